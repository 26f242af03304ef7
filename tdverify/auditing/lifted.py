"""The true region without its rows: the model answers what an audit asks of it, and proves each answer."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from itertools import islice
from math import lcm
from typing import Self

import numpy as np

from tdverify.auditing.containment import overshoot
from tdverify.auditing.evidence import ByRow, Known, Witness
from tdverify.auditing.float_search import LARGEST
from tdverify.auditing.search import FarPoint, farthest
from tdverify.auditing.shape import EXTRA, FAR, Gap, Reach, Shape, length
from tdverify.auditing.witness import witnesses
from tdverify.geometry import Point, Polyhedron, Row
from tdverify.geometry.engine.system import terms_text
from tdverify.geometry.integers import whole_row
from tdverify.geometry.lp.exact import Program
from tdverify.geometry.lp.floats import RESOLUTION, FloatLp
from tdverify.geometry.lp.simplex import DualSimplex
from tdverify.geometry.sparse import SparseSystem
from tdverify.grid.units import mw_per_unit

STARTS = 3
ROWS_TRIED = 30
ALONG_RAY = 1000  # MW: how far to follow an unbounded claim


class _Model(Shape):
    """A shape with hidden variables too. It remembers their values at each point that it gives."""

    def __init__(self, model: Polyhedron, kept: Sequence[str]) -> None:
        super().__init__(model.variables, Shape.of(model).rows, Fraction(0))
        self.variables = tuple(kept)
        self.lifts: dict[tuple[Fraction, ...], Point] = {}

    def lift(self, point: Point) -> Point | None:
        return self.lifts.get(tuple(point[name] for name in self.variables))

    def distances(self, points: Sequence[Point]) -> list[float]:
        """In floats, and not to be trusted. The kept variables are the fixed point plus a move."""
        names = [f"{EXTRA}{name}" for name in self.variables]
        rows = [
            Row({name: size, fixed: -size, EXTRA: Fraction(-1)}, "<=", Fraction(0))
            for name, fixed in zip(self.variables, names, strict=True)
            for size in (Fraction(mw_per_unit(name)), Fraction(-mw_per_unit(name)))
        ]
        whole = Polyhedron((EXTRA, *names, *self.polyhedron.variables), (*self.polyhedron.rows, *rows))
        system = SparseSystem.of(whole)
        floats = system.floats(sorted(range(len(whole.rows)), key=system.equalities.__contains__))
        free = np.full(system.width, np.inf)
        lp, found = FloatLp.bounded(floats, len(system.equalities), -free, free), []
        for point in points:
            values = [float(max(-LARGEST, min(LARGEST, point[name]))) for name in self.variables]
            lp.bound_columns(range(1, len(names) + 1), values, values)
            found.append(float(lp.guess(-np.eye(1, system.width)[0], dual=True)[0]))
        return found

    @cached_property
    def _program(self) -> Program:
        return Program(self.polyhedron, self.variables)

    def _own(self, point: Point) -> Point:
        own = super()._own(point)
        self.lifts[tuple(own.values())] = point
        return own


class Lifted(Shape):
    """The projection of a model. Its `rows` are the cuts found so far, and its `polyhedron` a safe part."""

    def __init__(self, model: Polyhedron, kept: Sequence[str]) -> None:
        super().__init__(kept, (), Fraction(0))
        self._model, self._names = _Model(model, kept), model.variables
        self._system = SparseSystem.of(model, kept)
        self._simplex = DualSimplex(self._system)
        self._columns = {name: column for column, name in enumerate(model.variables)}
        self._faces: list[str] = []
        self._places: dict[Row, int] = {}
        self._bounds: dict[Row, Reach] = {}

    def around(self, part: Shape) -> Self:
        """Takes a safe part, which it needs before any question. What it knows of the model stays."""
        self.polyhedron, self._part, self.centre = part.polyhedron, part, part.centre
        self.slant = self._model.slant = part.slant
        for half in (half for row in part.polyhedron.equalities for half in row.half_spaces()):
            self._cut(half)
        return self

    @cached_property
    def clash(self) -> ByRow | None:
        return None

    def contains(self, point: Point) -> bool:
        return all(cut.holds(point) for cut in self.rows) and not self.gap(point).distance

    def top(self, direction: Mapping[str, Fraction]) -> Reach | None:
        top = self._model.top(direction)
        return top and self._proved(top)

    def reach(self, row: Row, tolerance: Fraction) -> Reach:
        """With no multipliers or ray: its point shows enough."""
        return replace(self._model.reach(row, tolerance), multipliers={}, ray=None)

    def bound(self, row: Row, tolerance: Fraction) -> Reach:
        """A row that holds is its own cut. One that is passed by more than the tolerance needs none."""
        if row not in self._bounds:
            if (multipliers := self._cut(row)) is not None:
                return Reach(row.rhs, {}, multipliers)
            reach = self._model.reach(row, tolerance)
            near = overshoot(row, reach) <= tolerance
            self._bounds[row] = self._proved(reach) if near else replace(reach, multipliers={}, ray=None)
        return self._bounds[row]

    def gap(self, point: Point) -> Gap:
        gap = self._model.gap(point)
        return replace(gap, multipliers=self._cut(gap.cut) or {})

    def witnesses_in(self, claim: Shape, start: Witness, tolerance: Fraction) -> list[Witness]:
        """Points of the claim beyond the model, sought by turns from those beyond the safe part."""
        reaches = ((row, claim.reach(row, tolerance)) for row in self._part.rows)
        passed = sorted(((overshoot(*each), *each) for each in reaches), key=lambda each: -each[0])
        passed = [each for each in passed if each[0] > 0]
        points = [*(_far_point(reach) for _, _, reach in passed), start.point]

        def starts() -> Iterator[Point]:
            """Those that floats find farthest out, and then any beyond a row that the model itself has."""
            distances = np.array(self._model.distances(points))
            least = max(float(tolerance) / 2, RESOLUTION)  # nearer, the exact program is degenerate and slow
            yield from (points[k] for k in np.argsort(-distances)[:STARTS] if distances[k] > least)
            far = enumerate(row for size, row, _ in passed[:ROWS_TRIED] if size > tolerance)
            true = (k for k, row in far if self._cut(row))
            yield from (points[k] for k in islice(true, STARTS))

        for point in starts():
            reach = Reach(Fraction(0), point, {}, slanted=bool(self.slant) and length(point) > FAR)
            worst = farthest(claim, self, [FarPoint(reach, self.gap(point))], tolerance)
            if worst.is_fault(tolerance):
                return witnesses(claim, self, worst, tolerance)
        return []

    def known(self, points: Sequence[Point]) -> Known:
        """The cuts, and these points that the model gave, with the steps of a hull that show them."""
        system = self._system
        order = "".join(f" {number} {column}" for number, column in system.substitution.order)
        steps = [f"hull {system.substitution.scale:x}{order}", *self._faces]
        lifted = {tuple(point.items()): lift for point in points if (lift := self._model.lift(point))}
        for lift in lifted.values():
            values = [lift[self._names[column]] * system.denominator for column in system.inputs]
            unit = lcm(*(value.denominator for value in values))
            steps.append(" ".join([f"point {unit:x}", *(f"{int(value * unit):x}" for value in values)]))
        return Known(tuple(self.rows), list(map(dict, lifted)), steps)

    def _proved(self, reach: Reach) -> Reach:
        return replace(reach, multipliers=self._cut(self._model.sum_of(reach.multipliers)) or {})

    def _cut(self, row: Row) -> ByRow | None:
        """Adds the row to the cuts, and gives its multiplier. None if the model does not imply it."""
        if row not in self._places:
            answer = self._simplex.decide(whole_row(row.coefficients, row.rhs, self._columns)[0])
            if answer.vertex:
                return None
            self._places[row] = len(self.rows)
            self.rows.append(row)
            self._faces.append("face" + terms_text(answer.multipliers, answer.multipliers.values()))
        return {self._places[row]: Fraction(1)}


def _far_point(reach: Reach) -> Point:
    return {name: at + ALONG_RAY * (reach.ray or {}).get(name, 0) for name, at in reach.point.items()}
