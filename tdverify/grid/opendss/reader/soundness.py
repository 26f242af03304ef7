"""A circuit that OpenDSS solves may still be dead, cut short or on the wrong base. None passes in silence."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from tdverify.files.text import listing
from tdverify.grid.opendss.data import Connections, DssCommand
from tdverify.grid.opendss.inventory import TRIPPED, Inventory
from tdverify.grid.opendss.session import Session
from tdverify.grid.opendss.topology import DEAD_VOLTS, Topology
from tdverify.support.errors import InputError, Problem

REBASED = (
    "Some buses are not judged on a voltage base of the script's, as it has none for them, or an implausible "
    "one. Theirs follows from the source and the transformers; the private report lists them."
)
ODD_BASE = "Some buses are judged on a base from SetkVBase that the source and the transformers contradict."
UNSUPPLIED = "Some loads or generators have no supply, and are left out; the private report lists them."


@dataclass
class Findings:
    """What reading has to say of a script."""

    file: str
    notes: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def note(self, heading: str, names: Iterable[str], notice: str = "") -> None:
        """If it applies to anything."""
        if listed := listing(names):
            self.notes.append(f"{heading}: {listed}.")
            self.notices += [notice] if notice else []

    def refusal(self, cause: str, place: str = "") -> InputError:
        return InputError(Problem(self.file, place, cause))


def tripped(controlled: Mapping[str, str]) -> list[str]:
    return [name for name, state in controlled.items() if state == TRIPPED]


def refuse_tripped(findings: Findings, devices: Iterable[str], when: str = "") -> None:
    if names := listing(devices):
        cause = f"opens without the DERs{when}; correct its setting, or disable it"
        raise findings.refusal(cause, names)


def solved_inventory(
    findings: Findings, session: Session, edits: Sequence[DssCommand], *, settled: bool = True
) -> Inventory:
    if not session.load(edits, Connections()) and settled:
        refuse_tripped(findings, tripped(session.controlled()))
        raise findings.refusal("OpenDSS finds no solution of this circuit, or its controls never settle")
    return session.inventory()


def check_sources(findings: Findings, inventory: Inventory) -> None:
    """There is one source, perhaps written phase by phase, and it gives a voltage."""
    sources = inventory.sources
    nodes = [(source.bus, node) for source in sources.values() for node in source.nodes]
    as_one = len(set(nodes)) == len(nodes) and len({source.bus for source in sources.values()}) == 1
    if not as_one:
        cause = "just one can be modelled, or one for each phase of one bus"
        raise findings.refusal(f"has the sources {listing(sources) or 'none'}; {cause}")
    for name, source in sources.items():
        if not math.isclose(source.hertz, inventory.hertz):
            cause = (
                f"has a frequency of {source.hertz:g} Hz, so it gives no voltage in a solution at "
                f"{inventory.hertz:g} Hz; begin the script with Set DefaultBaseFrequency, and state no other"
            )
            raise findings.refusal(cause, name)
        if not max(abs(inventory.volts[source.bus].get(node, 0)) for node in source.nodes) > DEAD_VOLTS:
            raise findings.refusal("gives no voltage, so the circuit is dead", name)
    findings.note("Taken as one source", sources if len(sources) > 1 else ())


def check_supply(findings: Findings, inventory: Inventory, topology: Topology) -> None:
    cut_off = [
        unit.name
        for unit in inventory.units
        if not {node for node in unit.nodes if 0 < node <= 3}
        <= set(live := topology.phases.get(unit.bus, ()))
        or not live
    ]
    if cut_off:
        refuse_tripped(findings, tripped(inventory.controlled))
    elif names := listing(tripped(inventory.controlled)):
        findings.notices.append(f"Protection opens without the DERs, and stays open: {names}.")
    judged = {each.bus for each in topology.voltages}
    findings.note("Without voltage, so left out", (f"bus {b}" for b in inventory.volts if b not in judged))
    findings.note("Not supplied", cut_off, UNSUPPLIED)


def check_bases(findings: Findings, topology: Topology) -> None:
    bases, live = topology.bases, topology.phases
    if baseless := listing(bus for bus in live if not bases.volts[bus]):
        cause = f"gives bus {baseless} no base voltage, and none follows from the source; use SetkVBase"
        raise findings.refusal(cause)

    def said(bus: str, other: str = "") -> str:
        return f"bus {bus} on {bases.volts[bus]:.5g} V{other}"

    findings.note(
        "No base in the script, so judged to neutral", (said(b) for b in bases.unstated if b in live), REBASED
    )
    replaced = (said(bus, f" (not {volts:.5g} V)") for bus, volts in bases.replaced.items() if bus in live)
    findings.note("An implausible base in the script, so judged to neutral", replaced, REBASED)
    forced = (said(bus, f" (not {volts:.5g} V)") for bus, volts in bases.forced.items() if bus in live)
    findings.note("An implausible base, kept as SetkVBase gives it", forced, ODD_BASE)
