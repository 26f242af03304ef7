"""From MW that were cleared on a firm offer to a dispatch that delivers them."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import islice
from math import inf, isfinite

import numpy as np

from tdverify.grid.breaches import Mismatch, Undelivered
from tdverify.grid.units import unit
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model import Model
from tdverify.model.firm.offer import FirmHour, Solved
from tdverify.model.firm.path import Flows, Path, Visit
from tdverify.model.recovery.recoverer import TOLERANCE_MW, Recovery
from tdverify.support.errors import UndecidedError

_CORRECTIONS, _DETOURS = 4, 8
_EXACT = 0.002  # of the tolerance: no further correction is made
_COST_NOISE = 1e-6  # $ an hour


def deliver_hours(
    model: Model, cleared: Mapping[int, Mapping[str, float | Fraction]], tolerance_mw: float = TOLERANCE_MW
) -> dict[int, Recovery]:
    """`deliver` in each hour of a model that has its firm offer."""
    flows = Flows(model.study)
    return {
        hour: deliver(Path(flows, hour, model.hours[hour]), model.firm[hour], dispatch, tolerance_mw)
        for hour, dispatch in cleared.items()
    }


def deliver(
    path: Path, offer: FirmHour, dispatch: Mapping[str, float | Fraction], tolerance_mw: float = TOLERANCE_MW
) -> Recovery:
    """`dispatch` has the tie's true MW, and may have a `cost` and the tie's angle.

    A feasible answer was solved under AC just now: it is within the offer's tolerance of those MW, costs no
    more than the offer asks, and breaks no limit.
    """
    if not offer.steps:
        return Recovery(False, {}, inf, (Undelivered("the firm offer has no steps in this hour"),))
    cleared = -float(dispatch[path.tie])
    mw = min(max(cleared, offer.low_mw), offer.high_mw)
    if (beyond := abs(mw - cleared)) > tolerance_mw:
        cause = (
            f"the firm offer is for exports of {offer.low_mw:g} to {offer.high_mw:g} MW, not {cleared:z.9g}"
        )
        return Recovery(False, {}, beyond, (Undelivered(cause),))
    asked, failures = float(offer.asked(np.array(mw))), []
    for visit in _steady_first(
        path, _candidates(path, offer, mw, asked + _COST_NOISE), offer.tolerance_mw / 2
    ):
        if (judged := path.judged(visit)).converged:
            found = Recovery(not judged.breaches, _values(path, visit, dispatch), beyond, judged.breaches)
            if found.feasible:
                return _paid(found, float(dispatch.get(COST, inf)), tolerance_mw)
            failures.append(found)
    cause = f"no dispatch was found within {offer.tolerance_mw:.3g} MW of this export, for ${asked:z.2f}"
    return failures[0] if failures else Recovery(False, {}, offer.tolerance_mw, (Undelivered(cause),))


def _candidates(path: Path, offer: FirmHour, mw: float, most_usd: float) -> Iterator[Visit]:
    """The cheapest dispatch, corrected under AC, then the table's own nearest, and then any detour."""

    def error(visit: Visit) -> float:
        return abs(visit.solved.mw - mw)

    def serves(solved: Solved) -> bool:
        return abs(solved.mw - mw) <= offer.tolerance_mw and solved.cost_usd <= most_usd

    below, above = offer.table.around(mw)
    nearest = sorted((below, above), key=lambda each: abs(each.mw - mw))
    slope, visits = (above.model_mw - below.model_mw) / (above.mw - below.mw), list[Visit]()
    if above.mw - below.mw <= offer.tolerance_mw:  # they may lie on two sides of a jump
        slope = 1.0
    model_mw = nearest[0].model_mw + slope * (mw - nearest[0].mw)
    while len(visits) < _CORRECTIONS and (visit := path.at(model_mw, quick=True)):
        visits.append(visit)
        if error(visit) <= _EXACT * offer.tolerance_mw and serves(visit.solved):
            break
        model_mw += slope * (mw - visit.solved.mw)
    for best in sorted((each for each in visits if serves(each.solved)), key=error)[:1]:
        if (visit := path.again(best.solved) if path.screens else best) and serves(visit.solved):
            yield visit
    for solved in (each for each in nearest if abs(each.mw - mw) <= offer.tolerance_mw):
        if (visit := path.again(solved)) and serves(visit.solved):
            yield visit
    if path.plant.controls:
        yield from islice(path.around(nearest[0], mw, serves), _DETOURS)


def _steady_first(path: Path, visits: Iterable[Visit], nudge_mw: float) -> Iterator[Visit]:
    """On the brink of a control's move, the least noise decides the export."""
    brinks = []
    for visit in visits:
        if path.is_steady(visit, nudge_mw):
            yield visit
        else:
            brinks.append(visit)
    yield from brinks


def _paid(found: Recovery, paid_usd: float, tolerance_mw: float) -> Recovery:
    short = (found.values[COST] - paid_usd) / unit(COST)
    if short <= tolerance_mw:
        return found
    mismatch = Mismatch(COST.element, found.values[COST], paid_usd, kind=Kind.COST)
    return replace(found, feasible=False, distance_mw=short, breaches=(mismatch,))


def _values(path: Path, visit: Visit, dispatch: Mapping[str, float | Fraction]) -> dict[str, float]:
    """The set points, their cost and the AC state. A proved model's own state has the flows' Mvar too."""
    pairs = zip(path.plant.quantities, visit.state.tolist(), strict=True)
    values: dict[str, float] = {**path.inputs(visit.values), COST: visit.solved.cost_usd}
    values |= {name: value for name, value in pairs if isfinite(value)}
    if path.model.certificate is not None and path.model.readout and not path.plant.controls:
        if not (state := path.model.readout(visit.values)):
            raise UndecidedError(f"hour {path.hour}: the AC power flow does not settle at this dispatch")
        values |= state
    for angle in of_kind(values, Kind.ANGLE):
        values[angle] += float(dispatch.get(Kind.ANGLE.of(path.tie.element), 0))
    return values
