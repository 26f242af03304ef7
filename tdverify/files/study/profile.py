"""The profile: each hour's loads, fixed generation and DER availability."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

from tdverify.errors import InputError, Problem
from tdverify.feeder import BusId, Der, Hour
from tdverify.files.networks.elements import ONE, Element
from tdverify.files.networks.injections import Injection
from tdverify.files.networks.rounding import shorten
from tdverify.files.tables import Record, read_table

MAX_HOURS = 8784  # a leap year
PROFILED = ("load", "sgen", "storage")

_COMMON_SCALE = {"load": "load_scale", "motor": "load_scale", "sgen": "sgen_scale"}
_QUANTITIES = ("scale", "mw", "mvar")


@dataclass(frozen=True)
class Period:
    """One hour, element by element."""

    number: int
    injections: Sequence[Injection]
    der_p_max_mw: dict[str, Fraction] = field(default_factory=dict)
    load_scale: Fraction = ONE

    def hour(self) -> Hour:
        mw: dict[BusId, Fraction] = defaultdict(Fraction)
        mvar: dict[BusId, Fraction] = defaultdict(Fraction)
        for injection in self.injections:
            mw[injection.bus] += injection.demand_sign * injection.mw
            mvar[injection.bus] += injection.demand_sign * injection.mvar
        return Hour(self.number, dict(mw), dict(mvar), self.der_p_max_mw)


def read_profile(
    path: Path, ders: Sequence[Der], injections: Sequence[Injection], *, complete: bool
) -> list[Period]:
    """The hours in order. Unless the DERs and injections are `complete`, any column name passes."""
    meanings = _element_columns(injections)
    known = ("load_scale", "sgen_scale", *(der.name for der in ders), *meanings)
    table = read_table(
        path, ("hour",), optional=tuple(dict.fromkeys(known)), others=not complete, sheet="profile"
    )
    if not 1 < len(table.sheet.rows) <= MAX_HOURS + 1:
        raise InputError(Problem(table.file, "", f"must have between 1 and {MAX_HOURS:,} hours"))
    columns = _resolve(table.columns, meanings, {der.name for der in ders}, table.file)
    profiled = [der for der in ders if der.name in table.columns]
    lines: dict[int, int] = {}

    def build(record: Record) -> Period:
        number = record.integer("hour")
        if number < 0:
            record.reject("hour", "must not be negative")
        elif "hour" not in record.problems and lines.setdefault(number, record.line) != record.line:
            record.reject("hour", f"hour {number} is also in {table.place(lines[number])}")
        powers = [_power(record, injection, columns[injection.element]) for injection in injections]
        available = {der.name: record.quantity(der.name) for der in profiled}
        return Period(number, powers, available, _scale(record, "load_scale"))

    return sorted(table.parse(build), key=lambda period: period.number)


def _element_columns(injections: Sequence[Injection]) -> dict[str, set[tuple[Element, str]]]:
    """Every column that can stand for one element, by its index or its name, and what it would mean."""
    meanings = defaultdict(set)
    for element in (injection.element for injection in injections if injection.element.table in PROFILED):
        for label in filter(None, (f"{element.table}_{element.index}", element.text("name"))):
            for quantity in _QUANTITIES:
                meanings[f"{label}_{quantity}"].add((element, quantity))
    return {name: meaning for name, meaning in meanings.items() if name not in _COMMON_SCALE.values()}


def _resolve(
    header: Sequence[str], meanings: dict[str, set[tuple[Element, str]]], ders: set[str], file: str
) -> dict[Element, dict[str, str]]:
    """For each element, the header's column for each quantity."""
    columns: dict[Element, dict[str, str]] = defaultdict(dict)
    problems = []
    for name in (name for name in header if name in meanings):
        element, quantity = next(iter(meanings[name]))
        readings = sorted(str(e) for e, _ in meanings[name]) + [f"DER {name}"] * (name in ders)
        if len(readings) > 1:
            problems.append(Problem(file, f"column {name}", f"is ambiguous: {' or '.join(readings[:5])}"))
        elif columns[element].setdefault(quantity, name) != name:
            problems.append(
                Problem(file, f"column {name}", f"means the same as {columns[element][quantity]}")
            )
    if problems:
        raise InputError(*problems)
    return columns


def _power(record: Record, injection: Injection, columns: dict[str, str]) -> Injection:
    mw, mvar = injection.mw, injection.mvar
    if "mw" in columns:
        mw = record.quantity(columns["mw"])
        # Kept exact, each load's power factor would add its own denominator to the region's numbers.
        mvar = shorten(mvar * mw / injection.mw) if injection.mw else mvar
    if "mvar" in columns:
        mvar = record.quantity(columns["mvar"])
    scale = _scale(record, columns.get("scale")) * _scale(record, _COMMON_SCALE.get(injection.element.table))
    return replace(injection, mw=mw * scale, mvar=mvar * scale)


def _scale(record: Record, column: str | None) -> Fraction:
    if column is None or column not in record.cells:
        return ONE
    scale = record.quantity(column)
    if scale < 0:
        record.reject(column, "must not be negative")
    return scale
