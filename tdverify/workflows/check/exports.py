"""The files that the ISO's programs load are made from region.csv."""

from collections.abc import Iterator

from tdverify.model.formats import lp_export
from tdverify.proof.checker import require
from tdverify.workflows.check.folder import Folder
from tdverify.workflows.layout import ALL_PATHS, EXPORTS, OFFER_TABLE


def confirm(folder: Folder) -> Iterator[str]:
    firm = {"offer"} if OFFER_TABLE in folder.roles else set()  # which is made from that table
    for role in (role for role in EXPORTS if role in folder.roles and role not in firm):
        stored, name = folder.read(role), ALL_PATHS[role]
        if stored.startswith(lp_export.header(1).encode()):
            expected = lp_export.format_lp(folder.region, shorten=False)
        else:
            expected = EXPORTS[role](folder.region)
        require(stored == expected.encode(), f"{name} is not the one that region.csv gives")
        yield f"{name} is the one that region.csv gives."
