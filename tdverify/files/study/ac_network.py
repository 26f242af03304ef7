"""The user's network, made ready for the AC power flow."""

from collections.abc import Sequence

from tdverify.feeder import AcNetwork, Branch
from tdverify.files.networks.branches import pi_model
from tdverify.files.networks.elements import Element, Network, element_tables
from tdverify.files.networks.topology import Extent, is_slack
from tdverify.files.study.profile import PROFILED, Period

SHORT_LINE_PU = 1e-6  # the reactance that stands for none, which a power flow cannot solve


def prepare_ac_network(
    network: Network, extent: Extent, branches: dict[Element, Branch], periods: Sequence[Period]
) -> AcNetwork:
    """Switch off the external grids and all that is outside the feeder, and list each hour's powers."""
    inside = {link.element for link in extent.links}
    for element in list(network.active(*element_tables(network.net))):
        if element.table != "switch" and element not in inside and not _belongs(element, extent):
            element.set("in_service", False)
    for switch in network.table("switch").values():
        if switch.text("et") == "b" and switch not in inside:
            switch.set("closed", False)
    short = [
        link.element for link in extent.links if link.element.table == "line" and _is_short(link.element)
    ]
    for line in short:
        _give_reactance(line)
    network.note(f"Next to no impedance, so given {SHORT_LINE_PU:g} p.u. in the AC power flow", short)
    return AcNetwork(
        network.net,
        {branch.name: (e.table, e.index) for e, branch in branches.items()},
        {period.number: _hourly_columns(network, period) for period in periods},
    )


def _belongs(element: Element, extent: Extent) -> bool:
    buses = (element.index,) if element.table == "bus" else element.buses
    return len(buses) == 1 and buses[0] in extent.buses and not is_slack(element)


def _is_short(line: Element) -> bool:
    branch = pi_model(line).branch
    return abs(branch.r_pu) + abs(branch.x_pu) < SHORT_LINE_PU / 10


def _give_reactance(line: Element) -> None:
    for column in ("r_ohm_per_km", "c_nf_per_km", "g_us_per_km"):
        line.set(column, float(line.number(column) * line.number("length_km")))
    line.set("length_km", 1.0)
    line.set(
        "x_ohm_per_km", SHORT_LINE_PU * line.network.base_kv(line.buses[0]) ** 2 * line.number("parallel")
    )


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
