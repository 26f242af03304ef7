"""`tdverify sign`: vouching for the public files to someone who has no others."""

import os
from pathlib import Path

from tdverify.files.atomic import write_atomically
from tdverify.files.text import read_bytes
from tdverify.proof.checker import require
from tdverify.report.store import SIGNATURE
from tdverify.support import openssh
from tdverify.version import __version__
from tdverify.workflows.check import LINKS, Recheck, follow, signature
from tdverify.workflows.check.folder import Folder


def sign(
    directory: str | os.PathLike[str], study: str | os.PathLike[str], key: str | os.PathLike[str]
) -> Recheck:
    """Run `check` with the study and, only if it passes, sign the public files with an OpenSSH key.

    The signature is `report.json.sig`. Raises InputError for a key that cannot sign, and as `check` does.
    """

    def add_signature(folder: Folder) -> list[str]:
        require(
            folder.is_current,
            f"tdverify {__version__} cannot make another version's page again, and so does not sign it. "
            "Run the study again, or sign with the version that made the folder",
        )
        signature.unsigned_files(folder)
        write_atomically(folder.path / SIGNATURE, openssh.sign(folder.report_bytes, Path(key)))
        return []

    openssh.require_keygen()
    read_bytes(Path(key))  # now, and not after a long check
    links = [link for link in LINKS if link is not signature.confirm]
    return follow([*links, add_signature], Path(directory), Path(study))
