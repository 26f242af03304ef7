"""A study's `[offer]` table."""

from fractions import Fraction

from tdverify.files.toml import TomlTable
from tdverify.grid.study import OfferTerms, View

MOST_STEPS = 100
# So that a cost, which is in their product, has no more than the nine decimals of offer.csv.
_FINEST = {"mw_step": "0.00001", "price_step": "0.0001"}


def read_offer_terms(top: TomlTable, view: View, ties: int) -> OfferTerms | None:
    """None without the table. An empty one has the defaults."""
    if not top.has("offer"):
        return None
    section = top.section("offer")
    if view is not View.OFFER and top.accepted("view"):
        top.reject("offer", 'shapes offer.csv, so it needs view = "offer"')
    elif ties > 1:
        cause = f"needs one [[boundary]], not {ties}: with several, the cost depends on their angles"
        top.reject("offer", f"{cause}, so there is no offer.csv. Remove the table, and send the region")
    most = section.integer("max_steps", default=OfferTerms.max_steps)
    if not 1 <= most <= MOST_STEPS:
        section.reject("max_steps", f"must lie between 1 and {MOST_STEPS}, not {most}")
    grids = {key: section.number(key, default=getattr(OfferTerms, key)) for key in _FINEST}
    for key, step in grids.items():
        if step <= 0 or step % Fraction(_FINEST[key]):
            section.reject(key, f"must be a multiple of {_FINEST[key]} and above 0, not {float(step):g}")
    return OfferTerms(most, **grids)
