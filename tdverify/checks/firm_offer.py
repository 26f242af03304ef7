"""`firm_offer`: MW along a firm offer are recovered and solved under AC, as they would be after clearing."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tdverify.checks import summaries
from tdverify.checks.result import CheckResult, Status
from tdverify.model import Model
from tdverify.model.firm.delivery import deliver
from tdverify.model.firm.offer import FirmHour
from tdverify.model.firm.path import Flows, Path
from tdverify.model.formats.offer import TOLERANCE
from tdverify.support.wording import count

FRESH = 24  # MW at random in an hour, and half as many on a slow network or over many hours
DETOURS = 8  # and of those that only a detour delivers
_MOST_FINDINGS = 20


def check_firm_offer(model: Model) -> CheckResult:
    offers = {hour: offer for hour, offer in model.firm.items() if offer.steps}
    if not offers:
        return CheckResult(Status.SKIPPED, "Not run, because the region is empty.")
    flows, errors, faults = Flows(model.study), [], list[str]()
    fresh = FRESH // (2 if flows.plant.is_slow or len(offers) > 4 else 1)
    for hour, offer in offers.items():
        path = Path(flows, hour, model.hours[hour])
        for mw in _samples(offer, fresh, np.random.default_rng([model.study.settings.seed, hour % 2**32])):
            found = deliver(path, offer, {path.tie: -mw})
            if found.feasible:
                errors.append(abs(found.values[path.tie] + mw) / (offer.high_mw - offer.low_mw))
            else:
                faults.append(f"In hour {hour}, at {mw:.6g} MW: {'; '.join(map(str, found.breaches[:3]))}.")
    figures = {
        "points": len(errors) + len(faults),
        "undelivered_points": len(faults),
        "mean_error_percent": round(100 * float(np.mean(errors or 0)), 6),
        "worst_error_percent": round(100 * max(errors, default=0.0), 6),
    }
    thresholds = {"max_error_percent": 100 * TOLERANCE}
    if not faults:
        return CheckResult(Status.PASS, summaries.firm_offer(figures, thresholds), figures, thresholds)
    summary = (
        f"At {len(faults):,} of {count(len(errors) + len(faults), 'sampled point')} of offer.csv, no safe "
        "dispatch was found that delivers the MW for what is asked."
    )
    return CheckResult(Status.FAIL, summary, figures, thresholds, tuple(faults[:_MOST_FINDINGS]))


def _samples(offer: FirmHour, fresh: int, random: np.random.Generator) -> Iterator[float]:
    """Where a market clears most often, which is the steps' ends; then beside detours, and at random."""
    low, high = offer.low_mw, offer.high_mw
    yield from (*(float(step.from_mw) for step in offer.steps), high)
    pairs = (pair for pair in pairwise(offer.table.points) if any(each.set_points for each in pair))
    hard = [mw for below, above in pairs if low <= (mw := (below.mw + above.mw) / 2) <= high]
    yield from random.permutation(hard)[:DETOURS].tolist()
    yield from (low + (high - low) * (np.arange(fresh) + random.random(fresh)) / fresh).tolist()
