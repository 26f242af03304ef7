"""From a study of a balanced network to its feeder. Each step runs if it can, to report every problem."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from tdverify.files.toml import TomlTable
from tdverify.grid import Der, Feeder, Study, Tie
from tdverify.grid.balanced.controllers import Group, TieBand
from tdverify.grid.balanced.formats.sources import load_pandapower, source_hash, source_name
from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.grid.balanced.reader.boundary import extent_within, locate, make_ties
from tdverify.grid.balanced.reader.circuit import build_circuit
from tdverify.grid.balanced.reader.controllers import read_controllers
from tdverify.grid.balanced.reader.ders import read_ders
from tdverify.grid.balanced.reader.elements import NOTES, Network
from tdverify.grid.balanced.reader.generators import (
    following_sgen_scale,
    generators_as_ders,
    release_voltage_control,
    with_curves_and_costs,
)
from tdverify.grid.balanced.reader.injections import fixed_injections
from tdverify.grid.balanced.reader.limits import FeederGrid, build_grid, take_generators_voltage_limits
from tdverify.grid.balanced.reader.options import apply_options, keep_feeder_options
from tdverify.grid.balanced.reader.plausibility import check_plausible
from tdverify.grid.balanced.reader.preparation import prepare_ac_network
from tdverify.grid.balanced.reader.regulation import describe, groups_within, hold, idle_settings
from tdverify.grid.balanced.reader.switching import apply_switching
from tdverify.grid.balanced.reader.topology import Extent
from tdverify.grid.inputs.profile import Injection, Period, read_profile
from tdverify.grid.inputs.spec import Spec


@dataclass
class _Parts:
    """What has been read so far."""

    settings: tuple[float, ...] | None = None  # for the controllers' taps and steps, in place of the file's
    network: Network | None = None
    network_hash: str = ""
    ties: tuple[Tie, ...] = ()
    tie_bands: tuple[TieBand, ...] = ()
    groups: tuple[Group, ...] = ()
    extent: Extent | None = None
    tie_buses: tuple[int, ...] = ()  # their indices in the network
    grid: FeederGrid = field(default_factory=FeederGrid)
    injections: list[Injection] | None = None
    ders: list[Der] = field(default_factory=list)
    ders_complete: bool = False
    periods: list[Period] = field(default_factory=list)


def read_network(spec: Spec, top: TomlTable) -> Study | None:
    """The study's feeder and network, or None if `top` has been told of a problem."""
    parts = _Parts()
    if (read := _read(spec, top, parts)) is None:
        return None
    settings = idle_settings(*read) if parts.groups else None
    if settings and settings != tuple(each.setting for each in read[1].controllers):
        parts = _Parts(settings)
        read = _read(spec, top, parts)
    if read is None or parts.network is None:
        return None
    if parts.groups:
        describe(parts.network, *read, rested=settings is not None, active=spec.active)
    return Study(
        read[0],
        network=read[1],
        input_hashes={"network": parts.network_hash},
        notes=tuple(parts.network.notes),
        notices=tuple(dict.fromkeys(parts.network.notices)),
    )


def _read(spec: Spec, top: TomlTable, parts: _Parts) -> tuple[Feeder, BalancedNetwork] | None:
    for step in (_read_network, _read_ders, _model_network, _read_hours, _complete_ders):
        with top.gather():
            step(spec, top, parts)
    return None if top.has_problems else _assemble(spec, parts)


def _read_network(spec: Spec, top: TomlTable, parts: _Parts) -> None:
    if not spec.network:
        return
    base = Path(top.file).parent
    net = load_pandapower(spec.network, base)
    parts.network_hash = source_hash(spec.network, base, net)
    network = parts.network = Network(net, source_name(spec.network, base), list(net.get(NOTES, ())))
    apply_options(network)
    take_generators_voltage_limits(network)
    apply_switching(spec, network)
    located = locate(spec.boundaries, network)
    if located and top.accepted("close_lines", "open_lines"):
        parts.extent = extent = extent_within(located, network)
        controllers, parts.tie_buses = read_controllers(network), tuple(located)
        parts.ties, parts.tie_bands = make_ties(located, network, extent, controllers, active=spec.active)
        groups = groups_within(network, extent, parts.tie_buses, controllers, active=spec.active)
        parts.groups = hold(network, groups, parts.settings) if parts.settings else groups
    keep_feeder_options(network)


def _read_ders(spec: Spec, top: TomlTable, parts: _Parts) -> None:
    if spec.ders:
        parts.ders = read_ders(spec.ders, parts.network, parts.extent.buses if parts.extent else None)
    parts.ders_complete = top.accepted("ders", "generators")


def _model_network(spec: Spec, top: TomlTable, parts: _Parts) -> None:
    network, extent = parts.network, parts.extent
    if network is None:
        return
    if extent is not None:
        if spec.generators == "ders":
            own = generators_as_ders(network, extent.buses)
            for name in {der.name for der in own} & {der.name.casefold() for der in parts.ders}:
                top.reject("generators", f"makes a DER {name}, which is a name in the DER table too")
            parts.ders += own
        elif spec.generators == "fixed":
            release_voltage_control(network, extent.buses)
        parts.grid = build_grid(
            network, extent, spec.limits, dict(zip(parts.tie_buses, parts.ties, strict=True))
        )
        parts.injections = fixed_injections(network, extent.buses)
        check_plausible(network, extent, parts.injections, parts.ties)
    network.check()


def _read_hours(spec: Spec, top: TomlTable, parts: _Parts) -> None:
    injections = parts.injections or []
    if spec.profile is None:
        parts.periods = [Period(1, injections)]
    else:
        complete = parts.ders_complete and parts.injections is not None
        following = following_sgen_scale(parts.network) if parts.network else {}
        parts.periods = read_profile(spec.profile, parts.ders, injections, following, complete=complete)


def _complete_ders(spec: Spec, top: TomlTable, parts: _Parts) -> None:
    if parts.network and not top.has_problems:
        parts.ders = list(with_curves_and_costs(parts.network, parts.ders, parts.periods, spec.view))
        parts.network.check()


def _assemble(spec: Spec, parts: _Parts) -> tuple[Feeder, BalancedNetwork]:
    if parts.network is None or parts.extent is None:
        raise RuntimeError("a study without problems has a network")
    feeder = Feeder(
        spec.name,
        parts.grid.buses,
        parts.grid.branches,
        tuple(parts.ders),
        parts.ties,
        tuple(period.hour() for period in parts.periods),
        spec.commitment,
        spec.limits.angle_rad,
    )
    ac_network = prepare_ac_network(parts.network, parts.extent, parts.grid, parts.periods)
    circuit = build_circuit(parts.network, parts.extent, feeder, ac_network)
    return feeder, replace(ac_network, equations=circuit, groups=parts.groups, tie_bands=parts.tie_bands)
