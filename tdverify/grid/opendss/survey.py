"""A first look at an OpenDSS feeder."""

from collections import Counter
from pathlib import Path

from tdverify.grid.bus_names import MAX_NAME_LENGTH, as_bus
from tdverify.grid.opendss.reader import soundness
from tdverify.grid.opendss.script.reader import read_script
from tdverify.grid.opendss.session import Session
from tdverify.grid.opendss.topology import Topology
from tdverify.grid.survey import Survey


def survey(source: str) -> Survey:
    session = Session.of(script := read_script(Path(source)))
    findings = soundness.Findings(script.file)
    inventory = soundness.solved_inventory(findings, session, ())
    soundness.check_sources(findings, inventory)
    topology = Topology(inventory, script.bases)
    bases, full = (
        topology.bases.volts,
        [bus for bus, nodes in topology.phases.items() if {1, 2, 3} <= set(nodes)],
    )
    usual = [base for base, _ in Counter(bases[bus] for bus in full).most_common(1)]
    lines = (each for each in inventory.series if each.name.startswith("line."))
    return Survey(
        tuple(dict.fromkeys(as_bus(each.bus[:MAX_NAME_LENGTH]) for each in inventory.sources.values())),
        frozenset(bus for bus in full if bases[bus] in usual),
        three_phase=True,
        has_controls=bool(inventory.controlled),
        unrated_lines=sum(not line.terminals[0].rating_amps for line in lines),
    )
