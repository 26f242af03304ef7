"""A claim as its file has it, before names, hours and units are settled."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from tdverify.files.text import listing
from tdverify.geometry import Row
from tdverify.support.errors import InputError, Problem

Terms = Mapping[str, Fraction]
NO_BOUND = 10**20  # solvers read a bound of this size as infinite
MOST_PROBLEMS = 50
MAX_CLAIM_ROWS = 20_000  # in an hour: each takes an exact linear program


class Entry(NamedTuple):
    row: Row
    hour: int | None = None  # None: the names tell, or else the file does not
    mentions: Collection[str] = ()  # every name in the row, even with a coefficient of zero


@dataclass(frozen=True)
class RawClaim:
    names: Sequence[str]
    entries: Sequence[Entry]
    positional: bool = False  # the file has columns but no names for them
    integers: Collection[str] = ()
    notes: Sequence[str] = ()
    from_solver: bool = False  # its writer may have added columns


def too_many_rows(count: int, limit: int) -> str:
    return f"has {count:,} rows, and the limit for an hour is {limit:,}; --max-rows raises it"


def rows_between(low: Fraction | None, terms: Terms, high: Fraction | None, label: str) -> Iterator[Row]:
    """`low <= terms <= high`, where None is no bound."""
    if high is not None:
        yield Row(terms, "=" if low == high else "<=", high, label)
    if low is not None and low != high:
        yield Row({name: -value for name, value in terms.items()}, "<=", -low, label)


@dataclass
class SolverModel:
    """What an LP or MPS file declares. In both formats a variable is at least 0 unless the file says not."""

    file: str
    names: dict[str, None] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)
    lower: dict[str, Fraction | None] = field(default_factory=dict)
    upper: dict[str, Fraction | None] = field(default_factory=dict)
    integers: set[str] = field(default_factory=set)
    problems: list[Problem] = field(default_factory=list)

    def reject(self, line: int, cause: str) -> None:
        self.problems.append(Problem(self.file, f"line {line}", cause))

    def add_row(self, low: Fraction | None, terms: Terms, high: Fraction | None, label: str) -> None:
        self.names |= dict.fromkeys(terms)
        self.entries += [Entry(row, None, tuple(terms)) for row in rows_between(low, terms, high, label)]

    def set_lower(self, name: str, bound: Fraction | None) -> None:
        self.names[name] = None
        self.lower[name] = None if bound is None or bound <= -NO_BOUND else bound

    def set_upper(self, name: str, bound: Fraction | None) -> None:
        self.names[name] = None
        self.upper[name] = None if bound is None or bound >= NO_BOUND else bound

    def raw(self) -> RawClaim:
        entries = list(self.entries)
        defaulted = [name for name in self.names if name not in self.lower]
        for name in self.names:
            low, high = self.lower.get(name, Fraction(0)), self.upper.get(name)
            if name not in self.lower and high is not None and high < 0:
                cause = (
                    "has a negative upper bound and no lower one, which solvers read differently; give both"
                )
                self.problems.append(Problem(self.file, f"variable {name}", cause))
            label = f"the bounds of {name}" + ("" if name in self.lower else " (at least 0 by default)")
            entries += [
                Entry(row, None, (name,)) for row in rows_between(low, {name: Fraction(1)}, high, label)
            ]
        if self.problems:
            raise InputError(*self.problems[:MOST_PROBLEMS])
        note = f"The file gives no lower bound for {listing(defaulted)}, so its format makes that 0."
        notes = [note] if defaulted else []
        return RawClaim(list(self.names), entries, integers=self.integers, notes=notes, from_solver=True)
