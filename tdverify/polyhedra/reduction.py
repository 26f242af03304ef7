"""Substitutes a polyhedron's equalities into its inequalities."""

from collections.abc import Mapping, Sequence
from copy import copy
from fractions import Fraction
from math import gcd

from flint import fmpq

from tdverify.polyhedra.gauss import RHS, Echelon, Sparse, substitute
from tdverify.polyhedra.integers import IntRow, over_common_denominator, to_flint, to_fraction
from tdverify.polyhedra.polyhedron import Polyhedron

SPARE_LATE_COLUMNS = 4  # equalities that fall on kept variables leave that many more columns free


class Reduction:
    """The inequalities of a polyhedron over the columns that its equalities leave free.

    Rows keep their index in the polyhedron as their number, and variables theirs as their column.
    Variables in `keep` are solved for only when no other is left. Of the others, those listed last stay free.
    """

    def __init__(self, polyhedron: Polyhedron, keep: Sequence[str] = ()) -> None:
        self.variables = polyhedron.variables
        self.column_of = {name: column for column, name in enumerate(self.variables)}
        self.given = [self.sparse(row.coefficients, row.rhs) for row in polyhedron.rows]
        self.solved: dict[int, Sparse] = {}
        self.inequalities = {n: self.given[n] for n, row in enumerate(polyhedron.rows) if row.sense == "<="}
        equalities = {n: row for n, row in enumerate(self.given) if n not in self.inequalities}

        kept = [self.column_of[name] for name in keep]
        others = sorted(set(range(len(self.variables))) - set(kept))
        self._late = others[max(0, len(equalities) - SPARE_LATE_COLUMNS) :] + kept
        self.echelon = self._absorb(equalities)

    def sparse(self, coefficients: Mapping[str, Fraction], rhs: Fraction = Fraction(0)) -> Sparse:
        row = {
            self.column_of[name]: to_flint(Fraction(value)) for name, value in coefficients.items() if value
        }
        return {**row, RHS: to_flint(rhs)} if rhs else row

    def tighten(self, numbers: Sequence[int]) -> Echelon:
        """Turn these inequalities into equalities, and substitute them away too."""
        return self._absorb({number: self.inequalities.pop(number) for number in numbers})

    def restricted(self, equalities: Sequence[Sparse]) -> "Reduction":
        """A copy with more equalities, over the free columns. They take the next row numbers."""
        other = copy(self)
        other.given = [*self.given, *equalities]
        other.echelon = other._absorb(dict(enumerate(equalities, start=len(self.given))))
        return other

    def whole(self, row: Sparse) -> tuple[IntRow, fmpq]:
        """A reduced row over the free columns in coprime whole numbers, and the factor that made it so."""
        numerators, denominator = over_common_denominator(row.values())
        divisor = gcd(*numerators) or 1
        dense = [0] * (len(self.free) + 1)
        for column, numerator in zip(row, numerators, strict=True):
            dense[self._position[column]] = numerator // divisor
        return tuple(dense), fmpq(denominator, divisor)

    def expand(self, free_values: Sequence[fmpq], *, direction: bool = False) -> dict[str, Fraction]:
        """The point, or direction, of the original space with these values in the free columns."""
        values = dict(zip(self.free, free_values, strict=True))
        values[RHS] = fmpq(0 if direction else -1)
        for column, rest in self.solved.items():
            values[column] = -sum((value * values[other] for other, value in rest.items()), fmpq(0))
        return {name: to_fraction(values[column]) for name, column in self.column_of.items()}

    def _absorb(self, equalities: Mapping[int, Sparse]) -> Echelon:
        echelon = Echelon(equalities, self._late)
        self.solved = {
            c: substitute(rest, echelon.solved) for c, rest in self.solved.items()
        } | echelon.solved
        self.inequalities = {n: substitute(row, echelon.solved) for n, row in self.inequalities.items()}
        self.free = [column for column in range(len(self.variables)) if column not in self.solved]
        self._position = {column: position for position, column in enumerate([*self.free, RHS])}

        self.rows: dict[int, IntRow] = {}  # leaves out rows that every point satisfies
        self.factors: dict[int, fmpq] = {}
        for number, row in self.inequalities.items():
            if row.keys() - {RHS} or row.get(RHS, 0) < 0:
                self.rows[number], self.factors[number] = self.whole(row)
        return echelon
