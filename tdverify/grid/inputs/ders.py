"""The DER table."""

from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

from tdverify.files.tables import Record, column_key, read_table
from tdverify.files.text import quote
from tdverify.grid import Der
from tdverify.grid.bus_names import MAX_NAME_LENGTH, plain_name, read_bus
from tdverify.grid.components import ZERO
from tdverify.grid.inputs.aggregations import settle_shares
from tdverify.grid.inputs.storage import STORAGE_COLUMNS, read_storage

REQUIRED = ("name", "bus", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar")
COSTS = ("price_per_mwh", "no_load_cost", "startup_cost")
OPTIONAL = (
    *COSTS,
    "min_up_hours",
    "min_down_hours",
    "replaces",
    "aggregation",
    "share",
    "phases",
    *STORAGE_COLUMNS,
)

_RESERVED = ("hour", "load_scale", "sgen_scale")  # a profile's own columns


def read_der_table(path: Path, place: Callable[[Record, Der], Der], notes: list[str]) -> list[Der]:
    """The table's DERs, each through `place`, which reads the columns that depend on the network."""
    lines: dict[str, int] = {}

    def build(record: Record) -> Der:
        der = _der(record)
        first = lines.setdefault(der.name.casefold(), record.line)
        if first != record.line:
            record.reject("name", f"{quote(der.name)} is also the name in {record.table.place(first)}")
        return place(record, der)

    table = read_table(path, REQUIRED, optional=OPTIONAL, sheet="ders")
    return settle_shares(table.parse(build), table.file, notes)


def _der(record: Record) -> Der:
    price, no_load, startup = (record.quantity(column, default=ZERO) for column in COSTS)
    return Der(
        _name(record),
        read_bus(record, "bus"),
        *_range(record, "p_min_mw", "p_max_mw"),
        *_range(record, "q_min_mvar", "q_max_mvar"),
        price,
        no_load,
        startup,
        _hours(record, "min_up_hours"),
        _hours(record, "min_down_hours"),
        _identifier(record, "aggregation") if record.has("aggregation") else "",
        _share(record) if record.has("share") else None,
        storage=read_storage(record),
    )


def _share(record: Record) -> Fraction:
    share = record.quantity("share")
    if not record.has("aggregation"):
        record.reject("share", "needs an aggregation to be a share of")
    elif not 0 <= share <= 1:
        record.reject("share", f"must lie between 0 and 1, not {float(share):g}")
    return share


def _identifier(record: Record, column: str) -> str:
    name = record.text(column)
    if len(name) > MAX_NAME_LENGTH or plain_name(name) != name:
        record.reject(
            column,
            f"{quote(name)} cannot be part of a variable's name; "
            f"use at most {MAX_NAME_LENGTH} letters, digits, underscores and points",
        )
    return name


def _name(record: Record) -> str:
    name = _identifier(record, "name")
    if column_key(name) in ("total", "totals", "sum"):
        record.reject("name", f"{quote(name)} looks like a row of totals; remove it, or choose another name")
    elif column_key(name) in map(column_key, _RESERVED):
        record.reject("name", f"{quote(name)} is a column of the profile; choose another name")
    return name


def _range(record: Record, low_column: str, high_column: str) -> tuple[Fraction, Fraction]:
    low, high = record.quantity(low_column), record.quantity(high_column)
    if low > high and high_column not in record.problems:
        record.reject(low_column, f"{float(low):g} is above {high_column}, {float(high):g}")
    return low, high


def _hours(record: Record, column: str) -> int:
    hours = record.integer(column, default=1)
    if hours < 0:
        record.reject(column, "must not be negative")
    return max(hours, 1)
