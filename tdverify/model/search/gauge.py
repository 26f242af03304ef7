"""Measuring dispatches against an hour's limits, and predicting where to measure next."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.integers import Indices
from tdverify.grid.breaches import Breach
from tdverify.grid.flow import LEAST_BREACH, PowerFlow
from tdverify.grid.settling import Corner, Settling, Values
from tdverify.grid.slopes import Slopes
from tdverify.grid.units import unit
from tdverify.grid.variables import Kind
from tdverify.grid.worst_errors import WorstErrors
from tdverify.support.errors import UndecidedError

# Rows stand this far inside their limits, for the breaches that no sample meets.
CUSHION_PU, CUSHION_SHARE = 2e-4, 2.5e-3
_WIDE_CUSHIONS = 2.5  # the more dimensions, the further the worst dispatch from the worst sample
_CURVE_CUSHIONS = 0.75  # more: an inverter stops on either side of its curve, by where it came from
TOO_NEAR = 0.5  # of a cushion: a dispatch that uses more gets a cut. One that uses all is a breach
_ROOM = 3.5  # cushions
_NEAR_PICKUP = 80.0  # %
STARTS = 2  # from which the solver's own controls run, at a dispatch


class Measure(NamedTuple):
    """`excess` is in cushions, from the inner edge of each. It is infinite without convergence."""

    point: Vector
    excess: Vector
    corners: list[Corner]
    holders: Indices  # for each limit, its worst corner

    @property
    def worst(self) -> float:
        return float(self.excess.max(initial=-np.inf))

    @property
    def corner(self) -> Corner | None:
        return self.corners[self.holders[self.excess.argmax()]] if self.corners else None


@dataclass(frozen=True)
class Local:
    """The slopes at a corner. `moves` is how the taps follow the dispatch there."""

    slopes: Slopes
    moves: Vector


class Gauge:
    """Several controls widen the cushions. So do curves, and a `wide` region, which has many dimensions."""

    def __init__(self, flow: PowerFlow, hour: int, near: Vector, seed: int, *, wide: bool = False) -> None:
        self.flow, self.hour, self.bounds = flow, hour, flow.bounds(hour)
        self.settling = Settling(flow, hour, self.flow.named(near), seed)
        self._errors = WorstErrors(self.settling)
        self.units = np.array([unit(name) for name in flow.inputs])
        voltages = np.array([limit.kind is Kind.VOLTAGE for limit in flow.limits], dtype=bool)
        self._tolerance = LEAST_BREACH * flow.weights / 2
        self.cushions = np.where(voltages, CUSHION_PU, CUSHION_SHARE * np.abs(self.bounds)).clip(min=1e-6)
        factor = 2 if len(flow.controls) > 1 else _WIDE_CUSHIONS if wide else 1
        self.cushions *= factor + _CURVE_CUSHIONS * flow.curves
        self._guarded = np.array([limit.kind is Kind.PICKUP for limit in flow.limits], dtype=bool)
        self.solved = 0
        self._excused = np.zeros(len(self.bounds))
        self._known: list[Measure] = []
        self._locals: list[Local] = []

    def beyond(self, states: Vector) -> Vector:
        """By how much states pass each limit, in its own unit."""
        return np.asarray(self.flow.excess(states, self.bounds) * self.flow.weights - self._tolerance)

    def breach(self, measure: Measure) -> Breach | None:
        """Its worst limit and the value there, or None without convergence."""
        if (corner := measure.corner) is None:
            return None
        index = int(measure.excess.argmax())
        limit = self.flow.limit(index, self.hour)
        return Breach(limit, float(corner.state[self.flow.limited[index]]), float(limit.bound))

    def unmeasured(self, safe: Measure) -> list[str]:
        """A fault for each element whose limit has no value at a dispatch that is otherwise safe."""
        elements = (self.flow.limits[k].element for k in np.flatnonzero(np.isinf(safe.excess)).tolist())
        return sorted({f"{element} has a limit but no AC flow to hold against it" for element in elements})

    def keep(self, point: Vector) -> Measure | None:
        """If this dispatch is safe, narrow the cushions until it lies inside them all.

        Corners lie beyond the real states. Where they leave a limit no room here, they are excused as much
        as gives it some, and real states are sought wherever that counts.
        """
        settling, nudge = self.settling, not self.flow.is_slow
        rests = self._over(point, lambda values: settling.at_rest(settling.every_rest(values, nudge=nudge)))
        if (
            not rests
            or (real := self.beyond(np.array([each.state for each in rests])).max(axis=0)).max(initial=-1)
            >= 0
        ):
            return None
        corners = self._resting_corners(point) if self.flow.controls else None
        passing = [
            each
            for each in corners or ()
            if np.any(
                (self.beyond(each.state) > -self.cushions) & (self.beyond(each.state) > real + self.cushions)
            )
        ]
        if sum(map(self.settling.make_whole, passing)):
            corners = self._resting_corners(point)
        bounding = self.beyond(np.array([each.state for each in (*rests, *(corners or ()))])).max(axis=0)
        with np.errstate(invalid="ignore"):  # a limit may have no value
            self._excused = np.nan_to_num(np.minimum(bounding + _ROOM * self.cushions, bounding - real)).clip(
                min=0
            )
        self.cushions = np.minimum(self.cushions, (self._excused - bounding) / 2).clip(min=1e-12)
        self._known = [self._measure(point, [*(corners or ()), *rests])]
        return self._known[0]

    def measure(self, points: Vector, *, real: bool = False) -> list[Measure]:
        """At every corner of each dispatch, and if `real` where the solver's own controls rest."""
        self.solved += len(points)
        if self.flow.batches:
            solved = self._errors.over(list(map(self.flow.named, points)), self.settling.screened)
        else:
            solved = [self._over(point, partial(self._corners, real=real)) for point in points]
        found = [self._measure(point, corners or []) for point, corners in zip(points, solved, strict=True)]
        self._known += [each for each in found[:8] if each.corners]
        return found

    def again(self, point: Vector, like: Corner | None) -> Measure:
        """As another dispatch's breach was measured."""
        if like is None or not like.side:
            return self.measure(point[None], real=True)[0]
        self.solved += 1
        corners = self.settling.corners({**self.flow.named(point), **like.errors}, like)
        if corners == []:  # the controls cannot rest so here
            return Measure(point, np.full(len(self.bounds), -np.inf), [], np.zeros(0, np.intp))
        return self._measure(point, [each._replace(errors=like.errors) for each in corners or ()])

    def local(self, point: Vector, corner: Corner) -> Local:
        slopes = self.flow.slopes(
            self.hour, self.settling.given({**self.flow.named(point), **corner.errors}, corner.positions)
        )
        if slopes is None:
            raise UndecidedError(f"{self.flow.solver} converges at a dispatch, and then not beside it")
        moves = self.settling.following(corner, slopes.state.slopes[self.settling.readings])
        self._locals.append(Local(slopes, moves))
        return self._locals[-1]

    def gradient(self, local: Local, quantity: int) -> Vector:
        """With the regulators following."""
        return np.asarray(local.slopes.gradient(quantity) + self.settling.by_position[quantity] @ local.moves)

    def towards(self, local: Local, limit: int) -> Vector:
        """The slopes of one limit's excess, in its own unit."""
        return np.asarray(self.flow.signs[limit] * self.gradient(local, self.flow.limited[limit]))

    def aims(self, point: Vector, limits: Indices) -> Vector:
        """For each limit, the direction in which it is reached soonest from near a dispatch."""
        local = self._locals[self._nearest(point[None], [each.slopes.point for each in self._locals])[0]]
        rows = [self.towards(local, index) for index in limits]
        return np.reshape(rows, (len(rows), len(point)))

    def predict(self, points: Vector) -> Vector:
        """The excess at each: that of the nearest measure, and the change that the nearest slopes give."""
        found, flow = np.empty((len(points), len(self.bounds))), self.flow
        known = self._nearest(points, [each.point for each in self._known])
        locals_ = self._nearest(points, [each.slopes.point for each in self._locals])
        for index in np.unique(locals_).tolist():
            local, own = self._locals[index], np.flatnonzero(locals_ == index)
            used, places = np.unique(known[own], return_inverse=True)
            both = np.vstack([points[own], *(self._known[k].point for k in used)])
            states = local.slopes.predict(both) + (both @ local.moves.T) @ self.settling.by_position.T
            change = (states[: len(own)] - states[len(own) :][places])[:, flow.limited]
            found[own] = np.nan_to_num(change) * flow.signs / self.cushions
            found[own] += [self._known[k].excess for k in known[own]]
        return found

    def _nearest(self, points: Vector, others: list[Vector]) -> Indices:
        own, theirs = points / self.units, np.array(others) / self.units
        return np.asarray(((theirs**2).sum(axis=1) - 2 * own @ theirs.T).argmin(axis=1))

    def _over(self, point: Vector, solve: Callable[[Values], list[Corner] | None]) -> list[Corner] | None:
        return self._errors.over([self.flow.named(point)], lambda some: list(map(solve, some)))[0]

    def _corners(self, values: Values, *, real: bool) -> list[Corner] | None:
        settling = self.settling
        if (corners := settling.corners(values)) is None:
            return None
        doubt = any((self.beyond(each.state) > -self.cushions)[self._excused > 0].any() for each in corners)
        if not ((self.flow.controls and (real or doubt or not corners)) or (real and settling.guards)):
            return corners
        if (rests := settling.at_rest(self._rests(values, corners, doubt))) is None:
            return None
        if any(each.state[settling.guards].max(initial=0) > 100 for each in rests):
            corners = settling.corners(values) or corners  # now with that start
        return corners + rests

    def _rests(self, values: Values, corners: list[Corner], doubt: bool) -> list[Vector] | None:
        """From more starts where they cost little, or where protection is near opening."""
        guarded = any(each.state[self.settling.guards].max(initial=0) > _NEAR_PICKUP for each in corners)
        if guarded or not self.flow.is_slow:
            return self.settling.every_rest(values, nudge=not (self.flow.is_slow or self.solved % 4))
        return self.settling.rests(values, 2 * STARTS if doubt else STARTS)

    def _resting_corners(self, point: Vector) -> list[Corner]:
        return [each for each in self._over(point, self.settling.corners) or () if not each.passing]

    def _measure(self, point: Vector, corners: list[Corner]) -> Measure:
        if not corners:
            return Measure(point, np.full(max(len(self.bounds), 1), np.inf), [], np.zeros(0, np.intp))
        excess = 1 + self.beyond(np.array([each.state for each in corners])) / self.cushions
        placed, passing = np.array([(bool(each.side), each.passing) for each in corners]).T[:, :, None]
        excess -= (placed & ~passing) * self._excused / self.cushions
        excess[passing & ~self._guarded] = -np.inf
        # Protection that has opened has no slopes, so a corner that shows why stands for it.
        explained = self._guarded & (np.where(placed, excess, -np.inf).max(axis=0) > 1)
        excess[~placed & explained] = -np.inf
        return Measure(point, excess.max(axis=0), corners, excess.argmax(axis=0))
