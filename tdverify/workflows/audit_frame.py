"""What the audits of a firm offer and of envelopes share: the study's own result stands beside the claim."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

from tdverify.checks.guard import run_guarded
from tdverify.checks.result import CheckResult
from tdverify.checks.verdict.facts import Facts
from tdverify.files.text import read_bytes
from tdverify.model.projected import ProjectedModel
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress
from tdverify.workflows import results


def own_results(
    projected: ProjectedModel, claim: Path, made: Mapping[str, bytes], jobs: int | None, say: Progress
) -> tuple[dict[str, bytes], Facts, dict[str, CheckResult], dict[str, str]]:
    """The files, with those `made` of the claim; the facts; the study's own checks; and the hashes."""
    files = results.proof_files(projected) | dict(made)
    proof = results.check_proof_files if projected.of_envelopes else results.check_true_region
    calls: dict[str, Callable[[], CheckResult]] = {
        "proof": partial(proof, files, projected, jobs),
        **results.ac_calls(projected, files, jobs),
    }
    say(f"checking {', '.join(calls)}")
    done = dict(run_each(run_guarded, calls, jobs))
    hashes = {role: results.sha256(each) for role, each in {"claim_file": read_bytes(claim), **files}.items()}
    facts = replace(Facts.of(projected), title=f"{claim.name} against {projected.title}")
    return files, facts, {name: done[name] for name in calls}, {**projected.input_hashes, **hashes}
