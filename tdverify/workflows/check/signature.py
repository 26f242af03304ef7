"""`--signers`: one of them signed report.json, which names every other public file by its hash."""

from collections.abc import Iterator

from tdverify.files.text import listing, read_bytes
from tdverify.proof.checker import ProofError, require
from tdverify.report.store import SIGNATURE
from tdverify.support import openssh
from tdverify.workflows.check.folder import Folder, unchecked
from tdverify.workflows.layout import ALL_PATHS


def confirm(folder: Folder) -> Iterator[str]:
    if folder.signers is None:
        advice = ". The folder has one: give --signers" * folder.has(SIGNATURE)
        yield unchecked(
            f"who made this folder. A hash is no signature: whoever edits a file can edit its hash{advice}"
        )
        return
    read_bytes(folder.signers)  # a list that cannot be read is bad input, and no fault of the folder
    require(folder.has(SIGNATURE), f"the folder is not signed: {SIGNATURE} is missing")
    signature = folder.path / SIGNATURE
    principals = openssh.allowed_principals(signature, folder.signers)
    require(principals, f"{SIGNATURE} is no signature by anyone in {folder.signers}")
    for principal in principals:
        if key := openssh.verified_key(folder.report_bytes, signature, folder.signers, principal):
            break
    else:
        raise ProofError(f"{SIGNATURE} is for other files, or its key is not allowed to sign reports")
    others = unsigned_files(folder)
    name = principal.removeprefix("\ufeff")  # the mark that some editors put before a file's first line
    yield f"Signed by {name}, with {key}."
    if others:
        yield unchecked(f"{listing(others)}, which the signature does not cover")


def unsigned_files(folder: Folder) -> list[str]:
    """The public files that report.json does not name. Raises ProofError if one looks like a result."""
    named = {"report.json", SIGNATURE, *(ALL_PATHS[role] for role in folder.roles)}
    named |= {"report.html"} if "page_sha256" in folder.report else set()
    others = sorted(path.name for path in folder.path.iterdir() if path.is_file() and path.name not in named)
    for name in others:
        result = name.lower() in (*ALL_PATHS.values(), "report.html")
        require(not result, f"report.json does not name {name}, so no signature covers it")
    return others
