"""The cells of a CSV file or an xlsx workbook, as text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from tdverify.files.text import MAX_BYTES, MEGABYTE, decode
from tdverify.support.errors import InputError, Problem

MAX_ROWS = 1_000_000
MAX_CELLS = 20_000_000
DELIMITERS = ",;\t|"

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


@dataclass(frozen=True)
class Sheet:
    """The rows that hold something, each with its line or row number."""

    name: str  # empty for a CSV file
    rows: list[tuple[int, list[str]]]
    delimiter: str = ""  # empty for a workbook
    guessed_encoding: bool = False

    def place(self, line: int) -> str:
        return f"sheet {self.name}, row {line}" if self.name else f"line {line}"


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", _OLD_EXCEL))


def csv_readings(data: bytes, file: str) -> Iterator[tuple[Sheet, Iterator[tuple[int, list[str]]]]]:
    """For each possible delimiter, a sheet still to be filled, and the rows that it would have."""
    text, guessed = decode(data, file)
    declared = re.match(r'"?sep=(.)"?[,;\t ]*\n', text, re.IGNORECASE)
    if declared:
        text = text[declared.end() - 1 :]
    for delimiter in declared[1] if declared else DELIMITERS:
        yield Sheet("", [], delimiter, guessed), _csv_rows(text, delimiter, file)


def workbook_values(data: bytes, file: str) -> dict[str, list[tuple[int, tuple[Any, ...]]]]:
    """The stored values of every sheet, by numbered row. Formulas are never evaluated."""
    if data.startswith(_OLD_EXCEL):
        raise InputError(Problem(file, "", "is an .xls or password-protected workbook; save it as .xlsx"))
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                cause = f"unpacks to more than the limit of {MAX_BYTES // MEGABYTE} MB"
                raise InputError(Problem(file, "", cause))
        with warnings.catch_warnings(action="ignore"):
            return _stored_values(data, file)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever zipfile and the XML parser raise
        raise InputError(Problem(file, "", f"is not a readable .xlsx workbook ({error})")) from None


def workbook_sheets(data: bytes, file: str) -> list[Sheet]:
    """Every sheet, with a number as its shortest decimal."""
    return [
        Sheet(name, [(number, [_cell_text(value) for value in values]) for number, values in rows])
        for name, rows in workbook_values(data, file).items()
    ]


def _csv_rows(text: str, delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    cells = 0
    try:
        for row in reader:
            cells += len(row)
            _check_size(reader.line_num, cells, file)
            trimmed = [cell.strip().strip("\u200b\ufeff") for cell in row]
            if any(trimmed):
                yield reader.line_num, trimmed
    except csv.Error as error:
        raise InputError(Problem(file, f"line {reader.line_num}", f"is not valid CSV: {error}")) from None


def _stored_values(data: bytes, file: str) -> dict[str, list[tuple[int, tuple[Any, ...]]]]:
    import openpyxl

    stored = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    typed = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    sheets: dict[str, list[tuple[int, tuple[Any, ...]]]] = {}
    cells = 0
    for sheet, formulas in zip(stored.worksheets, typed.worksheets, strict=True):
        sheet.reset_dimensions()  # some writers state a wrong size
        formulas.reset_dimensions()
        rows = sheets[sheet.title] = []
        for number, (row, sources) in enumerate(zip(sheet.rows, formulas.values, strict=True), 1):
            cells += len(row)
            _check_size(number, cells, file)
            values = tuple(map(_stored_value, row, sources))
            if any(_cell_text(value) for value in values):
                rows.append((number, values))
    return sheets


def _stored_value(cell: Any, source: Any) -> Any:
    """A formula saved without its result stays as text, so that it is not taken for an empty cell."""
    return source if cell.value is None and cell.data_type == "n" else cell.value


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return "" if value is None else str(value).strip()


def _check_size(rows: int, cells: int, file: str) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        raise InputError(Problem(file, "", f"is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"))
