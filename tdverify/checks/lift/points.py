"""Which points of one hour's region, and just outside it, the unprojected model can recover."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tdverify.checks.lift.exact import ExactPoints, feasible_beyond, lifts, touches
from tdverify.checks.lift.together import lift_together
from tdverify.geometry import Point, Polyhedron
from tdverify.geometry.lp.exact import Program
from tdverify.geometry.lp.floats import RESOLUTION, Vector
from tdverify.model import HourModel
from tdverify.model.recovery.programs import Distance, Furthest
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.sampling.directions import pushing_directions
from tdverify.model.sampling.sampler import Sampler, identity
from tdverify.support.errors import UndecidedError

RANDOM_DIRECTIONS = 650
INTERIOR_POINTS = 30
STEP_MW = 100 * RESOLUTION  # how far "just outside" is, in floats
DOUBT_MW = 1000 * RESOLUTION  # a smaller cut or fault of an exact region is decided exactly


@dataclass(frozen=True)
class LiftFault:
    """A point that lifts and should not (`kind` "outside" or "empty"), or should and does not."""

    hour: int
    kind: str  # "vertex", "facet", "interior", "outside" or "empty"
    dispatch: Mapping[str, float]
    distance_mw: float = 0.0
    row: str = ""


class HourLift:
    """Tries the points of one hour, and keeps `counts` of them and the `faults` found.

    With no tolerance the region is taken as exact, and exact LPs decide what floats cannot.
    """

    def __init__(
        self,
        model: HourModel,
        hour: int,
        region: Polyhedron,
        seed: int,
        *,
        tolerance_mw: float,
        cautious: bool,
    ) -> None:
        self.counts: Counter[str] = Counter()
        self.faults: list[LiftFault] = []
        self.worst_distance_mw = 0.0  # of a point of the region from the model
        self.recoverer = Recoverer(model, tolerance_mw=tolerance_mw)
        self._model, self._hour, self._tolerance, self._cautious = model, hour, tolerance_mw, cautious
        self._sampler = Sampler(region, model, (seed, hour), slack=tolerance_mw / 2)
        self._exact = None if tolerance_mw else ExactPoints(region)
        self._distances = Distance(model.explicit)
        self._order = [region.variables.index(name) for name in model.kept]
        self._kept = dict(enumerate(self._sampler.rows))  # less those found redundant
        self._sources = [(n, row) for n, row in enumerate(region.rows, 1) for _ in row.half_spaces()]

    def run(self) -> None:
        if self._sampler.is_empty if self._exact is None else self._exact.centre is None:
            self.counts["empty"] += 1
            if not self._cautious and lifts(self._model.polyhedron, {}):
                self.faults.append(LiftFault(self._hour, "empty", {}))
            return
        if self._sampler.is_empty:
            raise UndecidedError(f"hour {self._hour}: HiGHS finds no point in a region that has one")
        sampler = self._sampler
        directions = pushing_directions(self._model, sampler.variables)
        vertices = sampler.vertices(np.vstack([*directions, sampler.random_directions(RANDOM_DIRECTIONS)]))
        points = [("vertex", point) for point in {identity(vertex): vertex for vertex in vertices}.values()]
        points.append(("interior", sampler.centre))
        points += [("interior", sampler.interior()) for _ in range(INTERIOR_POINTS - 1)]
        lifted = lift_together(self._model, np.array([point[self._order] for _, point in points]))
        for (kind, point), done in zip(points, lifted.tolist(), strict=True):
            if done:
                self.counts[kind] += 1
            else:
                self._try_inside(kind, point)
        for row in range(len(sampler.rows)):
            self._try_row(row)

    def _try_inside(self, kind: str, point: Vector, row: int | None = None) -> None:
        distance = self._distance_of_inside(point)
        if self._exact and RESOLUTION < distance < DOUBT_MW and not self.faults:
            self._record_exactly(kind, self._exact.nearest(self._sampler.dispatch(point)), row)
        else:
            self._record_inside(kind, point, distance, row)

    def _try_row(self, row: int) -> None:
        step = 2 * self._tolerance + STEP_MW
        crossing = self._sampler.crossing(row, depth=1 + step)
        if self._exact and abs(crossing.cut) < DOUBT_MW:
            if (
                crossing.cut > RESOLUTION
                and not self._cautious
                and touches(self._exact_model, self._kept[row])
            ):
                self.counts["exact"] += 1
                self._try_inside("facet", self._sampler.pull_in(crossing.beyond), row)
                self._record_outside(None, row)
            else:
                self._try_row_exactly(self._exact, row)
        elif crossing.cut <= step:
            self._set_aside(row)
        else:
            on = self._sampler.pull_in(crossing.beyond)
            distance = self._distance_of_inside(on)
            shut_out = (
                None if self._cautious else self._shut_out(row, self._sampler.past(row, crossing, step))
            )
            if self._exact and (shut_out or RESOLUTION < distance < DOUBT_MW) and not self.faults:
                self._try_row_exactly(self._exact, row)
            else:
                self._record_inside("facet", on, distance, row)
                self._record_outside(shut_out, row)

    def _shut_out(self, row: int, outside: Vector) -> dict[str, float] | None:
        """A feasible dispatch beyond the row: the point just outside it, or else the model's furthest.

        The second finds what the first cannot when the region is flatter than the model. If even it
        stops at the row, the first needs no LP of its own.
        """
        sampler, allowed = self._sampler, self._tolerance + STEP_MW / 2
        furthest = self._furthest.along(sampler.normals[row])
        beyond = -np.inf if furthest is None else sampler.normals[row] @ furthest - sampler.bounds[row]
        in_box = np.all((sampler.box[0] < outside) & (outside < sampler.box[1]))
        if (beyond > RESOLUTION or not in_box) and self._distances.of(outside[self._order]) <= allowed:
            return sampler.dispatch(outside)
        return sampler.dispatch(furthest) if furthest is not None and beyond > allowed else None

    def _try_row_exactly(self, exact: ExactPoints, row: int) -> None:
        points = exact.across(self._kept[row], [other for k, other in self._kept.items() if k != row])
        if points is None:
            self._set_aside(row)
            return
        on, outside = points
        self._record_exactly("facet", on, row)
        if not self._cautious:
            found = feasible_beyond(self._exact_model, self._kept[row])
            found = outside if found and lifts(self._model.polyhedron, outside) else found
            self._record_outside({name: float(found[name]) for name in outside} if found else None, row)

    @cached_property
    def _furthest(self) -> Furthest:
        return Furthest(self.recoverer.model, self._sampler.variables, self._sampler.box)

    @cached_property
    def _exact_model(self) -> Program:
        return Program(self._model.polyhedron, self._model.kept)

    def _set_aside(self, row: int) -> None:
        self._sampler.set_aside(row)
        del self._kept[row]
        self.counts["redundant"] += self._is_inequality(row)

    def _distance_of_inside(self, point: Vector) -> float:
        return self._distances.of(
            point[self._order], DOUBT_MW if self._exact else self._tolerance + RESOLUTION
        )

    def _record_inside(self, kind: str, point: Vector, distance: float, row: int | None = None) -> None:
        lifted = distance <= self._tolerance + RESOLUTION
        self._record(kind, {} if lifted else self._sampler.dispatch(point), distance, lifted, row)

    def _record_exactly(self, kind: str, point: Point, row: int | None = None) -> None:
        self.counts["exact"] += 1
        lifted = lifts(self._model.polyhedron, point)
        distance = 0.0 if lifted else self.recoverer.distance_mw(point)
        self._record(kind, {name: float(value) for name, value in point.items()}, distance, lifted, row)

    def _record(
        self, kind: str, dispatch: Mapping[str, float], distance: float, lifted: bool, row: int | None
    ) -> None:
        self.counts[kind if row is None or self._is_inequality(row) else "interior"] += 1
        self.worst_distance_mw = max(self.worst_distance_mw, distance)
        if not lifted:
            self.faults.append(LiftFault(self._hour, kind, dispatch, distance, self._name(row)))

    def _record_outside(self, shut_out: Mapping[str, float] | None, row: int) -> None:
        self.counts["outside"] += not self._cautious
        if shut_out:
            self.faults.append(LiftFault(self._hour, "outside", shut_out, row=self._name(row)))

    def _is_inequality(self, row: int) -> bool:
        return self._sources[row][1].sense == "<="

    def _name(self, row: int | None) -> str:
        if row is None:
            return ""
        number, source = self._sources[row]
        return f"row {number} ({source.label})" if source.label else f"row {number}"
