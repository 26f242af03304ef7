"""Tighten a feeder's limits until a search finds no dispatch of its region that breaks one under AC."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from tdverify.checks.ac.statistics import AcStatistics
from tdverify.checks.ac_safe.exchange import exchanges
from tdverify.checks.ac_safe.search import CONFIRMING_POINTS, Search, widen
from tdverify.checks.result import CheckResult, Status
from tdverify.engine import Budget, Projection, project_hours
from tdverify.feeder import Feeder, Margins, Study
from tdverify.formulations import Model, limits
from tdverify.parallel import run_each
from tdverify.views import build_model

MAX_ROUNDS = 12
_COSTS = ("export_lost_mw", "import_lost_mw", "range_lost_percent")  # each in its worst hour


@dataclass(frozen=True)
class AcSafe:
    """The tightened model, its exact regions, and how the search ended. Only a pass means no breach."""

    model: Model
    projections: Mapping[int, Projection]
    result: CheckResult


def tighten_for_ac(
    study: Study,
    *,
    jobs: int | None = None,
    budget: Budget | None = None,
    progress: Callable[[str], None] | None = None,
) -> AcSafe:
    """Project, search for AC breaches, tighten the limits that broke, and repeat until none is found.

    A clean search is then confirmed on fresh boundary points. This is evidence, and no proof.
    """
    say = progress or (lambda _: None)
    margins = study.feeder.margins
    history: list[dict[str, int]] = []
    for number in count(1):
        feeder = replace(study.feeder, margins=margins)
        say(f"ac-safe round {number}: projecting with {len(margins)} limits tightened")
        model = build_model(replace(study, feeder=feeder))
        projections = project_hours(model.polyhedra, model.kept, jobs=jobs, budget=budget)
        empty = [hour for hour, projection in projections.items() if projection.region.is_plainly_empty]
        if empty:
            result = _emptied(empty, feeder)
            break
        searches = [
            Search(study, each, hour, projections[hour].region, number) for hour, each in model.hours.items()
        ]
        say(f"ac-safe round {number}: searching for breaches")
        by_hour = _run(Search.find_breaches, searches, jobs)
        history.append(_record(number, margins, by_hour))
        if not any(stats.findings() for stats in by_hour):
            say(f"ac-safe round {number}: confirming on {CONFIRMING_POINTS:,} boundary points an hour")
            by_hour = _run(Search.confirm, searches, jobs)
        breaches = [worst for stats in by_hour for worst in stats.breaches]
        before, margins = margins, widen(feeder, breaches)
        if margins == before or number == MAX_ROUNDS:
            result = _outcome(build_model(study), model, by_hour, history)
            break
    return AcSafe(model, projections, result)


def _run(
    step: Callable[[Search], AcStatistics], searches: Sequence[Search], jobs: int | None
) -> list[AcStatistics]:
    by_hour = dict(run_each(step, dict(enumerate(searches)), jobs))
    return [by_hour[index] for index in range(len(searches))]


def _record(number: int, margins: Margins, by_hour: Sequence[AcStatistics]) -> dict[str, int]:
    return {
        "round": number,
        "tightened_limits": len(margins),
        "points": sum(stats.counts["points"] for stats in by_hour),
        "breaching_points": sum(stats.counts["breaching"] for stats in by_hour),
    }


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
