"""From a study file to a Study. Each step runs if it can, so that every problem is reported at once."""

import hashlib
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from tdverify.feeder import Der, Feeder, Study, Tie
from tdverify.files.networks.elements import NOTES, Network
from tdverify.files.networks.injections import Injection, fixed_injections
from tdverify.files.networks.options import apply_options
from tdverify.files.networks.plausibility import check_plausible
from tdverify.files.networks.sources import load_pandapower, source_hash, source_name
from tdverify.files.networks.topology import Extent
from tdverify.files.study.ac_network import prepare_ac_network
from tdverify.files.study.boundary import extent_within, locate, make_ties
from tdverify.files.study.circuit import build_circuit
from tdverify.files.study.ders import read_ders
from tdverify.files.study.generators import generators_as_ders, release_voltage_control
from tdverify.files.study.grid import FeederGrid, build_grid
from tdverify.files.study.profile import Period, read_profile
from tdverify.files.study.spec import Spec, read_spec
from tdverify.files.study.switching import apply_switching
from tdverify.files.text import read_bytes
from tdverify.files.toml import TomlTable, read_toml
from tdverify.logs import quietly


@dataclass
class _Parts:
    """What has been read so far."""

    network: Network | None = None
    network_hash: str = ""
    ties: tuple[Tie, ...] = ()
    extent: Extent | None = None
    tie_buses: tuple[int, ...] = ()  # their indices in the network
    grid: FeederGrid = field(default_factory=FeederGrid)
    injections: list[Injection] | None = None
    ders: list[Der] = field(default_factory=list)
    ders_complete: bool = False
    periods: list[Period] = field(default_factory=list)


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study file, or the `study.toml` in a folder. An InputError lists every problem found."""
    file = Path(path) / "study.toml" if os.path.isdir(path) else Path(path)  # noqa: PTH112 (never raises)
    parts, study = _Parts(), None
    with quietly():
        with read_toml(file) as top:
            spec = read_spec(top)
            if spec.network.lower().endswith(".dss"):
                from tdverify.files.study.three_phase.load import read_three_phase

                if spec.model == "ac":
                    cause = (
                        "has no proof for a three-phase network; remove the key, and use certify --ac-safe"
                    )
                    top.reject("model", f'"ac" {cause}')
                study = read_three_phase(spec, top)
            else:
                for step in (_read_network, _read_ders, _model_network, _read_hours):
                    with top.gather():
                        step(spec, top, parts)
        study = study or _assemble(spec, parts)
    files = {"study": file, "ders": spec.ders, "profile": spec.profile}
    hashes = {role: hashlib.sha256(read_bytes(path)).hexdigest() for role, path in files.items() if path}
    study = replace(study, formulation="ac") if spec.model == "ac" else study
    return replace(
        study, settings=spec.settings, view=spec.view, input_hashes={**hashes, **study.input_hashes}
    )


def _read_network(spec: Spec, top: TomlTable, parts: _Parts) -> None:
    if not spec.network:
        return
    base = Path(top.file).parent
    net = load_pandapower(spec.network, base)
    parts.network_hash = source_hash(spec.network, base, net)
    network = parts.network = Network(net, source_name(spec.network, base), list(net.get(NOTES, ())))
    apply_options(network)
    apply_switching(spec, network)
    located = locate(spec.boundaries, network)
    if located and top.accepted("close_lines", "open_lines"):
        parts.extent = extent_within(located, network)
        parts.ties, parts.tie_buses = make_ties(located, network, parts.extent), tuple(located)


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
        parts.grid = build_grid(network, extent, spec.limits, parts.tie_buses)
        parts.injections = fixed_injections(network, extent.buses)
        check_plausible(network, extent, parts.injections, parts.ties)
    network.check()


def _read_hours(spec: Spec, top: TomlTable, parts: _Parts) -> None:
    injections = parts.injections or []
    if spec.profile is None:
        parts.periods = [Period(1, injections)]
    else:
        complete = parts.ders_complete and parts.injections is not None
        parts.periods = read_profile(spec.profile, parts.ders, injections, complete=complete)


def _assemble(spec: Spec, parts: _Parts) -> Study:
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
    return Study(
        feeder,
        network=ac_network,
        input_hashes={"network": parts.network_hash},
        notes=tuple(parts.network.notes),
        circuit=build_circuit(parts.network, parts.extent, feeder, ac_network),
        notices=tuple(parts.network.notices),
    )
