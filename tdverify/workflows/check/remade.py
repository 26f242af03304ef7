"""The report again, from the evidence that the other links verified and the facts that it states."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tdverify.auditing.harm.verdict import worded
from tdverify.checks import summaries
from tdverify.checks.ac_proof import summary_of_a_pass
from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict.facts import Facts
from tdverify.grid.variables import Kind, of_kind
from tdverify.proof.audit_checker import QUESTIONS, check_evidence
from tdverify.report.content import Report, Section
from tdverify.report.public import public_report
from tdverify.workflows.check.folder import Folder
from tdverify.workflows.layout import FIRM_CLAIM


def remake(folder: Folder, facts: Facts, stated: Mapping[str, CheckResult], *, drawn: bool) -> Report:
    """The public report. Only a certification that is `drawn`, and an audit, need linear programs."""
    report = folder.report
    checks = {name: _worded(folder, name, check) for name, check in stated.items()}
    if FIRM_CLAIM in folder.roles:
        from tdverify.auditing.firm.report import firm_audit_report
        from tdverify.workflows.check.firm_table import claimed_steps

        made = firm_audit_report(facts, claimed_steps(folder), checks, report["hashes"], report["seed"])
    elif folder.is_audit and facts.of_envelopes:
        from tdverify.auditing.envelopes.report import envelopes_audit_report

        made = envelopes_audit_report(
            facts, folder.polyhedra("claim"), checks, report["hashes"], report["seed"]
        )
    elif folder.is_audit:
        made = _audit(folder, facts, checks)
    else:
        plots: list[Section] = []
        if drawn and report["kind"] == "certification":
            from tdverify.report.public_sections import region_sections

            plots = list(region_sections(facts.region, facts.figures))
        made = public_report(report["kind"], facts, checks, report["hashes"], report["seed"], plots)
    return replace(made.public(), versions=report["versions"])


def _worded(folder: Folder, name: str, check: CheckResult) -> CheckResult:
    """A pass says what its figures give. The words of a check that did not pass promise nothing."""
    if name == "ac_proof" and folder.ac_summary:
        return replace(check, summary=folder.ac_summary)
    if name == "harm":
        return worded(check)
    if check.status is not Status.PASS or name in (*QUESTIONS, "form"):
        return check
    if name == "proof" and folder.facts.of_envelopes:
        summary = summaries.PROOF_OF_ENVELOPES
    elif name == "proof":
        summary = (summaries.PROOF_IN_AN_AUDIT if folder.is_audit else summaries.PROOF)[folder.facts.kind]
    elif name == "ac_proof":
        summary = summary_of_a_pass(check.figures, bool(of_kind(folder.facts.variables, Kind.TIE_MVAR)))
    else:
        summary = summaries.OF_A_PASS[name](check.figures, check.thresholds)
    return replace(check, summary=summary)


def _audit(folder: Folder, facts: Facts, checks: Mapping[str, CheckResult]) -> Report:
    from tdverify.auditing.report import audit_report
    from tdverify.auditing.stored import stored_audit

    report, files = folder.report, {role: folder.read(role) for role in ("region", "claim", "evidence")}
    stated: Mapping[str, Any] = report["facts"]["audit"] if "facts" in report else {}
    findings = check_evidence(files, facts.variables, list(facts.region))
    audit = stored_audit(facts, folder.polyhedra("claim"), files["evidence"], findings, stated)
    others = {name: check for name, check in checks.items() if name not in QUESTIONS}
    return audit_report(facts, audit, stated, others, report["hashes"], report["seed"])
