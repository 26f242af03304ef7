"""The market file. docs/reference/market.md describes it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

from tdverify.files.text import quote, suggest
from tdverify.files.toml import TomlTable, read_toml
from tdverify.grid.balanced.formats.sources import load_pandapower, source_name
from tdverify.market.formats.attachments import ModelLoader, read_attachments, remade_model
from tdverify.market.formats.input_tables import read_demand, read_units, with_hourly_limits, with_offers
from tdverify.market.formats.networks import TransmissionNetwork, read_network
from tdverify.market.formats.units import units_of
from tdverify.market.settings import FORMS, MODELS, Form, ModelName, SolverSettings
from tdverify.market.system import Market, Unit

MARKET_VERSION = 1

Choice = TypeVar("Choice", bound=str)


@dataclass(frozen=True)
class MarketFile:
    """A market, and how its file asks for it to be cleared."""

    market: Market
    model: ModelName
    form: Form
    settings: SolverSettings


def load_market(path: str | os.PathLike[str], load_model: ModelLoader = remade_model) -> MarketFile:
    """Read a market file, or the `market.toml` in a folder. An InputError lists every problem found."""
    file = Path(path) / "market.toml" if os.path.isdir(path) else Path(path)  # noqa: PTH112 (never raises)
    with read_toml(file) as top:
        if top.integer("version", default=MARKET_VERSION) != MARKET_VERSION:
            top.reject("version", f"must be {MARKET_VERSION}, the only version that this tdverify reads")
        name = top.text("name", default=file.absolute().parent.name if file.stem == "market" else file.stem)
        model, form = _choice(top, "model", MODELS), _choice(top, "form", FORMS)
        settings = _settings(top.section("solver"))
        network, units = _network_and_units(top)
        demand = _demand(top, network)
        for key, amend in (("unit_limits", with_hourly_limits), ("unit_offers", with_offers)):
            with top.gather():
                if top.text(key, default="") and units and demand:
                    units = amend(units, top.path(key), tuple(demand))
        feeders = read_attachments(top, network, demand, load_model)
    if network is None:
        raise RuntimeError("a market without problems has a network")
    return MarketFile(
        Market(name, network.grid, units, demand, feeders, network.notices), model, form, settings
    )


def _choice(top: TomlTable, key: str, choices: Sequence[Choice]) -> Choice:
    """The first choice is the default."""
    typed = top.text(key, default=choices[0]).lower()
    if typed not in choices:
        top.reject(key, f"cannot be {quote(typed)}" + suggest(typed, choices))
    return next((choice for choice in choices if choice == typed), choices[0])


def _settings(section: TomlTable) -> SolverSettings:
    usual = SolverSettings()
    gap = section.number("gap", default=Fraction(usual.gap))
    if not 0 <= gap < 1:
        section.reject("gap", "must be a share from 0 to below 1, such as 0.0001 for 0.01%")
    seconds = section.number("seconds") if section.has("seconds") else None
    if seconds is not None and seconds <= 0:
        section.reject("seconds", "must be above 0")
    name = section.text("name", default=usual.name).lower()
    return SolverSettings(name, float(gap), None if seconds is None else float(seconds))


def _network_and_units(top: TomlTable) -> tuple[TransmissionNetwork | None, tuple[Unit, ...]]:
    source, base, has_units = top.text("network"), Path(top.file).parent, top.has("units")
    pieces = top.integer("cost_pieces", default=1)
    if not 1 <= pieces <= 100:
        top.reject("cost_pieces", "must lie between 1 and 100")
    elif has_units and top.has("cost_pieces"):
        top.reject("cost_pieces", "has no effect beside a `units` table")
    network, units = None, tuple[Unit, ...]()
    with top.gather():
        if source:
            net = load_pandapower(source, base)
            network = read_network(net, source_name(source, base), own_units=not has_units)
            if not has_units and top.accepted("cost_pieces"):
                units, notices = units_of(net, network.grid_bus, source_name(source, base), pieces)
                network = replace(network, notices=(*network.notices, *notices))
    with top.gather():
        if top.text("units", default=""):
            units = read_units(top.path("units"), network)
    return network, units


def _demand(top: TomlTable, network: TransmissionNetwork | None) -> dict[int, dict[int, float]]:
    """No hours at all if the profile or the network had problems."""
    has_profile = bool(top.text("profile", default=""))
    with top.gather():
        if network:
            return read_demand(top.path("profile"), network) if has_profile else {1: network.demand_mw(1.0)}
    return {}
