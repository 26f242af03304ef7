"""A polyhedron as numbered half-spaces, with the linear programs that an audit asks of it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from math import inf
from typing import Self

from tdverify.auditing.evidence import ByRow
from tdverify.geometry import Point, Polyhedron, Row
from tdverify.geometry.interior import interior_point
from tdverify.geometry.lp.exact import Infeasible, Optimal, Program, Unbounded, maximize
from tdverify.grid.units import mw_per_unit, row_scale

EXTRA = " "  # the name of an auxiliary variable; no real one has a space
ONE = Fraction(1)
FAR = 200_000  # the tolerance over this is the relative error that rounding may leave in a coefficient


def length(move: Point) -> Fraction:
    """The largest change of any one variable, in MW."""
    return max((abs(value) * mw_per_unit(name) for name, value in move.items()), default=Fraction(0))


def opposite(first: Row, second: Row) -> bool:
    """Whether two half-spaces are the sides of one equality."""
    return replace(first, sense="=").half_spaces()[1] == second


@dataclass(frozen=True)
class Reach:
    """How large a row's left side gets over a set. With a `ray` it has no bound, and `point` is well past."""

    value: Fraction
    point: Point
    multipliers: ByRow
    ray: Point | None = None
    slanted: bool = False  # `value` is less an allowance that grows with the point's size

    def allowed(self, tolerance: Fraction) -> Fraction:
        return tolerance * (1 + length(self.point) / FAR) if self.slanted else tolerance


@dataclass(frozen=True)
class Gap:
    """A point's distance to a set in MW. The multipliers sum the set's rows to a `cut` that shows it."""

    distance: Fraction | float  # infinite if the set is empty
    nearest: Point
    multipliers: ByRow
    cut: Row


class Shape:
    """With a `slant`, coefficients count as known only to that share of their row, where it matters."""

    def __init__(self, variables: Sequence[str], rows: Iterable[Row], slant: Fraction) -> None:
        self.variables, self.rows, self.slant = tuple(variables), list(rows), slant
        self._firsts: list[int] = []  # for each row of `polyhedron`, its first half-space
        joined: list[Row] = []
        for k, row in enumerate(self.rows):
            if joined and joined[-1].sense == "<=" and opposite(joined[-1], row):
                joined[-1] = replace(joined[-1], sense="=")
            else:
                joined.append(row)
                self._firsts.append(k)
        self.polyhedron = Polyhedron(self.variables, tuple(joined))

    @classmethod
    def of(cls, polyhedron: Polyhedron, *, slant: Fraction = Fraction(0)) -> Self:
        halves = (half for row in polyhedron.rows for half in row.half_spaces())
        return cls(polyhedron.variables, halves, slant)

    def widened(self, amounts: ByRow) -> "Shape":
        rows = (replace(row, rhs=row.rhs + amounts.get(k, 0)) for k, row in enumerate(self.rows))
        return Shape(self.variables, rows, self.slant) if amounts else self

    @cached_property
    def clash(self) -> ByRow | None:
        """Multipliers that show the set to be empty, if it is."""
        answer = self._program.maximize({})
        return self._on_halves(answer.multipliers) if isinstance(answer, Infeasible) else None

    @cached_property
    def centre(self) -> Point | None:
        return interior_point(self.polyhedron)

    @cached_property
    def box(self) -> list[Reach | None]:
        """The top of each variable, and of its negative."""
        return [self.top({name: side}) for name in self.variables for side in (ONE, -ONE)]

    def contains(self, point: Point) -> bool:
        return self.polyhedron.contains(point)

    def top(self, direction: Mapping[str, Fraction]) -> Reach | None:
        """The optimum in this direction, if there is one."""
        answer = self._program.maximize(direction)
        return self._reached(answer) if isinstance(answer, Optimal) else None

    def reach(self, row: Row, tolerance: Fraction) -> Reach:
        """The most of `row`'s left side. The set must not be empty."""
        answer = self._program.maximize(row.coefficients)
        if isinstance(answer, Optimal) and not (self.slant and length(answer.point) > FAR):
            return self._reached(answer)
        objective = dict(row.coefficients)
        if self.slant:
            objective[EXTRA] = -self.slant * row_scale(row)
            answer = self._sized_program.maximize(objective)
        if isinstance(answer, Infeasible):
            raise ValueError("an empty set reaches nothing")
        if isinstance(answer, Optimal):
            return replace(self._reached(answer), slanted=True)
        return self._along_ray(answer, objective, row.rhs + (1 + 2 * tolerance) * row_scale(row))

    def bound(self, row: Row, tolerance: Fraction) -> Reach:
        """As `reach`, but if the row holds, any value up to its right side will do, and no point."""
        return self.reach(row, tolerance)

    def gap(self, point: Point) -> Gap:
        """The least change of any one variable that brings `point` into the set."""
        answer = maximize(self._with_distance_from(point), {EXTRA: -ONE})
        if isinstance(answer, Unbounded):
            raise ValueError("a distance cannot be negative")
        multipliers = self._on_halves(answer.multipliers)
        cut = self.sum_of(multipliers)
        if isinstance(answer, Infeasible):
            return Gap(inf, {}, multipliers, cut)
        return Gap(-answer.value, self._own(answer.point), multipliers, cut)

    def sum_of(self, multipliers: ByRow) -> Row:
        coefficients, rhs = defaultdict[str, Fraction](Fraction), Fraction(0)
        for k, weight in multipliers.items():
            rhs += weight * self.rows[k].rhs
            for name, value in self.rows[k].coefficients.items():
                coefficients[name] += weight * value
        return Row(coefficients, "<=", rhs)

    @cached_property
    def _program(self) -> Program:
        return Program(self.polyhedron)

    @cached_property
    def _sized_program(self) -> Program:
        return Program(self._with_distance_from(dict.fromkeys(self.variables, Fraction(0))))

    def _with_distance_from(self, point: Point) -> Polyhedron:
        rows = [Row({EXTRA: -ONE}, "<=", Fraction(0))]
        for name in self.variables:
            for size in (mw_per_unit(name), -mw_per_unit(name)):
                rows.append(Row({name: Fraction(size), EXTRA: -ONE}, "<=", size * point[name]))
        return Polyhedron((*self.polyhedron.variables, EXTRA), (*self.polyhedron.rows, *rows))

    def _reached(self, answer: Optimal) -> Reach:
        return Reach(answer.value, self._own(answer.point), self._on_halves(answer.multipliers))

    def _along_ray(self, answer: Unbounded, objective: Point, target: Fraction) -> Reach:
        height = Row(objective, "<=", Fraction(0)).excess
        steps = max(Fraction(0), (target - height(answer.point)) / height(answer.ray))
        point = {name: value + steps * answer.ray[name] for name, value in answer.point.items()}
        ray = {name: answer.ray[name] for name in self.variables}
        unit_ray = {name: value / length(ray) for name, value in ray.items()}
        return Reach(height(point), self._own(point), {}, unit_ray)

    def _own(self, point: Point) -> Point:
        return {name: point[name] for name in self.variables}

    def _on_halves(self, multipliers: ByRow) -> dict[int, Fraction]:
        """An equality's negative multiplier belongs to its second half. Auxiliary rows are left out."""
        own = ((k, weight) for k, weight in multipliers.items() if k < len(self._firsts) and weight)
        return {self._firsts[k] + (weight < 0): abs(weight) for k, weight in own}
