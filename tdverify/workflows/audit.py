"""`tdverify audit`: is somebody else's region safe, and is it complete?"""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import partial
from operator import call
from pathlib import Path

from tdverify.auditing.claims.claim import Claim, read_claim
from tdverify.auditing.claims.raw import MAX_CLAIM_ROWS
from tdverify.auditing.evidence import evidence_file, lifts_file
from tdverify.auditing.hints import describe, passing_convention
from tdverify.auditing.physics import consequences
from tdverify.auditing.report import audit_report
from tdverify.auditing.result import AuditResult
from tdverify.auditing.route import judge_model
from tdverify.auditing.stored import audit_facts, stored_audit
from tdverify.auditing.wording import plain_number
from tdverify.checks.ac.check import check_ac
from tdverify.checks.guard import run_guarded
from tdverify.checks.lift.check import check_lift
from tdverify.checks.objective.check import check_objective
from tdverify.checks.result import CheckResult
from tdverify.checks.verdict.facts import Facts
from tdverify.files.atomic import write_atomically
from tdverify.files.numbers import check_quantity, parse_number
from tdverify.files.text import read_bytes
from tdverify.geometry.engine import Budget
from tdverify.grid import View
from tdverify.model import Model
from tdverify.model.formats.dispatch import format_dispatch
from tdverify.model.formats.offer import has_steps
from tdverify.model.formats.region import format_region
from tdverify.model.projected import ProjectedModel
from tdverify.proof import audit_checker
from tdverify.proof.checker import ProofError, require
from tdverify.report.content import Report
from tdverify.report.private_sections import clash_findings
from tdverify.report.store import remove_files, write_report
from tdverify.support.errors import InputError, Problem, UndecidedError
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress, counting_hours, silent
from tdverify.support.wording import count
from tdverify.workflows import results
from tdverify.workflows.audit_envelopes import audit_envelopes
from tdverify.workflows.audit_firm import audit_firm
from tdverify.workflows.audit_harm import audit_harm
from tdverify.workflows.layout import ALL_PATHS, AUDIT_PATHS, PATHS, earlier_exports
from tdverify.workflows.options import AUDIT_TOLERANCE_MW, MAX_ROWS, MAX_SECONDS, Options
from tdverify.workflows.project import read_input


def audit(
    source: str | os.PathLike[str],
    claim: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    mapping: str | os.PathLike[str] | None = None,
    tolerance_mw: float | Fraction | str = AUDIT_TOLERANCE_MW,
    cautious: bool = False,
    jobs: int | None = None,
    max_rows: int = MAX_ROWS,
    max_seconds: float = MAX_SECONDS,
    progress: Progress | None = None,
) -> Report:
    """Judge `claim` against the true region of a study or an `.ine` file, and write the results in `out`.

    A tolerance of 0 is exact. With `cautious`, a claim that is safe and not empty passes even if it is
    incomplete. One that is neither proved safe nor unsafe within `max_rows` and `max_seconds` is
    undecided. Raises InputError for bad input or UndecidedError, and then leaves no report.
    """
    options, tolerance = Options(jobs=jobs, max_rows=max_rows, max_seconds=max_seconds), _exact(tolerance_mw)
    say = progress or silent
    inputs = {"claim_file": Path(claim)} | ({} if mapping is None else {"mapping": Path(mapping)})
    _refuse_to_overwrite(inputs, Path(out))
    directory = results.open_folder(out)
    say(f"reading {source} and {claim}")
    projected, keep = read_input(Path(source), options, say)
    if projected.model and (
        own_audit := _audit_of_a_table(projected.model, Path(claim), mapping is not None)
    ):
        judged = own_audit(Path(claim), cautious, options, say)
        remove_files(directory, AUDIT_PATHS.values())
        judged.write(directory)
        return judged.report
    most = max(max_rows, MAX_CLAIM_ROWS)
    read = read_claim(claim, keep, projected.polyhedra.keys(), mapping=mapping, max_rows=most)
    hashes = {role: results.sha256(read_bytes(path)) for role, path in inputs.items()}
    results.clear_folder(directory)
    remove_files(directory, AUDIT_PATHS.values())

    projected, audit, files = _judged(projected, read, tolerance, cautious, options, say)
    audit = _explained(projected, read, audit, say)
    files |= _witness_files(audit)
    checks = _other_checks(projected, audit, files, jobs, say)
    harm, witness = audit_harm(projected.model, audit, checks, jobs, say)
    checks, files = checks | harm, files | witness
    say("drawing the report")
    hashes |= {role: results.sha256(content) for role, content in files.items()}
    report = _report(projected, audit, Path(claim).name, files["evidence"], checks, hashes)
    for role, content in files.items():
        write_atomically(directory / ALL_PATHS[role], content)
    write_report(report, directory)
    return report


def _audit_of_a_table(model: Model, claim: Path, mapped: bool) -> Callable[..., results.Results] | None:
    """Envelopes and a firm offer are no regions, and have audits of their own."""
    if model.study.view is View.ENVELOPES:
        own, what = partial(audit_envelopes, model), "a table of envelopes"
    elif model.study.offer and has_steps(claim):
        own, what = partial(audit_firm, model, model.study.offer), "a firm offer"
    else:
        return None
    if mapped:
        raise InputError(Problem("", "--mapping", f"cannot be used with {what}, which names no variable"))
    return own


def _exact(tolerance_mw: float | Fraction | str) -> Fraction:
    try:
        tolerance = check_quantity(parse_number(str(tolerance_mw)))
    except ValueError as error:
        raise InputError(Problem("", "--tolerance", str(error))) from None
    if tolerance < 0:
        raise InputError(Problem("", "--tolerance", "must not be negative"))
    return tolerance


def _refuse_to_overwrite(inputs: Mapping[str, Path], directory: Path) -> None:
    written = {(directory / name).resolve() for name in (PATHS | AUDIT_PATHS).values()}
    written |= {path.resolve() for path in earlier_exports(directory)}
    for path in inputs.values():
        if path.resolve() in written:
            raise InputError(Problem(str(path), "", "would be replaced by the results; choose another --out"))


def _judged(
    projected: ProjectedModel,
    read: Claim,
    tolerance: Fraction,
    cautious: bool,
    options: Options,
    say: Progress,
) -> tuple[ProjectedModel, AuditResult, dict[str, bytes]]:
    """Every verdict is taken from the checker's reading of the stored evidence."""
    claim, budget, models = read.region(), Budget(options.max_rows, options.max_seconds), projected.polyhedra
    say(f"judging {count(len(models), 'hour')}")
    tasks = {
        hour: partial(judge_model, model, claim[hour], tolerance, budget) for hour, model in models.items()
    }
    judged = dict(counting_hours(run_each(call, tasks, options.jobs), len(tasks), "judged", say))
    projected = replace(projected, projections={hour: judged[hour][0] for hour in models})
    judgements = {hour: judged[hour][1] for hour in sorted(judged)}
    known = {hour: judgement.known for hour, judgement in judgements.items() if judgement.known}
    evidence = {hour: judgement.evidence for hour, judgement in judgements.items()}
    files = results.proof_files(projected) | {
        "claim": format_region(claim).encode(),
        "evidence": evidence_file(evidence, projected.variables, tolerance, cautious, known),
    }
    try:
        findings = audit_checker.check_evidence(files, projected.variables, list(judgements))
        require(not findings.widened_faults, "a witness is not from the claim as it was sent")
        if known:
            files["lifts"] = lifts_file(known)
            audit_checker.check_lifts(files["model"], files["lifts"], findings.known)
    except ProofError as error:
        raise UndecidedError(f"the checker rejects the audit's own evidence ({error})") from None
    return projected, AuditResult(claim, read.notes, judgements, findings), files


def _explained(projected: ProjectedModel, read: Claim, audit: AuditResult, say: Progress) -> AuditResult:
    model, findings = projected.model, audit.findings
    unsafe, incomplete = audit.faults("safe"), audit.faults("complete")
    if model is None or not (unsafe or incomplete):
        return audit
    say("explaining the faults")
    points = {hour: fault.point for hour, fault in unsafe.items()}
    audit = replace(audit, consequences=consequences(model, points) if points else {})
    if findings.acceptable or (findings.known and not findings.cautious):  # a hint needs only a safe part
        return audit
    hour = next(iter(unsafe or incomplete))
    hint = passing_convention(projected.region, read, hour, findings.tolerance, cautious=findings.cautious)
    return replace(audit, hint=describe(hint) if hint else ())


def _report(
    projected: ProjectedModel,
    audit: AuditResult,
    name: str,
    evidence: bytes,
    checks: Mapping[str, CheckResult],
    hashes: Mapping[str, str],
) -> Report:
    """Worded from the stored evidence, as `check` words it."""
    facts, stated = (
        replace(Facts.of(projected), title=f"{name} against {projected.title}"),
        audit_facts(audit),
    )
    stored = stored_audit(facts, audit.claim, evidence, audit.findings, stated)
    stored = replace(stored, consequences=audit.consequences)
    seed = projected.study.settings.seed if projected.study else None
    report = audit_report(facts, stored, stated, checks, {**projected.input_hashes, **hashes}, seed)
    return replace(report, findings=(*report.findings, *clash_findings(projected)))


def _witness_files(audit: AuditResult) -> dict[str, bytes]:
    files = {}
    for role, question in zip(audit_checker.WITNESS_FILES, audit_checker.QUESTIONS, strict=True):
        if faults := audit.faults(question):
            points = {
                hour: {name: plain_number(value) for name, value in fault.point.items()}
                for hour, fault in faults.items()
            }
            files[role] = format_dispatch(points).encode()
    return files


def _other_checks(
    projected: ProjectedModel, audit: AuditResult, files: Mapping[str, bytes], jobs: int | None, say: Progress
) -> dict[str, CheckResult]:
    """The true region's proof and, for a feeder with any feasible dispatch, the claim's sampled checks."""
    calls: dict[str, Callable[[], CheckResult]] = {
        "proof": partial(results.check_true_region, files, projected, jobs),
        **results.ac_calls(projected, files, jobs),
    }
    if (model := projected.model) and len(projected.empty_hours) < len(projected.region):
        claim = {hour: judgement.widened for hour, judgement in audit.judgements.items()}
        cautious, tolerance = audit.findings.cautious, float(audit.findings.tolerance)
        calls["lift"] = partial(check_lift, model, claim, cautious=cautious, tolerance_mw=tolerance)
        calls["objective"] = partial(check_objective, model, claim, cautious=cautious, tolerance_mw=tolerance)
        calls["ac"] = partial(check_ac, model, audit.without_excess(projected.region))
    say(f"checking {', '.join(calls)}")
    done = dict(run_each(run_guarded, calls, jobs))
    return {name: done[name] for name in calls}
