"""The `objective` check: a market clears to the same cost with the region as with the whole model."""

import os
from typing import TYPE_CHECKING, Any

from tdverify.checks.result import CheckResult, Status, overall
from tdverify.formulations import Model
from tdverify.polyhedra import Region

if TYPE_CHECKING:
    from tdverify.checks.objective.comparison import CostComparison

_MOST_FINDINGS = 20


def check_objective(
    model: Model,
    region: Region,
    *,
    market: str | os.PathLike[str] | None = None,
    cautious: bool = False,
    tolerance_mw: float = 0.0,
) -> CheckResult:
    """Clear the Full and Proposed Models on the synthetic system, and also in `market` if one is given.

    The scenarios are a sample, so a pass is evidence and no proof. A `cautious` region is meant to lie
    inside the exact one: it may cost more than the Full Model, but never less. A rounded claim needs
    `tolerance_mw`: the largest change of one variable that is no fault.
    """
    if mismatch := _mismatch(model, region):
        return CheckResult(Status.FAIL, mismatch)
    in_market = None if market is None else _check_in_market(model, region, market, cautious)
    synthetic = _check_on_synthetic_system(model, region, cautious, tolerance_mw)
    if in_market is None:
        return synthetic
    return CheckResult(
        overall((synthetic.status, in_market.status)),
        f"{synthetic.summary} {in_market.summary}",
        {**synthetic.figures, **in_market.figures},
        {**synthetic.thresholds, **in_market.thresholds},
        synthetic.findings,
        synthetic.details,
    )


def _check_in_market(
    model: Model, region: Region, path: str | os.PathLike[str], cautious: bool
) -> CheckResult:
    from tdverify.checks.objective.user_market import compare_in_market
    from tdverify.market.compare import CENT, VIOLATION_MW

    comparison = compare_in_market(path, model, region)
    if comparison.disagrees(cautious=cautious):
        status, outcome = Status.FAIL, "one model's solution does not hold in the other"
    elif not comparison.complete:
        endings = f"Full Model {comparison.full.ending}, Proposed Model {comparison.other.ending}"
        status, outcome = Status.UNDECIDED, f"the costs could not be compared ({endings})"
    elif cautious:
        status, outcome = Status.PASS, "the region's solution holds in the Full Model, to the cent"
    else:
        status, outcome = Status.PASS, "each model's solution holds in the other, to the cent"
    figures = {
        f"market_{key.replace('other', 'proposed')}": value for key, value in comparison.figures().items()
    }
    thresholds = {"market_cost_difference_usd": CENT, "market_violation_mw": VIOLATION_MW}
    return CheckResult(status, f"In the given market {outcome}.", _known(figures), thresholds)


def _check_on_synthetic_system(
    model: Model, region: Region, cautious: bool, tolerance_mw: float
) -> CheckResult:
    from tdverify.checks.objective.comparison import CostComparison
    from tdverify.checks.objective.scenario_run import RELATIVE_TOLERANCE
    from tdverify.market.solver import finite

    comparison = CostComparison(model, cautious, tolerance_mw)
    comparison.run(region, model.study.settings.seed)
    differences = [row["difference"] for row in comparison.rows if row["difference"] is not None]
    figures: dict[str, Any] = {
        "scenarios": len(comparison.rows),
        "scenarios_disagreeing": sum(not row["agrees"] for row in comparison.rows),
        "largest_cost_difference_usd": max(differences, key=abs, default=None),
        "simplified_model_caught": comparison.simplified_caught is not None,
        "simplified_model_difference_usd": finite(comparison.simplified_caught),
        "removed_row_caught": comparison.removed_row_caught is not None,
        "removed_row_difference_usd": finite(comparison.removed_row_caught),
    }
    thresholds = {
        "cost_difference_usd": max((row["tolerance"] for row in comparison.rows), default=None),
        "cost_difference_share_of_feeder": RELATIVE_TOLERANCE,
        "may_cost_more": cautious,
    }
    return CheckResult(
        *_conclusion(comparison),
        figures=_known(figures),
        thresholds=_known(thresholds),
        findings=tuple(comparison.faults + comparison.doubts)[:_MOST_FINDINGS],
        details={"scenarios": comparison.rows},
    )


def _known(figures: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in figures.items() if value is not None}


def _mismatch(model: Model, region: Region) -> str:
    """Why the region cannot stand in for the feeder at all, if so."""
    hours = set(model.hours)
    if missing := hours - set(region):
        return f"The region has no hour {min(missing)}."
    strangers = {name for hour in hours for name in region[hour].variables} - set(model.kept)
    return f"The region has a variable, {min(strangers)}, that the market does not." if strangers else ""


def _conclusion(comparison: "CostComparison") -> tuple[Status, str]:
    if comparison.faults:
        return Status.FAIL, f"The Full and Proposed Models disagree. First in {comparison.faults[0]}."
    if comparison.doubts:
        return Status.UNDECIDED, f"The costs could not be compared in {comparison.doubts[0]}."
    simplified, removed = comparison.simplified_caught is not None, comparison.removed_row_caught is not None
    if not (simplified or removed):
        return Status.UNDECIDED, "The costs agree, but so do those of both wrong regions tried as controls."
    agreement = "never costs less than" if comparison.cautious else "clears to the same cost as"
    if simplified and removed:
        controls = "The Simplified Model and the region less a binding row both fail, as they should."
    elif simplified:
        controls = "The Simplified Model fails, as it should; removing one binding row went unnoticed."
    else:
        controls = "The region less a binding row fails, as it should; no network limit changed the cost."
    return (
        Status.PASS,
        f"The region {agreement} the Full Model in {len(comparison.rows)} scenarios. {controls}",
    )
