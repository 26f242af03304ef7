"""The output folder of `project` and `certify`: what goes in it, and in which order."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from tdverify.checks.ac_proof import check_ac_proof
from tdverify.checks.proof import check_proof
from tdverify.checks.result import CheckResult, Status
from tdverify.checks.summaries import PROOF_IN_AN_AUDIT, PROOF_OF_ENVELOPES
from tdverify.files.atomic import write_atomically
from tdverify.model.firm.stored import format_tables
from tdverify.model.formats.envelopes import format_envelopes
from tdverify.model.formats.margins import format_margins
from tdverify.model.formats.offer import format_steps, is_curve
from tdverify.model.formats.region import format_region
from tdverify.model.formulations import circuit_of
from tdverify.model.projected import ProjectedModel
from tdverify.proof.ac_store import ac_proof_file, circuit_file
from tdverify.proof.store import model_file, proof_file
from tdverify.report.certificate import Drawn, region_report
from tdverify.report.content import Report
from tdverify.report.store import remove_files, remove_reports, write_report
from tdverify.support.errors import InputError, Problem
from tdverify.support.parallel import worker_count
from tdverify.workflows.layout import ALL_PATHS, EXPORTS, OFFER_TABLE, PATHS, earlier_exports


@dataclass(frozen=True)
class Results:
    """Everything for a folder, not yet written: a worker makes it, and only its caller writes it."""

    files: Mapping[str, bytes]  # by role
    report: Report

    def write(self, directory: Path) -> None:
        clear_folder(directory)
        for role, content in self.files.items():
            write_atomically(directory / ALL_PATHS[role], content)
        write_report(self.report, directory)


def open_folder(out: str | os.PathLike[str]) -> Path:
    """Withdraw an earlier verdict before the input is read, so that a run that fails leaves none."""
    if not os.fspath(out):
        raise InputError(Problem("", "--out", "needs the name of a folder"))
    directory = Path(out)
    if directory.exists() and not directory.is_dir():
        raise InputError(Problem(str(directory), "", "is a file, but --out needs a folder"))
    remove_reports(directory)
    return directory


def clear_folder(directory: Path) -> None:
    """Remove an earlier run's files, its reports first, and no others."""
    remove_reports(directory)
    (directory / "private").mkdir(parents=True, exist_ok=True)
    remove_files(directory, PATHS.values())
    for path in earlier_exports(directory):
        path.unlink()


def proof_files(projected: ProjectedModel) -> dict[str, bytes]:
    """The files that the checkers read, by role."""
    files = {
        "region": format_region(projected.region).encode(),
        "model": model_file(projected.polyhedra, projected.variables),
        "proof": proof_file({hour: projection.proof for hour, projection in projected.projections.items()}),
    }
    if (model := projected.model) and model.certificates:
        files["circuit"] = circuit_file(circuit_of(model.study, model.certificates))
        files["ac_proof"] = ac_proof_file(model.certificates, by_phase=model.study.formulation.bare)
    if model and model.rows:
        files["margins"] = format_margins(model.rows).encode()
    if model and model.firm:
        files[OFFER_TABLE] = format_tables(model.firm).encode()
        files["offer"] = format_steps({hour: each.steps for hour, each in model.firm.items()}).encode()
    return files


def ac_calls(
    projected: ProjectedModel, files: Mapping[str, bytes], jobs: int | None
) -> dict[str, Callable[[], CheckResult]]:
    """The checks `ac_proof` and `ac_safe`, if the model was proved, or searched, under AC; `firm_offer`."""
    calls: dict[str, Callable[[], CheckResult]] = {}
    if "ac_proof" in files:
        calls["ac_proof"] = partial(check_ac_proof, files, min(worker_count(jobs), len(projected.region)))
    if projected.model and projected.model.rows:
        from tdverify.checks.ac_safe import check_ac_safe

        calls["ac_safe"] = partial(check_ac_safe, projected.model)
    if projected.model and projected.model.firm:
        from tdverify.checks.firm_offer import check_firm_offer

        calls["firm_offer"] = partial(check_firm_offer, projected.model)
    return calls


def check_proof_files(files: Mapping[str, bytes], projected: ProjectedModel, jobs: int | None) -> CheckResult:
    stored = files["model"], files["proof"], files["region"]
    if projected.of_envelopes:  # in one process, since nearly all the work is to read region.csv
        found = check_proof(*stored)
        return replace(found, summary=PROOF_OF_ENVELOPES) if found.status is Status.PASS else found
    return check_proof(*stored, kind=projected.kind, processes=min(worker_count(jobs), len(projected.region)))


def check_true_region(files: Mapping[str, bytes], projected: ProjectedModel, jobs: int | None) -> CheckResult:
    """`proof`, as an audit words it."""
    result = check_proof_files(files, projected, jobs)
    passed = result.status is Status.PASS
    return replace(result, summary=PROOF_IN_AN_AUDIT[projected.kind]) if passed else result


def render(
    kind: Literal["certification", "projection"],
    projected: ProjectedModel,
    files: Mapping[str, bytes],
    checks: Mapping[str, CheckResult],
    exports: Sequence[str] = (),
    drawn: Drawn | None = None,
    *,
    lp_move: float | None,
) -> Results:
    """Add region.lp, any offer.csv, the other `exports`, and the report that names each file by its hash."""
    roles = ["region_lp", *exports, *(["offer"] if is_curve(projected.variables) else [])]
    made = {role: EXPORTS[role](projected.region).encode() for role in roles if role not in files}
    files = {**files, **made}
    if projected.study and projected.of_envelopes:
        spellings = {der.name: der.label for der in projected.study.feeder.ders}
        files["envelopes"] = format_envelopes(projected.region, spellings).encode()
    hashes = {role: sha256(content) for role, content in files.items()}
    return Results(files, region_report(kind, projected, checks, hashes=hashes, lp_move=lp_move, drawn=drawn))


def sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
