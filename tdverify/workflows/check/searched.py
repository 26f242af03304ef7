"""A search's rows follow from no formula, nor do sampled breaches. `--study` runs the power flow again."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from tdverify.checks.result import Status
from tdverify.files.text import listing
from tdverify.grid import Formulation
from tdverify.proof.checker import require
from tdverify.workflows.check import ac_proof
from tdverify.workflows.check.folder import Folder

if TYPE_CHECKING:
    from tdverify.grid import Study
    from tdverify.model import Model

_SLACK = {  # between two machines' figures, beside a tenth of the figure
    "worst_boundary_error_mw": 1e-3,
    "worst_voltage_breach_pu": 1e-5,
    "worst_flow_breach_percent": 1e-2,
    "breaching_points": 0,
    "acting_breaching_points": 0,
}


def stored_model(folder: Folder, study: "Study") -> "Model":
    """The study's model with the stored rows. Raises ProofError if they were searched on other files."""
    from tdverify.model.build import base_model, with_stored_rows

    require_same_inputs(folder, study)
    if study.formulation is Formulation.PHASES:
        from tdverify.workflows.check.phase_proof import with_paths

        return with_paths(folder, with_stored_rows(base_model(study), study.rows or {}))
    if not study.formulation.proved:
        return with_stored_rows(base_model(study), study.rows or {})
    proved = ac_proof.stored_model(folder, study)
    hours = {number: hour.unviewed or hour for number, hour in proved.hours.items()}
    return with_stored_rows(replace(proved, hours=hours), study.rows or {})


def require_same_inputs(folder: Folder, study: "Study") -> None:
    ours, theirs = study.input_hashes, folder.report["hashes"]
    other = listing(role for role in ours if role != "study" and ours[role] != theirs.get(role))
    require(not other, f"the stored model is not that of {folder.source}: it was searched on another {other}")


def run_again(folder: Folder, model: "Model") -> Iterator[str]:
    """The `ac` check of a region that passed, wherever no proof stands in for it."""
    stated = folder.checks.get("ac")
    if folder.is_audit or folder.report["verdict"] != Status.PASS:
        return
    if not model.rows and (not stated or (model.certificates and not model.study.network.has_controls)):
        return
    from tdverify.checks.ac.check import ac_parts
    from tdverify.workflows.certify_checks import run_parts

    if (seed := folder.report.get("seed")) is not None:
        settings = replace(model.study.settings, seed=seed)
        model = replace(model, study=replace(model.study, settings=settings))
    found = run_parts(ac_parts(model, folder.region))
    if not (model.rows or folder.is_current):  # another version drew other samples, so it may be honest
        folder.study_checks["ac"] = found
        yield f"`ac` was run again on {folder.source}, and the lines below give that result."
        return
    faults = "; ".join([found.summary, *found.findings[:3]])
    require(found.status is Status.PASS, f"the region is not safe on {folder.source}. {faults}")
    for key, slack in _SLACK.items() if stated else ():
        ours, theirs = (check.figures.get(key, 0) for check in (found, stated or found))
        complaint = f"on {folder.source} the {key} of `ac` is {ours:.3g}, which is more than the report says"
        require(ours <= 1.1 * theirs + slack, complaint)
    broken, points = found.figures["breaching_points"], found.figures["points"]
    outcome = f"a limit breaks under AC at {broken:,} of" if broken else "no limit breaks under AC at"
    yield f"On {folder.source}, {outcome} {points:,} sampled dispatches: no worse than the report says."
