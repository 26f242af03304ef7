"""A first look at an OpenDSS feeder."""

from collections import Counter
from pathlib import Path

from tdverify.grid.bus_names import MAX_NAME_LENGTH, as_bus
from tdverify.grid.opendss.data import Connections
from tdverify.grid.opendss.script.reader import read_script
from tdverify.grid.opendss.session import Session
from tdverify.grid.opendss.topology import Topology
from tdverify.grid.survey import Survey
from tdverify.support.errors import InputError, Problem


def survey(source: str) -> Survey:
    session = Session.of(read_script(Path(source)))
    if not session.load((), Connections()):
        cause = "OpenDSS finds no solution of this circuit, or its controls never settle"
        raise InputError(Problem(session.file, "", cause))
    inventory = session.inventory()
    full = [bus for bus, nodes in Topology(inventory).phases.items() if {1, 2, 3} <= set(nodes)]
    usual = [base for base, _ in Counter(inventory.base_v[bus] for bus in full).most_common(1)]
    lines = (each for each in inventory.series if each.name.startswith("line."))
    return Survey(
        tuple(dict.fromkeys(as_bus(bus[:MAX_NAME_LENGTH]) for bus, _ in inventory.sources.values())),
        frozenset(bus for bus in full if inventory.base_v[bus] in usual),
        three_phase=True,
        has_controls=bool(inventory.controlled),
        unrated_lines=sum(not line.terminals[0].rating_amps for line in lines),
    )
