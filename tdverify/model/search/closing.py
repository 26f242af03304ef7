"""Closing in on one hour's safe dispatches: aim with the slopes, measure under AC, and cut."""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid import Hour, Study
from tdverify.grid.flow import PowerFlow
from tdverify.grid.inverters import ranges
from tdverify.grid.limits import SOLUTION, Affine, SearchedRows, idle
from tdverify.grid.variables import COST, Kind, Variable, of_kind
from tdverify.model import HourModel
from tdverify.model.sampling.sampler import identity
from tdverify.model.search.centre import safe_centre
from tdverify.model.search.cuts import Cut, Cutter
from tdverify.model.search.exchange import estimate_exchange, lacking_ties
from tdverify.model.search.gauge import TOO_NEAR, Gauge, Measure
from tdverify.model.search.probes import Probes
from tdverify.model.search.rows import with_rows
from tdverify.model.search.shapes import Shapes
from tdverify.model.views import view_hour

MAX_ROUNDS = 150
MEASURED = 5  # dispatches in a round, where each costs a solution of its own
WITHIN_REACH = -15.0  # cushions: a dispatch that is predicted further inside every limit is not measured
_MOVED_BY = 4.0  # cushions, doubled for each row that a limit has: a smaller error moves a row in


class Closing:
    """The cuts so far. It tries the dispatches that `recover` can give under the study's view."""

    def __init__(self, study: Study, flow: PowerFlow, hour: Hour, base: HourModel) -> None:
        self.flow, self._base, self._view = flow, base, partial(view_hour, study)
        self.random = np.random.default_rng([study.settings.seed, hour.number, 1])
        at_rest, boxes = idle(study.feeder, hour), [ranges(der, hour) for der in study.feeder.ders]
        self._idle = np.array([at_rest.get(name, 0.0) for name in flow.inputs])
        sizes = [max(abs(float(end)) for end in box[side : side + 2]) for side in (0, 2) for box in boxes]
        self._reach = 2 * np.array([*sizes, *[0.1] * (len(flow.inputs) - len(sizes))])
        self._ties = lacking_ties(base)
        self.free = self._view(with_rows(base, SearchedRows()))
        self._is_wide = len([name for name in self.free.kept if name != COST]) > 3
        self.gauge = Gauge(flow, hour.number, self._idle, study.settings.seed, wide=self._is_wide)
        # The Mvar that the ISO does not see may change at the centre.
        hidden = not (study.feeder.commitment or of_kind(self.free.kept, Kind.TIE_MVAR))
        self.spare = self._reach * [hidden and name.kind is Kind.DER_MVAR for name in flow.inputs]
        shaped = self._is_wide and base.certificate is None and not self._ties
        self._shapes = Shapes(base, flow.inputs, self._idle) if shaped else None
        self.cuts: list[Cut] = []
        self._exchange: dict[Variable, Affine] = {}
        self._measured: dict[bytes, Measure] = {}
        self.last: list[Measure] = []
        self.rounds = 0

    def open(self) -> bool:
        """Find a safe centre. Returns whether there is any."""
        self.centre, safe = safe_centre(self.gauge, self.free, self._idle, self._reach, self.random)
        if not safe:
            self._empty(self.centre)
            return False
        if self._ties:
            self.estimate_exchange(self.centre)
        else:  # the gauge aims by the nearest slopes, so it needs some
            self.gauge.local(self.centre.point, self.centre.corners[0])
        self.cutter = Cutter(self.gauge, self.centre, self._reach, self._shapes)
        return True

    def estimate_exchange(self, far: Measure) -> None:
        """For the ties that the model does not give."""
        if self._ties:
            self._exchange |= estimate_exchange(self.gauge, self._ties, self.centre, far, self._reach)

    def model(self, *, cut: bool = True) -> HourModel:
        """As the ISO sees it: with the cuts, or else with the formulation's own limits."""
        rows = SearchedRows(tuple(each.limit for each in self.cuts if cut), self._exchange)
        model = with_rows(self._base, rows)
        return self._view(model if cut else replace(model, limits=self._base.limits))

    def ends(self, probes: Probes) -> list[Measure]:
        return self.measure(probes.dispatches(probes.ends()))

    def forget(self) -> None:
        """What was measured no longer holds."""
        self._measured = {}

    def _empty(self, safest: Measure) -> None:
        """One row that nothing meets, named after the limit that breaks most at the safest dispatch."""
        limit, value = SOLUTION, 2.0
        if safest.corner:
            index = int(safest.excess.argmax())
            limit = self.flow.limit(index, self.gauge.hour)
            passed = max(float(self.gauge.beyond(safest.corner.state)[index]), 1e-6)
            value = float(limit.bound) + self.flow.signs[index] * passed
        nothing = replace(limit, estimate=Affine({}, Fraction(f"{value:.6f}")))
        self.cuts, self.last = [Cut(nothing, -1, 0 * self._idle, -1.0, False)], [safest]
        self._exchange = dict.fromkeys(self._ties, Affine({}, Fraction(0)))

    def close_in(self, *, only_ends: bool = False) -> Probes | None:
        """Cut until the dispatches that the slopes point to are safe. None if empty, or out of rounds."""
        while self.rounds < MAX_ROUNDS:
            self.rounds += 1
            probes = Probes(self.model(), self.flow.inputs, self.random)
            if probes.is_empty:
                return None
            self.last = self.ends(probes)
            if not self.cut_off(self.last, at_ends=True):
                if only_ends:
                    return probes
                points = self.spread(probes, 24 if probes.is_path else 64)
                self.last = self.measure(self._promising(points))
                if not self.cut_off(self.last):
                    return probes
        return None

    def spread(self, probes: Probes, count: int) -> Vector:
        """Dispatches all over the region, and where the nearest limits and the rows are reached."""
        aims = [cut.normal for cut in self.cuts]
        if not probes.is_path:
            for each in self.measure(probes.dispatches(probes.ends()[:2])):
                nearest = np.argsort(-each.excess)[:: max(len(each.excess) // 200, 1)][:8]
                aims += list(self.gauge.aims(each.point, nearest)) if each.corners else []
        vertices = np.vstack(
            [probes.ends(), probes.aimed(np.reshape(aims, (len(aims), len(self._idle))), count * 2 // 3)]
        )
        return probes.dispatches(
            [*vertices, *probes.between(vertices, count if probes.is_path else count // 3)]
        )

    def _promising(self, points: Vector) -> Vector:
        """Those that are predicted worst, each for another limit."""
        if self.flow.batches or not self.flow.limits:
            return points
        predicted = self.gauge.predict(points)
        chosen: dict[int, int] = {}
        for index in np.argsort(-predicted.max(axis=1)).tolist():
            known = identity(points[index]) in self._measured
            if predicted[index].max() > WITHIN_REACH and not known:
                chosen.setdefault(int(predicted[index].argmax()), index)
        return points[list(chosen.values())[:MEASURED]]

    def measure(self, points: Vector) -> list[Measure]:
        fresh = [point for point in points if identity(point) not in self._measured]
        found = dict(
            zip(map(identity, fresh), self.gauge.measure(np.array(fresh)) if fresh else [], strict=True)
        )
        self._measured |= found if len(found) <= 2 * MEASURED else {}
        return [found.get(identity(point)) or self._measured[identity(point)] for point in points]

    def cut_off(self, measures: Iterable[Measure], *, at_ends: bool = False) -> bool:
        fresh: list[Cut] = []
        for each in sorted(
            (each for each in measures if each.worst > TOO_NEAR), key=lambda each: -each.worst
        ):
            if not any(cut.excludes(each.point) for cut in fresh):
                fresh.append(
                    self._moved_in(each, at_ends)
                    or self.cutter.cut(each, {cut.number for cut in self.cuts if cut.shaped})
                )
                fresh[-1] = fresh[-1]._replace(breach=each.point)
                self.cuts.append(fresh[-1])
        return bool(fresh)

    def _moved_in(self, breach: Measure, at_end: bool) -> Cut | None:
        """A curved limit would take ever more rows in many dimensions, and each multiplies the region's."""
        if not breach.corners:
            return None
        index = int(breach.excess.argmax())
        own = [cut for cut in self.cuts if cut.number == index and cut.tangent]
        nearest = max(own, key=lambda cut: cut.normal @ breach.point - cut.most, default=None)
        if nearest is None:
            return None
        error = breach.worst + (nearest.most - nearest.normal @ breach.point) / self.gauge.cushions[index]
        most = 2.0 if at_end else _MOVED_BY * 2 ** len(own) if self._is_wide else _MOVED_BY
        spare = 0.5 if at_end else 1 + min(error, 20) / 5
        moved = self.cutter.moved_in(nearest, breach, spare) if error < most or nearest.shaped else None
        if moved:
            self.cuts = [cut for cut in self.cuts if cut is not nearest]
        return moved
