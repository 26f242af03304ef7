"""The tables that lie beside a network's plain tables. One that could be part of the network is refused."""

import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from tdverify.files import sheets
from tdverify.files.tables import HEADER_WITHIN, column_key
from tdverify.files.text import read_bytes
from tdverify.support.errors import InputError, Problem

TABLE_SUFFIXES = (".csv", ".xlsx", ".tsv", ".txt", ".xlsm", ".xls", ".ods")

Cells = list[list[str]]

_ADVICE = {
    "list them as loads of negative MW, or as DERs": "generators generator gens gen sgens sgen",
    "list them as lines without impedance, with in_service": "switches switch",
    "use the buses' shunt_mvar column": "shunts shunt capacitors",
    "name it transformers": "trafos trafo transformer",
}
_OTHERWISE = "the tables are buses, lines, loads and transformers, as .csv or .xlsx"
_PROSE = ("readme", "license", "licence", "note", "notes", "comments", "info", "cover", "about", "changelog")
_OF_A_STUDY = ("ders", "profile")
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,/eE+-]*")
_OF_DERS = {"name", "pminmw", "pmaxmw", "qminmvar", "qmaxmvar"}


def is_set_aside(name: str) -> bool:
    """An underscore is the user's own mark; the others start hidden files and Excel's lock files."""
    return name.startswith(("_", ".", "~$"))


def other_tables(
    files: Sequence[Path], read: Mapping[str, Path], source: str
) -> tuple[list[Problem], list[str]]:
    """Of the tables in `files` that are not `read`: a problem for each that could matter, and the rest."""
    problems, harmless = [], []
    for file in files:
        for name, place, rows in _tables(file, read):
            key = column_key(name)
            advice = next((text for text, names in _ADVICE.items() if key in names.split()), None)
            if (
                is_set_aside(name)
                or key in _PROSE + _OF_A_STUDY
                or (rows is not None and not _could_be_network(rows))
            ):
                harmless.append(place)
            else:
                cause = f"is not read; {advice or _OTHERWISE}. If it does not belong, start its name with _"
                problems.append(Problem(source, place, cause))
    return problems, harmless


def _tables(file: Path, read: Mapping[str, Path]) -> Iterator[tuple[str, str, Cells | None]]:
    """The name, place and first rows of each table that is not read. No rows if the file is unreadable."""
    own = {key for key, path in read.items() if path == file}
    try:
        data = b"" if is_set_aside(file.name) and not own else read_bytes(file)
        if not sheets.is_workbook(data):
            if not own:
                yield file.stem, file.name, _first_rows(data, str(file))
            return
        book = [sheet for sheet in sheets.workbook_sheets(data, str(file)) if sheet.rows]
    except InputError:
        yield from () if own else [(file.stem, file.name, None)]
        return
    others = [sheet for sheet in book if column_key(sheet.name) not in own or is_set_aside(sheet.name)]
    tables = [(sheet.name, [cells for _, cells in sheet.rows[: 2 * HEADER_WITHIN]]) for sheet in others]
    candidates = sum(_could_be_network(rows) and not is_set_aside(name) for name, rows in tables)
    if own and len(others) == len(book) and candidates < 2:
        return  # the file bears the table's name, and its one sheet of data does not
    for name, rows in tables:
        yield name if own or len(book) > 1 else file.stem, f"{file.name}, sheet {name}", rows


def _first_rows(data: bytes, file: str) -> Cells:
    """By each delimiter in turn."""
    readings = (itertools.islice(rows, 2 * HEADER_WITHIN) for _, rows in sheets.csv_readings(data, file))
    return [cells for rows in readings for _, cells in rows if len(cells) > 1]


def _could_be_network(rows: Cells) -> bool:
    """It names buses or holds numbers, and is neither a study's table of DERs nor one by the hour."""
    headers = [set(map(column_key, cells)) for cells in rows]
    if any(header >= _OF_DERS for header in headers):
        return False
    if any(
        re.fullmatch(r"(from|to|hv|lv)?(bus|node)(id|name)?", key) for header in headers for key in header
    ):
        return True
    numbers = any(sum(map(bool, cells)) > 1 and any(map(_NUMBER.fullmatch, cells)) for cells in rows)
    return numbers and not any("hour" in header for header in headers)
