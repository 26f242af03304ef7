"""The search of one hour: aim with the slopes, measure under AC, cut, and confirm on fresh dispatches."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import product
from typing import cast

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid import Hour, Study
from tdverify.grid.breaches import Breach
from tdverify.grid.flow import PowerFlow
from tdverify.grid.inverters import ranges
from tdverify.grid.limits import SOLUTION, Affine, SearchedRows, idle
from tdverify.grid.variables import COST, Kind, Variable, of_kind
from tdverify.model import HourModel
from tdverify.model.linear import SearchRecord
from tdverify.model.sampling.sampler import identity
from tdverify.model.search.centre import safe_centre
from tdverify.model.search.cuts import Cut, Cutter
from tdverify.model.search.exchange import estimate_exchange, exchange_ranges, lacking_ties
from tdverify.model.search.gauge import TOO_NEAR, Gauge, Measure
from tdverify.model.search.probes import Probes
from tdverify.model.search.rows import with_rows
from tdverify.model.search.shapes import Shapes

MAX_ROUNDS = 150
LOOSENINGS, SLIDES = 3, 3  # of rows that hold an end of the region back for nothing
_ROOMY, _GAIN = 12.0, 0.003  # cushions of room that are worth a slide, and the share of MW that it must gain
_MEASURED = 5  # dispatches in a round, where each costs a solution of its own
_WITHIN_REACH = -15.0  # cushions: a dispatch that is predicted further inside every limit is not measured
_CONFIRMING = 1000  # dispatches; fewer on a path, on a large network, and under acting controls
_CONFIRMING_PATH, _LEAST_CONFIRMING = 64, 10
_WIDE_CUSHIONS = 2.5  # the more dimensions, the further the worst dispatch from the worst sample
_CLIMBS, _CLIMBED = 4, 12  # rounds; and limits in each, and dispatches for each
_CONFIRMED_QUANTITIES = 1_500_000
_MOVED_BY = 4.0  # cushions, doubled for each row that a limit has: a smaller error moves a row in


class HourSearch:
    """`view` chooses what the ISO sees of a model, and so which dispatches `recover` can give."""

    def __init__(
        self,
        study: Study,
        flow: PowerFlow,
        hour: Hour,
        base: HourModel,
        view: Callable[[HourModel], HourModel],
    ) -> None:
        self._flow, self._base, self._view = flow, base, view
        self._random = np.random.default_rng([study.settings.seed, hour.number, 1])
        at_rest, boxes = idle(study.feeder, hour), [ranges(der, hour) for der in study.feeder.ders]
        self._idle = np.array([at_rest.get(name, 0.0) for name in flow.inputs])
        sizes = [max(abs(float(end)) for end in box[side : side + 2]) for side in (0, 2) for box in boxes]
        self._reach = 2 * np.array([*sizes, *[0.1] * (len(flow.inputs) - len(sizes))])
        self._gauge = Gauge(flow, hour.number, self._idle, study.settings.seed)
        self._count, self._ties = len(boxes), lacking_ties(base)
        self._free = view(with_rows(base, SearchedRows()))
        self._is_wide = len([name for name in self._free.kept if name != COST]) > 3
        # The Mvar that the ISO does not see may change at the centre.
        hidden = not (study.feeder.commitment or of_kind(self._free.kept, Kind.TIE_MVAR))
        self._spare = self._reach * [hidden and name.kind is Kind.DER_MVAR for name in flow.inputs]
        shaped = self._is_wide and base.certificate is None and not self._ties
        self._gauge.cushions *= _WIDE_CUSHIONS if self._is_wide and len(flow.controls) < 2 else 1
        self._shapes = Shapes(base, flow.inputs, self._idle) if shaped else None
        self._cuts: list[Cut] = []
        self._exchange: dict[Variable, Affine] = {}
        self._measured: dict[bytes, Measure] = {}
        self._last: list[Measure] = []
        self._rounds, self._hints = 0, study.hints.get(hour.number, ())

    def run(self, hints: Sequence[Sequence[float]] = ()) -> HourModel:
        """The viewed model with its rows, and the search's record. `hints` are dispatches to try first."""
        if not self._open(self._hints or hints, real=bool(self._hints)):
            return self._finish()
        probes = self._widen() or self._close_in()
        while probes:
            if (confirmed := self._confirm(probes)) is not None:
                return self._finish(confirmed)
            probes = self._close_in()
        return self._finish()

    def ends_mw(self) -> tuple[float, float] | None:
        """The most export and import under AC at the forecast, unconfirmed. None if nothing is safe."""
        if not (self._open(()) and (probes := self._close_in(only_ends=True))):
            return None
        ties, ends = self._flow.columns(Kind.TIE_MW), self._measure(probes.dispatches(probes.ends()[:2]))
        mw = [np.mean([c.state[ties].sum() for c in end.corners if not c.errors]) for end in ends]
        return -float(min(mw)), float(max(mw))

    def _open(self, hints: Sequence[Sequence[float]], *, real: bool = False) -> bool:
        """Find a safe centre, and the rows at the region's ends. Returns whether there is any."""
        self._centre, safe = safe_centre(self._gauge, self._free, self._idle, self._reach, self._random)
        if not safe:
            self._empty(self._centre)
            return False
        self._exchange = estimate_exchange(self._gauge, self._ties, self._centre, self._centre, self._reach)
        self._cutter = Cutter(self._gauge, self._centre, self._reach, self._shapes)
        if hints:
            self._cut_off(self._gauge.measure(np.array(hints), real=real))
        self._find_ends()
        return True

    def _model(self) -> HourModel:
        rows = SearchedRows(tuple(cut.limit for cut in self._cuts), self._exchange)
        return self._view(with_rows(self._base, rows))

    def _finish(self, confirmed: int = 0) -> HourModel:
        faults = [self._fault(each) for each in self._last if not confirmed and each.worst > TOO_NEAR]
        unknown = np.flatnonzero(np.isinf(self._centre.excess)).tolist() if confirmed else []
        faults += sorted(
            f"{self._flow.limits[k].element} has a limit but no AC flow to hold against it" for k in unknown
        )
        model = self._model()
        unsearched = replace(
            with_rows(self._base, SearchedRows((), self._exchange)), limits=self._base.limits
        )
        record = SearchRecord(
            self._rounds,
            self._gauge.solved,
            confirmed,
            tuple(dict.fromkeys(faults)),
            bool(unknown),
            tuple(map(self._margin, self._cuts)),
            tuple(tuple(cut.breach.tolist()) for cut in self._cuts if confirmed),
            (exchange_ranges(self._view(unsearched)), exchange_ranges(model)),
        )
        return replace(model, search=record)

    def _margin(self, cut: Cut) -> float:
        if cut.shaped and cut.limit.estimate:
            return float(cut.limit.estimate.constant) * (1 if cut.limit.upper else -1)
        return float(self._gauge.cushions[cut.number]) if cut.tangent else 0.0

    def _fault(self, measure: Measure) -> str:
        if (corner := measure.corner) is None:
            return "the power flow does not converge"
        index = int(measure.excess.argmax())
        limit = self._flow.limit(index, self._gauge.hour)
        return (
            f"under AC, {Breach(limit, float(corner.state[self._flow.limited[index]]), float(limit.bound))}"
        )

    def _empty(self, safest: Measure) -> None:
        """One row that nothing meets, named after the limit that breaks most at the safest dispatch."""
        limit, value = SOLUTION, 2.0
        if safest.corner:
            index = int(safest.excess.argmax())
            limit = self._flow.limit(index, self._gauge.hour)
            passed = max(float(self._gauge.beyond(safest.corner.state)[index]), 1e-6)
            value = float(limit.bound) + self._flow.signs[index] * passed
        nothing = replace(limit, estimate=Affine({}, Fraction(f"{value:.6f}")))
        self._cuts, self._last = [Cut(nothing, -1, 0 * self._idle, -1.0, False)], [safest]
        self._exchange = dict.fromkeys(self._ties, Affine({}, Fraction(0)))

    def _close_in(self, *, only_ends: bool = False) -> Probes | None:
        """Cut until the dispatches that the slopes point to are safe. None if empty, or out of rounds."""
        while self._rounds < MAX_ROUNDS:
            self._rounds += 1
            probes = Probes(self._model(), self._flow.inputs, self._random)
            if probes.is_empty:
                return None
            ends = probes.dispatches(probes.ends())
            self._last = self._measure(ends)
            if not self._cut_off(self._last, at_ends=True):
                if only_ends:
                    return probes
                points = self._spread(probes, 24 if probes.is_path else 64)
                self._last = self._measure(self._promising(points))
                if not self._cut_off(self._last):
                    return probes
        return None

    def _spread(self, probes: Probes, count: int) -> Vector:
        """Dispatches all over the region, and where the nearest limits and the rows are reached."""
        aims = [cut.normal for cut in self._cuts]
        if not probes.is_path:
            for each in self._measure(probes.dispatches(probes.ends()[:2])):
                nearest = np.argsort(-each.excess)[:: max(len(each.excess) // 200, 1)][:8]
                aims += list(self._gauge.aims(each.point, nearest)) if each.corners else []
        vertices = np.vstack(
            [probes.ends(), probes.aimed(np.reshape(aims, (len(aims), len(self._idle))), count * 2 // 3)]
        )
        return probes.dispatches(
            [*vertices, *probes.between(vertices, count if probes.is_path else count // 3)]
        )

    def _promising(self, points: Vector) -> Vector:
        """Those that are predicted worst, each for another limit."""
        if self._flow.batches or not self._flow.limits:
            return points
        predicted = self._gauge.predict(points)
        chosen: dict[int, int] = {}
        for index in np.argsort(-predicted.max(axis=1)).tolist():
            known = identity(points[index]) in self._measured
            if predicted[index].max() > _WITHIN_REACH and not known:
                chosen.setdefault(int(predicted[index].argmax()), index)
        return points[list(chosen.values())[:_MEASURED]]

    def _measure(self, points: Vector) -> list[Measure]:
        fresh = [point for point in points if identity(point) not in self._measured]
        found = dict(
            zip(map(identity, fresh), self._gauge.measure(np.array(fresh)) if fresh else [], strict=True)
        )
        self._measured |= found if len(found) <= 2 * _MEASURED else {}
        return [found.get(identity(point)) or self._measured[identity(point)] for point in points]

    def _cut_off(self, measures: Iterable[Measure], *, at_ends: bool = False) -> bool:
        fresh: list[Cut] = []
        for each in sorted(
            (each for each in measures if each.worst > TOO_NEAR), key=lambda each: -each.worst
        ):
            if not any(cut.excludes(each.point) for cut in fresh):
                fresh.append(
                    self._moved_in(each, at_ends)
                    or self._cutter.cut(each, {cut.number for cut in self._cuts if cut.shaped})
                )
                fresh[-1] = fresh[-1]._replace(breach=each.point)
                self._cuts.append(fresh[-1])
        return bool(fresh)

    def _moved_in(self, breach: Measure, at_end: bool) -> Cut | None:
        """A curved limit would take ever more rows in many dimensions, and each multiplies the region's."""
        if not breach.corners:
            return None
        index = int(breach.excess.argmax())
        own = [cut for cut in self._cuts if cut.number == index and cut.tangent]
        nearest = max(own, key=lambda cut: cut.normal @ breach.point - cut.most, default=None)
        if nearest is None:
            return None
        error = breach.worst + (nearest.most - nearest.normal @ breach.point) / self._gauge.cushions[index]
        most = 2.0 if at_end else _MOVED_BY * 2 ** len(own) if self._is_wide else _MOVED_BY
        spare = 0.5 if at_end else 1 + min(error, 20) / 5
        moved = self._cutter.moved_in(nearest, breach, spare) if error < most or nearest.shaped else None
        if moved:
            self._cuts = [cut for cut in self._cuts if cut is not nearest]
        return moved

    def _find_ends(self) -> None:
        """A row that was taken for a breach far from the ends is dropped if it then holds one back."""
        for attempt in range(LOOSENINGS + 1):
            if not (probes := self._close_in(only_ends=True)):
                return
            ends = self._measure(probes.dispatches(probes.ends()))
            if not attempt:
                if self._ties:
                    self._exchange |= estimate_exchange(
                        self._gauge, self._ties, self._centre, ends[0], self._reach
                    )
                ends = self._on_whole_taps(ends)
            if attempt < LOOSENINGS and any(self._is_needless(cut, ends, 2) for cut in self._cuts):
                self._cuts = [cut for cut in self._cuts if not self._is_needless(cut, ends, 2)]
            else:
                break

    def _widen(self) -> Probes | None:
        """Close in on the whole region. If AC then has much room at an end, try other rows."""
        best, widest = -np.inf, (self._cuts, self._cutter, cast("Probes | None", None))
        for slides in range(SLIDES, -1, -1):
            if not (probes := self._close_in()):
                break
            ends = self._measure(probes.dispatches(probes.ends()))
            span = float(np.ptp([each.point[: self._count].sum() for each in ends]))
            if span < best * (1 + _GAIN):
                break
            best, widest = span, (list(self._cuts), self._cutter, probes)
            if not (slides and self._slide(ends)):
                break
        self._cuts, self._cutter, probes = widest
        return probes

    def _is_needless(self, cut: Cut, ends: Sequence[Measure], room: float) -> bool:
        """Whether it is a tangent that holds an end where AC has so many cushions of room."""
        if not cut.tangent or cut.moved:
            return False
        edge = cut.most - self._gauge.cushions[cut.number] / 2
        return any(
            end.corners and cut.normal @ end.point > edge and end.excess[cut.number] < -room for end in ends
        )

    def _on_whole_taps(self, ends: list[Measure]) -> list[Measure]:
        """An end can go on until its regulator really comes to the next tap."""
        held = [end.corner for end in ends if end.corner and end.corner.side and end.worst > -2]
        if not sum(map(self._gauge.settling.make_whole, held)):
            return ends
        self._measured = {}
        return self._measure(np.array([end.point for end in ends]))

    def _slide(self, ends: Sequence[Measure]) -> bool:
        """Take a row again nearer to an end that it holds back for nothing. Returns whether there was one."""
        for cut, end in product(self._cuts, ends):
            if self._is_needless(cut, [end], _ROOMY) and not cut.shaped:
                if (slid := self._cutter.slid(cut, end, self._free, self._spare)) is None:
                    continue
                fresh, self._cutter = slid
                kept = (each for each in self._cuts if not each.excludes(self._cutter.centre.point))
                self._cuts = [*(each for each in kept if each is not cut), fresh]
                return True
        return False

    def _confirm(self, probes: Probes) -> int | None:
        """How many fresh dispatches were found safe, or None after cutting off some that were not."""
        flow = self._flow
        count = _CONFIRMING
        if not flow.batches:
            count = min(count, _CONFIRMED_QUANTITIES // len(flow.quantities)) // (8 if flow.controls else 1)
        count = max(
            min(count, _CONFIRMING_PATH if probes.is_path else count) // flow.thinning, _LEAST_CONFIRMING
        )
        if flow.batches:
            points, batch = self._spread(probes, count), _CONFIRMING
        else:  # half are the worst that the slopes expect, and half are taken as they come
            points, batch = self._spread(probes, 2 * count), 2 * _MEASURED
            order = np.argsort(-self._gauge.predict(points).max(axis=1, initial=-np.inf))
            points = points[[*order[: count // 2], *self._random.permutation(order[count // 2 :])][:count]]
        if probes.is_path:
            points = np.vstack([probes.changes(self._rows_met, count), points])
        measures: list[Measure] = []
        for first in range(0, len(points), batch):
            self._last = self._gauge.measure(points[first : first + batch], real=True)
            if self._cut_off(self._last):
                return None
            measures += self._last
        return None if not (probes.is_path or flow.is_slow) and self._climb(probes, measures) else len(points)

    def _rows_met(self, point: Vector) -> set[int]:
        """The row that a dispatch is on, of each limit with several. It curves away at their ends."""
        beyond: dict[int, dict[int, float]] = defaultdict(dict)
        for place, cut in enumerate(self._cuts):
            if cut.number >= 0:
                beyond[cut.number][place] = (cut.normal @ point - cut.most) / self._gauge.cushions[cut.number]
        met = (rows for rows in beyond.values() if len(rows) > 1 and max(rows.values()) > -1)
        return {max(rows, key=rows.__getitem__) for rows in met}

    def _climb(self, probes: Probes, measures: list[Measure]) -> bool:
        """From each near limit's worst dispatch to worse ones beside it. Returns whether any was cut off."""
        steps = _CLIMBED // (1 if self._flow.batches else 4)
        for _ in range(_CLIMBS if measures and self._flow.limits else 0):
            excess = np.array([each.excess for each in measures])
            nearest = np.argsort(-excess.max(axis=0))
            starts = {
                int(excess[:, k].argmax()): k for k in nearest[::-1] if excess[:, k].max() > _WITHIN_REACH
            }
            worst = sorted(starts.items(), key=lambda each: -excess[each])[:steps]
            around = [
                probes.around(
                    measures[at].point, self._gauge.aims(measures[at].point, np.array([k]))[0], steps
                )
                for at, k in worst
            ]
            self._last = self._gauge.measure(probes.dispatches(point for some in around for point in some))
            if self._cut_off(self._last):
                return True
            measures = measures + self._last
        return False
