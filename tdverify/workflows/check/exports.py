"""The files that the ISO's programs load are made from region.csv."""

from collections.abc import Iterator

from tdverify.model.formats import lp_export
from tdverify.proof.checker import require
from tdverify.workflows.check.folder import Folder
from tdverify.workflows.layout import ALL_PATHS, EXPORTS


def confirm(folder: Folder) -> Iterator[str]:
    for role in (role for role in EXPORTS if role in folder.roles):
        stored, name = folder.read(role), ALL_PATHS[role]
        if stored.startswith(lp_export.header(1).encode()):
            expected = lp_export.format_lp(folder.region, shorten=False)
        else:
            expected = EXPORTS[role](folder.region)
        require(stored == expected.encode(), f"{name} is not the one that region.csv gives")
        yield f"{name} is the one that region.csv gives."
