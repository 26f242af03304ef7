"""A claimed box, judged as tdverify judges its own: by a search under AC, and a proof if the study asks."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tdverify.auditing.envelopes.report import GAIN, worded_checks
from tdverify.auditing.harm.trials import Searched, Trials
from tdverify.auditing.harm.verdict import harm_check
from tdverify.checks.result import CheckResult, Status
from tdverify.files.text import listing
from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.box import Box
from tdverify.grid import Hour, Study
from tdverify.grid.flow import LEAST_BREACH
from tdverify.model import HourModel, Model
from tdverify.model.envelopes.allocation import greatest_total
from tdverify.model.envelopes.hour import project_box
from tdverify.model.envelopes.proofs import PROOFS
from tdverify.model.envelopes.search import BoxSearch
from tdverify.model.envelopes.sites import Sites
from tdverify.model.envelopes.survey import Survey, Sweep
from tdverify.model.formats.envelopes import Envelopes, envelopes_of, lies_within
from tdverify.model.search.gauge import Measure

_WAYS = np.array([[-1.0], [1.0]])
_SHARES = (0.95, 0.9, 0.7, 0.4, 0.2)  # of the room that the tangents show, in turn
_HALVINGS, _REPLAYS, _NAMED = 8, 5, 5


@dataclass(frozen=True)
class Judged:
    """One hour."""

    found: Searched
    safe: bool  # as far as the study's own envelopes are
    proved: HourModel | None = None  # the claim's, unless it lies in the study's own envelopes
    gains: Vector | None = None  # [import or export, site]: MW by which it can be widened, all at once


def judge(model: Model, claim: Mapping[int, Envelopes], number: int) -> Judged:
    """`model` has the study's own envelopes."""
    study, envelopes, own = model.study, claim[number], model.hours[number]
    hour = study.feeder.hour(number)
    trial, ours = BoxTrial(study, hour), envelopes_of(project_box(own).region)
    box, inside = trial.sites.box(envelopes), lies_within(envelopes, ours)
    found = trial.search(box, bounded=inside)
    if found.breaches or found.remark:
        return Judged(found, False)
    proved = None
    if study.formulation.proved and not inside:
        sites, proofs = trial.sites, PROOFS[study.formulation](study)
        whole = not sites.misfits(envelopes) and proofs.whole(hour, sites, envelopes)
        if not whole:
            return Judged(replace(found, remark="no AC proof of these envelopes was found"), False)
        proved = replace(whole, rows=own.rows, search=own.search)
    return Judged(found, True, proved, trial.gains(box, trial.sites.box(ours)) if ours else None)


class BoxTrial:
    def __init__(self, study: Study, hour: Hour) -> None:
        self._study, self._hour, self._trials = study, hour, Trials(study, hour)
        self.sites, random = (
            Sites(study.feeder, hour),
            np.random.default_rng([study.settings.seed, hour.number, 3]),
        )
        self._survey = Survey(self._trials.settling, self.sites, random)

    def search(self, box: Box, *, bounded: bool = False) -> Searched:
        """There is a remark unless it finds the box safe.

        States of rest are only a sample, so the controls' bands must be clear too, unless the box is
        `bounded` by one whose bands are.
        """
        plant, doubts = self._trials.plant, []
        if plant.controls and not bounded:
            doubts = BoxSearch(self._study, plant, self._hour, None).doubts(box)
        self._last = found = self._sweep(box, doubts)
        if found.converged and _worst(found) <= LEAST_BREACH:  # again, from what the first has learnt
            self._last = found = self._sweep(box, [self.sites.idle])
        remark = (
            "a limit is reached, or nearly, with the controls at the edges of their bands" if doubts else ""
        )
        if not found.converged:
            remark, found = "the power flow does not converge at some use", self._solvable(box) or found
        elif np.isinf(found.excess).any():
            remark = "the power flow gives no flow for a branch that has a limit"
        measures = [
            each._replace(excess=each.excess / plant.weights) for each in found.measures if each.corners
        ]
        for measure in sorted(measures, key=lambda each: -each.worst)[:_REPLAYS]:
            if measure.worst > LEAST_BREACH:
                remark = "a limit broke in a state that could not be solved again"
                if confirmed := self._trials.confirmed(measure):
                    return replace(confirmed, remark=self._blame(measure))
        return Searched(self._trials.solved, remark=remark)

    def gains(self, box: Box, own: Box) -> Vector | None:
        """Of the box that was last searched, on the sides where it gives less than `own` in total."""
        ends, ours = (_WAYS * (np.array(each) - self.sites.idle) for each in (box, own))
        least = GAIN * ours.sum(axis=1)
        short = (ours.sum(axis=1) - ends.sum(axis=1) > least) & (least > 0)
        if not short.any() or (ends <= ours).all():
            return np.asarray(ours - ends) if short.any() else None
        most, found = (
            (_WAYS * (np.array(self.sites.own) - np.array(box)) * short[:, None]).ravel(),
            self._last,
        )
        for share in _SHARES:
            _, slopes, excess = self._survey.rows(found)
            room = (found.box.highest(slopes) - box.highest(slopes) - excess).clip(min=0)
            loads = np.hstack([(way * slopes).clip(min=0) for way in (-1, 1)])
            gains = share * (greatest_total(loads, room, most) if len(room) else most).reshape(2, -1)
            if not (gains.sum(axis=1) > least)[short].any():
                break
            wider = self.search(Box(*(np.array(box) + _WAYS * gains)))
            if not (wider.breaches or wider.remark):
                return gains
            found = self._last if self._last.converged else found
        return None

    def _sweep(self, box: Box, also: Iterable[Vector] = ()) -> Sweep:
        def measure(points: Vector) -> list[Measure]:
            found = self._trials.measure([self.sites.values(each) for each in points])
            return [each._replace(excess=each.excess * self._trials.plant.weights) for each in found]

        return self._survey.sweep(box, measure, wide=True, also=also)

    def _solvable(self, box: Box) -> Sweep | None:
        """A wide part of the box at which the power flow converges."""
        centre = self.sites.idle.clip(*box)
        parts = (Box(*(centre + (np.array(box) - centre) / 2**k)) for k in range(1, _HALVINGS))
        return next((each for each in map(self._sweep, parts) if each.converged), None)

    def _blame(self, measure: Measure) -> str:
        """The sites whose use adds most to the worst breach, and those whose use would lessen it."""
        plant, limit = self._trials.plant, int(measure.excess.argmax())
        if (slopes := self._trials.slopes(measure, plant.limited[[limit]])) is None:
            return ""
        slopes, labels = (
            plant.signs[limit] * self.sites.by_mw(slopes)[0],
            [d.label for d in plant.feeder.ders],
        )
        used = measure.point[: len(labels)] - self.sites.idle
        parts = slopes * used
        if not (guilty := [labels[k] for k in np.argsort(-parts) if parts[k] > parts.max() / 10 > 0]):
            return "no site's use adds to that"
        idle = int(np.count_nonzero((used == 0) & (self._last.box.widths > 0)))
        return f"that comes most from {listing(guilty, most=_NAMED)}" + f", while {idle:,} stand idle" * (
            idle > 1
        )


def _worst(found: Sweep) -> float:
    return float(found.excess.max(initial=-np.inf))


def form_check(study: Study, claim: Mapping[int, Envelopes], cut: int = 0) -> CheckResult:
    """A site cannot be made to run, so each hour needs envelopes that let every site stand idle."""
    faults, labels = {}, {der.name: der.label for der in study.feeder.ders}
    for hour in study.feeder.hours:
        if hour.number not in claim:
            faults[hour.number] = "there are no envelopes"
        elif misfits := Sites(study.feeder, hour).misfits(claim[hour.number]):
            faults[hour.number] = (
                f"{listing([labels[str(x.element)] for x in misfits], most=_NAMED)} cannot be idle"
            )
    findings = tuple(f"hour {hour}: {fault}" for hour, fault in faults.items())
    return CheckResult(
        Status.UNDECIDED, "", {"faulty_hours": list(faults), "cut_envelopes": cut}, {}, findings
    )


def checks_of(
    study: Study,
    claim: Mapping[int, Envelopes],
    judged: Mapping[int, Judged],
    cut: int,
    *,
    proved: bool,
    cautious: bool,
) -> dict[str, CheckResult]:
    """`proved` says that the checker accepts a proof which covers the controls as they are."""
    safe = [hour for hour, each in judged.items() if each.safe]
    found = {hour: each.found for hour, each in judged.items()}
    gains = {hour: each.gains for hour, each in judged.items() if each.gains is not None}
    figures = {
        "faulty_hours": list(gains),
        "unjudged_hours": [hour.number for hour in study.feeder.hours if hour.number not in safe],
        "import_left_mw": max((float(each[0].sum()) for each in gains.values()), default=0.0),
        "export_left_mw": max((float(each[1].sum()) for each in gains.values()), default=0.0),
    }
    labels, findings = [der.label for der in study.feeder.ders], []
    for hour, each in gains.items():
        order = np.argsort(-each.sum(axis=0), kind="stable")[: np.count_nonzero(each.sum(axis=0))]
        wider = [f"{labels[k]} by {each[:, k].sum():.3g} MW" for k in order]
        findings.append(f"hour {hour}: these could all be widened: {listing(wider, most=_NAMED)}")
    checks = {
        "form": form_check(study, claim, cut),
        "safe": harm_check(found, safe * proved, safe, free_mvar=False, hidden_mw=False),
        "complete": CheckResult(Status.UNDECIDED, "", figures, {"cautious": cautious}, tuple(findings)),
    }
    return worded_checks(checks)
