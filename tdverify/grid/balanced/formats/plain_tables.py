"""A network as plain tables of buses, lines, loads and transformers: a folder, or a workbook's sheets."""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

from tdverify.files.tables import Record, column_key, read_table
from tdverify.files.text import listing
from tdverify.grid import BusId
from tdverify.grid.balanced.formats.assembly import Rows, assemble
from tdverify.grid.balanced.formats.other_tables import TABLE_SUFFIXES, is_set_aside, other_tables
from tdverify.grid.balanced.reader.elements import BUS_NAMES, MW_RATED, ONE, ZERO
from tdverify.grid.bus_names import read_bus
from tdverify.support.errors import InputError, Problem

Row = dict[str, Any]

F_HZ = 50.0  # any will do, since the tables give susceptances

_NAMEPLATE = ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent")
_ZERO_BY_DEFAULT = ("pfe_kw", "i0_percent", "shift_degree", "tap_pos", "tap_neutral", "tap_step_percent")
_PER_LINE = ("r_ohm", "x_ohm", "b_us")
_COLUMNS = {  # table -> required, optional
    "buses": (("bus", "vn_kv"), ("v_min_pu", "v_max_pu", "shunt_mvar")),
    "lines": (
        ("from_bus", "to_bus"),
        (*_PER_LINE, *(f"{c}_per_km" for c in _PER_LINE), "length_km", "parallel", "limit_mw", "max_i_ka"),
    ),
    "loads": (("bus",), ("p_mw", "q_mvar", "p_kw", "q_kvar")),
    "transformers": (("hv_bus", "lv_bus", *_NAMEPLATE), (*_ZERO_BY_DEFAULT, "tap_side", "parallel")),
}
_SAME_NAME = "; letter case, and which sign or space stands between words, do not count"


def read_folder(folder: Path) -> Any:
    try:
        files = sorted(file for file in folder.iterdir() if file.suffix.lower() in TABLE_SUFFIXES)
    except OSError as error:
        raise InputError(Problem(str(folder), "", f"cannot be read: {error.strerror}")) from None
    found = [(file.stem, file) for file in files if file.suffix.lower() in (".csv", ".xlsx")]
    return _read(found, files, str(folder))


def read_workbook(path: Path, sheets: Sequence[str]) -> Any:
    return _read([(sheet, path) for sheet in sheets], [path], str(path))


def _read(found: list[tuple[str, Path]], files: list[Path], file: str) -> Any:
    keys = [column_key(name) for name, _ in found if not is_set_aside(name)]
    paths = {column_key(n): path for n, path in found if column_key(n) in _COLUMNS and not is_set_aside(n)}
    problems = []
    for name in _COLUMNS:
        if keys.count(name) > 1:
            problems.append(Problem(file, "", f"has more than one table named {name}; keep one"))
        elif name not in keys and name != "transformers":
            problems.append(Problem(file, "", f"has no table named {name}"))
    others, unread = other_tables(files, paths, file)
    if problems or others:
        raise InputError(*others, *problems)
    reader = _TablesReader(paths)
    tables = reader.tables()
    if reader.problems:
        raise InputError(*reader.problems)
    notes = [f"No part of the network, and not read: {listing(unread)}."] if unread else []
    net = assemble(tables, file, f_hz=F_HZ, notes=notes)
    net[BUS_NAMES] = reader.names
    net[MW_RATED] = reader.mw_rated
    return net


class _TablesReader:
    """Reads the buses first, since the other tables refer to them. Their rows are numbered from 1."""

    def __init__(self, paths: Mapping[str, Path]) -> None:
        self.problems: list[Problem] = []
        self._paths = paths
        self.names: dict[int, str] = {}  # of the buses that have no number, by the index that they get
        self.mw_rated: list[int] = []
        self._kv: dict[BusId, Fraction] = {}  # a name is kept in lower case
        self._indices: dict[BusId, int] = {}

    def tables(self) -> dict[str, Rows]:
        buses = {}
        spare = (index for index in itertools.count(1) if index not in self._kv)
        for row in self._rows("buses", self._bus).values():
            bus = row.pop("bus")
            index = self._indices[_key(bus)] = next(spare) if isinstance(bus, str) else bus
            self.names |= {index: bus} if isinstance(bus, str) else {}
            buses[index] = row
        lines = self._rows("lines", self._line)
        self.mw_rated = [index for index, line in lines.items() if line.pop("in_mw")]
        shunts = {bus: row.pop("shunt_mvar") for bus, row in buses.items()}
        return {
            "bus": buses,
            "shunt": {
                bus: {"bus": bus, "p_mw": 0, "q_mvar": -mvar, "vn_kv": buses[bus]["vn_kv"]}
                for bus, mvar in shunts.items()
                if mvar
            },
            "line": lines,
            "load": self._rows("loads", self._load),
            "trafo": self._rows("transformers", self._transformer) if "transformers" in self._paths else {},
        }

    def _rows(self, name: str, build: Callable[[Record], Row]) -> Rows:
        required, optional = _COLUMNS[name]
        try:
            table = read_table(
                self._paths[name], required, optional=(*optional, "name", "in_service"), sheet=name
            )
            return dict(enumerate(table.parse(lambda record: _common(record) | build(record)), 1))
        except InputError as error:
            self.problems += error.problems
            return {}

    def _bus(self, record: Record) -> Row:
        bus, kv = read_bus(record, "bus"), record.quantity("vn_kv")
        if _key(bus) in self._kv:
            record.reject("bus", f"bus {bus} is listed twice" + _SAME_NAME * isinstance(bus, str))
        if kv <= 0:
            record.reject("vn_kv", "must be above 0")
        if "bus" not in record.problems:
            self._kv[_key(bus)] = kv if kv > 0 else ONE
        limits = {"min_vm_pu": _optional(record, "v_min_pu"), "max_vm_pu": _optional(record, "v_max_pu")}
        return {
            "bus": bus,
            "vn_kv": kv,
            "shunt_mvar": record.quantity("shunt_mvar", default=ZERO),
            **limits,
        }

    def _line(self, record: Record) -> Row:
        ends = {column: self._reference(record, column) for column in ("from_bus", "to_bus")}
        per_km = any(record.has(f"{column}_per_km") for column in _PER_LINE)
        suffix = "_per_km" if per_km else ""
        if per_km and any(map(record.has, _PER_LINE)):
            record.reject("", "mixes values for the whole line with values per km")
        if record.has("limit_mw") and record.has("max_i_ka"):
            record.reject("limit_mw", "stands beside max_i_ka; give one of them")
        limit_mw, kv = _rating(record, "limit_mw"), self._kv.get(_key(read_bus(record, "from_bus")), ONE)
        return ends | {
            "in_mw": bool(limit_mw),
            "length_km": record.quantity("length_km") if per_km else ONE,
            "r_ohm_per_km": record.quantity(f"r_ohm{suffix}"),
            "x_ohm_per_km": record.quantity(f"x_ohm{suffix}"),
            "c_nf_per_km": record.quantity(f"b_us{suffix}", default=ZERO) * 1000 / (2 * math.pi * F_HZ),
            "max_i_ka": limit_mw / kv / math.sqrt(3) if limit_mw else _rating(record, "max_i_ka") or math.inf,
            "parallel": record.integer("parallel", default=1),
        }

    def _load(self, record: Record) -> Row:
        powers = {"p_mw": _mega(record, "p_mw", "p_kw"), "q_mvar": _mega(record, "q_mvar", "q_kvar")}
        return {"bus": self._reference(record, "bus"), **powers}

    def _transformer(self, record: Record) -> Row:
        row: Row = {column: self._reference(record, column) for column in ("hv_bus", "lv_bus")}
        row |= {column: record.quantity(column) for column in _NAMEPLATE}
        row |= {column: record.quantity(column, default=ZERO) for column in _ZERO_BY_DEFAULT}
        side = record.cells.get("tap_side", "").lower() or "hv"
        if side not in ("hv", "lv"):
            record.reject("tap_side", "must be hv or lv")
        if row["tap_pos"] != row["tap_neutral"] and not row["tap_step_percent"]:
            record.reject("tap_step_percent", "is needed, since tap_pos is off neutral")
        return row | {
            "tap_side": side,
            "tap_changer_type": "Ratio",
            "parallel": record.integer("parallel", default=1),
        }

    def _reference(self, record: Record, column: str) -> int:
        bus = read_bus(record, column)
        if self._kv and _key(bus) not in self._kv:
            record.reject(column, f"the table of buses has no bus {bus}")
        return self._indices.get(_key(bus), 0)


def _key(bus: BusId) -> BusId:
    return bus.casefold() if isinstance(bus, str) else bus


def _common(record: Record) -> Row:
    return {"name": record.cells.get("name") or None, "in_service": record.flag("in_service", default=True)}


def _optional(record: Record, column: str) -> Fraction | None:
    return record.quantity(column) if record.has(column) else None


def _rating(record: Record, column: str) -> Fraction | None:
    rating = _optional(record, column)
    if rating is not None and rating <= 0:
        record.reject(column, "must be above 0; leave it empty for no limit")
    return rating


def _mega(record: Record, mega: str, kilo: str) -> Fraction:
    if record.has(mega) == record.has(kilo):
        record.reject(mega, f"give either {mega} or {kilo}")
    return record.quantity(kilo) / 1000 if record.has(kilo) else record.quantity(mega)
