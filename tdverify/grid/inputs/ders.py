"""The DER table."""

import unicodedata
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from tdverify.files.tables import Record, column_key, read_table
from tdverify.files.text import quote
from tdverify.grid import Der
from tdverify.grid.bus_names import MAX_NAME_LENGTH, plain_name, read_bus
from tdverify.grid.components import ZERO
from tdverify.grid.inputs.aggregations import settle_shares
from tdverify.grid.inputs.storage import STORAGE_COLUMNS, read_storage
from tdverify.grid.inverters import UNBOUNDED, ranges
from tdverify.support.errors import InputError, Problem

REQUIRED = ("name", "bus", "p_min_mw", "p_max_mw")
MVAR = ("q_min_mvar", "q_max_mvar")
INVERTER = ("s_max_mva", "power_factor")  # with either, `MVAR` may be left out
COSTS = ("price_per_mwh", "no_load_cost", "startup_cost")
OPTIONAL = (
    *MVAR,
    *INVERTER,
    *COSTS,
    "min_up_hours",
    "min_down_hours",
    "replaces",
    "aggregation",
    "share",
    "phases",
    *STORAGE_COLUMNS,
)

AS_REPLACED = "same"  # in `phases`: connected as the unit that it replaces

_RESERVED = ("hour", "load_scale", "sgen_scale")  # a profile's own columns


def read_der_table(path: Path, place: Callable[[Record, Der], Der], notes: list[str]) -> list[Der]:
    """The table's DERs, each through `place`, which reads the columns that depend on the network."""
    firsts: dict[str, tuple[int, str]] = {}

    def build(record: Record) -> Der:
        der = _der(record)
        line, label = firsts.setdefault(der.name.casefold(), (record.line, der.label))
        if line != record.line and label.casefold() == der.label.casefold():
            record.reject("name", f"{quote(der.label)} is also the name in {record.table.place(line)}")
        elif line != record.line:
            other = f"{quote(label)} in {record.table.place(line)}"
            record.reject("name", f"{quote(der.label)} and {other} would both be pg_{der.name}; rename one")
        if not record.problems:
            _check_inverter(record, der, notes)
        return place(record, der)

    table = read_table(path, REQUIRED, optional=OPTIONAL, sheet="ders")
    missing = [column for column in MVAR if column not in table.columns]
    if missing and not set(INVERTER) & set(table.columns):
        problems = (Problem(table.file, f"column {column}", "is missing") for column in missing)
        raise InputError(*problems, *table.header_problems)
    ders = settle_shares(table.parse(build), table.file, notes)
    return [replace(der, aggregation=plain_name(der.aggregation)) for der in ders]


def _der(record: Record) -> Der:
    price, no_load, startup = (record.quantity(column, default=ZERO) for column in COSTS)
    typed, mva, power_factor = _name(record), _mva(record), _power_factor(record)
    return Der(
        plain_name(typed),
        read_bus(record, "bus"),
        *_range(record, "p_min_mw", "p_max_mw"),
        *_range(record, *MVAR, most=mva or UNBOUNDED if any(map(record.has, INVERTER)) else None),
        price,
        no_load,
        startup,
        _hours(record, "min_up_hours"),
        _hours(record, "min_down_hours"),
        read_name(record, "aggregation") if record.has("aggregation") else "",
        _share(record) if record.has("share") else None,
        storage=read_storage(record),
        s_max_mva=mva,
        power_factor=power_factor,
        spelling="" if plain_name(typed) == typed else typed,
    )


def _mva(record: Record) -> Fraction | None:
    mva = record.quantity("s_max_mva") if record.has("s_max_mva") else None
    if mva is not None and mva <= 0:
        record.reject("s_max_mva", "must be above 0; leave it empty for a DER without such a limit")
    return mva


def _power_factor(record: Record) -> Fraction | None:
    factor = record.quantity("power_factor") if record.has("power_factor") else None
    if factor is not None and not Fraction(1, 10) <= abs(factor) <= 1:
        cause = "must lie between 0.1 and 1 or, to absorb Mvar, between -1 and -0.1"
        record.reject("power_factor", f"{cause}; leave it empty for Mvar that can be dispatched")
    return factor


def _check_inverter(record: Record, der: Der, notes: list[str]) -> None:
    """Refuse a row whose columns contradict one another, and note MW that they rule out."""
    low, high, least_mvar, most_mvar = ranges(der)
    pinned = der.power_factor is not None and low == high and der.p_min_mw < der.p_max_mw
    if low > high or least_mvar > most_mvar or pinned:
        column = "s_max_mva" if der.power_factor is None else "power_factor"
        cause = f"leaves {f'only {float(low):g} MW' if pinned else 'no output'} within the row's other limits"
        record.reject(column, f"{cause}; {' and '.join(MVAR)} may be left empty")
    elif (low, high) != (der.p_min_mw, der.p_max_mw):
        notes.append(f"The inverter of DER {der.label} allows only {float(low):g} to {float(high):g} MW.")


def _share(record: Record) -> Fraction:
    share = record.quantity("share")
    if not record.has("aggregation"):
        record.reject("share", "needs an aggregation to be a share of")
    elif not 0 <= share <= 1:
        record.reject("share", f"must lie between 0 and 1, not {float(share):g}")
    return share


def read_name(record: Record, column: str) -> str:
    """The name of a DER or an aggregation, as it was typed."""
    name = record.text(column)
    if len(name) > MAX_NAME_LENGTH:
        record.reject(column, f"{quote(name)} has more than {MAX_NAME_LENGTH} characters")
    elif any(unicodedata.category(character) in ("Cc", "Cf", "Zl", "Zp") for character in name):
        record.reject(column, f"{quote(name)} has a line break or an invisible character")
    elif name.startswith(("=", "+", "-", "@")):
        record.reject(column, f"{quote(name)} starts as a spreadsheet's formula does; choose another name")
    return name


def _name(record: Record) -> str:
    name = read_name(record, "name")
    key = column_key(plain_name(name))
    if key in ("total", "totals", "sum"):
        record.reject("name", f"{quote(name)} looks like a row of totals; remove it, or choose another name")
    elif key in map(column_key, _RESERVED):
        record.reject("name", f"{quote(name)} is a column of the profile; choose another name")
    return name


def _range(
    record: Record, low_column: str, high_column: str, most: Fraction | None = None
) -> tuple[Fraction, Fraction]:
    """An empty cell stands for `most` in its direction."""
    low = -most if most and not record.has(low_column) else record.quantity(low_column)
    high = most if most and not record.has(high_column) else record.quantity(high_column)
    if low > high and high_column not in record.problems:
        record.reject(low_column, f"{float(low):g} is above {high_column}, {float(high):g}")
    return low, high


def _hours(record: Record, column: str) -> int:
    hours = record.integer(column, default=1)
    if hours < 0:
        record.reject(column, "must not be negative")
    return max(hours, 1)
