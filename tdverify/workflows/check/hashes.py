"""The files are those that the report names."""

from collections.abc import Iterator

from tdverify.proof.checker import require
from tdverify.workflows.check.folder import Folder, unchecked
from tdverify.workflows.layout import ALL_PATHS, AUDIT_PATHS, PATHS


def confirm(folder: Folder) -> Iterator[str]:
    owned = PATHS | (AUDIT_PATHS if folder.is_audit else {})
    for role, name in ALL_PATHS.items():
        if role in folder.roles and folder.may_read(name):
            folder.read(role)
            folder.confirmed.add(f"hashes.{role}")
        elif folder.has(name):
            require(role not in owned, f"the report gives no hash for {name}")
            yield unchecked(f"{name}, which the report does not name")
    yield f"The {'public ' if folder.public else ''}files are those that report.json names by SHA-256."
