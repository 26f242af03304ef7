"""`tdverify audit` of steps of MW and price, where the study has `[offer]`."""

from pathlib import Path

from tdverify.auditing.firm.judge import judge
from tdverify.auditing.firm.report import firm_audit_report
from tdverify.grid.study import OfferTerms
from tdverify.model import Model
from tdverify.model.firm.build import with_firm_offer
from tdverify.model.formats.offer import OfferStep, format_steps, read_steps, rounded_steps
from tdverify.model.projected import ProjectedModel
from tdverify.support.errors import InputError, Problem
from tdverify.support.progress import Progress
from tdverify.workflows.audit_frame import own_results
from tdverify.workflows.layout import FIRM_CLAIM
from tdverify.workflows.options import Options
from tdverify.workflows.project import project_models
from tdverify.workflows.results import Results


def _read(path: Path, model: Model) -> dict[int, tuple[OfferStep, ...]]:
    """With every hour of the study, and to the nine decimals in which it is stored."""
    steps = read_steps(path)
    if other := steps.keys() - model.hours.keys():
        raise InputError(Problem(str(path), "hour", f"the study has no hour {min(other)}"))
    return {hour: rounded_steps(steps.get(hour, ())) for hour in sorted(model.hours)}


def audit_firm(
    model: Model, terms: OfferTerms, path: Path, cautious: bool, options: Options, say: Progress
) -> Results:
    claim = _read(path, model)
    projections = project_models(model.polyhedra, model.kept, options, say)
    model = with_firm_offer(model, options.jobs, say)
    projected, made = ProjectedModel.of(model, projections), {FIRM_CLAIM: format_steps(claim).encode()}
    files, facts, own, hashes = own_results(projected, path, made, options.jobs, say)
    checks = judge(claim, model.firm, terms, cautious=cautious) | own
    return Results(files, firm_audit_report(facts, claim, checks, hashes, model.study.settings.seed))
