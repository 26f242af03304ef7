"""The MPS format, free or fixed, with every number as it was typed. Names hold no spaces."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path

from tdverify.auditing.claims.raw import RawClaim, SolverModel
from tdverify.files.numbers import parse_number
from tdverify.files.text import quote, read_text
from tdverify.support.errors import InputError, Problem

_HEADINGS = ("NAME", "OBJSENSE", "OBJSENCE", "OBJNAME")
_PASSED_OVER = (*_HEADINGS, "QUADOBJ", "QMATRIX")
_NOT_LINEAR = ("SOS", "SETS", "QCMATRIX", "QSECTION", "CSECTION", "INDICATORS", "GENCONS", "PWLOBJ")


def read_mps(path: Path) -> RawClaim:
    reader, ended = _MpsReader(SolverModel(str(path))), False
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        words = line.split()
        if not words or words[0].startswith("*"):
            continue
        if ended:
            raise InputError(Problem(str(path), f"line {number}", "stands after 'ENDATA'"))
        try:
            if not (ended := [word.upper() for word in words] == ["ENDATA"]):
                reader.read(words, indented=line[0].isspace())
        except ValueError as error:
            reader.model.reject(number, str(error))
    if not ended:
        raise InputError(Problem(str(path), "", "has no line 'ENDATA', so it is not a whole MPS file"))
    return reader.finish()


class _MpsReader:
    def __init__(self, model: SolverModel) -> None:
        self.model = model
        self._kinds: dict[str, str] = {}
        self._terms: dict[str, dict[str, Fraction]] = {}
        self._rhs: dict[str, Fraction] = {}
        self._ranges: dict[str, Fraction] = {}
        self._set_names: dict[str, str] = {}
        self._marked_integer = False
        self._section = ""
        self._readers: dict[str, Callable[[list[str]], None]] = {
            "ROWS": self._row,
            "LAZYCONS": self._row,
            "COLUMNS": self._column,
            "RHS": lambda words: self._sides(words, self._rhs),
            "RANGES": lambda words: self._sides(words, self._ranges),
            "BOUNDS": self._bound,
        }

    def read(self, words: list[str], *, indented: bool) -> None:
        first = words[0].upper()
        opens = first in _PASSED_OVER + _NOT_LINEAR and not (indented and self._section)
        if opens or (first in self._readers and len(words) == 1):
            self._section = first
            if first in _NOT_LINEAR:
                raise ValueError(f"a {first} section does not describe a polyhedron")
        elif self._section in self._readers:
            self._readers[self._section](words)
        elif not self._section or (self._section in _HEADINGS and len(words) > 1):
            raise ValueError(f"expected NAME or ROWS, not {quote(words[0])}")
        elif self._section.startswith("Q") and len(words) != 3:
            raise ValueError(f"{quote(words[0])} is neither a known section nor a term of the objective")

    def finish(self) -> RawClaim:
        model = self.model
        for name, kind in self._kinds.items():
            if kind != "N":
                low, high = _range(kind, self._rhs.get(name, Fraction(0)), self._ranges.get(name))
                model.add_row(low, self._terms[name], high, f"row {name}")
        for name in model.integers - model.lower.keys() - model.upper.keys():
            model.set_lower(name, Fraction(0))
            model.set_upper(name, Fraction(1))
        return model.raw()

    def _row(self, words: list[str]) -> None:
        if len(words) != 2 or words[0].upper() not in ("N", "L", "G", "E"):
            raise ValueError("a row is N, L, G or E and then a name without spaces")
        if words[1] in self._kinds:
            raise ValueError(f"row {quote(words[1])} is declared twice")
        self._kinds[words[1]], self._terms[words[1]] = words[0].upper(), {}

    def _column(self, words: list[str]) -> None:
        if len(words) == 3 and words[1].strip("'").upper() == "MARKER":
            self._marked_integer = words[2].strip("'").upper() == "INTORG"
            return
        name = words[0]
        self.model.names[name] = None
        if self._marked_integer:
            self.model.integers.add(name)
        for row, value in self._pairs(words[1:]):
            _set_once(self._terms[row], name, value)

    def _sides(self, words: list[str], values: dict[str, Fraction]) -> None:
        if len(words) % 2:
            self._require_one_set(words.pop(0))
        for row, value in self._pairs(words):
            _set_once(values, row, value)

    def _bound(self, words: list[str]) -> None:
        kind, *rest = words
        kind, model, value = kind.upper(), self.model, None
        if kind in ("UP", "LO", "FX", "UI", "LI") and len(rest) in (2, 3):
            typed = rest.pop()
            no_bound = ("-inf", "-infinity") if kind[0] == "L" else ("inf", "+inf", "infinity", "+infinity")
            value = None if typed.lower() in no_bound and kind != "FX" else parse_number(typed)
        elif kind not in ("FR", "MI", "PL", "BV") or not 1 <= len(rest) <= 3:
            raise ValueError("a bound is UP, LO, FX, UI or LI with a value, or FR, MI, PL or BV")
        if len(rest) > 1:
            self._require_one_set(rest.pop(0))
        name = rest[0]
        if name not in model.names:
            raise ValueError(f"{quote(name)} is not among the columns")
        if kind in ("LO", "LI", "FX", "FR", "MI", "BV"):
            model.set_lower(name, Fraction(0) if kind == "BV" else value)
        if kind in ("UP", "UI", "FX", "FR", "PL", "BV"):
            model.set_upper(name, Fraction(1) if kind == "BV" else value)
        if kind in ("UI", "LI", "BV"):
            model.integers.add(name)

    def _pairs(self, words: list[str]) -> Iterator[tuple[str, Fraction]]:
        if not words or len(words) % 2:
            raise ValueError("expected pairs of a row's name and a number")
        for row, typed in zip(words[::2], words[1::2], strict=True):
            if row not in self._kinds:
                raise ValueError(f"{quote(row)} is not among the rows")
            yield row, parse_number(typed)

    def _require_one_set(self, name: str) -> None:
        if self._set_names.setdefault(self._section, name) != name:
            raise ValueError(f"{quote(name)} starts a second set of {self._section}; keep one")


def _set_once(values: dict[str, Fraction], name: str, value: Fraction) -> None:
    if name in values:
        raise ValueError(f"gives a second value for {quote(name)}")
    values[name] = value


def _range(kind: str, rhs: Fraction, width: Fraction | None) -> tuple[Fraction | None, Fraction | None]:
    if kind == "E":
        return rhs + min(width or 0, 0), rhs + max(width or 0, 0)
    if kind == "L":
        return None if width is None else rhs - abs(width), rhs
    return rhs, None if width is None else rhs + abs(width)
