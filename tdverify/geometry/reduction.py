"""Substitutes a polyhedron's equalities into its inequalities."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from fractions import Fraction

from flint import fmpq

from tdverify.geometry.gauss import Echelon, substitute
from tdverify.geometry.integers import RHS, IntRow, Terms, to_flint, to_fraction, whole_row
from tdverify.geometry.polyhedron import Polyhedron
from tdverify.geometry.sparse import SPARE_EQUALITIES


class Reduction:
    """The inequalities of a polyhedron over the columns that its equalities leave free.

    Rows keep their index in the polyhedron as their number, and variables theirs as their column.
    Variables in `keep` are solved for only when no other is left. Of the others, those listed last stay free.
    `tick` is called often, and may raise to stop the work.
    """

    def __init__(
        self, polyhedron: Polyhedron, keep: Sequence[str] = (), tick: Callable[[], None] = lambda: None
    ) -> None:
        self.variables, self.tick = polyhedron.variables, tick
        self.column_of = {name: column for column, name in enumerate(self.variables)}
        self.next_number = len(polyhedron.rows)
        self.free = list(range(len(self.variables)))
        self.inequalities: dict[int, Terms] = {}  # leaves out rows that every point satisfies
        self.origins: dict[int, dict[int, fmpq]] = {}  # the given rows' multipliers, modulo equalities
        self.definitions: dict[int, Terms] = {}  # for a kept column that is not free, its equality
        self._solved: dict[int, Terms] = {}
        equalities = {}
        for number, row in enumerate(polyhedron.rows):
            terms, factor = whole_row(row.coefficients, row.rhs, self.column_of)
            if row.sense == "=":
                equalities[number] = terms
            else:
                self.inequalities[number], self.origins[number] = terms, {number: to_flint(factor)}

        self._kept = [self.column_of[name] for name in keep]
        others = sorted(set(self.free) - set(self._kept))
        self._late = others[max(0, len(equalities) - SPARE_EQUALITIES) :] + self._kept
        self.echelon = self._absorb(equalities)

    def tighten(self, numbers: Sequence[int]) -> Echelon:
        """Turn these inequalities into equalities, and substitute them away too."""
        return self._absorb({number: self.inequalities.pop(number) for number in numbers})

    def restricted(self, equalities: Sequence[Terms], tick: Callable[[], None]) -> "Reduction":
        """A copy with more equalities, over the free columns. They take the next row numbers."""
        other = copy(self)
        other.tick, other.next_number = tick, self.next_number + len(equalities)
        other.echelon = other._absorb(dict(enumerate(equalities, start=self.next_number)))
        return other

    def with_rows(
        self, rows: Mapping[int, IntRow], origins: dict[int, dict[int, fmpq]], next_number: int
    ) -> "Reduction":
        """A copy with other inequalities, over the same free columns."""
        other = copy(self)
        other.rows, other.origins, other.next_number = dict(rows), origins, next_number
        other.inequalities = {n: self.terms(row) for n, row in rows.items()}
        return other

    def terms(self, row: IntRow) -> Terms:
        return {column: entry for column, entry in zip([*self.free, RHS], row, strict=True) if entry}

    def expand(self, free_values: Sequence[fmpq]) -> dict[str, Fraction]:
        """The point of the original space with these values in the free columns."""
        values = {**dict(zip(self.free, free_values, strict=True)), RHS: fmpq(-1)}
        for column, row in reversed(self._solved.items()):
            values[column] = (
                -sum([values[c] * a for c, a in row.items() if c != column], fmpq(0)) / row[column]
            )
        return {name: to_fraction(values[column]) for name, column in self.column_of.items()}

    def _absorb(self, equalities: Mapping[int, Terms]) -> Echelon:
        echelon = Echelon(equalities, self._late, self.tick)
        solved = echelon.solved({*self._kept, *(c for row in self.inequalities.values() for c in row)})
        self._solved = self._solved | echelon.rows
        self.definitions = {c: substitute(row, solved)[0] for c, row in self.definitions.items()}
        self.definitions |= {column: solved[column] for column in self._kept if column in solved}
        self.free = [column for column in self.free if column not in echelon.rows]

        before, self.inequalities, self.origins = self.inequalities, {}, dict(self.origins)
        for number, row in before.items():
            self.tick()
            row, factor = substitute(row, solved)
            if row.keys() - {RHS} or row.get(RHS, 0) < 0:
                self.inequalities[number] = row
                self.origins[number] = {n: weight * factor for n, weight in self.origins[number].items()}
        columns = [*self.free, RHS]
        self.rows = {n: tuple([row.get(c, 0) for c in columns]) for n, row in self.inequalities.items()}
        return echelon
