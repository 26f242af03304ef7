"""cddlib's and lrs's `.ine` format. A row `b c` means `b + c x >= 0`."""

import difflib
import os
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple, NoReturn

from tdverify.errors import InputError, Problem
from tdverify.files.numbers import parse_number
from tdverify.files.region import exact_text
from tdverify.files.text import quote, read_text, suggest
from tdverify.polyhedra import Polyhedron, Region, Row

MAX_VARIABLES = 100_000
MAX_PROBLEMS = 50
REGION_TITLE = "* tdverify region, ine format 1."

_NUMBER_TYPES = ("integer", "rational", "real")
_ROW_LISTS = ("linearity", "equality", "partial_enum")
_MEANINGFUL = (*_ROW_LISTS, "project", "eliminate", "nonnegative")


@dataclass(frozen=True)
class IneFile:
    """Variables are `x1`, `x2`, ... With no `project` or `eliminate` line, all of them are kept."""

    polyhedron: Polyhedron
    keep: tuple[str, ...]


class _Word(NamedTuple):
    line: int
    text: str


def read_ine(path: str | os.PathLike[str]) -> IneFile:
    return parse_ine(read_text(path), os.fspath(path))


def parse_ine(text: str, name: str) -> IneFile:
    """Read an H-representation. `name` stands for the file in error messages."""
    return _Parser(text, name).parse()


def format_ine(polyhedron: Polyhedron, keep: Sequence[str] | None = None) -> str:
    """The polyhedron, its variables numbered in order, with a `project` line if `keep` is given."""
    variables, rows = polyhedron.variables, polyhedron.rows
    equalities = [number for number, row in enumerate(rows, start=1) if row.sense == "="]
    lines = ["H-representation", *([_list_line("linearity", equalities)] if equalities else [])]
    lines += ["begin", f"{len(rows)} {len(variables) + 1} rational"]
    for row in rows:
        entries = [row.rhs, *(-row.coefficients.get(name, Fraction(0)) for name in variables)]
        lines.append(" ".join(map(exact_text, entries)))
    lines.append("end")
    if keep is not None:
        lines.append(_list_line("project", [variables.index(name) + 1 for name in keep]))
    return "\n".join([*lines, ""])


def format_region_ine(region: Region) -> str:
    """The region of an `.ine` input, which has one hour. Its first line names the columns."""
    (polyhedron,) = region.values()
    return f"{REGION_TITLE} Columns: {' '.join(polyhedron.variables)}\n{format_ine(polyhedron)}"


def _list_line(keyword: str, numbers: Sequence[int]) -> str:
    return " ".join(map(str, [keyword, len(numbers), *numbers]))


class _Parser:
    def __init__(self, text: str, name: str) -> None:
        self._name = name
        self._lines = [
            [_Word(number, word) for word in line.split()]
            for number, line in enumerate(text.split("\n"), start=1)
            if re.match(r"\s*(\*{3,}\s+\d+\s+(integer|rational|real)\s*$|[^*#%\s])", line)
        ]

    def parse(self) -> IneFile:
        begin = self._find("begin", 0)
        end = self._find("end", begin)
        matrix = [word for line in self._lines[begin:end] for word in line][1:]
        width, entries = self._read_matrix(matrix, self._lines[end][0])
        variables = tuple(f"x{number}" for number in range(1, width))
        options = self._read_options(begin, end)

        equalities = {n for word in _ROW_LISTS for n in self._numbers(options, word, len(entries), "row")}
        rows = [
            Row(
                {name: -entry for name, entry in zip(variables, row[1:], strict=True)},
                "=" if number in equalities else "<=",
                row[0],
                f"row {number}",
            )
            for number, row in enumerate(entries, start=1)
        ]
        if "nonnegative" in options:
            rows += [Row({name: Fraction(-1)}, "<=", Fraction(0), f"{name} >= 0") for name in variables]
        return IneFile(Polyhedron(variables, tuple(rows)), self._kept(options, variables))

    def _fail(self, word: _Word, cause: str) -> NoReturn:
        raise InputError(Problem(self._name, f"line {word.line}", cause))

    def _find(self, keyword: str, start: int) -> int:
        for index in range(start, len(self._lines)):
            if self._lines[index][0].text.lower() == keyword:
                return index
        raise InputError(Problem(self._name, "", f"has no line {keyword!r}, so it is not a whole .ine file"))

    def _count(self, word: _Word) -> int:
        if not re.fullmatch("[0-9]{1,9}", word.text):
            self._fail(word, f"{quote(word.text)} is not a count of at most 9 digits")
        return int(word.text)

    def _read_matrix(self, words: list[_Word], end: _Word) -> tuple[int, list[list[Fraction]]]:
        if len(words) < 3 or words[2].text.lower() not in _NUMBER_TYPES:
            self._fail(
                words[0] if words else end, "expected 'ROWS COLUMNS integer|rational|real' after 'begin'"
            )
        height, columns, _, *cells = words
        width = self._count(columns)
        if not 1 <= width <= MAX_VARIABLES + 1:
            self._fail(columns, f"the column count must be between 1 and {MAX_VARIABLES + 1:,}")
        count = self._count(height) if height.text.strip("*") else -(-len(cells) // width)
        values, problems = [], []
        for cell in cells:
            try:
                values.append(parse_number(cell.text))
            except ValueError as error:
                problems.append(Problem(self._name, f"line {cell.line}", str(error)))
        if len(cells) != count * width:
            cause = f"{count} rows of {width} need {count * width} numbers, but there are {len(cells)}"
            problems.insert(0, Problem(self._name, f"line {height.line}", cause))
        if problems:
            raise InputError(*problems[:MAX_PROBLEMS])
        return width, [values[start : start + width] for start in range(0, len(values), width)]

    def _read_options(self, begin: int, end: int) -> dict[str, list[_Word]]:
        """Each option that changes the set, with its words. Titles and solver options are passed over."""
        options: dict[str, list[_Word]] = {}
        lines = deque(
            line for line in [*self._lines[:begin], self._lines[end][1:], *self._lines[end + 1 :]] if line
        )
        while lines:
            first, *rest = lines.popleft()
            keyword = first.text.lower()
            if keyword == "v-representation":
                self._fail(
                    first, "this is a V-representation; tdverify reads inequalities (H-representation)"
                )
            if keyword in options:
                self._fail(first, f"{keyword!r} is given twice")
            if keyword in _MEANINGFUL:
                while lines and lines[0][0].text.isdigit():  # a list may wrap
                    rest += lines.popleft()
                options[keyword] = [first, *rest]
            elif rest and all(word.text.isdigit() for word in rest):
                self._refuse_misspelling(first)
        return options

    def _refuse_misspelling(self, word: _Word) -> None:
        if difflib.get_close_matches(word.text.lower()[:100], _MEANINGFUL, cutoff=0.75):
            self._fail(word, f"{quote(word.text)} is not an option{suggest(word.text, _MEANINGFUL)}")

    def _numbers(self, options: dict[str, list[_Word]], keyword: str, most: int, kind: str) -> list[int]:
        if keyword not in options:
            return []
        first, *words = options[keyword]
        counts = [self._count(word) for word in words]
        if not counts or counts[0] != len(counts) - 1:
            self._fail(first, f"{keyword!r} takes a count, then that many {kind} numbers")
        numbers = counts[1:]
        if wrong := [number for number in numbers if not 1 <= number <= most]:
            self._fail(first, f"{keyword!r} names {kind} {wrong[0]}, but they run from 1 to {most}")
        if len(set(numbers)) != len(numbers):
            self._fail(first, f"{keyword!r} names a {kind} twice")
        return numbers

    def _kept(self, options: dict[str, list[_Word]], variables: tuple[str, ...]) -> tuple[str, ...]:
        if "project" in options and "eliminate" in options:
            self._fail(options["eliminate"][0], "give 'project' or 'eliminate', not both")
        keyword = "project" if "project" in options else "eliminate"
        named = set(self._numbers(options, keyword, len(variables), "variable"))
        return tuple(
            x for number, x in enumerate(variables, start=1) if (number in named) == (keyword == "project")
        )
