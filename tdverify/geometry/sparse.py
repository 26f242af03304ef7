"""Holds a polyhedron as sparse whole-number rows, and tests exact points against them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from math import lcm
from operator import mul
from typing import NamedTuple, Self

import numpy as np
from flint import fmpq

from tdverify.geometry.integers import RHS, Terms, quotients, to_flint, whole_row
from tdverify.geometry.lp.floats import SparseFloats
from tdverify.geometry.polyhedron import Polyhedron
from tdverify.geometry.substitution import Substitution

SPARE_EQUALITIES = 4  # about so many fall on kept variables, and give no hidden one
ROUNDING = 1e-15  # bounds the relative error that one term adds to a sum of floats


class Vertex(NamedTuple):
    """A point as numerators over `unit * SparseSystem.denominator`, or a ray if `unit` is 0."""

    values: list[int]  # by column, and then minus the denominator: a row times these is its excess
    unit: int

    def coordinates(self) -> list[fmpq]:
        """A ray's largest is 1 in size."""
        size = -self.values[RHS] or max(map(abs, self.values))
        return [fmpq(value, size) for value in self.values[:RHS]]


class SparseSystem:
    """Rows go by their index, and those named in `equalities` are such.

    These are solved for unbounded columns, then for the first ones, and never for one that is `kept`.
    """

    def __init__(
        self, width: int, rows: Sequence[Terms], equalities: Collection[int] = (), kept: Sequence[int] = ()
    ) -> None:
        self.width, self.rows, self.kept = width, rows, kept
        self.equalities = {number: rows[number] for number in equalities}
        self.factors = [Fraction(1)] * len(rows)  # each row over the one that it was made from

        self.general: list[int] = []  # the inequalities that are not bounds on one variable
        self.bound_rows: dict[tuple[int, int], int] = {}  # (column, 1 for upper or -1) -> the tightest row
        bounds: dict[tuple[int, int], Fraction] = {}
        for number, row in enumerate(self.rows):
            if number in self.equalities:
                continue
            if len(row) - (RHS in row) != 1:
                self.general.append(number)
                continue
            column = max(row)
            side, bound = (column, 1 if row[column] > 0 else -1), Fraction(row.get(RHS, 0), abs(row[column]))
            if side not in bounds or bound < bounds[side]:
                bounds[side], self.bound_rows[side] = bound, number
        self.denominator = lcm(*[bound.denominator for bound in bounds.values()])
        self.upper, self.lower = (
            {c: sign * int(bound * self.denominator) for (c, s), bound in bounds.items() if s == sign}
            for sign in (1, -1)
        )

        self.substitution = Substitution(self.equalities, self._columns_to_solve())
        self.inputs = [column for column in range(self.width) if column not in self.substitution.solved]
        self.left_over = sorted(self.equalities.keys() - {number for number, _ in self.substitution.order})

    @classmethod
    def of(cls, polyhedron: Polyhedron, keep: Sequence[str] = ()) -> Self:
        """Rows and variables are numbered as the polyhedron lists them."""
        column_of = {name: column for column, name in enumerate(polyhedron.variables)}
        wholes = [whole_row(row.coefficients, row.rhs, column_of) for row in polyhedron.rows]
        equalities = [number for number, row in enumerate(polyhedron.rows) if row.sense == "="]
        system = cls(
            len(column_of), [row for row, _ in wholes], equalities, [column_of[name] for name in keep]
        )
        system.factors = [factor for _, factor in wholes]
        return system

    @cached_property
    def crossed_bounds(self) -> dict[int, int]:
        """Multipliers that add two bounds up to `0 <= negative`, if a lower one is above its upper one."""
        for column, top in self.upper.items():
            if top < self.lower.get(column, top):
                upper, lower = self.bound_rows[column, 1], self.bound_rows[column, -1]
                return {upper: -self.rows[lower][column], lower: self.rows[upper][column]}
        return {}

    @staticmethod
    def excess(row: Terms, vertex: Vertex) -> int:
        """The row's left side less its right, times the vertex's denominator."""
        return sum(map(mul, row.values(), map(vertex.values.__getitem__, row)))

    def floats(self, numbers: Sequence[int]) -> SparseFloats:
        """These rows, each scaled to a largest coefficient of 1."""
        columns: list[int] = []
        starts, entries, sides = [0], [], []
        for row in map(self.rows.__getitem__, numbers):
            terms = {column: value for column, value in row.items() if column != RHS}
            size = max(map(abs, terms.values()), default=1)
            columns += terms
            entries += [value / size for value in terms.values()]
            sides += quotients([row.get(RHS, 0)], size)
            starts.append(len(columns))
        return SparseFloats(
            np.array(starts), np.array(columns, dtype=np.intp), np.array(entries), np.array(sides)
        )

    def violated(self, vertex: Vertex, tight: Collection[int]) -> dict[int, int]:
        """The rows that the vertex breaks, each with a measure of how far. `tight` ones hold."""
        values, unit = vertex
        broken = {
            self.bound_rows[c, 1]: values[c] - top * unit
            for c, top in self.upper.items()
            if values[c] > top * unit
        } | {
            self.bound_rows[c, -1]: low * unit - values[c]
            for c, low in self.lower.items()
            if values[c] < low * unit
        }
        for number in {*self.left_over, *self._in_doubt(values)}.difference(tight):
            row = self.rows[number]
            if (excess := self.excess(row, vertex)) > 0 or (excess and number in self.equalities):
                broken[number] = abs(excess) // max([abs(a) for c, a in row.items() if c != RHS], default=1)
        return broken

    def all_multipliers(self, target: Terms, scale: int, given: Mapping[int, int]) -> dict[int, fmpq]:
        """Weights on the rows, as they were given, that add up to the left side of `target`.

        `given` over `scale` are those of the whole rows, less the substituted equalities and inputs' bounds.
        """
        weights, scale = self.whole_multipliers(target, scale, given)
        return {n: fmpq(w, scale) * to_flint(self.factors[n]) for n, w in sorted(weights.items()) if w}

    def whole_multipliers(self, target: Terms, scale: int, given: Mapping[int, int]) -> tuple[Terms, int]:
        """The same on the whole rows, as numerators and their denominator."""
        total = defaultdict(int, {column: scale * value for column, value in target.items()})
        for number, weight in given.items():
            for column, value in self.rows[number].items():
                total[column] -= weight * value
        rest, multiples = self.substitution.cancel(total)
        bounds = {
            c: self.bound_rows[c, 1 if value > 0 else -1] for c, value in rest.items() if value and c != RHS
        }
        common = lcm(*{self.rows[number][column] for column, number in bounds.items()})
        weights = {number: weight * self.substitution.scale * common for number, weight in given.items()}
        weights |= {number: multiple * common for number, multiple in multiples.items()}
        for column, number in bounds.items():
            weights[number] = weights.get(number, 0) + rest[column] * (common // self.rows[number][column])
        return weights, scale * self.substitution.scale * common

    def _columns_to_solve(self) -> set[int]:
        """About one for each equality, and at least one in each that has a hidden column."""
        uses = Counter(column for row in self.equalities.values() for column in row if column != RHS)
        hidden = uses.keys() - self.kept
        spare = min(SPARE_EQUALITIES, len(uses) - len(hidden), len(self.equalities))
        ranked = sorted(hidden, key=lambda c: (c in self.upper or c in self.lower, c))
        wanted = set(ranked[: len(self.equalities) - spare])
        bare = [row.keys() & hidden for row in self.equalities.values() if wanted.isdisjoint(row)]
        return wanted | {min(columns, key=lambda c: (uses[c], c)) for columns in bare if columns}

    def _in_doubt(self, values: list[int]) -> list[int]:
        """The general rows that floats, with a bound on their error, do not show to hold."""
        if not self.general:
            return []
        starts, columns, entries, used = self._filter
        chosen = [values[column] for column in used]
        size = max(map(abs, chosen)) or 1
        terms = entries * np.array([value / size for value in chosen])[columns]
        error = ROUNDING * (len(used) + 4) * np.add.reduceat(np.abs(terms), starts) + 1e-290
        return [self.general[k] for k in np.flatnonzero(np.add.reduceat(terms, starts) > -error).tolist()]

    @cached_property
    def _filter(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[int]]:
        """The general rows with their right sides, scaled so that nothing overflows."""
        columns: list[int] = []
        starts, entries = [], []
        for row in (self.rows[number] or {RHS: 1} for number in self.general):
            size = max(map(abs, row.values()))
            starts.append(len(columns))
            columns += row
            entries += [value / size for value in row.values()]
        used, positions = np.unique(columns, return_inverse=True)
        return np.array(starts), positions, np.array(entries), used.tolist()
