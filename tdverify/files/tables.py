"""Tables in CSV or xlsx, as people save them."""

import csv
import io
import itertools
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeVar

from tdverify.files import sheets
from tdverify.files.numbers import check_quantity, decimal_mark, parse_number, with_decimal_point
from tdverify.files.text import depends_on_code_page, quote, read_unpacked, suggest
from tdverify.support.errors import InputError, Problem

T = TypeVar("T")

HEADER_WITHIN = 30  # rows
MAX_PROBLEMS = 200

_REMARKS = ("comment", "comments", "description", "note", "notes", "remark", "remarks")  # columns to skip
_FLAGS = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


@dataclass
class Record:
    """One row. A getter notes a bad cell and returns a stand-in; `DataTable.parse` then raises."""

    table: "DataTable"
    line: int
    cells: dict[str, str]
    problems: dict[str, Problem] = field(default_factory=dict)  # the first of each column

    def has(self, column: str) -> bool:
        return bool(self.cells.get(column))

    def reject(self, column: str, cause: str) -> None:
        """Note a problem with a cell, or with the whole row if `column` is empty."""
        place = self.table.place(self.line) + (f", column {column}" if column else "")
        self.problems.setdefault(column, Problem(self.table.file, place, cause))

    def text(self, column: str) -> str:
        cell = self.cells.get(column, "")
        if not cell:
            self.reject(column, "is empty")
        elif self.table.sheet.guessed_encoding and depends_on_code_page(cell):
            self.reject(column, f"{quote(cell)} depends on the file's code page; save the file as UTF-8")
        return unicodedata.normalize("NFC", cell)

    def number(self, column: str, *, default: Fraction | None = None) -> Fraction:
        """The cell's exact value. `default` stands for an empty cell or an absent column."""
        if default is not None and not self.has(column):
            return default
        try:
            return parse_number(with_decimal_point(self.cells.get(column, ""), self.table.decimal_mark))
        except ValueError as error:
            self.reject(column, str(error))
            return Fraction(0)

    def quantity(self, column: str, *, default: Fraction | None = None) -> Fraction:
        """Like `number`, within the tighter limits of a physical quantity or a price."""
        try:
            return check_quantity(self.number(column, default=default))
        except ValueError as error:
            self.reject(column, str(error))
            return Fraction(0)

    def integer(self, column: str, *, default: int | None = None) -> int:
        value = self.number(column, default=None if default is None else Fraction(default))
        if value.denominator != 1 or abs(value) >= 10**18:
            self.reject(column, f"{quote(self.cells[column])} is not a whole number of at most 18 digits")
            return 0
        return int(value)

    def flag(self, column: str, *, default: bool) -> bool:
        """`default` stands for an absent column."""
        cell = self.cells.get(column, "")
        if column in self.cells and cell.lower() not in _FLAGS:
            self.reject(column, f"{quote(cell)} is not true or false")
        return _FLAGS.get(cell.lower(), default)


@dataclass(frozen=True)
class DataTable:
    """A header and the rows below it. Known columns are spelled as the caller spells them."""

    file: str
    sheet: sheets.Sheet  # its first row is the header
    header: tuple[str, ...]  # empty where a column has no name
    columns: tuple[str, ...]  # the named ones, without remarks
    decimal_mark: str | None
    header_problems: tuple[Problem, ...] = ()

    def place(self, line: int) -> str:
        return self.sheet.place(line)

    def parse(self, build: Callable[[Record], T]) -> list[T]:
        """`build` of every row, or one InputError with every problem in the table."""
        built, problems = [], list(self.header_problems)
        for line, cells in self.sheet.rows[1:]:
            record = Record(self, line, dict(zip(self.header, cells, strict=False)))
            self._check_width(record, cells)
            if not record.problems:
                built.append(build(record))
            problems += record.problems.values()
            if len(problems) > MAX_PROBLEMS:
                problems.append(
                    Problem(self.file, self.place(line), "too many problems; stopped reading here")
                )
                break
        if problems:
            raise InputError(*problems)
        return built

    def _check_width(self, record: Record, cells: list[str]) -> None:
        stray = [cell for name, cell in itertools.zip_longest(self.header, cells) if cell and not name]
        if stray:
            hint = "; a decimal comma needs semicolons between cells" if self.sheet.delimiter == "," else ""
            record.reject("", f"{quote(stray[0])} stands under no column name{hint}")
        elif self.sheet.delimiter and any(self.header[len(cells) :]):
            record.reject("", f"has only {len(cells)} of the header's {len(self.header)} cells")


def read_table(
    path: str | os.PathLike[str],
    required: Sequence[str],
    *,
    optional: Sequence[str] = (),
    others: bool = False,
    sheet: str | None = None,
) -> DataTable:
    """Read the table whose header names the `required` columns, whatever their case and spacing.

    A column that is neither required nor optional is an error, unless `others` keeps it as typed.
    In a workbook, `sheet` is taken if it exists; otherwise one sheet alone must have such a header.
    """
    file, data, known = os.fspath(path), read_unpacked(path), (*required, *optional)
    if sheets.is_workbook(data):
        found = _choose_sheet(sheets.workbook_sheets(data, file), sheet, required, known, file)
    else:
        found = _choose_delimiter(data, known, file)
    score, start = _find_header(found.rows, known)
    if not found.rows or (required and not score):
        cause = f"has no header with the columns {', '.join(required)}" if found.rows else "is empty"
        raise InputError(Problem(file, "", cause))
    _refuse_data_above(found, start, file)
    found = replace(found, rows=_without_index(found.rows[start:]))
    header = _spell(found.rows[0][1], known)
    columns = tuple(name for name in header if name and (name.lower() not in _REMARKS or name in known))
    problems = _header_problems(columns, required, None if others else known, found.guessed_encoding)
    mark = decimal_mark((cell for _, cells in found.rows[1:] for cell in cells), found.delimiter)
    table = DataTable(
        file, found, header, columns, mark, tuple(Problem(file, f"column {c}", why) for c, why in problems)
    )
    if table.header_problems and (others or not set(required) <= set(header)):
        raise InputError(*table.header_problems)
    return table


def format_csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def column_key(name: str) -> str:
    """What is left of a column's name without its letter case, spaces and punctuation."""
    return re.sub(r"[\s_\-()\[\]#]+", "", unicodedata.normalize("NFKC", name).casefold())


def _find_header(rows: Iterable[tuple[int, list[str]]], known: Sequence[str]) -> tuple[int, int]:
    """The most known names in one of the first rows, and the first row that has as many."""
    keys = set(map(column_key, known))
    scores = [len(keys & set(map(column_key, cells))) for _, cells in itertools.islice(rows, HEADER_WITHIN)]
    return (max(scores), scores.index(max(scores))) if scores else (0, 0)


def _without_index(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """pandas writes its index as a first column of whole numbers, and names it when it reads that again."""

    def is_index(name: str = "", *cells: str) -> bool:
        return bool(re.fullmatch(r"(Unnamed: 0(\.\d+)?)?", name) and cells) and all(map(str.isdigit, cells))

    while is_index(*(cells[0] if cells else "?" for _, cells in rows)):
        rows = [(line, cells[1:]) for line, cells in rows]
    return rows


def _refuse_data_above(sheet: sheets.Sheet, start: int, file: str) -> None:
    """A title is skipped, but a row of numbers that sorting moved above the header must not be."""
    width = sum(map(bool, sheet.rows[start][1]))
    for line, cells in sheet.rows[:start]:
        if sum(bool(re.fullmatch(r"[-+]?[\d.,/eE+-]+", cell)) for cell in cells) > max(width / 2, 1):
            raise InputError(Problem(file, sheet.place(line), "looks like data, but stands above the header"))


def _choose_delimiter(data: bytes, known: Sequence[str], file: str) -> sheets.Sheet:
    readings, failures = [], []
    for sheet, rows in sheets.csv_readings(data, file):
        try:
            head = list(itertools.islice(rows, HEADER_WITHIN))
        except InputError as error:  # a long line split by the wrong delimiter is one overlong cell
            failures.append(error)
            continue
        score, start = _find_header(head, known)
        readings.append(((score, len(head[start][1]) if head else 0), sheet, itertools.chain(head, rows)))
    best = max(readings, key=lambda reading: reading[0], default=None)
    if best is None or (failures and not best[0][0]):
        raise failures[0]
    return replace(best[1], rows=list(best[2]))


def _choose_sheet(
    book: list[sheets.Sheet], wanted: str | None, required: Sequence[str], known: Sequence[str], file: str
) -> sheets.Sheet:
    for sheet in book:
        if wanted and column_key(sheet.name) == column_key(wanted):
            return sheet
    fitting = [sheet.name for sheet in book if _find_header(sheet.rows, required)[0] == len(required)]
    if len(fitting) > 1:
        fix = f"name the right one {wanted!r}" if wanted else "keep one"
        raise InputError(Problem(file, "", f"the sheets {', '.join(fitting)} all hold such a table; {fix}"))
    return max(
        book,
        key=lambda sheet: (sheet.name in fitting, _find_header(sheet.rows, known)[0], bool(sheet.rows)),
        default=sheets.Sheet("", []),
    )


def _spell(typed: list[str], known: Sequence[str]) -> tuple[str, ...]:
    """Each name as `known` spells it, where that is beyond doubt."""
    exact, keys = set(known), Counter(map(column_key, known))
    spelling = {column_key(name): name for name in known if keys[column_key(name)] == 1}
    names = (unicodedata.normalize("NFC", name) for name in typed)
    return tuple(name if name in exact else spelling.get(column_key(name), name) for name in names)


def _header_problems(
    header: Sequence[str], required: Sequence[str], known: Sequence[str] | None, guessed_encoding: bool
) -> list[tuple[str, str]]:
    counts = Counter(header)
    problems = [(name, "is missing") for name in required if name not in counts]
    allowed = set(counts if known is None else known)
    for name, count in counts.items():
        if count > 1:
            problems.append((name, f"stands {count} times in the header"))
        elif guessed_encoding and depends_on_code_page(name):
            problems.append((quote(name), "depends on the file's code page; save the file as UTF-8"))
        elif name not in allowed:
            problems.append((quote(name), "is not a known column" + suggest(name, known or ())))
        if len(problems) > MAX_PROBLEMS:
            break
    return problems
