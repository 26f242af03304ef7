"""The user's network, made ready for the AC power flow."""

import math
from collections.abc import Sequence
from typing import Any

from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.grid.balanced.reader.branches import pi_model
from tdverify.grid.balanced.reader.elements import Element, Network, element_tables
from tdverify.grid.balanced.reader.limits import FeederGrid
from tdverify.grid.balanced.reader.topology import Extent, is_slack
from tdverify.grid.inputs.profile import PROFILED, Period

STAND_IN_PU = 1e-6  # the impedance that stands for none, which a power flow cannot solve


def prepare_ac_network(
    network: Network, extent: Extent, grid: FeederGrid, periods: Sequence[Period]
) -> BalancedNetwork:
    """Switch off the external grids and all that is outside the feeder, and list each hour's powers."""
    inside = {link.element for link in extent.links}
    for element in list(network.active(*element_tables(network.net))):
        if element.table != "switch" and element not in inside and not _belongs(element, extent):
            element.set("in_service", False)
    for switch in network.table("switch").values():
        if switch.text("et") == "b" and switch not in inside:
            switch.set("closed", False)
    rated = {rating.branch for rating in grid.ratings}
    short = [link.element for link in extent.links if _needs_impedance(link.element, rated)]
    for element in short:
        _give_impedance(element)
    network.note(f"Next to no impedance, so given {STAND_IN_PU:g} p.u. in the AC power flow", short)
    _give_open_ends_a_bus(network, extent)
    _drop_idle_parts(network.net)
    powers = {injection.element: injection for injection in periods[0].injections}
    for motor in network.table("motor").values():
        if (power := powers.get(motor)) and power.mw:  # so that its Mvar is the feeder's, to the digit
            motor.set("cos_phi", float(abs(power.mw)) / math.hypot(power.mw, power.mvar))
    return BalancedNetwork(
        network.net,
        {link.element.label: (link.element.table, link.element.index) for link in extent.links},
        {period.number: _hourly_columns(network, period) for period in periods},
        grid.ratings,
        grid.limits_mw,
        {name: index for index, name in network.bus_names.items()},
    )


def _belongs(element: Element, extent: Extent) -> bool:
    buses = (element.index,) if element.table == "bus" else element.buses
    return len(buses) == 1 and buses[0] in extent.buses and not is_slack(element)


def _needs_impedance(element: Element, rated: set[str]) -> bool:
    """pandapower merges the ends of an ideal switch, and then finds no current to hold against a rating."""
    branch = pi_model(element).branch
    size = abs(branch.r_pu) + abs(branch.x_pu)
    return size < STAND_IN_PU / 10 and bool(element.table != "switch" or size or element.label in rated)


def _give_impedance(element: Element) -> None:
    ohms = STAND_IN_PU * element.network.base_kv(element.buses[0]) ** 2
    if element.table == "line":
        for column in ("r_ohm_per_km", "c_nf_per_km", "g_us_per_km"):
            element.set(column, float(element.number(column) * element.number("length_km")))
        element.set("length_km", 1.0)
        element.set("x_ohm_per_km", ohms * element.number("parallel"))
    elif element.table == "switch":
        element.set("z_ohm", ohms)
    elif element.table == "trafo":
        element.set("vk_percent", 100 * STAND_IN_PU * element.number("sn_mva") * element.number("parallel"))
    else:
        for column in ("xft_pu", "xtf_pu"):
            element.set(column, STAND_IN_PU * element.number("sn_mva"))


def _give_open_ends_a_bus(network: Network, extent: Extent) -> None:
    """pandapower does so itself, but its own buses take no starting voltage and have no result."""
    import pandapower

    net = network.net
    for link in extent.links:
        for column, bus in zip(link.element.bus_columns, link.element.buses, strict=True):
            if bus not in link.ends:
                new = int(pandapower.create_bus(net, float(network.base_kv(bus))))
                network.table("bus")[new] = Element(network, "bus", new, network.table("bus")[bus].values)
                link.element.set(column, new)
    moved = {
        (link.element.table[0], link.element.index): link.ends for link in extent.links if not link.closed
    }
    for switch in network.table("switch").values():
        ends = moved.get((switch.text("et"), switch.values["element"]))
        if ends and switch.buses[0] not in ends:
            net.switch = net.switch.drop(switch.index)


def _drop_idle_parts(net: Any) -> None:
    """pandapower computes on these even out of service, and their data were never checked."""
    for table in ("trafo", "trafo3w", "xward"):
        net[table] = net[table][net[table].in_service].copy()
    kept = (net.switch.et == "t") & net.switch.element.isin(net.trafo.index)
    net.switch = net.switch[kept | net.switch.et.isin(("b", "l"))].copy()


def _hourly_columns(network: Network, period: Period) -> dict[tuple[str, str], tuple[float, ...]]:
    powers = {injection.element: injection for injection in period.injections}
    columns = {}
    for table in (table for table in PROFILED if network.table(table)):
        rows = [powers.get(element) for element in network.table(table).values()]
        columns[table, "p_mw"] = tuple(float(row.mw) if row else 0.0 for row in rows)
        columns[table, "q_mvar"] = tuple(float(row.mvar) if row else 0.0 for row in rows)
        columns[table, "scaling"] = (1.0,) * len(rows)
    if motors := network.table("motor").values():
        scalings = (motor.number("scaling") * period.load_scale if motor in powers else 0 for motor in motors)
        columns["motor", "scaling"] = tuple(map(float, scalings))
    return columns
