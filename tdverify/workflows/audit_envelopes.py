"""`tdverify audit` of a table like envelopes.csv, where the study's view is envelopes."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from tdverify.auditing.claims.envelopes import read_envelopes
from tdverify.auditing.envelopes.judge import checks_of, judge
from tdverify.auditing.envelopes.report import envelopes_audit_report
from tdverify.auditing.harm.verdict import WITNESS
from tdverify.checks.result import Status
from tdverify.model import Model
from tdverify.model.envelopes.hour import box_model, project_box
from tdverify.model.formats.dispatch import format_dispatch
from tdverify.model.formats.region import format_region
from tdverify.model.projected import ProjectedModel
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress, counting_hours
from tdverify.workflows.audit_frame import own_results
from tdverify.workflows.options import Options
from tdverify.workflows.project import project_model
from tdverify.workflows.results import Results


def audit_envelopes(model: Model, path: Path, cautious: bool, options: Options, say: Progress) -> Results:
    """`model` has the study's own envelopes. One proof file serves those and the claim's."""
    study = model.study
    claim, cut = read_envelopes(path, study.feeder)
    judging = run_each(partial(judge, model, claim), {hour: hour for hour in claim}, options.jobs)
    judged = dict(sorted(counting_hours(judging, len(claim), "judged", say)))
    model = replace(
        model, hours={**model.hours, **{h: each.proved for h, each in judged.items() if each.proved}}
    )
    region = {
        hour.number: project_box(box_model(study, hour, claim.get(hour.number, ""), None)).region
        for hour in study.feeder.hours
    }
    files = {"claim": format_region(region).encode()}
    if witnesses := {hour: each.found.witness for hour, each in judged.items() if each.found.witness}:
        uses = {hour: {str(name): each[name] for name in model.kept} for hour, each in witnesses.items()}
        files |= {
            WITNESS: format_dispatch(witnesses).encode(),
            "unsafe_witness": format_dispatch(uses).encode(),
        }
    projected = ProjectedModel.of(model, project_model(model, options))
    files, facts, own, hashes = own_results(projected, path, files, options.jobs, say)
    accepted = (
        "ac_proof" in own and own["ac_proof"].status is not Status.FAIL and bool(own["ac_proof"].figures)
    )
    checks = checks_of(study, claim, judged, cut, proved=accepted and not study.acts, cautious=cautious)
    return Results(files, envelopes_audit_report(facts, region, checks | own, hashes, study.settings.seed))
