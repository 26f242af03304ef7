"""pandapower's JSON and Excel files, read as data.

pandapower's own loaders import and call what a file names, so they are never used on a user's file.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

from tdverify.files.text import quote
from tdverify.grid.balanced.formats.assembly import Rows, assemble
from tdverify.grid.balanced.formats.unknown import judge_unknown
from tdverify.grid.balanced.reader.elements import CURVE_TABLES, ELEMENTS
from tdverify.grid.balanced.vocabulary import TABLES
from tdverify.support.errors import InputError, Problem

Workbook = Mapping[str, Sequence[tuple[int, tuple[Any, ...]]]]

_NOT_NETWORK = re.compile(
    r"res_.*|_.*|(?!bus_geodata).*_(geodata|std_types|profiles)|dtypes|parameters|user_pf_options"
)
_CURVES = ("q_capability_characteristic", "q_capability_curve_table")
_OBJECTS = ("object", "q_min_characteristic", "q_max_characteristic")
_BAD_LAYOUT = "is not laid out as pandapower's to_json does it"


def read_json(text: str, file: str) -> Any:
    try:
        content = json.loads(text)
        if isinstance(content, dict) and content.get("_class") == "pandapowerNet":
            content = _unwrap(content)
        if not isinstance(content, dict) or not _is_frame(content.get("bus")):
            raise InputError(Problem(file, "", "is not a network saved by pandapower's to_json"))
        frames = {name: v for name, v in content.items() if _is_frame(v) and not _NOT_NETWORK.fullmatch(name)}
        tables = {name: _json_rows(_unwrap(frame), name, file) for name, frame in frames.items()}
    except json.JSONDecodeError as error:
        raise InputError(Problem(file, f"line {error.lineno}", f"is not valid JSON: {error.msg}")) from None
    except (RecursionError, ValueError):
        raise InputError(Problem(file, "", "is nested too deeply, or holds an overlong number")) from None
    parameters = {name: _parameter(value) for name, value in content.items() if not _is_frame(value)}
    for name in (name for name in ELEMENTS if content.get(name)):
        if name not in frames:
            raise InputError(Problem(file, f"table {name}", _BAD_LAYOUT))
    return _network(tables, parameters, content.get("user_pf_options"), file)


def is_pandapower_workbook(book: Workbook) -> bool:
    return "bus" in book and ("parameters" in book or "dtypes" in book)


def read_workbook(book: Workbook, file: str) -> Any:
    tables = {
        name: _sheet_rows(sheet, name, file)
        for name, sheet in book.items()
        if sheet and not _NOT_NETWORK.fullmatch(name)
    }
    parameters = (
        _sheet_rows(book["parameters"], "parameters", file).get(0, {}) if book.get("parameters") else {}
    )
    saved = book.get("user_pf_options")
    options = _sheet_rows(saved, "user_pf_options", file).get(0) if saved else None
    return _network(tables, parameters, options, file)


def _is_frame(value: Any) -> bool:
    return isinstance(value, dict) and value.get("_class") in ("DataFrame", "GeoDataFrame")


def _unwrap(wrapper: dict[str, Any]) -> Any:
    inner = wrapper.get("_object")
    return json.loads(inner) if isinstance(inner, str) else inner


def _parameter(value: Any) -> Any:
    """numpy's numbers are saved in a wrapper."""
    return value.get("_object") if isinstance(value, dict) else value


def _json_rows(frame: Any, name: str, file: str) -> Rows:
    parts = (
        [frame.get(key) for key in ("columns", "index", "data")] if isinstance(frame, dict) else [None] * 3
    )
    columns, index, data = parts
    if not (isinstance(columns, list) and isinstance(index, list) and isinstance(data, list)):
        if (
            name.endswith(("_table", "characteristic", "_geodata")) or name == "loadcases"
        ):  # no elements; any layout
            return {}
        raise InputError(Problem(file, f"table {name}", _BAD_LAYOUT))
    if len(index) != len(data) or any(not isinstance(row, list) or len(row) != len(columns) for row in data):
        raise InputError(
            Problem(file, f"table {name}", "has rows that do not match its index or its columns")
        )
    return _rows(columns, index, data, name, file)


def _sheet_rows(sheet: Sequence[tuple[int, tuple[Any, ...]]], name: str, file: str) -> Rows:
    header, *body = (values for _, values in sheet)
    data = [[_cell(value) for value in row[1:]] + [None] * (len(header) - len(row)) for row in body]
    return _rows(header[1:], [row[0] for row in body], data, name, file)


def _cell(value: Any) -> Any:
    """pandas writes infinity as text."""
    return float(value) if value in ("inf", "-inf") else value


def _rows(columns: Sequence[Any], index: list[Any], data: list[list[Any]], name: str, file: str) -> Rows:
    if not all(type(number) is int for number in index) or len(set(index)) < len(index):
        if "in_service" not in columns and name not in (*ELEMENTS, "poly_cost", "pwl_cost"):
            return {}
        raise InputError(
            Problem(file, f"table {name}", "must have a different whole number as each row's index")
        )
    return {
        number: {
            str(column): _plain(value, column)
            for column, value in zip(columns, row, strict=False)
            if column is not None
            and (column not in ("geo", *_OBJECTS) or (name in TABLES and column in TABLES[name].read))
        }
        for number, row in zip(index, data, strict=True)
    }


def _plain(value: Any, column: Any) -> Any:
    """A controller or a curve becomes its JSON, and any other object text. A cost's points stay a list."""
    if column in _OBJECTS and isinstance(value, dict):
        return json.dumps(value)
    if column == "points" and isinstance(value, str):
        numbers = [re.findall(r"-?\d+\.?\d*(?:e[+-]?\d+)?", piece) for piece in value.split("]")]
        return [[float(number) for number in piece] for piece in numbers if piece]
    if (
        value is None
        or isinstance(value, int | float | str)
        or (column == "points" and isinstance(value, list))
    ):
        return value
    return f"a {type(value).__name__}"


def _network(tables: dict[str, Rows], parameters: dict[str, Any], options: Any, file: str) -> Any:
    version = str(parameters.get("version", ""))
    if re.match(r"[01]\.", version):
        cause = (
            f"is from pandapower {quote(version)}, which had other units; save it with pandapower 2 or later"
        )
        raise InputError(Problem(file, "", cause))
    for index, row in tables.pop("bus_geodata", {}).items():  # until pandapower 3
        tables["bus"].get(index, {})["geo"] = json.dumps({"coordinates": [row.get("x"), row.get("y")]})
    for load in tables.get("load", {}).values():
        _upgrade_load(load)
    for generator in tables.get("gen", {}).values():  # only false holds it to its set point
        generator["controllable"] = generator.get("controllable") is not False
    for trafo in (*tables.get("trafo", {}).values(), *tables.get("trafo3w", {}).values()):
        _upgrade_transformer(trafo, old=version.startswith("2."))
    f_hz, sn_mva = (_positive(parameters.get(key), key, file) for key in ("f_hz", "sn_mva"))
    chosen = {str(k): _parameter(v) for k, v in options.items()} if isinstance(options, dict) else {}
    notes = judge_unknown(tables, parameters, chosen, file)
    net = assemble(tables, file, f_hz=f_hz, sn_mva=sn_mva, notes=notes)
    net.user_pf_options, net[CURVE_TABLES] = chosen, {name: tables.get(name, {}) for name in _CURVES}
    net.name = parameters["name"] if isinstance(parameters.get("name"), str) else ""
    return net


def _positive(value: Any, key: str, file: str) -> float:
    if not isinstance(value, int | float) or not 1e-6 < value < 1e6:
        raise InputError(Problem(file, key, "is missing, or is not a plausible number above 0"))
    return float(value)


def _upgrade_load(load: dict[str, Any]) -> None:
    """Until pandapower 3.1, one share held for both MW and Mvar."""
    for kind in "zi":
        if (share := load.pop(f"const_{kind}_percent", None)) is not None:
            load[f"const_{kind}_p_percent"] = load[f"const_{kind}_q_percent"] = share


def _upgrade_transformer(trafo: dict[str, Any], *, old: bool) -> None:
    """Until pandapower 3, a tap had no type: it always acted, and a flag told the kinds apart."""
    for tap in ("tap", "tap2"):
        if f"{tap}_pos" in trafo and (old or f"{tap}_phase_shifter" in trafo):
            trafo.setdefault(f"{tap}_changer_type", "Ideal" if trafo.get(f"{tap}_phase_shifter") else "Ratio")
        trafo.pop(f"{tap}_phase_shifter", None)
