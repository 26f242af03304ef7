"""The fields of a MATPOWER case, checked and with their columns named."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from tdverify.files.numbers import MAX_QUANTITY, MAX_QUANTITY_DIGITS
from tdverify.files.text import listing
from tdverify.grid.balanced.formats.matpower import columns
from tdverify.grid.balanced.formats.matpower.arithmetic import Number
from tdverify.grid.balanced.formats.matpower.expressions import Value
from tdverify.grid.balanced.vocabulary import MATPOWER
from tdverify.grid.rounding import shorten
from tdverify.support.errors import InputError, Problem

Row = dict[str, Any]  # column -> a Fraction, or infinity for a limit

_RANGE = f"of size 0, or 1e-{MAX_QUANTITY_DIGITS} to {MAX_QUANTITY:.0e}"
_LAYOUTS = {"bus": (columns.BUS, 13), "gen": (columns.GEN, 10), "branch": (columns.BRANCH, 11)}
_MAY_BE_INFINITE = ("VMAX", "VMIN", "QMAX", "QMIN", "PMAX", "PMIN", "RATE_A", "ANGMIN", "ANGMAX")


@dataclass(frozen=True)
class MatpowerCase:
    base_mva: Fraction
    buses: list[Row]
    generators: list[Row]
    branches: list[Row]
    costs: list[list[Fraction]]  # none, or one for each generator's MW, and then perhaps one for its Mvar
    notes: list[str]


def check_case(fields: Mapping[str, Value], file: str) -> MatpowerCase:
    _refuse(_faults(fields), file)
    buses, generators, branches = (_rows(fields, name) for name in _LAYOUTS)
    _refuse(_bad_references(buses, generators, branches), file)
    costs = [[_exact(cell) for cell in row] for row in _matrix(fields, "gencost")[: 2 * len(generators)]]
    return MatpowerCase(
        _exact(_matrix(fields, "baseMVA")[0][0]), buses, generators, branches, costs, _notes(fields)
    )


def has_curve(generator: Row) -> bool:
    return bool(generator["GEN_STATUS"] > 0 and generator["PC1"] != generator["PC2"])


def _refuse(faults: Iterable[tuple[str, str]], file: str) -> None:
    if problems := [Problem(file, place, cause) for place, cause in faults]:
        raise InputError(*problems)


def _matrix(case: Mapping[str, Value], name: str) -> list[list[Number]]:
    value = case.get(name, [])
    return [] if isinstance(value, str) else value


def _exact(value: Number) -> Any:
    return shorten(value) if isinstance(value, float) and math.isfinite(value) else value


def _rows(case: Mapping[str, Value], name: str) -> list[Row]:
    """The columns that are read. One that a short table lacks is 0."""
    layout, read = _LAYOUTS[name][0].split(), MATPOWER[name].read
    padded = (
        zip(layout, itertools.chain(row, itertools.repeat(Fraction(0))), strict=False)
        for row in _matrix(case, name)
    )
    return [{column: _exact(cell) for column, cell in row if column in read} for row in padded]


def _faults(case: Mapping[str, Value]) -> Iterator[tuple[str, str]]:
    base = _matrix(case, "baseMVA")
    if not (base and base[0] and 1e-6 < base[0][0] < 1e6):
        yield "mpc.baseMVA", "is missing, or is not a plausible number above 0"
    for name, (layout, width) in _LAYOUTS.items():
        rows = _matrix(case, name)
        if (rows or name != "gen") and (not rows or len(rows[0]) < width):
            yield f"mpc.{name}", f"is missing, or has fewer than {width} columns"
            continue
        for number, row in enumerate(rows, 1):
            for column, cell in zip(layout.split(), row, strict=False):
                unlimited = column in _MAY_BE_INFINITE and cell in (-math.inf, math.inf)
                if not (_in_range(cell) or unlimited or column in MATPOWER[name].harmless):
                    yield f"mpc.{name}, row {number}", f"{column} is not a number {_RANGE}"
    yield from _cost_faults(_matrix(case, "gencost"), len(_matrix(case, "gen")))
    for name, value in case.items():
        if name.partition(".")[0] in MATPOWER["fields"].refused and _holds_something(name, value):
            yield f"mpc.{name}", "cannot be modelled; remove it, or replace it by fixed injections"


def _in_range(cell: Number) -> bool:
    return cell == 0 or 10**-MAX_QUANTITY_DIGITS <= max(cell, -cell) <= MAX_QUANTITY


def _holds_something(name: str, value: Value) -> bool:
    if isinstance(value, str):
        return True
    return any(any(row[2:3] if name == "dcline" else row) for row in value)  # a DC line's status


def _cost_faults(costs: list[list[Number]], generators: int) -> Iterator[tuple[str, str]]:
    if 0 < len(costs) < generators:
        yield "mpc.gencost", "has fewer rows than mpc.gen"
    for number, row in enumerate(costs[: 2 * generators], 1):
        place = f"mpc.gencost, row {number}"
        if len(row) < 4 or row[0] not in (columns.PIECEWISE, columns.POLYNOMIAL):
            yield place, "must start with 1 or 2, two costs and a count"
        elif not all(map(_in_range, row)):
            yield place, f"must hold numbers {_RANGE}"
        elif not 0 <= row[3] * (2 if row[0] == columns.PIECEWISE else 1) <= len(row) - 4:
            yield place, "has fewer numbers than its count asks for"
        elif row[0] == columns.PIECEWISE and any(
            p >= q for p, q in itertools.pairwise(row[4::2][: int(row[3])])
        ):
            yield place, "must have its points in the order of rising MW"
        elif row[0] == columns.POLYNOMIAL and any(row[4 : 4 + int(row[3])][:-3]):
            yield place, "is a polynomial above the second degree, which cannot be modelled"


def _bad_references(
    buses: list[Row], generators: list[Row], branches: list[Row]
) -> Iterator[tuple[str, str]]:
    numbers = set()
    for row, bus in enumerate(buses, 1):
        if bus["BUS_I"] in numbers or bus["BUS_I"].denominator != 1:
            yield f"mpc.bus, row {row}", f"BUS_I, {float(bus['BUS_I']):g}, must be a whole number used once"
        if bus["BUS_TYPE"] not in (columns.PQ, columns.PV, columns.REF, columns.ISOLATED):
            yield f"mpc.bus, row {row}", "BUS_TYPE must be 1, 2, 3 or 4"
        numbers.add(bus["BUS_I"])
    for row, generator in enumerate(generators, 1):
        if generator["PC1"] >= generator["PC2"] and has_curve(generator):
            yield f"mpc.gen, row {row}", "PC1 must be below PC2"
    for name, rows, keys in (("gen", generators, ("GEN_BUS",)), ("branch", branches, ("F_BUS", "T_BUS"))):
        for (row, values), key in itertools.product(enumerate(rows, 1), keys):
            if values[key] not in numbers:
                yield f"mpc.{name}, row {row}", f"{key} is {values[key]}, and the case has no such bus"


def _notes(case: Mapping[str, Value]) -> list[str]:
    own = [f"mpc.{name}" for name in case if name.partition(".")[0] not in MATPOWER["fields"]]
    for name, (layout, _) in _LAYOUTS.items():
        if any(any(row[len(layout.split()) :]) for row in _matrix(case, name)):
            own.append(f"mpc.{name} beyond column {len(layout.split())}")
    return [f"Your own data, which MATPOWER does not read either: {listing(own, most=100)}."] * bool(own)
