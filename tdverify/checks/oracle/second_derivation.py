"""The part of the `oracle` check that derives a three-phase model again."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, cast

from tdverify.checks.oracle.finite_differences import (
    TOLERANCE_PERCENT,
    TOLERANCE_PU,
    TOLERANCE_SHARE,
    largest_gap,
)
from tdverify.checks.result import CheckResult, Status
from tdverify.checks.summaries import FINITE_DIFFERENCES
from tdverify.grid.opendss.flow import OpenDssFlow
from tdverify.support.wording import name_hours

if TYPE_CHECKING:
    from tdverify.model import Model


def with_finite_differences(result: CheckResult, model: "Model") -> CheckResult:
    """cddlib's result, which rests on the model's own rows, with the comparison of those rows added."""
    flow, gaps = cast(OpenDssFlow, model.study.power_flow()), {}
    for hour in model.feeder.hours:
        own = model.hours[hour.number].unviewed or model.hours[hour.number]
        gaps[hour.number] = largest_gap(
            flow.session(hour.number), model.feeder, hour, own.about, own.polyhedron
        )
    worst = max(gap.size for gap in gaps.values())
    result = replace(
        result,
        figures={
            **result.figures,
            "model_derived_again": True,
            **({"derivation_gap_percent": 100 * worst} if math.isfinite(worst) else {}),
        },
        thresholds={
            **result.thresholds,
            "derivation_gap_percent": 100,
            "derivation_voltage_pu": TOLERANCE_PU,
            "derivation_loading_percent": TOLERANCE_PERCENT,
            "derivation_exchange_percent": 100 * TOLERANCE_SHARE,
        },
    )
    differing = [hour for hour, gap in gaps.items() if not gap.size <= 1]
    if not differing:
        return result
    findings = (f"Hour {h}: {gaps[h].cause}, by {gaps[h].size:.3g} times the tolerance." for h in differing)
    return replace(
        result,
        status=Status.FAIL,
        summary=f"The model differs from {FINITE_DIFFERENCES} in {name_hours(differing)}.",
        figures={**result.figures, "timed_out": False},
        findings=(*findings, *result.findings),
    )
