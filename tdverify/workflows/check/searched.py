"""A search's rows follow from no formula, so `--study` holds them to the study's own AC power flow."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from tdverify.checks.result import Status
from tdverify.files.text import listing
from tdverify.proof.checker import require
from tdverify.workflows.check import ac_proof
from tdverify.workflows.check.folder import Folder

if TYPE_CHECKING:
    from tdverify.grid import Study
    from tdverify.model import Model

_SLACK_MW = 1e-3  # between two machines' errors in the exchange, beside a tenth of the error


def stored_model(folder: Folder, study: "Study") -> "Model":
    """The study's model with the stored rows. Raises ProofError if they were searched on other files."""
    from tdverify.model.build import base_model, with_stored_rows

    ours, theirs = study.input_hashes, folder.report["hashes"]
    other = listing(role for role in ours if role != "study" and ours[role] != theirs.get(role))
    require(not other, f"the stored model is not that of {folder.source}: it was searched on another {other}")
    if not study.formulation.proved:
        return with_stored_rows(base_model(study), study.rows or {})
    proved = ac_proof.stored_model(folder, study)
    hours = {number: hour.unviewed or hour for number, hour in proved.hours.items()}
    return with_stored_rows(replace(proved, hours=hours), study.rows or {})


def run_again(folder: Folder, model: "Model") -> Iterator[str]:
    """The `ac` check of a searched region that passed."""
    if not model.rows or folder.is_audit or folder.report["verdict"] != Status.PASS:
        return
    from tdverify.checks.ac.check import ac_parts
    from tdverify.workflows.certify_checks import run_parts

    if (seed := folder.report.get("seed")) is not None:
        settings = replace(model.study.settings, seed=seed)
        model = replace(model, study=replace(model.study, settings=settings))
    found, stated = run_parts(ac_parts(model, folder.region)), folder.report["checks"].get("ac")
    faults = "; ".join([found.summary, *found.findings[:3]])
    require(found.status is Status.PASS, f"the region is not safe on {folder.source}. {faults}")
    ours = found.figures["worst_boundary_error_mw"]
    require(
        not stated or ours <= 1.1 * stated["figures"]["worst_boundary_error_mw"] + _SLACK_MW,
        f"on {folder.source} the exchange is off by {ours:.3g} MW, which is more than the report says",
    )
    yield f"On {folder.source}, no limit breaks under AC at {found.figures['points']:,} sampled dispatches."
