"""A market file's `[[feeder]]` tables: a study, a submitted region with its bids, or both."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache
from pathlib import Path

from tdverify.files.bus_names import as_bus
from tdverify.files.market.input_tables import read_bids
from tdverify.files.market.networks import TransmissionNetwork
from tdverify.files.region import read_region
from tdverify.files.study import load_study
from tdverify.files.text import quote
from tdverify.files.toml import TomlTable
from tdverify.formulations import Model
from tdverify.market.system import Attachment, Bid, bids_of
from tdverify.polyhedra import Region
from tdverify.variables import Kind, of_kind
from tdverify.views import build_model
from tdverify.views.ders import tie_variables

_FILE_NAME = re.compile(r"\w[\w.\-]{0,59}")
_PRICED = (Kind.DER_MW, Kind.STATUS)


def read_attachments(
    top: TomlTable, network: TransmissionNetwork | None, hours: Collection[int]
) -> tuple[Attachment, ...]:
    """Every feeder that has no problem. Feeders that name the same file share one reading of it."""
    studies: Callable[[Path], Model] = cache(lambda path: build_model(load_study(path)))
    regions: Callable[[Path], Region] = cache(read_region)
    attachments, taken = [], set[str]()
    for section in top.sections("feeder"):
        name, buses = _name(section, taken), _grid_buses(section, network)
        study, region, bids = (
            section.path(key) if section.text(key, default="") else None
            for key in ("study", "region", "bids")
        )
        if not (study or region):
            section.reject("study", "is missing: give a `study`, or a `region` with its `bids`")
            continue
        with top.gather():
            attachment = Attachment(
                name, buses, (), studies(study) if study else None, regions(region) if region else None
            )
            attachment = replace(attachment, bids=_bids(section, attachment, bids))
            _check_fit(section, attachment, hours)
            attachments.append(attachment)
    return tuple(attachments)


def _name(section: TomlTable, taken: set[str]) -> str:
    name = section.text("name")
    if not _FILE_NAME.fullmatch(name):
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
    ders, committed = (_elements(attachment, kind) for kind in _PRICED)
    if path:
        return read_bids(path, ders, committed)
    if attachment.model:
        return bids_of(attachment.model.feeder)
    if ders:
        section.reject("bids", "is missing: a region has no prices of its own")
    return ()


def _check_fit(section: TomlTable, attachment: Attachment, hours: Collection[int]) -> None:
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
        section.reject("region", f"has no rows for hour {min(missing)}")
    columns = set(next(iter(attachment.region.values())).variables)
    expected = {*tie_variables(attachment.grid_buses), *of_kind(attachment.variables, *_PRICED)}
    expected -= {v for v in of_kind(expected, Kind.STATUS) if Kind.DER_MW.of(v.element) not in expected}
    if columns != expected and section.accepted("buses", "bids"):
        odd = min(columns ^ expected)
        section.reject("region", f"has {'an unknown' if odd in columns else 'no'} column {quote(odd)}")
