"""The AC certificate leads from the stored circuit to the stored model, and the report claims no more."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from tdverify.checks.ac_proof import check_ac_proof
from tdverify.checks.result import Status
from tdverify.grid import Formulation
from tdverify.proof.ac_checker import FILES, AcProofError, read_proof
from tdverify.proof.checker import ProofError, read_json, require
from tdverify.support.parallel import worker_count
from tdverify.workflows.check.folder import Folder, unchecked

if TYPE_CHECKING:
    from tdverify.grid import Study
    from tdverify.model import Model


def confirm(folder: Folder) -> Iterator[str]:
    stated = folder.report["checks"].get("ac_proof")
    named = [role in folder.roles for role in ("circuit", "ac_proof")]
    require(
        named == [bool(stated)] * 2,
        "the report must have the check `ac_proof` and name its files, or neither",
    )
    if stated and folder.public:
        yield unchecked("the AC proof, and so that the region is safe under AC. That needs private/")
    elif stated:
        processes = min(worker_count(None), len(folder.region))
        found = check_ac_proof({role: folder.read(role) for role in FILES}, processes)
        require(found.status is not Status.FAIL, "".join(found.findings))
        same = all(stated[key] == getattr(found, key) for key in ("status", "figures", "thresholds"))
        require(same, "the report's `ac_proof` is not what the certificate shows")
        folder.ac_summary = found.summary
        folder.confirmed.add("checks.ac_proof")
        yield found.summary.replace("of the model,", "of the stored model, on the stored circuit,")


def stored_model(folder: Folder, study: "Study") -> "Model":
    """The study's model with the stored certificate's rows, which are not made again.

    Raises ProofError unless the stored circuit is the study's.
    """
    from tdverify.model import Model
    from tdverify.model.ac.formulation import hour_model
    from tdverify.model.views import apply_view

    certificates = stored_certificates(folder, study)
    try:
        hours = {h.number: hour_model(study, h, certificates[str(h.number)]) for h in study.feeder.hours}
    except (AcProofError, StopIteration) as error:
        raise ProofError(f"the AC proof is malformed ({error})") from None
    return apply_view(Model(study, hours))


def stored_certificates(folder: Folder, study: "Study") -> dict[str, Any]:
    """By the hour's number in text. Raises ProofError unless the stored circuit is the study's."""
    if study.formulation is Formulation.PHASES:
        from tdverify.workflows.check import phase_proof

        return phase_proof.stored_certificates(folder, study)
    from tdverify.model.ac.stored_circuit import stored_circuit
    from tdverify.model.ac.widening import foreign_limit

    require("ac_proof" in folder.roles, f'{folder.source} has model = "ac", but the folder has no AC proof')
    stored, own = (
        read_json(folder.read("circuit")),
        stored_circuit(study, (h.number for h in study.feeder.hours)),
    )
    wider = stored.get("widened", {})
    fixed = (key for key in {**own, **stored} if key not in ("format_version", "widened"))
    differing = ", ".join(key for key in fixed if own.get(key) != stored.get(key)) or foreign_limit(
        study, wider
    )
    require(not differing, f"the stored circuit is not that of {folder.source}: it differs in {differing}")
    try:
        return read_proof(folder.read("ac_proof"))
    except (AcProofError, OSError, EOFError) as error:
        raise ProofError(f"the AC proof is malformed ({error})") from None
