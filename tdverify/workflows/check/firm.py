"""Whether a folder has a firm offer. Only then is `firm_table` loaded, which needs NumPy."""

from collections.abc import Iterator

from tdverify.proof.checker import require
from tdverify.workflows.check.folder import Folder
from tdverify.workflows.layout import FIRM_CLAIM, OFFER_TABLE


def confirm(folder: Folder) -> Iterator[str]:
    report = folder.report
    signs = {OFFER_TABLE in folder.roles, "firm_offer" in report["checks"], "firm_offer" in report["region"]}
    require(len(signs) == 1, "the report has only some of a firm offer's table, check and figures")
    if {OFFER_TABLE, FIRM_CLAIM} & {*folder.roles}:
        from tdverify.workflows.check import firm_table

        yield from firm_table.confirm(folder) if OFFER_TABLE in folder.roles else ()
        yield from firm_table.confirm_audit(folder) if FIRM_CLAIM in folder.roles else ()
