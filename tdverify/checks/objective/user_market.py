"""A region against its feeder's Full Model, in a market of the user's own."""

import os

from tdverify.files.text import quote
from tdverify.geometry import Region
from tdverify.grid import Feeder
from tdverify.market.auction import Auction
from tdverify.market.compare import Comparison, compare
from tdverify.market.descriptions import full, refusals
from tdverify.market.formats.market_file import MarketFile, load_market
from tdverify.market.system import Attachment
from tdverify.model import Model
from tdverify.support.errors import InputError, Problem


def compare_in_market(path: str | os.PathLike[str], model: Model, region: Region) -> Comparison:
    """Clear the market with the whole `model`, then with `region`. Other feeders stay as they are."""
    loaded = load_market(path)
    market = loaded.market
    ours = [attachment.name for attachment in market.feeders if _stands_for(attachment, model.feeder)]
    if problems := [Problem(os.fspath(path), *fault) for fault in _faults(loaded, ours, model)]:
        raise InputError(*problems)
    others = {a.name: _as_given(a) for a in market.feeders if a.name not in ours}
    whole, proposed = (
        Auction(market, others | dict.fromkeys(ours, description), form=loaded.form, settings=loaded.settings)
        for description in (full(model), region)
    )
    return compare(whole, whole.clear(), proposed, proposed.clear())


def _stands_for(attachment: Attachment, feeder: Feeder) -> bool:
    return feeder.name in (attachment.name, attachment.model and attachment.model.feeder.name)


def _as_given(attachment: Attachment) -> Region:
    return attachment.region or (full(attachment.model) if attachment.model else {})


def _faults(loaded: MarketFile, ours: list[str], model: Model) -> list[tuple[str, str]]:
    market = loaded.market
    if not ours:
        return [("feeder", f"none has the study's name, {quote(model.feeder.name)}, or a study of that name")]
    faults = [(f"feeder {name}", cause) for name, cause in refusals(market, "proposed", loaded.form)]
    if missing := set(market.hours) - set(model.hours):
        faults.append(("profile", f"the study that is being checked has no hour {min(missing)}"))
    return faults + [
        (
            f"feeder {attachment.name}",
            "has other ties, DERs or commitment than the study that is being checked",
        )
        for attachment in market.feeders
        if attachment.name in ours and set(attachment.variables) != set(model.kept)
    ]
