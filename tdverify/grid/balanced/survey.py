"""A first look at a balanced network."""

from pathlib import Path

from tdverify.grid.balanced.formats.sources import load_pandapower, source_name
from tdverify.grid.balanced.reader.elements import Network
from tdverify.grid.balanced.reader.limits import own_voltage_limits
from tdverify.grid.balanced.reader.topology import is_slack
from tdverify.grid.survey import Survey


def survey(source: str) -> Survey:
    network = Network(load_pandapower(source, Path()), source_name(source, Path()))
    buses = {bus.index: bus for bus in network.active("bus")}
    grids = {each.buses[0] for each in network.active("ext_grid", "gen") if is_slack(each)} & buses.keys()
    guessed = bool(buses) and not grids and not network.table("ext_grid")  # as in plain tables
    if guessed:
        grids = {max(buses, key=lambda index: buses[index].number("vn_kv"))}
    found = Survey(
        tuple(map(network.bus_id, sorted(grids))),
        frozenset(network.bus_id(load.buses[0]) for load in network.active("load") if load.buses[0] in buses),
        three_phase=False,
        has_controls=any(network.active("controller")),
        has_voltage_limits=all(all(own_voltage_limits(buses[bus])) for bus in buses.keys() - grids),
        guessed_source=guessed,
    )
    network.check()
    return found
