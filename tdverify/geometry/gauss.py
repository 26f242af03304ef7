"""Sparse Gaussian elimination in whole numbers."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from math import gcd, lcm

from flint import fmpq

from tdverify.geometry.integers import RHS, Terms
from tdverify.geometry.substitution import Substitution


def substitute(row: Terms, solved: Mapping[int, Terms]) -> tuple[Terms, fmpq]:
    """The row less its solved columns, in coprime numbers, and the positive multiple of it that this is.

    `solved[c]` is an equality that has column c, and no other solved column that it is needed to cancel.
    """
    columns = row.keys() & solved.keys()
    if not columns:
        return row, fmpq(1)
    common = lcm(*[solved[c][c] // gcd(solved[c][c], row[c]) for c in columns])
    total = {column: common * value for column, value in row.items()}
    for c in columns:
        multiple = common * row[c] // solved[c][c]
        for column, value in solved[c].items():
            total[column] = total.get(column, 0) - multiple * value
    divisor = gcd(*total.values()) or 1
    return {column: value // divisor for column, value in total.items() if value}, fmpq(common, divisor)


class Echelon:
    """Equalities solved for as many columns as they determine.

    The columns in `late` become pivots last, and in that order. The others go by substitution where they
    can, which on a tree takes one short step for each branch. `tick` is called at each step.
    """

    def __init__(
        self, equalities: Mapping[int, Terms], late: Sequence[int], tick: Callable[[], None]
    ) -> None:
        self._tick = tick
        early = {column for row in equalities.values() for column in row} - {RHS, *late}
        self.pivots = Substitution(equalities, early).order  # (row, column)
        self.rows: dict[int, Terms] = {}  # by pivot, in their order. None has an earlier pivot.
        unused = dict(equalities)
        for number, column in self.pivots:
            self.rows[column] = self._substitute(unused.pop(number), self.rows)
        unused = {number: self._substitute(row, self.rows) for number, row in unused.items()}
        for column in (*sorted(early - self.rows.keys()), *late):
            if users := sorted((len(row), number) for number, row in unused.items() if column in row):
                self.pivots.append((users[0][1], column))
                row = self.rows[column] = unused.pop(users[0][1])
                unused |= {number: self._substitute(unused[number], {column: row}) for _, number in users[1:]}
        self.contradictory = any(unused.values())

    def solved(self, columns: Iterable[int]) -> dict[int, Terms]:
        """For each pivot among these columns, an equality that has no other pivot."""
        needed = set(columns)
        for column, row in self.rows.items():
            if column in needed:
                needed.update(row)
        solved: dict[int, Terms] = {}
        for column in reversed(self.rows):
            if column in needed:
                solved[column] = self._substitute(self.rows[column], solved)
        return solved

    def _substitute(self, row: Terms, solved: Mapping[int, Terms]) -> Terms:
        self._tick()
        return substitute(row, solved)[0]
