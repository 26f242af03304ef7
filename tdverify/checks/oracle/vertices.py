"""Comparing a region in few variables with a model, without projecting the model.

The region lies inside the projection if each of its vertices and rays lifts to the model. It holds the
projection if the model's rows add up to each of its own. An LP proposes each lift and each sum, and they
are confirmed here, in integers, on the model's own rows.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction
from operator import mul

from flint import fmpq, fmpz_mat

from tdverify.checks.oracle.cddlib import Cddlib
from tdverify.checks.oracle.generators import EdgeWalk
from tdverify.checks.oracle.halfspaces import HalfSpaces, Normal, exact, fraction, opposite, primitive
from tdverify.checks.oracle.implication import Prover, confirm
from tdverify.checks.oracle.pace import Pace
from tdverify.geometry import Point, Polyhedron, Row
from tdverify.geometry.lp.exact import Infeasible, maximize
from tdverify.geometry.lp.simplex import DualSimplex
from tdverify.geometry.polyhedron import cut
from tdverify.geometry.sparse import SparseSystem

_RHS = -1  # a row's right side is under this column, and a solution has minus its denominator last


class VertexComparison:
    """One hour's model against regions over its first `width` variables."""

    def __init__(self, model: Polyhedron, width: int, cddlib: Cddlib, pace: Pace) -> None:
        self._model, self._variables, self._cddlib, self._pace = model, model.variables[:width], cddlib, pace
        self._system = SparseSystem.of(model, self._variables)
        self._simplex = DualSimplex(self._system)
        column = {name: k for k, name in enumerate(model.variables)}
        self._rows = [
            ([*map(column.__getitem__, row.coefficients), _RHS], *_whole(row), row.sense == "=")
            for row in model.rows
        ]
        self._met: dict[Normal, Sequence[int]] = {}  # solutions that came by the way, not yet confirmed
        self.vertex_count = 0

    def left_out(self, region: HalfSpaces) -> Point | None:
        """A point of the model's projection that the region lacks, or None."""
        for normal, bound in self._pace.through(region.items(), "rows"):
            row = {k: entry for k, entry in enumerate(normal) if entry}
            answer = self._simplex.maximize(row)
            if answer.vertex is None:
                confirm(self._bound({}, *self._system.whole_multipliers({}, 1, answer.multipliers)) < 0)
                return None
            found = self._shadow(answer.vertex.values)
            if found[0] and sum(map(mul, normal, found[1:])) <= bound * found[0]:
                weights = self._system.whole_multipliers(row, answer.scale, answer.multipliers)
                confirm(self._bound(row, *weights) <= bound)
                self._met[found] = answer.vertex.values
                continue
            beyond = Row(self._named((0, *normal)), "<=", fraction(bound))
            start = answer.vertex if found[0] else self._simplex.maximize({}).vertex
            values = start.values if start else answer.vertex.values
            confirm(self._solves(answer.vertex.values) and self._solves(values) and values[_RHS] < 0)
            return _past(beyond, self._named(self._shadow(values)), {} if found[0] else self._named(found))
        return None

    def let_in(self, region: HalfSpaces) -> Point | None:
        """A point of the region that no solution of the model has, or None."""
        width = len(self._variables)
        start = Prover(self._variables).point_outside(region, {(0,) * width: fmpq(-1)})
        if start is None:
            return None
        walk = EdgeWalk(region, width, self._cddlib)
        for line in (*walk.lines, *map(opposite, walk.lines)):
            if barrier := self._barrier(line):
                return _past(barrier, start, self._named(line))
        for generator, direction in walk.from_point([start[name] for name in self._variables], self._pace):
            self.vertex_count += bool(generator[0])
            if generator[0] and self._is_furthest(generator, direction.tolist(), walk.lines):
                continue
            if barrier := self._barrier(generator):
                point = self._named(generator)
                return point if generator[0] else _past(barrier, start, point)
        return None

    def _is_furthest(self, vertex: Normal, direction: list[float], lines: Sequence[Normal]) -> bool:
        """The quick lift: whether the model's optimum in this direction is the vertex, but for the lines."""
        values = self._met.pop(vertex, None)
        if values is None:
            whole = primitive([exact(Fraction(entry)) for entry in direction])[0]
            optimum = self._simplex.maximize({k: entry for k, entry in enumerate(whole) if entry}).vertex
            values = optimum.values if optimum else None
        if values is None or values[_RHS] >= 0:
            return False
        shadow = self._shadow(values)
        same = shadow == vertex or fmpz_mat([shadow, vertex, *lines]).rank() == len(lines) + 1
        return bool(same) and self._solves(values)

    def _barrier(self, generator: Normal) -> Row | None:
        """A row that follows from the model and that the vertex or ray breaks; None if it lifts."""
        point, t = self._named(generator), min(generator[0], 1)
        rows = tuple(Row(row.coefficients, row.sense, t * row.rhs) for row in self._model.rows)
        answer = maximize(cut(Polyhedron(self._model.variables, rows), point), {})
        if not isinstance(answer, Infeasible):
            lifted = {**answer.point, **point}
            whole, _ = primitive([*(exact(lifted[name]) for name in self._model.variables), -t])
            confirm(self._solves(whole))
            return None
        weights = {k: exact(weight) / self._rows[k][2] for k, weight in answer.multipliers.items()}
        total = self._sum(dict(zip(weights, primitive(list(weights.values()))[0], strict=True)))
        rhs = Fraction(total.pop(_RHS, 0))
        confirm(all(k < len(point) for k in total))
        row = Row({self._variables[k]: Fraction(entry) for k, entry in total.items()}, "<=", rhs)
        confirm(row.excess(point) + (1 - t) * rhs > 0)
        return row

    def _bound(self, row: Mapping[int, int], weights: Mapping[int, int], scale: int) -> fmpq:
        """The right side of the weighted rows over `scale`, whose left side must be `row`."""
        total = self._sum(weights)
        rhs = total.pop(_RHS, 0)
        confirm(scale > 0 and total == {k: scale * entry for k, entry in row.items()})
        return fmpq(rhs, scale)

    def _sum(self, weights: Mapping[int, int]) -> dict[int, int]:
        total: defaultdict[int, int] = defaultdict(int)
        for index, weight in weights.items():
            columns, entries, _, is_equality = self._rows[index]
            confirm(is_equality or weight >= 0)
            for column, entry in zip(columns, entries, strict=True):
                total[column] += weight * entry
        return {column: entry for column, entry in total.items() if entry}

    def _solves(self, values: Sequence[int]) -> bool:
        for columns, entries, _, is_equality in self._rows:
            excess = sum(map(mul, entries, map(values.__getitem__, columns)))
            if excess > 0 or (is_equality and excess):
                return False
        return values[_RHS] <= 0

    def _shadow(self, values: Sequence[int]) -> Normal:
        return primitive([-values[_RHS], *values[: len(self._variables)]])[0]

    def _named(self, generator: Normal) -> dict[str, Fraction]:
        t, *entries = generator
        return {name: Fraction(entry, t or 1) for name, entry in zip(self._variables, entries, strict=True)}


def _whole(row: Row) -> tuple[Normal, fmpq]:
    return primitive([*map(exact, row.coefficients.values()), exact(row.rhs)])


def _past(row: Row, start: Point, ray: Point) -> Point:
    """A point that breaks the row: `start`, or one far enough along the ray from it."""
    rise = row.excess(ray) + row.rhs if ray else 0
    step = (abs(row.excess(start)) + 1) / rise if rise > 0 else 0
    point = {name: value + step * ray.get(name, 0) for name, value in start.items()}
    confirm(not row.holds(point))
    return point
