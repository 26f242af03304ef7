"""The `objective` check: a market clears to the same cost with the region as with the whole model."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

from tdverify.checks import summaries
from tdverify.checks.objective.window import RELATIVE_TOLERANCE, WindowFindings, compare_in_window
from tdverify.checks.result import CheckResult, Status, overall
from tdverify.geometry import Region
from tdverify.market.compare import CENT, VIOLATION_MW
from tdverify.market.program import finite
from tdverify.model import Model

PartResult: TypeAlias = WindowFindings | CheckResult

WINDOW_HOURS = 4  # short markets, so that a zero gap is cheap to reach
_SCENARIOS, _FEWEST_IN_A_WINDOW = 40, 12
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
    `tolerance_mw`: the largest change of one variable that is no fault. Raises InputError for a bad market.
    """
    parts = objective_parts(model, region, market=market, cautious=cautious, tolerance_mw=tolerance_mw)
    return conclude_objective([part() for part in parts])


def objective_parts(
    model: Model,
    region: Region,
    *,
    market: str | os.PathLike[str] | None = None,
    cautious: bool = False,
    tolerance_mw: float = 0.0,
) -> list[Callable[[], PartResult]]:
    """`check_objective` as tasks that may run in any order and process: the market, and each window."""
    if mismatch := _mismatch(model, region):
        return [partial(CheckResult, Status.FAIL, mismatch)]
    hours = list(model.hours)
    count = max(_SCENARIOS // len(hours), _FEWEST_IN_A_WINDOW)
    parts: list[Callable[[], PartResult]] = []
    if market is not None:
        parts.append(partial(_check_in_market, model, region, market, cautious))
    for window in (hours[start : start + WINDOW_HOURS] for start in range(0, len(hours), WINDOW_HOURS)):
        given = (
            replace(model, hours={hour: model.hours[hour] for hour in window}),
            {hour: region[hour] for hour in window},
        )
        parts.append(partial(compare_in_window, *given, count, cautious=cautious, tolerance_mw=tolerance_mw))
    return parts


def conclude_objective(parts: Sequence[PartResult]) -> CheckResult:
    """The check's result from those of all its parts, in their order. It is the worst of them."""
    windows = [part for part in parts if isinstance(part, WindowFindings)]
    results = [_conclude_on(windows)] if windows else []
    results += [part for part in parts if isinstance(part, CheckResult)]
    return CheckResult(
        overall(result.status for result in results),
        " ".join(dict.fromkeys(result.summary for result in results)),
        {key: value for result in results for key, value in result.figures.items()},
        {key: value for result in results for key, value in result.thresholds.items()},
        tuple(finding for result in results for finding in result.findings),
        {key: value for result in results for key, value in result.details.items()},
    )


def _check_in_market(
    model: Model, region: Region, path: str | os.PathLike[str], cautious: bool
) -> CheckResult:
    from tdverify.checks.objective.user_market import compare_in_market

    comparison = compare_in_market(path, model, region)
    if comparison.disagrees(cautious=cautious):
        status, summary = Status.FAIL, "In the given market one model's solution does not hold in the other."
    elif not comparison.complete:
        endings = f"Full Model {comparison.full.ending}, Proposed Model {comparison.other.ending}"
        status, summary = (
            Status.UNDECIDED,
            f"In the given market the costs could not be compared ({endings}).",
        )
    else:
        status, summary = Status.PASS, summaries.in_market(cautious=cautious)
    figures = {
        f"market_{key.replace('other', 'proposed')}": value for key, value in comparison.figures().items()
    }
    thresholds = {"market_cost_difference_usd": CENT, "market_violation_mw": VIOLATION_MW}
    return CheckResult(status, summary, _known(figures), thresholds)


def _conclude_on(windows: Sequence[WindowFindings]) -> CheckResult:
    found = replace(
        windows[0],
        rows=[row for window in windows for row in window.rows],
        faults=[fault for window in windows for fault in window.faults],
        doubts=[doubt for window in windows for doubt in window.doubts],
        simplified_caught=next(filter(None, (window.simplified_caught for window in windows)), None),
        removed_row_caught=next(filter(None, (window.removed_row_caught for window in windows)), None),
    )
    differences = [row["difference"] for row in found.rows if row["difference"] is not None]
    figures: dict[str, Any] = {
        "scenarios": len(found.rows),
        "scenarios_disagreeing": sum(not row["agrees"] for row in found.rows),
        "largest_cost_difference_usd": max(differences, key=abs, default=None),
        "simplified_model_caught": found.simplified_caught is not None,
        "simplified_model_difference_usd": finite(found.simplified_caught),
        "removed_row_caught": found.removed_row_caught is not None,
        "removed_row_difference_usd": finite(found.removed_row_caught),
        "only_ties_priced": None if found.has_costs else True,
    }
    thresholds = {
        "cost_difference_usd": max((row["tolerance"] for row in found.rows), default=None),
        "cost_difference_share_of_feeder": RELATIVE_TOLERANCE,
        "may_cost_more": found.cautious,
    }
    return CheckResult(
        *(_shortcoming(found) or (Status.PASS, summaries.in_scenarios(figures, thresholds))),
        figures=_known(figures),
        thresholds=_known(thresholds),
        findings=tuple(found.faults + found.doubts)[:_MOST_FINDINGS],
        details={"scenarios": found.rows},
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


def _shortcoming(found: WindowFindings) -> tuple[Status, str] | None:
    if found.faults:
        return Status.FAIL, f"The Full and Proposed Models disagree. First in {found.faults[0]}."
    if found.doubts:
        return Status.UNDECIDED, f"The costs could not be compared in {found.doubts[0]}."
    if found.simplified_caught is None and found.removed_row_caught is None:
        return Status.UNDECIDED, "The costs agree, but so do those of both wrong regions tried as controls."
    return None
