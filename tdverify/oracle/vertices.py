"""Comparing a region in few variables with a model, without projecting the model.

The region lies inside the projection if each of its vertices and rays, as cddlib lists them, lifts to the
model. It holds the projection if the model's rows add up to each of its own. An LP proposes each lift and
each sum, and they are confirmed here on the model's own rows.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from operator import mul

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from tdverify.oracle.cddlib import Cddlib
from tdverify.oracle.elimination import Terms, add_multiple, terms_of
from tdverify.oracle.halfspaces import HalfSpaces, Normal, exact, fraction, opposite, primitive
from tdverify.oracle.implication import confirm
from tdverify.oracle.pace import Pace
from tdverify.polyhedra import Point, Polyhedron, Row
from tdverify.polyhedra.lp import Infeasible, Optimal, Program, maximize
from tdverify.polyhedra.polyhedron import cut

Vector = Sequence[Fraction]

_FAR = Fraction(10**99)


class VertexComparison:
    """One hour's model against regions over `variables`."""

    def __init__(self, model: Polyhedron, variables: Sequence[str], cddlib: Cddlib, pace: Pace) -> None:
        self._model, self._variables, self._cddlib, self._pace = model, variables, cddlib, pace
        self._program = Program(model)
        self._rows = [(terms_of(row), row.sense == "=") for row in model.rows]
        self.vertex_count = 0

    def left_out(self, region: HalfSpaces) -> Point | None:
        """A point of the model's projection that the region lacks, or None."""
        for normal, bound in self._pace.through(region.items(), "rows"):
            objective = self._named([Fraction(entry) for entry in normal])
            answer = self._program.maximize(objective)
            if isinstance(answer, Infeasible):
                self._refutation(answer, {})
                return None
            if isinstance(answer, Optimal) and answer.value <= fraction(bound):
                total = self._sum(answer.multipliers)
                confirm(-total.pop("", fmpq(0)) <= bound)
                confirm(total == {name: exact(value) for name, value in objective.items() if value})
                continue
            row, point = Row(objective, "<=", fraction(bound)), answer.point
            if not isinstance(answer, Optimal):
                step = (abs(row.excess(point)) + 1) / (row.excess(answer.ray) + row.rhs)
                point = {name: value + step * answer.ray[name] for name, value in point.items()}
            confirm(self._solves(point) and not row.holds(point))
            return {name: point[name] for name in self._variables}
        return None

    def let_in(self, region: HalfSpaces) -> Point | None:
        """A point of the region that no solution of the model has, or None."""
        vertices, rays, lines = self._generators(region)
        self.vertex_count = len(vertices)
        if not vertices:
            return None
        for ray in (*rays, *lines, *([-entry for entry in line] for line in lines)):
            if row := self._barrier(self._named(ray), direction=True):
                start = self._named(vertices[0])
                step = (abs(row.excess(start)) + 1) / (row.excess(self._named(ray)) + row.rhs)
                return self._named([x + step * along for x, along in zip(vertices[0], ray, strict=True)])
        floats = np.array([_floats((*normal, -bound), normal) for normal, bound in region.items()])
        for vertex in self._pace.through(vertices, "vertices"):
            if not self._is_furthest(vertex, floats, lines) and self._barrier(self._named(vertex)):
                return self._named(vertex)
        return None

    def _generators(self, region: HalfSpaces) -> tuple[list[Vector], list[Vector], list[Vector]]:
        """Vertices, rays and lines. cddlib gets a pointed cone: the region across its lines, homogenised."""
        width = len(self._variables)
        kernel, count = fmpz_mat(len(region), width, [a for normal in region for a in normal]).nullspace()
        lines = [[int(entry) for entry in line] for line in kernel.transpose().tolist()[:count]]
        flat = [n for n, bound in region.items() if n > opposite(n) and region.get(opposite(n)) == -bound]
        others = region.keys() - {side for normal in flat for side in (normal, opposite(normal))}
        rows = [[0, *primitive([region[n], *(-a for a in n)])[0]] for n in (*flat, *sorted(others))]
        across = [[0, 0, *line] for line in lines]
        found = self._cddlib.generators([*across, *rows, [0, 1, *[0] * width]], count + len(flat))
        return (
            [[entry / ray[1] for entry in ray[2:]] for ray in found if ray[1]],
            [ray[2:] for ray in found if not ray[1] and any(ray[2:])],
            [[Fraction(entry) for entry in line] for line in lines],
        )

    def _is_furthest(self, vertex: Vector, floats: np.ndarray, lines: Sequence[Vector]) -> bool:
        """The quick lift: whether the vertex is the model's optimum between the rows that meet there."""
        if not len(floats):
            return False
        point = np.array([*map(float, vertex), 1.0])
        tight = np.abs(floats @ point) <= 1e-13 * (np.abs(floats) @ np.abs(point))
        answer = self._program.maximize(self._named(list(map(Fraction, floats[tight, :-1].sum(axis=0)))))
        if isinstance(answer, Infeasible):
            return False
        gap = [answer.point[name] - value for name, value in zip(self._variables, vertex, strict=True)]
        same = fmpq_mat([[exact(entry) for entry in row] for row in (gap, *lines)]).rank() == len(lines)
        return bool(same) and self._solves(answer.point)

    def _barrier(self, point: Point, *, direction: bool = False) -> Row | None:
        """A row that follows from the model and that the point or direction breaks; None if it lifts."""
        rows = [
            Row(row.coefficients, row.sense, 0 * row.rhs) if direction else row for row in self._model.rows
        ]
        answer = maximize(cut(Polyhedron(self._model.variables, tuple(rows)), point), {})
        if isinstance(answer, Infeasible):
            return self._refutation(answer, point, direction)
        confirm(self._solves({**answer.point, **point}, direction))
        return None

    def _refutation(self, answer: Infeasible, point: Point, direction: bool = False) -> Row:
        total = {name: fraction(value) for name, value in self._sum(answer.multipliers).items()}
        rhs = -total.pop("", Fraction(0))
        row = Row(total, "<=", rhs)
        confirm(total.keys() <= point.keys() and row.excess(point) + direction * rhs > 0)
        return row

    def _sum(self, multipliers: Mapping[int, Fraction]) -> Terms:
        total: Terms = {}
        for index, weight in multipliers.items():
            terms, is_equality = self._rows[index]
            confirm(is_equality or weight >= 0)
            add_multiple(total, exact(weight), terms)
        return total

    def _solves(self, point: Point, direction: bool = False) -> bool:
        values = {name: exact(value) for name, value in point.items()} | {"": fmpq(not direction)}
        for terms, is_equality in self._rows:
            side = sum(map(mul, terms.values(), map(values.__getitem__, terms)))
            if side > 0 or (is_equality and side):
                return False
        return True

    def _named(self, vector: Vector) -> dict[str, Fraction]:
        return dict(zip(self._variables, vector, strict=True))


def _floats(row: Sequence[int | fmpq], normal: Normal) -> list[float]:
    size = max(map(abs, normal)) or 1
    return [float(max(-_FAR, min(_FAR, fraction(fmpq(entry) / size)))) for entry in row]
