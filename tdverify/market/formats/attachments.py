"""A market file's `[[feeder]]` tables: a study, a submitted region or offer curve, or both."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TypeAlias

from tdverify.files.text import quote
from tdverify.files.toml import TomlTable
from tdverify.geometry import Region
from tdverify.grid import Der
from tdverify.grid.bus_names import as_bus
from tdverify.grid.load import load_study
from tdverify.grid.variables import Kind, of_kind, typed
from tdverify.market.formats.input_tables import read_bids
from tdverify.market.formats.networks import TransmissionNetwork
from tdverify.market.system import BID_KINDS, Attachment, Bid, bids_of
from tdverify.model import Model
from tdverify.model.build import build_model
from tdverify.model.formats.offer import read_offer
from tdverify.model.formats.region import read_region
from tdverify.model.views.ders import tie_variables

FEEDER_NAME = re.compile(r"\w[\w.\-]{0,59}")

ModelLoader: TypeAlias = Callable[[Path, Path | None], Model]
"""From a study's file, and the file of any region that comes with it, to the feeder's model."""


def remade_model(study: Path, submitted: Path | None) -> Model:
    """The model as it is made from the study now."""
    return build_model(load_study(study))


def read_attachments(
    top: TomlTable, network: TransmissionNetwork | None, hours: Collection[int], load_model: ModelLoader
) -> tuple[Attachment, ...]:
    """Every feeder that has no problem. Feeders that name the same file share one reading of it."""
    models: ModelLoader = cache(load_model)
    regions: Callable[[Path], Region] = cache(read_region)
    attachments, taken = [], set[str]()
    for section in top.sections("feeder"):
        name, buses = _name(section, taken), _grid_buses(section, network)
        study, region, offer, bids = (
            section.path(key) if section.text(key, default="") else None
            for key in ("study", "region", "offer", "bids")
        )
        if not (study or region or offer):
            section.reject("study", "is missing: give a `study`, an `offer`, or a `region` with its `bids`")
            continue
        if offer and (region or len(buses) != 1):
            section.reject("offer", "stands in place of a `region`, for a feeder with one tie in `buses`")
            continue
        with top.gather():
            submitted = read_offer(offer, *buses) if offer else regions(region) if region else None
            attachment = Attachment(
                name, buses, (), models(study, region or offer) if study else None, submitted
            )
            attachment = replace(attachment, bids=_bids(section, attachment, bids))
            _check_fit(section, attachment, hours, "offer" if offer else "region")
            attachments.append(attachment)
    return tuple(attachments)


def _name(section: TomlTable, taken: set[str]) -> str:
    name = section.text("name")
    if not FEEDER_NAME.fullmatch(name):
        section.reject(
            "name", "names a file, so use at most 60 letters, digits, underscores, points and hyphens"
        )
    elif name.casefold() in taken:
        section.reject("name", f"{quote(name)} is also the name of an earlier feeder")
    taken.add(name.casefold())
    return name


def _grid_buses(section: TomlTable, network: TransmissionNetwork | None) -> dict[int | str, int]:
    if not section.has("buses"):
        section.reject("buses", "is missing: write buses = { BOUNDARY_BUS = GRID_BUS, ... }")
    table, buses = section.section("buses"), dict[int | str, int]()
    for key in table.keys():  # noqa: SIM118 (a Section is no mapping)
        bus = table.integer(key)
        try:
            tie = as_bus(key)
        except ValueError as error:
            table.reject(key, str(error))
            continue
        if tie in buses:
            table.reject(key, f"is boundary bus {tie} again")
        if network and bus not in network.grid_bus:
            table.reject(key, f"the network has no bus {bus} that is connected to its reference bus")
        buses[tie] = network.grid_bus.get(bus, bus) if network else bus
    return buses


def _elements(attachment: Attachment, kind: Kind) -> list[str]:
    return [str(variable.element) for variable in of_kind(attachment.variables, kind)]


def _bids(section: TomlTable, attachment: Attachment, path: Path | None) -> tuple[Bid, ...]:
    """The table's bids, or else the study's. Storage that only the study gives still holds."""
    model, bidders = attachment.model, of_kind(attachment.variables, *BID_KINDS)
    bids = own = bids_of(model) if model else ()
    if path and not bidders and of_kind(attachment.variables, Kind.COST, Kind.TIE_MVAR):
        section.reject("bids", "cannot be used: this feeder shows no DER and no aggregation")
    elif path:
        stores = {bid.name: bid.storage for bid in own}
        read = read_bids(path, bidders, _elements(attachment, Kind.STATUS))
        bids = tuple(replace(bid, storage=bid.storage or stores.get(bid.name)) for bid in read)
    elif bidders and not model:
        section.reject("bids", "is missing: a region has no prices of its own")
    if model:
        for key, cause in _unbid(model, bids, path is not None):
            section.reject(key, cause)
    return bids


def _unbid(model: Model, bids: tuple[Bid, ...], has_table: bool) -> Iterator[tuple[str, str]]:
    """What the study says of DERs that its view hides, and that the bids would lose."""
    shown = {bid.variable: bid for bid in bids}
    hidden: dict[str, list[Der]] = {}
    for der in model.feeder.ders:
        if Kind.DER_MW.of(der.name) not in shown:
            hidden.setdefault(der.aggregation, []).append(der)
    for name, ders in hidden.items():
        bid = shown.get(Kind.AGGREGATION_MW.of(name))
        prices = {der.price_per_mwh for der in ders if der.share is None}
        if bid and not has_table and (len(prices) > 1 or any(der.steps for der in ders)):
            yield (
                "bids",
                f"is missing: the DERs of aggregation {quote(name)} differ in price, so it needs a bid",
            )
        if (stores := [der.label for der in ders if der.storage]) and not (bid and bid.storage):
            remedy = "give its aggregation's bid a capacity_mwh" if bid else "use a view that shows it"
            yield "study", f"its view hides the stored energy of DER {quote(stores[0])}; {remedy}"


def _check_fit(section: TomlTable, attachment: Attachment, hours: Collection[int], key: str) -> None:
    """The feeder must have the ties that `buses` names, the market's hours, and no other variables."""
    ties = _elements(attachment, Kind.TIE_MW)
    if set(ties) != set(map(str, attachment.grid_buses)) or not ties:
        section.reject(
            "buses", f"must name each boundary bus of the feeder: {', '.join(ties) or 'it has none'}"
        )
    if attachment.model and (missing := set(hours) - set(attachment.model.hours)):
        section.reject("study", f"has no hour {min(missing)}; give it a profile with the market's hours")
    if attachment.region is None:
        return
    if missing := set(hours) - set(attachment.region):
        section.reject(key, f"has no rows for hour {min(missing)}")
    columns = set(next(iter(attachment.region.values())).variables)
    usable = {name for name in attachment.variables if _is_usable(name, attachment)}
    expected = usable | set(tie_variables(attachment.grid_buses))
    if columns != expected and section.accepted("buses", "bids"):
        odd = min(columns - expected or expected - columns)
        theirs = ", so it is not the region of the study's view" if attachment.model else ""
        section.reject(key, f"has {'an unknown' if odd in columns else 'no'} column {quote(odd)}{theirs}")


def _is_usable(name: str, attachment: Attachment) -> bool:
    """Whether the market knows what to do with a variable that is not a tie's MW or angle."""
    variable = typed(name)
    if variable.kind is Kind.STATUS:
        return Kind.DER_MW.of(variable.element) in attachment.variables
    if variable.kind is Kind.TIE_MVAR:
        return Kind.TIE_MW.of(variable.element) in attachment.variables
    return variable.kind in (Kind.COST, *BID_KINDS)
