"""The `proof` check: the stored proof, read back by the checker that an auditor would run."""

from functools import partial
from typing import Any

from tdverify.checks import summaries
from tdverify.checks.result import CheckResult, Status
from tdverify.proof.checker import ProofError, check_files
from tdverify.support.parallel import run_each

THRESHOLDS = {"tolerance_mw": 0}


def proof_figures(size: int) -> dict[str, Any]:
    return {"arithmetic": "exact rationals, no solver", "compressed_proof_bytes": size}


def check_proof(
    model: bytes, proof: bytes, region_csv: bytes, *, kind: str = "exact", processes: int = 1
) -> CheckResult:
    """Whether `proof` shows that the region is of this `kind` ("exact" or "safe") for the model."""
    figures, thresholds = proof_figures(len(proof)), THRESHOLDS
    shares = {first: slice(first, None, processes) for first in range(processes)}
    try:
        answers = dict(run_each(partial(check_files, model, proof, region_csv), shares, processes))
    except ProofError as error:
        return CheckResult(Status.FAIL, "The checker rejects the proof.", figures, thresholds, (str(error),))
    proved = "exact" if set(answers.values()) == {"exact"} else "safe"
    if proved != kind:
        summary = f"The proof shows that the region is {proved}, but it is labelled {kind}."
        return CheckResult(Status.FAIL, summary, figures, thresholds)
    return CheckResult(Status.PASS, summaries.PROOF[kind], figures, thresholds)
