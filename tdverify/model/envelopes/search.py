"""The search for one hour's envelopes: share out the room in the limits' tangents, try that box, and again.

Where a control's step or a lost solution keeps that from settling, the last unsafe box is narrowed instead.
"""

from typing import NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.box import Box
from tdverify.grid import Allocation, Hour, Study
from tdverify.grid.flow import PowerFlow
from tdverify.grid.limits import SOLUTION, Limit
from tdverify.grid.settling import Corner
from tdverify.grid.worst_flow import worst_flow
from tdverify.model.envelopes.allocation import Allocator, Room, total_mw
from tdverify.model.envelopes.sites import Sites
from tdverify.model.envelopes.survey import Survey, Sweep
from tdverify.model.linear import SearchRecord
from tdverify.model.search.gauge import TOO_NEAR, Gauge, Measure

_STEPS, _NARROWINGS = 12, 6
_FREE_STEPS = 3  # the greatest total hops between boxes that are as good, so after these it only narrows
_GAIN = 0.003  # of the total MW: less is not worth another round
_HALVINGS = 14
_HOLDING = 4.0  # cushions: a limit that is so near may be what holds a box back


class Searched(NamedTuple):
    box: Box | None  # None if the idle point is not safe
    causes: list[list[Limit | None]]  # by side and site: what holds it back
    record: SearchRecord


class BoxSearch:
    """It starts from where the `earlier` hour's search ended."""

    def __init__(self, study: Study, flow: PowerFlow, hour: Hour, earlier: "BoxSearch | None") -> None:
        self._flow, self._hour, self._sites = flow, hour.number, Sites(study.feeder, hour)
        self._allocator, seed = Allocator(study.allocation, self._sites), study.settings.seed
        self._gauge = Gauge(flow, hour.number, self._inputs(self._sites.idle), seed)
        random = np.random.default_rng([seed, hour.number, 1])
        self._survey: Survey = Survey(
            self._gauge.settling, self._sites, random, earlier._survey if earlier else None
        )
        self._rows: Room | None = earlier._rows if earlier else None
        self._limits: list[int] = []  # of the rows; -1 for SOLUTION
        # Each later box is tried as near to these as it goes.
        self._missed = [np.array(each[: len(self._sites.names)]) for each in study.hints.get(hour.number, ())]
        self._breaches: list[Vector] = []
        self._judge = worst_flow(flow, seed, active=study.active)
        self._in_doubt = bool(self._missed)  # the gauge's corners may not bound the real states
        self._rounds = self._confirmed = 0
        self._hops = study.allocation is Allocation.MOST
        self._broken = -1  # the limit that the last unsafe box broke most

    def run(self) -> Searched:
        idle = self._inputs(self._sites.idle)
        if (centre := self._gauge.keep(idle)) is None:
            (measure,) = self._gauge.measure(idle[None], real=True)
            cause = self._gauge.breach(measure) or "the power flow does not converge"
            fault = f"with every site idle, {cause}"
            return Searched(None, [], SearchRecord(1, self._gauge.solved, 0, (fault,)))
        self._idle_room = -centre.excess * self._gauge.cushions
        box, holding = self._settled()
        limits = {k: SOLUTION if k < 0 else self._flow.limit(k, self._hour) for k in set(holding.flat)}
        short = np.array(box) != np.array(self._sites.own)
        causes = [
            [limits[k] if held else None for k, held in zip(*side, strict=True)]
            for side in zip(holding.tolist(), short.tolist(), strict=True)
        ]
        faults = self._gauge.unmeasured(centre) if self._flow.limits else []
        spans = [{"all": (float(each.high.sum()), -float(each.low.sum()))} for each in (self._sites.own, box)]
        record = SearchRecord(
            self._rounds,
            self._gauge.solved,
            self._confirmed,
            tuple(faults),
            bool(faults),
            breaches=tuple(tuple(each.tolist()) for each in self._missed),
            ranges=spans,
        )
        return Searched(box, causes, record)

    def doubts(self, box: Box) -> list[Vector]:
        """Nothing if it would confirm somebody else's box. Otherwise the dispatch at which it would not."""
        self._gauge.keep(self._inputs(self._sites.idle))
        found = self._confirm(box)
        if not self._is_safe(found) and found.converged and self._make_taps_whole(found):
            found = self._confirm(box)
        return [] if self._is_safe(found) else self._breaches[-2:] or [box.high]

    def _settled(self) -> tuple[Box, np.ndarray]:
        """A box that was confirmed, and for each of its ends the limit that holds it back."""
        sites, allocator = self._sites, self._allocator
        if self._rows is None:
            self._take_rows(self._sweep(sites.at_rest, wide=True))
        box, unsafe, wide = self._widest(sites.own), None, True
        best = sites.at_rest, np.full((2, len(sites.names)), -1)
        within = sites.own
        for step in range(_STEPS):
            found = self._sweep(box, wide=wide and self._rounds > 0)
            safe, wide = self._is_safe(found), not found.converged
            if not found.converged:
                box, unsafe = allocator.scaled(box, 0.5), box
                continue
            rows, limits = self._take_rows(found), np.array([*self._limits, -1])
            within = box if self._hops and step >= _FREE_STEPS else within
            if safe and total_mw(self._widest(within)) <= (1 + _GAIN) * total_mw(box):
                if safe := self._is_safe(found := self._confirm(box)):
                    best, unsafe = (box, limits[allocator.holding_back(rows, box)]), None
                    if not self._make_taps_whole(found):
                        return best
                    break
                if found.converged:
                    self._take_rows(found)
            box, unsafe = self._widest(within), unsafe if safe else box
        box = self._narrowed(unsafe or self._too_wide(box))
        return (box, np.full_like(best[1], self._broken)) if total_mw(box) >= total_mw(best[0]) else best

    def _make_taps_whole(self, found: Sweep) -> bool:
        """A box that a regulator's band holds back can go on until it really comes to the next tap."""
        near = (each for each in found.measures if (each.excess > -_HOLDING * self._gauge.cushions).any())
        corners = (each._replace(excess=each.excess / self._gauge.cushions).corner for each in near)
        held = [corner for corner in corners if corner and corner.side]
        made = bool(sum(map(self._gauge.settling.make_whole, held)))
        self._in_doubt |= made
        return made

    def _too_wide(self, box: Box) -> Box:
        """The first that is unsafe as the rows' room grows, or else the last that is tried."""
        slopes, room = self._rows or Room(np.zeros((0, len(box.low))), np.zeros(0))
        for factor in 1 + 0.25 * 3.0 ** np.arange(4):
            box = self._allocator.widest(Room(slopes, factor * room), self._sites.own)
            if not self._is_safe(self._sweep(box)):
                break
        return box

    def _narrowed(self, unsafe: Box) -> Box:
        """By halving, import and export together. Then either may prove to have had no part in it."""
        scaled = self._allocator.scaled
        for attempt in range(_NARROWINGS):
            low, high = float(not attempt and self._is_safe(self._sweep(unsafe))), 1.0
            for _ in range(0 if low else _HALVINGS):
                middle = (low + high) / 2
                safe = self._is_safe(self._sweep(scaled(unsafe, middle)))
                low, high = (middle, high) if safe else (low, middle)
                if high - low < _GAIN * 3**attempt * high:
                    break
            wider = self._allocator.one_sided(unsafe, low)
            box = next((each for each in wider if self._is_safe(self._sweep(each))), scaled(unsafe, low))
            if self._is_safe(self._confirm(box)):
                return box
            unsafe = box
        self._confirmed = 1  # the idle point, which is known to be safe
        return self._sites.at_rest

    def _widest(self, within: Box) -> Box:
        return self._allocator.widest(self._rows, within) if self._rows else within

    def _sweep(self, box: Box, *, wide: bool = False, real: bool = False) -> Sweep:
        def measure(points: Vector) -> list[Measure]:
            found = self._gauge.measure(np.array([self._inputs(each) for each in points]), real=real)
            if self._in_doubt:
                states = self._judge.screen(self._hour, [self._sites.values(each) for each in points])
                found = list(map(self._with_state, found, states))
            cushions = self._gauge.cushions
            return [each._replace(excess=each.excess * cushions) if each.corners else each for each in found]

        self._rounds += 1
        return self._survey.sweep(box, measure, wide=wide, also=[*self._missed, *self._breaches[-3:]])

    def _with_state(self, measure: Measure, state: Vector | None) -> Measure:
        if state is None or not measure.corners:
            return measure._replace(excess=np.full(len(measure.excess), np.inf), corners=[])
        excess = 1 + self._gauge.beyond(state) / self._gauge.cushions
        corners = [*measure.corners, Corner(0, state[self._gauge.settling.places], state)]
        holders = np.where(excess > measure.excess, len(measure.corners), measure.holders)
        return Measure(measure.point, np.maximum(excess, measure.excess), corners, holders)

    def _confirm(self, box: Box) -> Sweep:
        found = self._sweep(box, wide=True, real=True)
        self._confirmed = len(found.points)
        return found

    def _is_safe(self, found: Sweep) -> bool:
        """If not, its worst dispatch is noted."""
        excess = [
            each.excess / self._gauge.cushions if each.corners else each.excess for each in found.measures
        ]
        worst = np.array([each.max(initial=-np.inf) for each in excess])
        if worst.max() <= TOO_NEAR:
            return True
        index = int(worst.argmax())
        self._broken = int(excess[index].argmax()) if found.converged else -1
        if self._flow.controls or not found.converged:
            self._breaches.append(found.points[index])
        return False

    def _take_rows(self, found: Sweep) -> Room:
        """A tangent that would leave a broken limit next to no room gives way to the chord from idle."""
        limits, slopes, excess = self._survey.rows(found)
        known = np.isfinite(excess)
        limits, slopes, excess = limits[known], slopes[known], excess[known]
        used, idle = found.box.highest(slopes) - slopes @ self._sites.idle, self._idle_room[limits]
        steep = (excess > 0) & (used - excess < idle / 10) & (used > 0) & np.isfinite(idle)
        room = used - excess
        room[steep] = used[steep] * idle[steep] / (idle[steep] + excess[steep])
        self._rows, self._limits = Room(slopes, room), limits.tolist()
        return self._rows

    def _inputs(self, mw: Vector) -> Vector:
        """With the ties at one angle."""
        values = list(self._sites.values(mw).values())
        return np.pad(values, (0, len(self._flow.inputs) - len(values)))
