"""Building a pandapower network from plain rows, which every reader of files produces."""

import copy
import functools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from tdverify.files.text import quote
from tdverify.grid.balanced.reader.elements import NOTES, bus_columns
from tdverify.support.errors import InputError, Problem

Rows = dict[int, dict[str, Any]]  # index -> column -> a number, a flag, text or None

MAX_BUSES = 100_000
MAX_INDEX = 9_999_999  # pandapower allocates arrays as long as the highest bus number

_ONES = "scaling parallel df step max_step vm_pu"
_ZEROS = """
    q_mvar c_nf_per_km g_us_per_km pfe_kw i0_percent shift_degree va_degree z_ohm gf_pu bf_pu gt_pu bt_pu
    const_z_p_percent const_z_q_percent const_i_p_percent const_i_q_percent
"""
# For a column that a source does not have at all. An empty cell stays empty, and is refused if needed.
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(_ONES.split(), 1),
    **dict.fromkeys(_ZEROS.split(), 0),
    **dict.fromkeys(("in_service", "closed", "current_source"), True),
    "slack_weight": 1,
}
_MUST_BE_FLAGGED = ("in_service", "closed")


def assemble(
    tables: Mapping[str, Rows],
    file: str,
    *,
    f_hz: float = 50.0,
    sn_mva: float = 1.0,
    notes: Sequence[str] = (),
) -> Any:
    """The network of these tables. A table that pandapower lacks is kept if its rows can be in service."""
    if not 0 < len(tables.get("bus", ())) <= MAX_BUSES:
        raise InputError(Problem(file, "", f"must have between 1 and {MAX_BUSES:,} buses"))
    net = empty_network()
    net.f_hz, net.sn_mva = f_hz, sn_mva
    problems = []
    for name, rows in tables.items():
        known = hasattr(net.get(name), "columns")
        if not rows or not (known or (name not in net and "in_service" in next(iter(rows.values())))):
            continue
        kinds = {column: dtype.kind for column, dtype in net[name].dtypes.items()} if known else {}
        filled = {index: _complete(row, kinds) for index, row in rows.items()}
        faults = [
            Problem(file, f"{name} {index}", cause)
            for index, row in filled.items()
            for cause in _faults(name, index, row, kinds, tables["bus"])
        ]
        problems += faults
        if not faults:
            net[name] = _frame(filled, kinds)
    if problems:
        raise InputError(*problems)
    net.trafo["tap_dependency_table"] = net.trafo["tap_dependency_table"].eq(True)
    net[NOTES] = list(notes)
    return net


def empty_network() -> Any:
    """On a base of 1 MVA, without standard types. Copying one is many times faster than making one."""
    net = copy.copy(_empty_network())
    for name, value in net.items():  # its tables have no cells to share
        net[name] = value.copy(deep=False) if hasattr(value, "columns") else copy.deepcopy(value)
    return net


@functools.cache
def _empty_network() -> Any:
    import pandapower

    return pandapower.create_empty_network(add_stdtypes=False)


def _complete(row: dict[str, Any], columns: Iterable[str]) -> dict[str, Any]:
    values = {column: float(value) if isinstance(value, Fraction) else value for column, value in row.items()}
    return {column: _DEFAULTS.get(column) for column in columns} | values


def _faults(table: str, index: int, row: dict[str, Any], kinds: dict[str, str], buses: Rows) -> Iterator[str]:
    if not 0 <= index <= MAX_INDEX:
        yield f"its number must lie between 0 and {MAX_INDEX:,}"
    attached = bus_columns(table, kinds)
    for column, kind in kinds.items():
        value = row[column]
        if column in attached and not (isinstance(value, int | float) and value in buses):
            yield f"{column} is {value}, and the network has no such bus"
        elif kind == "b" and value not in (True, False) and (value or column in _MUST_BE_FLAGGED):
            yield f"{column} must be true or false, not {_describe(value)}"
        elif kind in "fiu" and not (value is None or _is_float(value)):
            yield f"{column} must be a number, not {_describe(value)}"


def _is_float(value: Any) -> bool:
    return isinstance(value, float) or (isinstance(value, int) and value.bit_length() < 63)


def _describe(value: Any) -> str:
    return "empty" if value is None else quote(str(value))


def _frame(rows: Rows, kinds: dict[str, str]) -> Any:
    import pandas

    frame = pandas.DataFrame(list(rows.values()), index=list(rows), dtype=object)
    for column in frame.columns:
        values, kind = list(frame[column]), kinds.get(column)
        present = [value for value in values if value is not None and value == value]
        if kind == "b" or (kind is None and present and all(isinstance(value, bool) for value in present)):
            frame[column] = frame[column].eq(True)
        elif kind != "O" and all(map(_is_float, present)):
            whole = len(present) == len(values) and all(math.isfinite(v) and v % 1 == 0 for v in present)
            frame[column] = frame[column].astype("int64" if whole and kind in ("i", "u") else "float64")
    return frame
