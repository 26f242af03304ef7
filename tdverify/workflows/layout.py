"""The files of a results folder, by the role under which report.json gives each one's hash."""

from collections.abc import Callable, Iterator
from pathlib import Path

from tdverify.auditing.harm.verdict import WITNESS, WITNESS_FILE
from tdverify.geometry import Region
from tdverify.geometry.ine import REGION_TITLE, format_region_ine
from tdverify.model.formats import envelopes, offer
from tdverify.model.formats.lp_export import format_lp
from tdverify.proof import ac_checker, audit_checker, checker

OFFER_TABLE, FIRM_CLAIM = "offer_table", "firm_claim"  # behind a firm offer; a firm offer that was audited
# A run owns these names.
PATHS = checker.FILES | checker.OPTIONAL_FILES | ac_checker.FILES | {OFFER_TABLE: "private/offer.json"}
# And an audit these too.
AUDIT_PATHS = audit_checker.FILES | audit_checker.WITNESS_FILES | audit_checker.LIFTS
AUDIT_PATHS |= {FIRM_CLAIM: "claim-offer.csv", WITNESS: WITNESS_FILE}
# Only some runs write these.
EXPORT_PATHS = {"region_ine": "region.ine", "offer": "offer.csv", "envelopes": "envelopes.csv"}
ALL_PATHS = PATHS | AUDIT_PATHS | EXPORT_PATHS

# The files that are made from region.csv alone. `check` makes each again.
EXPORTS: dict[str, Callable[[Region], str]] = {
    "region_lp": format_lp,
    "region_ine": format_region_ine,
    "offer": offer.format_offer,
}
_OPENINGS = (REGION_TITLE.encode(), *(",".join(each.COLUMNS).encode() for each in (offer, envelopes)))


def earlier_exports(directory: Path) -> Iterator[Path]:
    """The files of `EXPORT_PATHS` that a run left. A user's own file of such a name begins otherwise."""
    for path in (directory / name for name in EXPORT_PATHS.values()):
        if path.is_file():
            with path.open("rb") as stream:
                opening = stream.readline(200)
            if opening.startswith(_OPENINGS):
                yield path
