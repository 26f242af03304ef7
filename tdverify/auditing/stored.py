"""An audit as its stored evidence gives it. `audit` and `check` both word the report from this."""

import gzip
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from math import inf
from typing import TYPE_CHECKING, Any

from tdverify.auditing.judge import Fault, Judgement
from tdverify.auditing.physics import exchange_lost
from tdverify.auditing.result import AuditResult
from tdverify.auditing.shape import Shape
from tdverify.checks.verdict.facts import Facts
from tdverify.geometry import Point, Region, Row
from tdverify.grid.units import row_scale
from tdverify.proof.checker import number, read_json, require

if TYPE_CHECKING:
    from tdverify.proof.audit_checker import Findings

UNNAMED = "a row"  # for a report that does not say which


def audit_facts(audit: AuditResult) -> dict[str, Any]:
    """`facts.audit` in report.json: what the report says that the evidence does not show."""
    blamed = {}
    for hour, fault in audit.faults("complete").items():
        widening = audit.judgements[hour].evidence["complete"].widening
        rows = Shape.of(audit.claim[hour]).widened(widening).rows
        places = {row: k for k, row in enumerate(rows)}
        blamed[str(hour)] = [[places[row], row.label] for row in fault.rows]
    fragile = {hour: each.fragile_mw for hour, each in audit.judgements.items() if each.fragile_mw}
    return {
        "notes": list(audit.notes),
        "hint": list(audit.hint),
        "rows_at_fault": blamed,
        "fragile_mw": {str(hour): float(mw) if mw < 1e300 else None for hour, mw in fragile.items()},
    }


def stored_audit(
    facts: Facts, claim: Region, evidence: bytes, findings: "Findings", stated: Mapping[str, Any]
) -> AuditResult:
    """`findings` are the checker's on this `evidence`, and `stated` is what `audit_facts` gave."""
    hours, judgements = read_json(gzip.decompress(evidence))["hours"], {}
    for hour, region in facts.region.items():
        parts, given = hours[str(hour)], Shape.of(claim[hour])
        widenings = {question: _by_row(parts[question]["widening"]) for question in findings.outcomes}
        widened = given.widened(widenings["complete"])
        outers = {"safe": Shape.of(region), "complete": widened}
        if known := findings.known.get(hour):
            cuts = (Row(cut.coefficients, "<=", cut.rhs) for cut in known.cuts)
            outers["safe"] = Shape(region.variables, cuts, Fraction(0))
        blamed = {"complete": stated.get("rows_at_fault", {}).get(str(hour), ())}
        faults = {
            question: _fault(outer, parts[question]["witnesses"][-1], blamed.get(question, ()))
            for question, outer in outers.items()
            if hour in findings.witnesses[question]
        }
        amounts = widenings["complete"] | widenings["safe"]
        moves = (amount / row_scale(given.rows[k]) for k, amount in amounts.items() if amount)
        fragile = stated.get("fragile_mw", {}).get(str(hour), 0)
        widest = max(moves, default=Fraction(0))
        judgements[hour] = Judgement(
            {}, faults, widened.polyhedron, widest, inf if fragile is None else fragile
        )
    losses = {
        hour: exchange_lost(facts.region[hour], each.widened)
        for hour, each in judgements.items()
        if facts.study and "complete" in each.faults and hour not in findings.known
    }
    notes, hint = (tuple(map(str, stated.get(key, ()))) for key in ("notes", "hint"))
    return AuditResult(claim, notes, judgements, findings, losses=losses, hint=hint)


def _fault(outer: Shape, witness: Mapping[str, Any], blamed: Any) -> Fault:
    def point(texts: list[str]) -> Point:
        return dict(zip(outer.variables, map(number, texts), strict=True))

    at, multipliers = point(witness["point"]), _by_row(witness["multipliers"])
    first = max(multipliers, key=lambda k: multipliers[k] * outer.rows[k].excess(at))
    rows = [replace(outer.rows[k], label=str(label)) for k, label in blamed or [(first, UNNAMED)]]
    require(
        rows[0] in [outer.rows[k] for k in multipliers], "the report blames a row that the evidence does not"
    )
    return Fault(
        at, point(witness["ray"]) if "ray" in witness else None, outer.sum_of(multipliers), tuple(rows)
    )


def _by_row(stored: Mapping[str, str]) -> dict[int, Fraction]:
    return {int(row): number(text) for row, text in stored.items()}
