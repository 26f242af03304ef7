"""An offer is a path through the dispatches. It is cut into straight pieces, and each is proved.

Where the proof needs more room than the search left, the search runs again with those limits moved in.
What is still not proved is cut off the offer.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from itertools import groupby, pairwise
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.lp.exact import Optimal, Program
from tdverify.grid import Hour, Study
from tdverify.grid.limits import idle
from tdverify.grid.variables import Kind
from tdverify.model import HourModel
from tdverify.model.phases.hour import with_certificate
from tdverify.model.phases.prover import Prover, Trial
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.search.probes import Probes
from tdverify.proof.phase_checker import along
from tdverify.support.errors import BudgetExceededError

SEARCHES = 4
_WIDEST, _DOUBTED, _NARROWEST = 1 / 16, 1 / 64, 1 / 2048  # of the offer's span
_ENOUGH = Fraction(995, 1000)  # of that span: for less, it is searched again
_PLACES = 10**9

Search = Callable[[Study, Sequence[Sequence[float]]], HourModel]  # from a study and dispatches to try first


class Stretch(NamedTuple):
    """Between two of the model's exchanges."""

    start: Fraction
    end: Fraction
    trial: Trial


def prove_offer(prover: Prover, study: Study, model: HourModel, search: Search) -> HourModel:
    """`model` was searched, and is viewed as an offer. If nothing is proved it is empty, and says why."""
    hour, best = prover.hour, None
    for _ in range(SEARCHES):
        try:
            if not (path := _Path(prover, model)).ends:
                break
        except BudgetExceededError:
            if best is None:
                raise
            break
        best = path if best is None or path.rank > best.rank else best
        if path.is_enough or not (widened := path.tightened(study, hour)):
            break
        hour = replace(hour, widened={**hour.widened, **widened})
        hints = model.search.breaches if model.search else ()
        model = search(replace(study, feeder=replace(study.feeder, hours=(hour,))), hints)
    if best is None:
        faults = model.search.faults if model.search else ()
        return with_certificate(model, {"unproved": next(iter(faults), "the search found no safe dispatch")})
    return with_certificate(best.model, best.certificate())


class _Path:
    """The dispatches that `recover` would give on a searched model, from its least exchange to its most."""

    def __init__(self, prover: Prover, model: HourModel) -> None:
        self._prover, self.model, feeder = prover, model, prover.flow.feeder
        self._tie, self._ders = Kind.TIE_MW.of(feeder.ties[0].bus), [der.name for der in feeder.ders]
        self._recoverer, self._point = Recoverer(model), cache(self._new_point)
        self._trial = cache(self._new_trial)
        program, confirmed = Program(model.polyhedron, model.kept), model.search and model.search.confirmed
        ends = {sign: program.maximize({self._tie: Fraction(sign)}) for sign in (-1, 1) if confirmed}
        self.ends = [sign * each.value for sign, each in ends.items() if isinstance(each, Optimal)]
        if not self.ends:
            return
        self._span = self.ends[1] - self.ends[0]
        kinks = Probes(model, prover.flow.inputs, np.random.default_rng(0)).kinks()
        inner = sorted(mw for mw in map(_short, kinks.ravel().tolist()) if self.ends[0] < mw < self.ends[1])
        corners = pairwise([self.ends[0], *inner, self.ends[1]])
        self._stretches = [each for start, end in corners for each in self._prove(start, end)]
        runs = (list(run) for holds, run in groupby(self._stretches, lambda each: each.trial.holds) if holds)
        self._run = max(runs, key=self._rank, default=[])
        self.rank = self._rank(self._run)

    @property
    def is_enough(self) -> bool:
        return bool(self._run) and self.rank >= (self._has_idle(*self.ends), _ENOUGH * self._span)

    def tightened(self, study: Study, hour: Hour) -> dict[tuple[str, bool], Fraction]:
        """Limits moved in from the worst that AC gives, by as much as the proof fell short there."""
        judge, bounds = study.power_flow(), dict[tuple[str, bool], Fraction]()
        failed = [each for each in self._stretches if each.trial.shortfalls]
        for start, end, trial in failed[:: len(failed) // 16 + 1]:
            if (state := judge.solve(hour.number, self._inputs(start, end))) is None:
                continue
            for limit, shortfall in trial.shortfalls.items():
                key, sign = (limit.variable, limit.upper), 1 if limit.upper else -1
                bound = _short(state[judge.places[limit.variable]] - sign * shortfall)
                if sign * bound < sign * bounds.get(key, hour.widened.get(key, limit.bound)):
                    bounds[key] = bound
        return bounds

    def certificate(self) -> dict[str, Any]:
        if not (run := self._run):
            return {"unproved": self._stretches[-1].trial.fault}
        low, high = zip(*(each.trial.exchange for each in run), strict=True)
        points = map(self._point, [run[0].start, *(each.end for each in run)])
        return {
            **self._prover.certificate([each.trial for each in run]),
            "points": [{name: str(value) for name, value in point.items()} for point in points],
            "below": _outwards(-min(low)),
            "above": _outwards(max(high)),
            **({"lacks_idle": True} if self._has_idle(*self.ends) and not self.rank[0] else {}),
        }

    def _rank(self, run: Sequence[Stretch]) -> tuple[bool, Fraction]:
        return (
            (self._has_idle(run[0].start, run[-1].end), run[-1].end - run[0].start)
            if run
            else (False, Fraction(-1))
        )

    def _has_idle(self, start: Fraction, end: Fraction) -> bool:
        values = idle(self._prover.flow.feeder, self._prover.hour)
        mw = self.model.rows.exchange[self._tie] if self.model.rows else None
        at = (
            float(mw.constant) + sum(float(a) * values[name] for name, a in mw.coefficients.items())
            if mw
            else 0
        )
        return start - 1e-9 <= at <= end + 1e-9

    def _prove(self, start: Fraction, end: Fraction) -> Iterator[Stretch]:
        """Halves a piece that fails, unless its ends and its middle fail by themselves."""
        width, middle = end - start, _short((start + end) / 2)
        if width <= _WIDEST * self._span:
            if (trial := self._trial(start, end)).holds or width <= max(_NARROWEST * self._span, 1e-8):
                yield Stretch(start, end, trial)
                return
            if width <= _DOUBTED * self._span and not any(
                self._trial(at, at).holds for at in (middle, start, end)
            ):
                yield Stretch(start, end, self._trial(middle, middle))
                return
        yield from self._prove(start, middle)
        yield from self._prove(middle, end)

    def _new_trial(self, start: Fraction, end: Fraction) -> Trial:
        return self._prover.prove(along(self._ders, self._tie, self._point(start), self._point(end)))

    def _inputs(self, start: Fraction, end: Fraction) -> Mapping[str, float]:
        return {
            name: float(self._point(start)[name] + self._point(end)[name]) / 2
            for name in self._prover.flow.inputs
        }

    def _new_point(self, mw: Fraction) -> dict[str, Fraction]:
        values = self._recoverer.recover({self._tie: mw}).values
        return {**{name: _short(values[name]) for name in self.model.variables}, self._tie: mw}


def _short(value: float | Fraction) -> Fraction:
    return Fraction(round(value * _PLACES), _PLACES)


def _outwards(mw: float) -> str:
    """To a tenth of a kW, with as much to spare."""
    return f"{ceil(max(mw, 0) * 10**4 + 1) / 10**4:.4f}"
