"""TOML files with checked keys and exact numbers."""

import os
import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

from tdverify.files.numbers import check_quantity, parse_number
from tdverify.files.text import MEGABYTE, decode, depends_on_code_page, quote, read_bytes, suggest
from tdverify.support.errors import InputError, Problem

T = TypeVar("T")

MAX_TOML_BYTES = MEGABYTE
MAX_DEPTH = 20

_STRING_OR_COMMENT = re.compile(
    r'"""[\s\S]*?(?:"""|\Z)|\'\'\'[\s\S]*?(?:\'\'\'|\Z)|"(?:\\.|[^"\\\n])*"?|\'[^\'\n]*\'?|#.*'
)


@dataclass(frozen=True)
class _TypedFloat:
    """A TOML float, kept as it was typed."""

    text: str


class TomlTable:
    """One TOML table. A getter notes a bad value and returns a stand-in; `read_toml` then raises.

    A key without a default is required. A key that no getter and no `has` asks for is unknown.
    """

    def __init__(self, values: dict[str, Any], file: str, prefix: str, problems: dict[str, Problem]) -> None:
        self.file = file
        self._values = values
        self._prefix = prefix
        self._problems = problems
        self._known: dict[str, None] = {}
        self._children: list[TomlTable] = []

    def has(self, key: str) -> bool:
        self._known[key] = None
        return key in self._values

    def keys(self) -> list[str]:
        """The keys that are present, for a table whose keys the user chooses."""
        return list(self._values)

    def place(self, key: str) -> str:
        return (self._prefix + key).rstrip(".")

    def reject(self, key: str, cause: str) -> None:
        """Note a problem with a key, unless it has one already."""
        self._problems.setdefault(self.place(key), Problem(self.file, self.place(key), cause))

    def accepted(self, *keys: str) -> bool:
        """Whether none of the keys has a problem so far, so that their values are no stand-ins."""
        return not any(self.place(key) in self._problems for key in keys)

    @property
    def has_problems(self) -> bool:
        """Whether anything in the file, or in one that it names, has a problem so far."""
        return bool(self._problems)

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Keep an InputError from a file that this one names, to be raised with this one's problems."""
        try:
            yield
        except InputError as error:
            self._problems.update((str(problem), problem) for problem in error.problems)

    def get(self, key: str, convert: Callable[[Any], T], stand_in: T, *, default: T | None = None) -> T:
        """The value through `convert`, which raises ValueError with the cause."""
        if not self.has(key):
            if default is None:
                self.reject(key, "is missing")
            return stand_in if default is None else default
        try:
            return convert(self._values[key])
        except ValueError as error:
            self.reject(key, str(error))
            return stand_in

    def text(self, key: str, *, default: str | None = None) -> str:
        return self.get(key, as_text, "", default=default)

    def number(self, key: str, *, default: Fraction | None = None) -> Fraction:
        return self.get(key, as_number, Fraction(0), default=default)

    def integer(self, key: str, *, default: int | None = None) -> int:
        return self.get(key, as_integer, 0, default=default)

    def flag(self, key: str, *, default: bool | None = None) -> bool:
        return self.get(key, _as_flag, False, default=default)

    def path(self, key: str) -> Path:
        """A path, taken relative to the TOML file."""
        return relative_path(self.text(key), Path(self.file).parent)

    def array(self, key: str, convert: Callable[[Any], T]) -> list[T]:
        """An optional array, each item through `convert`."""
        return self.get(key, lambda value: [convert(item) for item in _as_list(value)], [], default=[])

    def section(self, key: str) -> "TomlTable":
        """An optional `[key]` table; empty if it is absent."""
        return self._child(self.get(key, _as_table, {}, default={}), key)

    def sections(self, key: str) -> list["TomlTable"]:
        """The `[[key]]` tables, counted from 1 in messages. A lone `[key]` table counts as one."""
        lone = self.has(key) and isinstance(self._values[key], dict)
        tables = [self._values[key]] if lone else self.array(key, _as_table)
        return [self._child(table, f"{key}[{number}]") for number, table in enumerate(tables, 1)]

    def _child(self, values: dict[str, Any], name: str) -> "TomlTable":
        self._children.append(TomlTable(values, self.file, f"{self._prefix}{name}.", self._problems))
        return self._children[-1]

    def _reject_unknown_keys(self) -> None:
        for key in self._values:
            if key not in self._known:
                self.reject(key, "is not a known key" + suggest(key, self._known))
        for child in self._children:
            child._reject_unknown_keys()


@contextmanager
def read_toml(path: str | os.PathLike[str]) -> Iterator[TomlTable]:
    """The file's top table. Leaving the block raises one InputError with every problem found in it."""
    file = os.fspath(path)
    problems: dict[str, Problem] = {}
    text, guessed_encoding = decode(read_bytes(path, max_bytes=MAX_TOML_BYTES), file)
    if guessed_encoding:
        _refuse_doubtful_strings(text, file)
    top = TomlTable(_parse(text, file), file, "", problems)
    try:
        yield top
    except InputError as error:
        raise InputError(*problems.values(), *error.problems) from None
    top._reject_unknown_keys()
    if problems:
        raise InputError(*problems.values())


def relative_path(typed: str, base: Path) -> Path:
    """A path from a TOML file, which may have been written on Windows."""
    return base / typed.replace("\\", "/")


def as_text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be text in quotes, not {_describe(value)}")
    return value.strip()


def as_number(value: Any) -> Fraction:
    """A TOML number, or a decimal or fraction in quotes."""
    return check_quantity(_exact(value))


def _exact(value: Any) -> Fraction:
    if isinstance(value, _TypedFloat):
        return parse_number(value.text.replace("_", ""))
    if isinstance(value, str):
        return parse_number(value)
    if isinstance(value, bool) or not isinstance(value, int):
        raise ValueError(f"must be a number, not {_describe(value)}")
    if value.bit_length() > 64:
        raise ValueError("is too large for a TOML integer")
    return Fraction(value)


def as_integer(value: Any) -> int:
    number = _exact(value)
    if number.denominator != 1 or abs(number) >= 10**18:
        raise ValueError(f"must be a whole number of at most 18 digits, not {_describe(value)}")
    return int(number)


def _as_flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, not {_describe(value)}")
    return value


def _as_list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"must be a list in square brackets, not {_describe(value)}")
    return value


def _as_table(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"must be a table, not {_describe(value)}")
    return value


def _describe(value: Any) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "a table"
    if isinstance(value, int) and value.bit_length() > 64:
        return "a huge number"
    if isinstance(value, _TypedFloat):
        return value.text[:60]
    return quote(value) if isinstance(value, str) else str(value).lower()


def _parse(text: str, file: str) -> dict[str, Any]:
    if _too_deep(text):
        raise InputError(Problem(file, "", f"is nested deeper than the limit of {MAX_DEPTH} levels"))
    try:
        return tomllib.loads(_plain_spaces(text), parse_float=_TypedFloat)
    except tomllib.TOMLDecodeError as error:
        where = re.search(r"line (\d+)", str(error))
        hint = _syntax_hint(text.split("\n")[int(where[1]) - 1]) if where else ""
        raise InputError(Problem(file, "", f"is not valid TOML: {error}{hint}")) from None
    except ValueError:
        raise InputError(Problem(file, "", "holds a whole number with too many digits")) from None


def _refuse_doubtful_strings(text: str, file: str) -> None:
    for found in _STRING_OR_COMMENT.finditer(text):
        if not found[0].startswith("#") and depends_on_code_page(found[0]):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(
                Problem(file, f"line {line}", "depends on the file's code page; save it as UTF-8")
            )


def _plain_spaces(text: str) -> str:
    """No-break spaces, as pasted from a page, become spaces outside strings."""
    return re.sub(f"({_STRING_OR_COMMENT.pattern})|\xa0", lambda found: found[1] or " ", text)


def _too_deep(text: str) -> bool:
    """Whether brackets or a dotted key nest past the limit: tomllib is slow or overflows on them."""
    depth = dots = 0
    for mark in re.findall(r"[\[\]{}.,=\n]", _STRING_OR_COMMENT.sub("", text)):
        depth += (mark in "[{") - (mark in "]}")
        dots = dots + 1 if mark == "." else 0
        if max(depth, dots) > MAX_DEPTH:
            return True
    return False


def _syntax_hint(line: str) -> str:
    if re.search(r"=\s*-?\d+,\d+", line):
        return "; write numbers with a decimal point"
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        return '; use plain quotes (")'
    if "\\" in line:
        return "; write paths with forward slashes"
    return ""
