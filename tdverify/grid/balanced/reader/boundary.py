"""The study's boundary buses, and the voltage that each is held at."""

import copy
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from tdverify.files.text import listing
from tdverify.grid import Tie
from tdverify.grid.balanced.controllers import Controller, TieBand, attach, most_steps
from tdverify.grid.balanced.reader.elements import ONE, Element, Network
from tdverify.grid.balanced.reader.graph import reach
from tdverify.grid.balanced.reader.topology import Extent, edges_without, find_extent, is_slack
from tdverify.grid.inputs.spec import Boundary
from tdverify.grid.rounding import shorten


def locate(boundaries: list[Boundary], network: Network) -> dict[int, Boundary]:
    """The boundaries by their bus's index; empty if one was refused."""
    live = {bus.index for bus in network.active("bus")}
    located: dict[int, Boundary] = {}
    for boundary in boundaries:
        bus = network.find_bus(boundary.bus)
        if bus is None or bus not in live:
            boundary.section.reject("bus", f"the network has no bus {boundary.bus} in service")
        elif located.setdefault(bus, boundary) is not boundary:
            boundary.section.reject("bus", f"bus {boundary.bus} is a boundary bus already")
        if unknown := listing(each for each in boundary.feeds if network.find_bus(each) is None):
            boundary.section.reject("feeds", f"the network has no bus {unknown}")
    return located if all(each.section.accepted("bus", "feeds") for each in boundaries) else {}


def extent_within(located: Mapping[int, Boundary], network: Network) -> Extent:
    """The part of the network that lies within these boundaries."""
    fed = {bus: map(network.find_bus, boundary.feeds) for bus, boundary in located.items()}
    return find_extent(network, {bus: [n for n in each if n is not None] for bus, each in fed.items()})


def make_ties(
    located: Mapping[int, Boundary],
    network: Network,
    extent: Extent,
    controllers: Sequence[Controller],
    *,
    active: bool,
) -> tuple[tuple[Tie, ...], tuple[TieBand, ...]]:
    """Each at the study's voltage, else its external grid's, else what a grid above it gives, else 1 p.u.

    Only a voltage from above has a band.
    """
    grids = {e.buses[0]: e for e in network.active("gen", "ext_grid") if is_slack(e)}
    below = [bus for bus, each in located.items() if bus in extent.cut and not each.v_pu and bus not in grids]
    own = _own_voltages(network.net, controllers) if below else {}
    ties, bands = [], []
    for bus, boundary in located.items():
        voltage = boundary.v_pu or (_grid_voltage(grids[bus]) if bus in grids else ONE)
        name, above = network.bus_id(bus), _regulating(network, extent, bus, controllers)
        if bus in below and 0.5 < own.get(bus, math.nan) < 2:
            voltage = shorten(own[bus])
            ends = [own[bus] / own[c.bus] * end for c in above if own[c.bus] > 0 for end in c.band_pu]
            band = TieBand(name, min([*ends, float(voltage)]), max([*ends, float(voltage)]))
            bands += [band] if ends else []
            network.notices.append(
                f"Boundary bus {name} is below a tap controller. It may lie from {band.low_pu:.4g} to "
                f"{band.high_pu:.4g} p.u., which assumes that the taps do not run out; v_pu sets one voltage."
                if ends and active
                else f"Boundary bus {name} lies below the network's external grid. It is held at "
                f"{float(voltage):g} p.u., which the network's own power flow gives there; v_pu sets another."
            )
        elif above and active and boundary.v_pu:
            network.notices.append(
                f"Boundary bus {name} is held at its v_pu, whatever the tap controller above it does. "
                "Without that key, it may be anywhere in the controller's band."
            )
        elif bus in below:
            boundary.section.reject(
                "v_pu",
                "is needed: the bus lies below the external grid, and pandapower finds no voltage for it",
            )
        ties.append(Tie(name, boundary.p_max_mw, boundary.q_max_mvar, voltage))
    return tuple(ties), tuple(bands)


def _regulating(
    network: Network, extent: Extent, tie: int, controllers: Sequence[Controller]
) -> list[Controller]:
    """The tap controllers beyond the boundary that see this bus's voltage, with no other of them between."""
    inside = {link.element for link in extent.links}
    taps = {network.table(each.table)[each.index]: each for each in controllers if each.table != "shunt"}
    beyond = [each for trafo, each in taps.items() if trafo not in inside and trafo.text("tap_changer_type")]
    if not beyond or tie not in extent.cut:
        return []
    regulators = {network.table(each.table)[each.index] for each in beyond}
    section = reach(extent.sections[tie], edges_without(network, inside | regulators))
    return [each for each in beyond if each.bus in section]


def _grid_voltage(grid: Element) -> Fraction:
    voltage = grid.positive("vm_pu")
    if voltage > 2:
        grid.reject(f"vm_pu is in p.u., so it must be at most 2, not {float(voltage):g}")
    return voltage


def _own_voltages(whole: Any, controllers: Sequence[Controller]) -> dict[int, float]:
    """By pandapower on the whole network, with the study's switching and without its DERs.

    Its controllers act, unless they come to no rest.
    """
    import pandapower
    from pandapower.control import run_control

    for start in ("auto", "flat"):
        with suppress(
            Exception
        ):  # beyond the boundary the data are unchecked, and pandapower raises anything
            net = copy.deepcopy(whole)
            options = {"numba": False, "calculate_voltage_angles": True, "init": start, "max_iteration": 30}
            if controllers:
                attach(net, controllers)
                run_control(net, max_iter=most_steps(controllers), **options)
            else:
                pandapower.runpp(net, **options)
            return dict(net.res_bus.vm_pu)
    return _own_voltages(whole, ()) if controllers else {}
