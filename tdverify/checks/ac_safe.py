"""The `ac_safe` check: how the search under AC ended, and what its rows cost."""

from collections.abc import Iterator, Mapping
from typing import Any

from tdverify.checks import summaries
from tdverify.checks.result import CheckResult, Status
from tdverify.grid import View
from tdverify.model import Model
from tdverify.model.linear import SearchRecord
from tdverify.model.search.closing import MAX_ROUNDS
from tdverify.support.wording import name_hours

_COSTS = ("export_lost_mw", "import_lost_mw", "range_lost_percent")  # each in its worst hour
_THRESHOLDS = {"breaching_points": 0, "max_rounds": MAX_ROUNDS}


def check_ac_safe(model: Model) -> CheckResult:
    """Of a model that was searched just now. Only a pass means that no breach was found."""
    records = {number: hour.search for number, hour in model.hours.items() if hour.search}
    margins = [*_margins(model, records)]
    figures: dict[str, Any] = {
        "rounds": max(each.rounds for each in records.values()),
        "searched_points": sum(each.solved for each in records.values()),
    }
    if model.study.view is not View.ENVELOPES:
        figures["tightened_limits"] = len({each["limit"] for each in margins})
        for unit, suffix in (("p.u.", "pu"), ("MW", "mw"), ("Mvar", "mvar")):
            sizes = [each["margin"] for each in margins if each["unit"] == unit]
            figures[f"largest_margin_{suffix}"] = max([0.0, *sizes])
    findings = tuple(f"hour {hour}: {fault}" for hour, each in records.items() for fault in each.faults)
    if failed := {hour: each for hour, each in records.items() if not each.confirmed}:
        summary = f"The search found no dispatch that is safe under AC in {name_hours(failed)}."
        if model.study.view is View.ENVELOPES:
            summary = f"With every site idle the feeder is not safe under AC in {name_hours(failed)}."
        elif unfinished := [hour for hour, each in failed.items() if each.rounds >= MAX_ROUNDS]:
            summary = f"Limits still break under AC after {MAX_ROUNDS} rounds in {name_hours(unfinished)}."
        return CheckResult(Status.FAIL, summary, figures, _THRESHOLDS, findings, {"margins": margins})
    costs = [*_costs(records)]
    figures |= {key: max(cost[key] for cost in costs if cost["ties"] == "all") for key in _COSTS}
    status, summary = Status.UNDECIDED, "The AC power flow gives no flow for a branch that has a limit."
    if not any(each.unmeasured for each in records.values()):
        figures["confirmed_points"] = sum(each.confirmed for each in records.values())
        figures |= {"controls_act": True} if model.study.active else {}
        status, summary = Status.PASS, summaries.ac_safe(figures, _THRESHOLDS)
    return CheckResult(status, summary, figures, _THRESHOLDS, findings, {"margins": margins, "cost": costs})


def _margins(model: Model, records: Mapping[int, SearchRecord]) -> Iterator[dict[str, Any]]:
    """For each limit that has a row, the widest margin of any hour."""
    widest: dict[str, dict[str, Any]] = {}
    for hour, rows in model.rows.items():
        for limit, margin in zip(rows.cuts, records[hour].margins, strict=True):
            if limit.label not in widest or margin > widest[limit.label]["margin"]:
                tightened = float(limit.bound) + (-margin if limit.upper else margin)
                widest[limit.label] = {"margin": margin, "tightened_to": tightened, "unit": limit.unit}
    return ({"limit": label, **each} for label, each in widest.items())


def _costs(records: Mapping[int, SearchRecord]) -> Iterator[dict[str, Any]]:
    for hour, record in records.items():
        before, after = record.ranges
        for ties, wide in before.items():
            yield {
                "hour": hour,
                "ties": ties,
                "export_mw": wide[0],
                "import_mw": wide[1],
                "export_lost_mw": wide[0] - after[ties][0],
                "import_lost_mw": wide[1] - after[ties][1],
                "range_lost_percent": 100 * (1 - sum(after[ties]) / sum(wide)) if sum(wide) > 1e-9 else 0.0,
            }
