"""The `ac_safe` check: how the search for margins ended, and what the margins cost."""

from collections.abc import Mapping, Sequence
from typing import Any

from tdverify.checks.result import CheckResult, Status
from tdverify.grid import Feeder, Study
from tdverify.grid.limits import limits
from tdverify.model import Model
from tdverify.model.sampling.ac_statistics import AcStatistics
from tdverify.model.search.exchange import exchanges
from tdverify.model.search.tightening import MAX_ROUNDS, AcSafe
from tdverify.model.views import build_model

_COSTS = ("export_lost_mw", "import_lost_mw", "range_lost_percent")  # each in its worst hour


def check_ac_safe(study: Study, found: AcSafe) -> CheckResult:
    """Only a pass means that no breach was found."""
    if empty := [hour for hour, each in found.projections.items() if each.region.is_plainly_empty]:
        return _emptied(empty, found.model.feeder)
    return _outcome(build_model(study), found.model, found.last, found.history)


def _emptied(hours: Sequence[int], feeder: Feeder) -> CheckResult:
    cause = "With the margins that AC needs, no" if feeder.margins else "No"
    summary = f"{cause} dispatch is left in hour {', '.join(map(str, hours))}."
    margins = _listed(feeder)
    return CheckResult(Status.FAIL, summary, _margin_figures(margins), details={"margins": margins})


def _outcome(
    before: Model, after: Model, by_hour: Sequence[AcStatistics], history: list[dict[str, int]]
) -> CheckResult:
    margins, costs = _listed(after.feeder), _costs(before, after)
    figures = {
        "rounds": len(history),
        "searched_points": sum(entry["points"] for entry in history),
        **_margin_figures(margins),
        **{key: max(cost[key] for cost in costs if cost["ties"] == "all") for key in _COSTS},
    }
    findings = tuple(finding for stats in by_hour for finding in stats.findings())
    if any(stats.diverged for stats in by_hour):
        status, summary = Status.FAIL, "The AC power flow does not converge at some dispatches of the region."
    elif any(stats.breaches for stats in by_hour):
        status, summary = Status.FAIL, f"Limits still break under AC after {len(history)} rounds of search."
    elif findings:
        status, summary = Status.UNDECIDED, "The AC power flow gives no flow for a branch that has a limit."
    else:
        figures["confirmed_points"] = sum(stats.counts["points"] for stats in by_hour)
        status = Status.PASS
        summary = f"No limit breaks under AC at {figures['confirmed_points']:,} fresh boundary points"
        if margins:
            summary += (
                f", with {len(margins)} of the limits tightened at a cost of up to "
                f"{figures['export_lost_mw']:.3f} MW of export "
                f"and {figures['import_lost_mw']:.3f} MW of import"
            )
        summary += ". This is searched, not proved."
    details = {"margins": margins, "cost": costs, "rounds": history}
    thresholds = {"breaching_points": 0, "max_rounds": MAX_ROUNDS}
    return CheckResult(status, summary, figures, thresholds, findings, details)


def _listed(feeder: Feeder) -> list[dict[str, Any]]:
    return [
        {
            "limit": limit.label,
            "margin": float(margin),
            "tightened_to": float(limit.bound),
            "unit": limit.unit,
        }
        for limit in limits(feeder, feeder.hours[0])
        if (margin := feeder.margins.get((limit.variable, limit.upper)))
    ]


def _margin_figures(margins: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    figures: dict[str, float] = {"tightened_limits": len(margins)}
    for unit, suffix in (("p.u.", "pu"), ("MW", "mw"), ("Mvar", "mvar")):
        sizes = [each["margin"] for each in margins if each["unit"] == unit]
        figures[f"largest_margin_{suffix}"] = max(sizes, default=0.0)
    return figures


def _costs(before: Model, after: Model) -> list[dict[str, Any]]:
    costs = []
    for hour in before.hours:
        wide, narrow = exchanges(before.hours[hour]), exchanges(after.hours[hour])
        costs += [
            {
                "hour": hour,
                "ties": ties,
                "export_mw": wide[ties].export_mw,
                "import_mw": wide[ties].import_mw,
                "export_lost_mw": wide[ties].export_mw - narrow[ties].export_mw,
                "import_lost_mw": wide[ties].import_mw - narrow[ties].import_mw,
                "range_lost_percent": 100 * (1 - narrow[ties].range_mw / span) if span else 0.0,
            }
            for ties, span in ((ties, each.range_mw) for ties, each in wide.items())
        ]
    return costs
