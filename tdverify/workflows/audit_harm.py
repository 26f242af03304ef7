"""The check `harm` of a region's audit, where the model is only a part of what is safe under AC."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from tdverify.auditing.harm.search import HarmSearch, choices
from tdverify.auditing.harm.trials import Searched
from tdverify.auditing.harm.verdict import WITNESS, harm_check
from tdverify.auditing.result import AuditResult
from tdverify.checks.guard import run_guarded
from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict.decision import Checks
from tdverify.model import Model
from tdverify.model.formats.dispatch import format_dispatch
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress, counting_hours
from tdverify.workflows.options import AUDIT_TOLERANCE_MW


def audit_harm(
    model: Model | None, audit: AuditResult, checks: Checks, jobs: int | None, say: Progress
) -> tuple[dict[str, CheckResult], dict[str, bytes]]:
    """The check and its witness file, or neither under a linear model. `checks` are the audit's others."""
    if model is None or not (model.certificates or model.rows):
        return {}, {}
    sampled = checks["ac"].details.get("breaches", ()) if "ac" in checks else ()
    outcomes = audit.findings.outcomes["safe"]
    outside = {hour for hour in outcomes if not outcomes[hour].holds} | {each["hour"] for each in sampled}

    if outside:
        say("looking for a dispatch that breaks a limit under AC")
    searching = run_each(partial(_search, model, audit, sampled), {hour: hour for hour in outside}, jobs)
    found = dict(sorted(counting_hours(searching, len(outside), "searched", say)))
    inside = [hour for hour in outcomes if hour not in outside]
    asked = checks.keys() & {"proof", "ac_proof", "ac_safe", *["ac"] * (not outside)}
    if not all(checks[name].status is Status.PASS for name in asked):
        found, inside = found | dict.fromkeys(inside, Searched(0, remark="another check did not pass")), []
    # The proof holds the controls, and covers nothing that only a wide tolerance lets in.
    near = [
        h for h in inside if float(min(audit.findings.tolerance, outcomes[h].distance)) <= AUDIT_TOLERANCE_MW
    ]
    proved = near if "ac_proof" in checks and not model.study.acts else []
    witnesses = {hour: each.witness for hour, each in found.items() if each.witness}
    files = {WITNESS: format_dispatch(witnesses).encode()} if witnesses else {}
    return {"harm": harm_check(found, proved, inside, **choices(model))}, files


def _search(model: Model, audit: AuditResult, sampled: Sequence[Mapping[str, Any]], hour: int) -> Searched:
    fault = audit.faults("safe").get(hour)
    points = [each["dispatch"] for each in sampled if each["hour"] == hour]
    found = run_guarded(
        lambda: HarmSearch(model, hour, audit.claim[hour]).run([fault.cut] if fault else [], points)
    )
    return found if isinstance(found, Searched) else Searched(0, remark=f"it stopped on {found.findings[0]}")
