"""From a dispatch of the market's variables to every voltage, angle, flow and Mvar set point."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from tdverify.geometry.lp.floats import INFINITY, RESOLUTION, Vector
from tdverify.grid.breaches import Breach, Mismatch, Undelivered, against, find_breaches
from tdverify.grid.units import unit
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model import HourModel
from tdverify.model.recovery.programs import MISMATCH_COSTS, Cheapest, Distance, LeastBreach, SetPoints
from tdverify.support.errors import UndecidedError

TOLERANCE_MW = 1e-6  # what a market solver's own tolerance leaves


@dataclass(frozen=True)
class Recovery:
    """The state of the linear model at one dispatch.

    For an infeasible dispatch, `values` is the state that breaks the limits least, or is empty if
    the network's equations have no solution at all.
    """

    feasible: bool
    values: Mapping[str, float]
    distance_mw: float  # to the nearest feasible dispatch; infinite if there is none
    breaches: tuple[Breach | Mismatch | Undelivered, ...] = ()


class Recoverer:
    """Recovers dispatches of one hour. A dispatch within `tolerance_mw` of a feasible one is feasible."""

    def __init__(self, model: HourModel, *, tolerance_mw: float = TOLERANCE_MW) -> None:
        self.model, self._given = model.explicit, model
        self._ties = of_kind(model.kept, Kind.TIE_MW)
        self._units = np.array([unit(name) for name in model.kept])
        self._tolerance = max(tolerance_mw, RESOLUTION)

    def recover(self, dispatch: Mapping[str, float | Fraction]) -> Recovery:
        """`dispatch` holds the region's variables. `theta_BUS` of a lone tie shifts every angle by it.

        Where the region has `cost`, the dispatch may leave it out, and the state is the cheapest.
        """
        given: dict[str, float] = {name: float(dispatch[name]) for name in self.model.kept if name != COST}
        point, distance = self._point(dispatch), 0.0
        values = self._state_near(point, 0.0)
        if values is None:
            distance = self._distance.of(point, self._tolerance)
            if distance > self._tolerance:
                if COST in dispatch and (unpriced := self.recover(given)).feasible:
                    short = Mismatch(
                        COST.element, unpriced.values[COST], float(dispatch[COST]), kind=Kind.COST
                    )
                    return Recovery(False, self._whole(dict(unpriced.values), dispatch), distance, (short,))
                state = self._least_breach.at(self._with_statuses_in_range(given)) or {}
                return Recovery(False, self._whole(state, dispatch), distance, self._explain(given, state))
            values = self._set_points_within(point, distance)
        return Recovery(True, self._whole(values | given, dispatch), distance)

    def distance_mw(self, dispatch: Mapping[str, float | Fraction]) -> float:
        """The least change of its variables that makes a dispatch feasible; 0.01 rad counts as 1 MW."""
        return self._distance.of(self._point(dispatch), self._tolerance)

    @cached_property
    def _distance(self) -> Distance:
        return Distance(self.model)

    @cached_property
    def _cheapest(self) -> Cheapest:
        return Cheapest(self.model)

    @cached_property
    def _set_points(self) -> SetPoints:
        return SetPoints(self.model)

    @cached_property
    def _least_breach(self) -> LeastBreach:
        return LeastBreach(self._given)

    def _point(self, dispatch: Mapping[str, float | Fraction]) -> Vector:
        values = (
            dispatch.get(name, INFINITY) if name == COST else dispatch[name] for name in self.model.kept
        )
        return np.asarray([float(value) for value in values] / self._units)

    def _state_near(self, point: Vector, radius: float) -> dict[str, float] | None:
        cheapest = self._cheapest.near(point, radius) if COST in self.model.kept else point
        if cheapest is not None and (path := self._given.path) and {*self.model.kept} == {path.tie, COST}:
            return path.at(point[self.model.kept.index(path.tie)])
        return None if cheapest is None else self._set_points.near(cheapest, radius)

    def _set_points_within(self, point: Vector, distance: float) -> dict[str, float]:
        for room in (RESOLUTION, 30 * RESOLUTION, 1000 * RESOLUTION):
            if (values := self._state_near(point, distance + room)) is not None:
                return values
        raise UndecidedError("HiGHS found a dispatch feasible, and then no set points for it")

    def _with_statuses_in_range(self, given: dict[str, float]) -> dict[str, float]:
        statuses = {limit.variable for limit in self.model.limits if limit.kind is Kind.STATUS}
        return given | {name: min(max(given[name], 0.0), 1.0) for name in statuses}

    def _whole(self, found: dict[str, float], dispatch: Mapping[str, float | Fraction]) -> dict[str, float]:
        """The model's own values and its readout, with a lone tie's angles referred to the ISO's."""
        values: dict[str, float] = {name: found[name] for name in self._given.variables if found}
        if values and self.model.readout:
            values = {**self.model.readout(values), **values}
        reference = Kind.ANGLE.of(self._ties[0].element if self._ties else "")  # envelopes show no tie
        if values and reference in dispatch and reference not in self.model.kept:
            for angle in of_kind(values, Kind.ANGLE):
                values[angle] += float(dispatch[reference])
        return values

    def _explain(self, given: dict[str, float], state: dict[str, float]) -> tuple[Breach | Mismatch, ...]:
        """What is in the way. Faults within the tolerance are named only if there is no other."""
        set_by_market = [limit for limit in self.model.limits if limit.variable in given]
        others = [limit for limit in self.model.limits if limit.variable not in given]
        for least in (self._tolerance, RESOLUTION / 1000):
            found: tuple[Breach | Mismatch, ...] = (
                *find_breaches(set_by_market, given, least),
                *find_breaches(others, state, least),
                *self._mismatches(given, state, least),
            )
            if found:
                break
        return found

    def _mismatches(self, given: dict[str, float], state: dict[str, float], least: float) -> list[Mismatch]:
        if not state:
            return []
        pairs = {tie.element: (state[tie], given[tie]) for tie in self._ties}
        gaps = {bus: carried - dispatched for bus, (carried, dispatched) in pairs.items()}
        # Mvar can move MW from one tie to another, but cannot mend the feeder's balance.
        steering = min(gaps.values(), default=0) < -least and max(gaps.values()) > least
        spent = tuple(
            limit
            for limit in self.model.limits
            if steering and limit.kind is Kind.DER_MVAR and against(limit, state).excess > -RESOLUTION
        )
        buses = [bus for bus, gap in gaps.items() if abs(gap) > least]
        ties = [Mismatch(bus, *pairs[bus], spent if bus == buses[-1] else ()) for bus in buses]
        return ties + [
            Mismatch(name.element, state[name], given[name], kind=name.kind)
            for name in of_kind(self.model.kept, *MISMATCH_COSTS.keys() - {Kind.TIE_MW})
            if abs(state[name] - given[name]) > least
        ]
