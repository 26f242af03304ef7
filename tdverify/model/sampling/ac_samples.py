"""The linear and AC states at many dispatches of one hour's region."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from tdverify.geometry.lp.floats import RESOLUTION, Vector
from tdverify.grid.flow import PowerFlow, weight
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import HourModel
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.sampling.directions import pushing_directions
from tdverify.model.sampling.sampler import Sampler, identity

RANDOM_VERTICES = 240
INTERIOR_POINTS = 30
SCREENED_AT_ONCE = 128
AGREEMENT = 1e-6  # between `solve` and `screen`, in p.u., rad and MW


def _tour(points: Vector) -> list[int]:
    """Each next point is the nearest one left, so that recovery's LP starts close to its answer."""
    scaled = points / np.ptp(points, axis=0).clip(min=RESOLUTION)
    order, visited = [0], np.zeros(len(points))
    for _ in points[1:]:
        visited[order[-1]] = np.inf
        order.append(int((np.abs(scaled - scaled[order[-1]]).sum(axis=1) + visited).argmin()))
    return order


class Samples:
    """`points`, `linear` and `ac` have an entry for each dispatch, the last two over `flow.quantities`.

    Where the power flow did not converge, the entry of `ac` is all NaN, as is a quantity of
    `linear` that the model lacks.
    """

    def __init__(self, flow: PowerFlow, hour: int, variables: Sequence[str]) -> None:
        self.flow, self.hour, self.bounds, self._names = flow, hour, flow.bounds(hour), variables
        self.points: list[Vector] = []
        self.linear: list[Vector] = []
        self.ac: list[Vector] = []
        self.unrecovered = 0  # points that break the linear model's own limits
        self.fractional = 0  # points with a status between 0 and 1
        self.solved = 0  # by `flow.solve`, and not only screened

    def dispatch(self, point: Vector) -> dict[str, float]:
        return dict(zip(self._names, point.tolist(), strict=True))

    def values(self, index: int) -> Mapping[str, float]:
        """What the power flow is given at one of the points. Empty if that is not known."""
        raise NotImplementedError

    def diverged(self) -> list[int]:
        return [index for index, state in enumerate(self.ac) if np.isnan(state).all()]

    def confirm(self, indices: set[int]) -> None:
        """Solve these in full, and all the rest unless they agree with what was screened."""
        if not self._solve_again(indices):
            self._solve_again(set(range(len(self.points))) - indices)

    def or_unknown(self, state: Vector | None) -> Vector:
        return np.full(len(self.flow.quantities), np.nan) if state is None else state

    def _solve_again(self, indices: Iterable[int]) -> bool:
        """Replace these entries by those of `flow.solve`, and say whether they all agreed."""
        agreed, close = True, np.array([AGREEMENT * max(weight(name), 1.0) for name in self.flow.quantities])
        for index in sorted(indices):
            values = self.values(index)
            state = self.or_unknown(self.flow.solve(self.hour, values) if values else None)
            agreed &= bool(np.isclose(state, self.ac[index], rtol=0, atol=close, equal_nan=True).all())
            self.ac[index] = state
            self.solved += 1
        return agreed


class AcSamples(Samples):
    """Visits dispatches with the Mvar that `recover` gives on `model`, and keeps what it finds."""

    def __init__(self, flow: PowerFlow, model: HourModel, hour: int, sampler: Sampler) -> None:
        super().__init__(flow, hour, sampler.variables)
        self.sampler = sampler
        self._recoverer = Recoverer(model)
        # Kept of each recovery: the rest can be thousands of values.
        self._variables = (*model.variables, *of_kind(flow.quantities, Kind.DER_MVAR))
        self._values: list[Mapping[str, float]] = []
        self._seen: set[bytes] = set()
        statuses = of_kind(model.kept, Kind.STATUS)
        self._statuses = [sampler.variables.index(name) for name in statuses]

    def dispatch(self, point: Vector) -> dict[str, float]:
        return self.sampler.dispatch(point)

    def values(self, index: int) -> Mapping[str, float]:
        return self._values[index]

    def cover(self) -> None:
        """Visit interior points, each voltage's and flow's extremes, every facet, and random vertices."""
        sampler, fewer = self.sampler, (3 if self.flow.is_slow else 1) * self.flow.thinning
        count = INTERIOR_POINTS // fewer
        inside = np.array([sampler.centre, *(sampler.interior() for _ in range(count - 1))])
        self.visit(inside)
        self.visit_vertices(np.array(pushing_directions(self._recoverer.model, sampler.variables)))
        beyond = [sampler.crossing(row).beyond for row in range(len(sampler.normals))]
        facets = sampler.pull_in(np.reshape(beyond, sampler.normals.shape))
        self.visit(facets[:: self.flow.thinning], sampler.normals[:: self.flow.thinning])
        self.visit_vertices(sampler.random_directions(RANDOM_VERTICES // fewer))

    def visit(self, points: Vector, directions: Vector | None = None) -> None:
        """Solve dispatches, each found by going in its direction."""
        directions = points - self.sampler.centre if directions is None else directions
        for point, direction in zip(points, directions, strict=True):
            self._recover(self._with_whole_statuses(point, direction))
        while fresh := self._values[len(self.ac) : len(self.ac) + SCREENED_AT_ONCE]:
            states = iter(self.flow.screen(self.hour, [values for values in fresh if values]))
            self.ac += [self.or_unknown(next(states) if values else None) for values in fresh]

    def visit_vertices(self, directions: Vector) -> None:
        if len(directions):
            vertices = self.sampler.vertices(directions)
            order = _tour(vertices)
            self.visit(vertices[order], directions[order])

    def _recover(self, point: Vector) -> None:
        if (key := identity(point)) not in self._seen:
            self._seen.add(key)
            recovery = self._recoverer.recover(self.sampler.dispatch(point))
            values = recovery.values
            whole = all(name in values for name in self._variables)
            self.unrecovered += not recovery.feasible
            self.fractional += self._is_fractional(point)
            self.points.append(point)
            self._values.append({name: values[name] for name in self._variables} if whole else {})
            known = {self.flow.places[name]: values[name] for name in values.keys() & self.flow.places.keys()}
            self.linear.append(np.full(len(self.flow.quantities), np.nan))
            self.linear[-1][list(known)] = list(known.values())

    def confirm_records(self) -> None:
        """Solve in full each dispatch at which a voltage, a flow or an error is at its extreme."""
        if not self.flow.screens:
            self.solved = len(self.ac)
            return
        ac = np.array(self.ac)
        errors = np.abs(ac - self.linear)
        kinds = dict.fromkeys(name.kind for name in self.flow.quantities)
        columns = self.flow.columns(*(kind for kind in kinds if kind is not Kind.ANGLE))
        worst_errors = [np.nan_to_num(errors[:, self.flow.columns(kind)]).max(axis=1) for kind in kinds]
        signed = [k for k in columns if self.flow.quantities[k].kind is not Kind.LOADING]
        scores = np.column_stack([ac[:, columns], -ac[:, signed], *worst_errors])
        records = set(np.nan_to_num(scores, nan=-np.inf).round(8).argmax(axis=0).tolist())
        self.confirm(records)

    def _with_whole_statuses(self, point: Vector, direction: Vector) -> Vector:
        """A market clears whole statuses. Round them, and take a vertex if that leaves the region."""
        if not self._is_fractional(point):
            return point
        for statuses in (np.round(point[self._statuses]), np.ceil(point[self._statuses] - RESOLUTION)):
            whole = point.copy()
            whole[self._statuses] = statuses
            if self.sampler.contains(whole):
                return whole
            vertex = self.sampler.vertex_with(direction, dict(zip(self._statuses, statuses, strict=True)))
            if vertex is not None:
                return vertex
        return point

    def _is_fractional(self, point: Vector) -> bool:
        statuses = point[self._statuses]
        return bool(self._statuses and np.any(np.abs(statuses - np.round(statuses)) > RESOLUTION))
