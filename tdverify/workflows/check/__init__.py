"""`tdverify check`: recomputing what a results folder says, and making its report again.

Each link of the chain is a function that takes the folder, yields what it confirmed or could not check,
and raises ProofError for what is wrong.
"""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tdverify.proof.checker import ProofError
from tdverify.workflows.check import (
    ac_proof,
    envelopes,
    evidence,
    exports,
    facts,
    figures,
    firm,
    harm,
    hashes,
    pages,
    projection,
    signature,
    stated,
    verdict,
)
from tdverify.workflows.check import study as binding
from tdverify.workflows.check.folder import NOT_CHECKED, Folder

Link = Callable[[Folder], Iterable[str]]
LINKS: tuple[Link, ...] = (
    signature.confirm,
    hashes.confirm,
    ac_proof.confirm,
    projection.confirm,
    evidence.confirm,
    exports.confirm,
    envelopes.confirm,
    firm.confirm,
    verdict.confirm,
    facts.confirm,
    figures.confirm,
    binding.confirm,
    harm.confirm,
    pages.confirm,
    stated.confirm,
)


@dataclass(frozen=True)
class Recheck:
    """Whether the folder bears out its report, which may itself say "fail"."""

    verdict: Literal["pass", "fail"]
    findings: tuple[str, ...]


def check(
    directory: str | os.PathLike[str],
    *,
    study: str | os.PathLike[str] | None = None,
    public: bool = False,
    signers: str | os.PathLike[str] | None = None,
) -> Recheck:
    """Check a folder's proof, and recompute what its report says from the stored files.

    With `study`, a study or an `.ine` file, also confirm that the model and thresholds are that input's.
    With `public`, read nothing in `private/`, and so leave the proof unchecked. With `signers`, an OpenSSH
    `allowed_signers` file, require a signature by one of them. The findings end with what was not checked.
    Raises InputError for a bad study, or a folder that is not a whole result.
    """
    source, allowed = (None if path is None else Path(path) for path in (study, signers))
    return follow(LINKS, Path(directory), source, public, allowed)


def follow(
    links: Iterable[Link], path: Path, source: Path | None, public: bool = False, signers: Path | None = None
) -> Recheck:
    """Each link in turn, up to the first that fails."""
    try:
        folder = Folder(path, source, public, signers)
        findings = [finding for link in links for finding in link(folder)]
    except ProofError as error:
        return Recheck("fail", (str(error),))
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        return Recheck("fail", (f"report.json or a file that it names is malformed ({repr(error)[:100]})",))
    return Recheck("pass", tuple(sorted(findings, key=lambda finding: finding.startswith(NOT_CHECKED))))
