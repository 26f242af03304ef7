"""`tdverify audit` of steps of MW and price, where the study has `[offer]`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from tdverify.auditing.firm.judge import judge
from tdverify.auditing.firm.report import firm_audit_report
from tdverify.checks.guard import run_guarded
from tdverify.checks.result import CheckResult
from tdverify.checks.verdict.facts import Facts
from tdverify.grid.study import OfferTerms
from tdverify.model import Model
from tdverify.model.firm.build import with_firm_offer
from tdverify.model.formats.offer import OfferStep, format_steps, read_steps, rounded_steps
from tdverify.model.projected import ProjectedModel
from tdverify.support.errors import InputError, Problem
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress
from tdverify.workflows import results
from tdverify.workflows.layout import FIRM_CLAIM
from tdverify.workflows.options import Options
from tdverify.workflows.project import project_models


def read_firm_claim(path: Path, model: Model, *, mapped: bool) -> dict[int, tuple[OfferStep, ...]]:
    """With every hour of the study, and to the nine decimals in which it is stored."""
    if mapped:
        raise InputError(
            Problem("", "--mapping", "cannot be used with a firm offer, which names no variable")
        )
    steps = read_steps(path)
    if other := steps.keys() - model.hours.keys():
        raise InputError(Problem(str(path), "hour", f"the study has no hour {min(other)}"))
    return {hour: rounded_steps(steps.get(hour, ())) for hour in sorted(model.hours)}


def audit_firm(
    model: Model,
    terms: OfferTerms,
    claim: Mapping[int, tuple[OfferStep, ...]],
    name: str,
    hashes: Mapping[str, str],
    cautious: bool,
    options: Options,
    say: Progress,
) -> results.Results:
    projections = project_models(model.polyhedra, model.kept, options, say)
    model = with_firm_offer(model, options.jobs, say)
    projected = ProjectedModel.of(model, projections)
    files = results.proof_files(projected) | {FIRM_CLAIM: format_steps(claim).encode()}
    calls: dict[str, Callable[[], CheckResult]] = {
        "proof": partial(results.check_true_region, files, projected, options.jobs),
        **results.ac_calls(projected, files, options.jobs),
    }
    say(f"checking {', '.join(calls)}")
    done = dict(run_each(run_guarded, calls, options.jobs))
    checks = judge(claim, model.firm, terms, cautious=cautious) | {check: done[check] for check in calls}
    hashes = {
        **projected.input_hashes,
        **hashes,
        **{role: results.sha256(each) for role, each in files.items()},
    }
    facts = replace(Facts.of(projected), title=f"{name} against {projected.title}")
    return results.Results(files, firm_audit_report(facts, claim, checks, hashes, model.study.settings.seed))
