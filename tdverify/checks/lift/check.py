"""The `lift` check: recovery succeeds all over the region, and fails just outside every facet."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from tdverify.checks import summaries
from tdverify.checks.lift.points import STEP_MW, HourLift, LiftFault
from tdverify.checks.parts import CheckParts, by_hours
from tdverify.checks.result import CheckResult, Status
from tdverify.geometry import Region
from tdverify.geometry.lp.floats import RESOLUTION
from tdverify.model import Model
from tdverify.model.sampling.sampler import require_match

FAULTS_SHOWN = 3  # of each side, in each hour

_INSIDE = {"vertex": "a vertex", "facet": "a point on {row}", "interior": "an interior point"}


def check_lift(
    model: Model, region: Region, *, cautious: bool = False, tolerance_mw: float = 0.0
) -> CheckResult:
    """Try LP recovery on the unprojected model in, on and just outside the region of every hour.

    A `cautious` region leaves feasible dispatches out on purpose, so nothing outside it is tried.
    A rounded claim needs `tolerance_mw`: the largest change of one variable that is no fault.
    """
    return lift_parts(model, region, cautious=cautious, tolerance_mw=tolerance_mw).run()


def lift_parts(
    model: Model, region: Region, *, cautious: bool = False, tolerance_mw: float = 0.0
) -> CheckParts:
    """`check_lift` in parts. Raises InputError if the region is not over the model's hours and variables."""
    require_match(model, region)
    return CheckParts(
        [partial(_lift_hours, some, region, cautious, tolerance_mw) for some in by_hours(model)],
        partial(_conclude, cautious=cautious, tolerance_mw=tolerance_mw),
    )


class _Lifted(NamedTuple):
    counts: Counter[str]
    faults: list[str]  # by kind
    shown: list[tuple[LiftFault, str]]
    worst_distance_mw: float


def _lift_hours(model: Model, region: Region, cautious: bool, tolerance_mw: float) -> list[_Lifted]:
    lifted, seed = [], model.study.settings.seed
    for number, hour in model.hours.items():
        lift = HourLift(hour, number, region[number], seed, tolerance_mw=tolerance_mw, cautious=cautious)
        lift.run()
        shown = [(fault, _describe(fault, lift)) for fault in _worst(lift.faults)]
        lifted.append(
            _Lifted(lift.counts, [fault.kind for fault in lift.faults], shown, lift.worst_distance_mw)
        )
    return lifted


def _conclude(parts: Sequence[list[_Lifted]], *, cautious: bool, tolerance_mw: float) -> CheckResult:
    hours = [hour for part in parts for hour in part]
    counts = sum((hour.counts for hour in hours), Counter[str]())
    shown = [each for hour in hours for each in hour.shown]
    worst = max(hour.worst_distance_mw for hour in hours)
    failed = Counter(kind for hour in hours for kind in hour.faults)
    result = CheckResult(
        Status.FAIL,
        _failure(counts, failed),
        figures={
            "vertices": counts["vertex"],
            "facets": counts["facet"],
            "interior_points": counts["interior"],
            "outside_points": counts["outside"],
            "redundant_rows": counts["redundant"],
            "empty_hours": counts["empty"],
            "decided_exactly_points": counts["exact"],
            "unrecovered_inside_points": sum(failed[kind] for kind in _INSIDE),
            "recovered_outside_points": failed["outside"],
            **({"worst_inside_distance_mw": worst} if math.isfinite(worst) else {}),
        },
        thresholds={
            "inside_distance_mw": tolerance_mw + RESOLUTION,
            **({} if cautious else {"outside_step_mw": 2 * tolerance_mw + STEP_MW}),
        },
        findings=tuple(dict.fromkeys(text for _, text in shown)),
        details={
            "witnesses": [
                {"hour": fault.hour, "kind": fault.kind, "dispatch": dict(fault.dispatch)}
                for fault, _ in shown
            ]
        },
    )
    if failed:
        return result
    return replace(result, status=Status.PASS, summary=summaries.lift(result.figures, result.thresholds))


def _worst(faults: Sequence[LiftFault]) -> list[LiftFault]:
    inside = sorted(
        (fault for fault in faults if fault.kind in _INSIDE), key=lambda fault: -fault.distance_mw
    )
    return inside[:FAULTS_SHOWN] + [fault for fault in faults if fault.kind not in _INSIDE][:FAULTS_SHOWN]


def _describe(fault: LiftFault, lift: HourLift) -> str:
    if fault.kind == "empty":
        return f"hour {fault.hour}: the region is empty, but the feeder has a feasible dispatch"
    if fault.kind == "outside":
        return f"hour {fault.hour}: {fault.row} shuts out a dispatch that the feeder can carry"
    place = f"hour {fault.hour}: {_INSIDE[fault.kind].format(row=fault.row)}"
    if math.isinf(fault.distance_mw):
        return f"{place} cannot be recovered: the feeder has no feasible dispatch at all"
    size = f"{fault.distance_mw:.3g}" if fault.distance_mw > RESOLUTION else f"under {RESOLUTION:g}"
    breaches = lift.recoverer.recover(fault.dispatch).breaches[:FAULTS_SHOWN]
    return "; ".join([f"{place} is {size} MW from a feasible dispatch", *map(str, breaches)])


def _failure(counts: Counter[str], failed: Counter[str]) -> str:
    tried, unrecovered = (sum(counted[kind] for kind in _INSIDE) for counted in (counts, failed))
    outside, empty = failed["outside"], failed["empty"]
    parts = {
        f"recovery fails at {unrecovered:,} of {tried:,} points of the region": unrecovered,
        f"recovery succeeds at {outside:,} of {counts['outside']:,} points outside": outside,
        f"the region is wrongly empty in {empty} of its hours": empty,
    }
    return "; ".join(text for text, count in parts.items() if count).capitalize() + "."
