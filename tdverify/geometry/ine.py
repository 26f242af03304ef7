"""cddlib's and lrs's `.ine` format. A row `b c` means `b + c x >= 0`."""

import difflib
import os
import re
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import zip_longest
from typing import NoReturn

from tdverify.files.numbers import exact_text, parse_number
from tdverify.files.text import quote, read_text, suggest
from tdverify.geometry import Polyhedron, Region, Row
from tdverify.geometry.ine_blocks import IneBlock, Word, refuse, split_blocks
from tdverify.support.errors import InputError, Problem

MAX_VARIABLES = 100_000
MAX_PROBLEMS = 50
REGION_TITLE = "* tdverify region, ine format 1."

_NUMBER_TYPES = ("integer", "rational", "real")
_ROW_LISTS = ("linearity", "equality", "partial_enum")
_MEANINGFUL = (*_ROW_LISTS, "project", "eliminate", "nonnegative")
_REFUSED = ("extract", "strict_inequality", "voronoi")


@dataclass(frozen=True)
class IneFile:
    """Variables are `x1`, `x2`, ... With no `project` or `eliminate` line, all of them are kept."""

    polyhedron: Polyhedron
    keep: tuple[str, ...]
    notes: tuple[str, ...] = ()


def read_ine(path: str | os.PathLike[str]) -> IneFile:
    """The polyhedron in a file, as `parse_ine` reads it."""
    return parse_ine(read_text(path), os.fspath(path))


def parse_ine(text: str, name: str, *, output: bool = False) -> IneFile:
    """Read an H-representation. `name` stands for the file in the InputError that a fault raises.

    Readers differ in which of several blocks they take, so all must hold the same set. A program's `output`
    may also hold points, and earlier steps with more columns; then the last block of inequalities counts.
    """
    blocks = split_blocks(text, name)
    read = [block for block in blocks if not block.holds_points]
    if points := [block for block in blocks if block.holds_points and not (output and read)]:
        cause = "this is a V-representation; tdverify reads inequalities (H-representation)"
        refuse(name, points[0].heading or points[0].begin, cause)
    *earlier, last = (_IneParser(block, name).parse() for block in read)
    for block, ine in zip(read, earlier, strict=False):
        is_step = output and len(ine.polyhedron.variables) > len(last.polyhedron.variables)
        if not is_step and not _same(ine, last):
            refuse(name, read[-1].begin, f"this block differs from that on line {block.begin.line}; keep one")
    note = f"Of the file's {len(blocks)} blocks, the one that begins on line {read[-1].begin.line} was read."
    return replace(last, notes=(note,)) if len(blocks) > 1 else last


def _same(first: IneFile, second: IneFile) -> bool:
    from tdverify.geometry.lp.exact import Infeasible, Optimal, Program

    def within(inner: Polyhedron, outer: Polyhedron) -> bool:
        program = Program(inner)
        halves = (half for row in set(outer.rows) - set(inner.rows) for half in row.half_spaces())
        tops = ((program.maximize(half.coefficients), half.rhs) for half in halves)
        return all(isinstance(t, Infeasible) or (isinstance(t, Optimal) and t.value <= b) for t, b in tops)

    one, other = first.polyhedron, second.polyhedron
    alike = (first.keep, one.variables) == (second.keep, other.variables)
    return alike and within(one, other) and within(other, one)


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


class _IneParser:
    """One block, with the options around it."""

    def __init__(self, block: IneBlock, name: str) -> None:
        self._block, self._name = block, name

    def parse(self) -> IneFile:
        width, entries = self._read_matrix(self._block.matrix)
        variables = tuple(f"x{number}" for number in range(1, width))
        options = self._read_options()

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

    def _fail(self, word: Word, cause: str) -> NoReturn:
        refuse(self._name, word, cause)

    def _count(self, word: Word) -> int:
        if not re.fullmatch("[0-9]{1,9}", word.text):
            self._fail(word, f"{quote(word.text)} is not a count of at most 9 digits")
        return int(word.text)

    def _read_matrix(self, words: list[Word]) -> tuple[int, list[list[Fraction]]]:
        if len(words) < 3 or words[2].text.lower() not in _NUMBER_TYPES:
            self._fail([*words, self._block.begin][0], "expected 'ROWS COLUMNS integer|rational|real'")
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

    def _read_options(self) -> dict[str, list[Word]]:
        """Each option that changes the set, with its words. Titles and solver options are passed over."""
        options: dict[str, list[Word]] = {}
        lines = deque(self._block.options)
        while lines:
            first, *rest = line = lines.popleft()
            keyword = first.text.lower()
            self._refuse_buried_options(line)
            if keyword in _REFUSED:
                self._fail(first, f"{keyword!r} changes the set in a way that tdverify does not read")
            if keyword in _MEANINGFUL:
                while lines and self._continues(first, lines[0][0]):
                    rest += lines.popleft()
                _, *before = options.setdefault(keyword, [first, *rest])
                if sorted(word.text for word in before) != sorted(word.text for word in rest):
                    self._fail(first, f"{keyword!r} is given twice, with other numbers; keep one")
            elif rest and all(word.text.isdigit() for word in rest):
                self._refuse_misspelling(first)
        return options

    def _continues(self, keyword: Word, word: Word) -> bool:
        """A list may wrap, but not around the matrix: lrs lists the redundant rows after `end`."""
        return word.text.isdigit() and not keyword.line < self._block.begin.line < word.line

    def _refuse_buried_options(self, line: list[Word]) -> None:
        """cddlib and lrs read word by word, so they take an option from the middle of a title."""
        for word, after in zip_longest(line[1:], line[2:]):
            keyword = word.text.lower()
            if keyword == "nonnegative" or (keyword in _MEANINGFUL and after and after.text.isdigit()):
                self._fail(word, f"start a line with {keyword!r}, or make this line a comment with *")

    def _refuse_misspelling(self, word: Word) -> None:
        if difflib.get_close_matches(word.text.lower()[:100], _MEANINGFUL, cutoff=0.75):
            self._fail(word, f"{quote(word.text)} is not an option{suggest(word.text, _MEANINGFUL)}")

    def _numbers(self, options: dict[str, list[Word]], keyword: str, most: int, kind: str) -> list[int]:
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

    def _kept(self, options: dict[str, list[Word]], variables: tuple[str, ...]) -> tuple[str, ...]:
        if "project" in options and "eliminate" in options:
            self._fail(options["eliminate"][0], "give 'project' or 'eliminate', not both")
        keyword = "project" if "project" in options else "eliminate"
        named = set(self._numbers(options, keyword, len(variables), "variable"))
        return tuple(
            x for number, x in enumerate(variables, start=1) if (number in named) == (keyword == "project")
        )
