"""Points of a region, found by LP: regions are too flat and thin for rejection sampling."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdverify.geometry import Polyhedron, Region
from tdverify.geometry.lp.batch import ManyPrograms
from tdverify.geometry.lp.floats import INFINITY, RESOLUTION, FloatLp, Vector
from tdverify.grid.units import scaled, unit
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model import HourModel, Model
from tdverify.support.errors import InputError, Problem, UndecidedError

NO_BOUND = 1e7  # MW. A row further off is somebody's way to write infinity, and would swamp the LP
_FULL_TURN = 630.0  # in hundredths of a radian
_TIGHT = 100 * RESOLUTION
_PLAIN_CUT = 1e-5  # HiGHS measures a row that cuts off less


@dataclass(frozen=True)
class RowCut:
    """What one row alone keeps out of a region."""

    cut: float  # how far beyond the row the other rows let a point go; at most 0 if it is redundant
    beyond: Vector  # a point that goes so far


class Sampler:
    """Samples one hour's region. Points are vectors in the variables' `unit`; an equality is two rows.

    An unbounded region is sampled within a box that is wider than anything the feeder can carry.
    If rounding has left a claim empty, its rows are loosened by up to `slack`.
    """

    def __init__(
        self, region: Polyhedron, model: HourModel, seed: tuple[int, ...], *, slack: float = 0.0
    ) -> None:
        self.variables = region.variables
        self.rows = tuple(half for row in region.rows for half in row.half_spaces())
        self.random = np.random.default_rng([abs(part) for part in seed])
        self.units = np.array([unit(name) for name in self.variables])
        self.normals, self.bounds = np.zeros((len(self.rows), len(self.variables))), np.zeros(len(self.rows))
        for index, row in enumerate(self.rows):
            terms, bound = scaled(row)
            self.normals[index] = [terms.get(name, 0.0) for name in self.variables]
            self.bounds[index] = bound if bound < NO_BOUND else INFINITY
        for loosening in (0.0, 0.01 * slack, 0.99 * slack):
            self.bounds += loosening
            self._solver = self._new_solver()
            if (start := self._solver.solve()) is not None:
                break
        self.is_empty = start is None
        if start is not None:
            reach = _reach(model, self.variables)
            self.box = start - reach, start + reach
            self._solver.bound_columns(range(len(start)), *self.box)

    def dispatch(self, point: Vector) -> dict[str, float]:
        return dict(zip(self.variables, (point * self.units).tolist(), strict=True))

    def vertex(self, direction: Vector) -> Vector:
        """The region's furthest point in a direction."""
        return self.pull_in(self._furthest(self._solver, direction))

    def vertices(self, directions: Vector) -> Vector:
        """`vertex` for each row of `directions`, at a fraction of the cost."""
        points = self._many.furthest(directions)
        for index in np.flatnonzero(np.isnan(points).any(axis=1)):
            points[index] = self._furthest(self._solver, directions[index])
        return self.pull_in(points)

    def vertex_with(self, direction: Vector, fixed: Mapping[int, float]) -> Vector | None:
        """The same with some coordinates fixed, if the region has such a point."""
        columns, values = list(fixed), list(fixed.values())
        self._solver.bound_columns(columns, values, values)
        self._solver.set_costs(-_normalised(direction))
        point = self._solver.solve()
        self._solver.bound_columns(columns, *(side[columns] for side in self.box))
        return point

    def random_direction(self) -> Vector:
        return np.asarray(self.random_directions(1)[0])

    def random_directions(self, count: int) -> Vector:
        """Half are uniform. Half lie between a few rows' normals, where the small corners are."""
        uniform = self.random.standard_normal((count, len(self.variables)))
        if not self.rows:
            return uniform
        between = self.normals[self.random.integers(len(self.rows), size=(count, 3))].sum(axis=1)
        return np.where(self.random.random((count, 1)) < 0.5, between + 1e-4 * uniform, uniform)

    def interior(self) -> Vector:
        """A random point of the relative interior."""
        weights = self.random.dirichlet(np.full(len(self._corners), 0.1))
        return (weights @ self._corners + self.centre) / 2

    def face_points(self, count: int) -> Vector:
        """Random points of the boundary: where a ray from the centre between two vertices leaves."""
        first, second = np.split(self.vertices(self.random_directions(2 * count)), 2)
        steps = first + self.random.random((count, 1)) * (second - first) - self.centre
        lengths = self._longest(steps)
        return np.where(np.isfinite(lengths), self.centre + np.nan_to_num(lengths, posinf=0) * steps, first)

    def contains(self, point: Vector) -> bool:
        return bool(np.all(self.normals @ point <= self.bounds + RESOLUTION))

    @cached_property
    def centre(self) -> Vector:
        """A point strictly inside every row that any point is strictly inside."""
        centre: Vector = self._corners.mean(axis=0)
        far = [self._furthest(self._solver, -self.normals[row]) for row in self._tight_rows(centre)]
        return (centre + np.mean(far, axis=0)) / 2 if far else centre

    def pull_in(self, point: Vector) -> Vector:
        """The last point of the region on the way from the centre to `point`, or to each of its rows."""
        step = point - self.centre
        return self.centre + np.minimum(self._longest(step), 1.0) * step

    def crossing(self, row: int, *, depth: float = 1.0) -> RowCut:
        """How far, up to `depth`, a point can break this row and no other."""
        bound = self.bounds[row]
        if bound == INFINITY:
            return RowCut(-INFINITY, self.centre)
        found = RowCut(float(self.normals[row] @ self._beyond[row] - bound), self._beyond[row])
        if found.cut > _PLAIN_CUT * depth:
            return found if found.cut <= depth else RowCut(depth, self.past(row, found, depth))
        solver = self._open_solver
        solver.bound_row(row, -INFINITY, bound + depth)
        beyond = self._furthest(solver, self.normals[row])
        solver.bound_row(row, -INFINITY, bound)
        return RowCut(float(self.normals[row] @ beyond - bound), beyond)

    def past(self, row: int, crossing: RowCut, distance: float) -> Vector:
        """The point that breaks `row` by `distance`, on the way from the centre to `crossing.beyond`."""
        share = (self._room[row] + distance) / (self._room[row] + crossing.cut)
        return np.asarray(self.centre + share * (crossing.beyond - self.centre))

    def set_aside(self, row: int) -> None:
        """Leave a redundant row out of later crossings, so that the last of several copies counts."""
        self._open_solver.bound_row(row, -INFINITY, INFINITY)

    @cached_property
    def _many(self) -> ManyPrograms:
        low, high = np.minimum(self.box[0], self.centre - 1), np.maximum(self.box[1], self.centre + 1)
        return ManyPrograms(self.normals, self._room, self._room < _TIGHT, self.centre, (low, high))

    @cached_property
    def _beyond(self) -> Vector:
        return self._many.beyond(self.normals)

    @cached_property
    def _open_solver(self) -> FloatLp:
        return self._new_solver()

    @cached_property
    def _corners(self) -> Vector:
        directions = self.random.standard_normal((len(self.variables) + 10, len(self.variables)))
        return np.array(
            [self._furthest(self._solver, sign * each) for each in directions for sign in (1, -1)]
        )

    @cached_property
    def _room(self) -> Vector:
        return np.maximum(self.bounds - self.normals @ self.centre, 0.0)

    def _longest(self, step: Vector) -> Vector:
        """How many such steps from the centre stay in the region."""
        speed = step @ self.normals.T
        steps = np.divide(self._room, speed, out=np.full(speed.shape, INFINITY), where=speed > RESOLUTION)
        return np.asarray(steps.min(axis=-1, keepdims=True, initial=INFINITY))

    def _tight_rows(self, point: Vector) -> list[int]:
        return list(np.flatnonzero(self.bounds - self.normals @ point < _TIGHT))

    def _new_solver(self) -> FloatLp:
        solver = FloatLp()
        for _ in self.variables:
            solver.add_column()
        for normal, bound in zip(self.normals, self.bounds, strict=True):
            solver.add_row({int(k): normal[k] for k in np.flatnonzero(normal)}, -INFINITY, bound)
        return solver

    def _furthest(self, solver: FloatLp, direction: Vector) -> Vector:
        solver.set_costs(-_normalised(direction))
        point = solver.solve()
        if point is None:
            raise UndecidedError("the region is too thin for HiGHS to find a point in it again")
        return point


def identity(point: Vector) -> bytes:
    """The same for two points that differ only by the solver's rounding."""
    return (point.round(9) + 0.0).tobytes()


def require_match(model: Model, region: Region) -> None:
    """Raise InputError unless the region has the model's hours and variables, and no others."""
    hours, market = set(model.hours), set(model.kept)
    causes = [f"hour {number} is missing" for number in sorted(hours - set(region))]
    causes += [f"the study has no hour {number}" for number in sorted(set(region) - hours)]
    for given in {frozenset(polyhedron.variables) for polyhedron in region.values()}:
        causes += [f"variable {name} is missing" for name in sorted(market - given)]
        causes += [f"the study has no variable {name}" for name in sorted(given - market)]
    if causes:
        raise InputError(*(Problem("the region", "", cause) for cause in causes))


def _normalised(direction: Vector) -> Vector:
    return direction / (np.abs(direction).max() or 1.0)


def _reach(model: HourModel, variables: Sequence[str]) -> Vector:
    """More than the width of the feeder's own range in each variable."""
    sizes: defaultdict[str, float] = defaultdict(float)
    for limit in model.limits:
        sizes[limit.variable] = max(sizes[limit.variable], abs(float(limit.bound)))
    hidden = sum(sizes[name] for name in model.merit_order)
    reach = max(_FULL_TURN, 4 * max(hidden, *(sizes[name] / unit(name) for name in model.kept)))
    bills = (
        row.coefficients for row in model.constraints if of_kind(row.coefficients, Kind.COST, Kind.DER_COST)
    )
    dearest = sum(abs(float(price)) * sizes[name] for bill in bills for name, price in bill.items())
    return np.array([1 + 3 * dearest / unit(COST) if name == COST else reach for name in variables])
