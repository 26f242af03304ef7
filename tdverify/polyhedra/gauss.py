"""Sparse Gaussian elimination in exact rationals."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from heapq import heapify, heappop, heappush
from typing import TypeAlias

from flint import fmpq

from tdverify.polyhedra.integers import RHS as RHS

Sparse: TypeAlias = dict[int, fmpq]
"""Column -> non-zero coefficient. The right-hand side has the key RHS."""


def subtract(row: Sparse, factor: fmpq, other: Mapping[int, fmpq]) -> None:
    """`row -= factor * other`, in place."""
    negated = -factor
    for column, value in other.items():
        if column not in row:
            row[column] = negated * value
        elif total := row[column] + negated * value:
            row[column] = total
        else:
            del row[column]


def substitute(row: Sparse, solved: Mapping[int, Sparse]) -> Sparse:
    """The row without the solved columns. `solved[c]` is the rest of a row whose column c is 1."""
    reduced = {column: value for column, value in row.items() if column not in solved}
    for column, value in row.items():
        if column in solved:
            subtract(reduced, value, solved[column])
    return reduced


class Echelon:
    """Equalities solved for as many columns as they determine.

    The columns in `late` become pivots last, and in that order. The others go in the order that keeps
    rows short, which on a tree costs one substitution for each branch.
    """

    def __init__(self, equalities: Mapping[int, Sparse], late: Sequence[int]) -> None:
        self.pivots: list[tuple[int, int]] = []  # (row, column)
        self._rows = {number: dict(row) for number, row in equalities.items()}
        self._operations: list[tuple[int, fmpq, int]] = []  # row -= factor * pivot row
        self._unused = set(self._rows)
        self._users: defaultdict[int, set[int]] = defaultdict(set)
        for number, row in self._rows.items():
            for column in row:
                self._users[column].add(number)

        self._pivot_shortest_first({RHS, *late})
        for column in late:
            if self._users[column]:
                self._pivot(min(self._users[column], key=lambda n: (len(self._rows[n]), n)), column)
        self.false_row = min((number for number in self._unused if self._rows[number]), default=None)
        self.solved = self._substitute_back()

    def weights(self, vector: Sparse) -> dict[int, fmpq]:
        """Weights by which the given equalities sum to `vector`, whose columns must lie in their span."""
        rest = dict(vector)
        weights = {}
        for number, column in self.pivots:
            if column in rest:
                weights[number] = rest[column] / self._rows[number][column]
                subtract(rest, weights[number], self._rows[number])
        return self._undo_operations(weights)

    def contradiction(self, false_row: int) -> dict[int, fmpq]:
        """Weights by which the given equalities sum to `0 = -1`."""
        return self._undo_operations({false_row: -1 / self._rows[false_row][RHS]})

    def _undo_operations(self, weights: dict[int, fmpq]) -> dict[int, fmpq]:
        for number, factor, pivot in reversed(self._operations):
            if number in weights:
                subtract(weights, factor, {pivot: weights[number]})
        return weights

    def _pivot_shortest_first(self, passive: set[int]) -> None:
        def entries(numbers: Iterable[int]) -> list[tuple[int, int]]:
            return [(len(self._rows[number].keys() - passive), number) for number in numbers]

        queue = entries(self._rows)
        heapify(queue)
        while queue:
            length, number = heappop(queue)
            if length == 0 or number not in self._unused:
                continue
            columns = self._rows[number].keys() - passive
            if len(columns) == length:  # otherwise a newer entry stands for this row
                column = min(columns, key=lambda c: (len(self._users[c]), c))
                for entry in entries(self._pivot(number, column)):
                    heappush(queue, entry)

    def _pivot(self, number: int, column: int) -> list[int]:
        """Remove the column from the unused rows, and return those that changed."""
        pivot_row = self._rows[number]
        self.pivots.append((number, column))
        self._unused.remove(number)
        for other in pivot_row:
            self._users[other].discard(number)
        changed = sorted(self._users[column])
        for user in changed:
            row = self._rows[user]
            factor = row[column] / pivot_row[column]
            subtract(row, factor, pivot_row)
            self._operations.append((user, factor, number))
            for other in pivot_row:
                if other in row:
                    self._users[other].add(user)
                else:
                    self._users[other].discard(user)
        return changed

    def _substitute_back(self) -> dict[int, Sparse]:
        solved: dict[int, Sparse] = {}
        for number, column in reversed(self.pivots):
            row = self._rows[number]
            inverse = 1 / row[column]
            solved[column] = substitute(
                {c: value * inverse for c, value in row.items() if c != column}, solved
            )
        return solved
