"""What a solved OpenDSS circuit holds, as plain data. Every name is in lower case."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from tdverify.grid.opendss.bulk import Elements, bus_bases_kv, node_names
from tdverify.grid.opendss.power_elements import PowerElement, bus_of, each, power_elements

TRIPPED = "open, as it tripped"

_KM = (1.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)  # in each of OpenDSS's line units


class DssTerminal(NamedTuple):
    bus: str
    nodes: tuple[int, ...]  # of the conductors in use
    rating_amps: float  # 0 if none is stated
    rated_v: float = 0.0  # of a winding: across it, or from line to line if it has several phases


class SeriesElement(NamedTuple):
    """A line, a transformer, or a reactor or capacitor between two buses."""

    name: str  # "line.l3"
    terminals: tuple[DssTerminal, ...]
    phases: int  # the conductors that the rating is for
    conductors: int  # at each terminal
    closed: bool  # in any phase
    length_km: float

    @property
    def is_transformer(self) -> bool:
        return self.name.startswith(("transformer.", "autotrans."))

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple({terminal.bus: None for terminal in self.terminals})

    def rated(self, amps: float) -> "SeriesElement":
        terminals = tuple([DssTerminal(each.bus, each.nodes, amps) for each in self.terminals])
        return SeriesElement(self.name, terminals, self.phases, self.conductors, self.closed, self.length_km)


class Source(NamedTuple):
    bus: str
    pu: float
    nodes: tuple[int, ...]  # the phases that it is connected to, at either end
    base_v: float  # to neutral
    hertz: float


class Inventory(NamedTuple):
    volts: dict[str, dict[int, complex]]  # by bus and node
    base_v: dict[str, float]  # the script's, to neutral; 0 where it sets none
    series: list[SeriesElement]
    disabled_lines: dict[str, frozenset[str]]  # with their buses
    units: list[PowerElement]
    sources: dict[str, Source]
    controlled: dict[str, str]  # as `controlled` gives them
    losses_kw: float
    hertz: float
    year: int  # of the loads' growth


def take_inventory(circuit: Any) -> Inventory:
    volts: dict[str, dict[int, complex]] = {}
    for name, value in zip(node_names(circuit), circuit.YNodeVarray.view(complex).tolist(), strict=True):
        bus, _, node = name.rpartition(".")
        volts.setdefault(bus, {})[int(node)] = value
    buses, lines = circuit.AllBusNames, Elements("Line")
    return Inventory(
        volts,
        {bus.lower(): 1000 * kv for bus, kv in zip(buses, bus_bases_kv(len(buses)), strict=True)},
        [
            *_branches(lines, [_KM[unit] for unit in lines.integers("Units")], lines.numbers("Length")),
            *(each for kind in ("Reactor", "Capacitor") for each in _branches(Elements(kind), [], [])),
            *(each for kind in ("Transformer", "AutoTrans") for each in _transformers(Elements(kind))),
        ],
        dict(_disabled(circuit, lines)),
        list(power_elements(circuit)),
        dict(_sources(circuit)),
        dict(controlled(circuit)),
        circuit.Losses[0] / 1000,
        circuit.Solution.Frequency,
        circuit.Solution.Year,
    )


def _sources(circuit: Any) -> Iterator[tuple[str, Source]]:
    element = circuit.ActiveCktElement
    for source in circuit.Vsources:
        phases, wired = source.Phases, element.NodeOrder.tolist()
        nodes = (*wired[:phases], *(node for node in wired[phases:] if 0 < node <= 3))
        to_neutral = 2 * math.sin(math.pi / phases) if phases > 1 else math.sqrt(3) if len(nodes) > 1 else 1
        bus, volts = bus_of(element.BusNames[0]), 1000 * source.BasekV / to_neutral
        yield element.Name.lower(), Source(bus, source.pu, nodes, volts, source.Frequency)


def _disabled(circuit: Any, lines: Elements) -> Iterator[tuple[str, frozenset[str]]]:
    for name, enabled in zip(lines.names, lines.integers("Enabled"), strict=True):
        if not enabled:
            circuit.SetActiveElement(name)
            yield name, frozenset(map(bus_of, circuit.ActiveCktElement.BusNames))


def _branches(elements: Elements, km: list[float], lengths: list[float]) -> Iterator[SeriesElement]:
    """Lines, which have lengths; or else the reactors or capacitors that join two buses."""
    rows = zip(
        elements.integers("Enabled"), elements.integers("Phases"), elements.numbers("NormAmps"), strict=True
    )
    for index, (enabled, phases, amps) in enumerate(rows):
        typed, nodes = elements.wiring(index) if enabled else ([], [])
        buses, size = list(map(bus_of, typed)), len(nodes) // 2
        if len(buses) == 2 and (lengths or buses[0] != buses[1]):
            terminals = (
                DssTerminal(buses[0], tuple(nodes[:size]), max(amps, 0.0)),
                DssTerminal(buses[1], tuple(nodes[size:]), max(amps, 0.0)),
            )
            closed, length = (
                elements.is_closed(index, 2, phases),
                lengths[index] * km[index] if lengths else 0.0,
            )
            yield SeriesElement(elements.names[index], terminals, size, size, closed, length)


def _transformers(elements: Elements) -> Iterator[SeriesElement]:
    """Each winding is rated at its own kVA, times the ratio of NormHkVA to the first winding's."""
    lists = (
        [text[1:-1].replace(",", " ").split() for text in elements.texts(name)]
        for name in ("kVs", "kVAs", "Conns")
    )
    rows = zip(
        elements.integers("Enabled"),
        elements.integers("Phases"),
        elements.numbers("NormHkVA"),
        *lists,
        strict=True,
    )
    for index, (enabled, phases, normal, kvs, kvas, connections) in enumerate(rows):
        if not enabled:
            continue
        buses, nodes = elements.wiring(index)
        size, overload, windings = len(nodes) // len(buses), normal / float(kvas[0]), []
        for at, (bus, kv, kva, connection) in enumerate(zip(buses, kvs, kvas, connections, strict=True)):
            amps = overload * float(kva) / phases / (float(kv) / (math.sqrt(3) if phases > 1 else 1))
            used = nodes[at * size : (at + 1) * size][: 3 if connection == "delta" and phases > 1 else None]
            windings.append(DssTerminal(bus_of(bus), tuple(used), max(amps, 0.0), 1000 * float(kv)))
        closed = elements.is_closed(index, len(buses), phases)
        yield SeriesElement(elements.names[index], tuple(windings), phases, size, closed, 0.0)


def controlled(circuit: Any) -> Iterator[tuple[str, str]]:
    """Each regulator, switched capacitor, inverter control and tripped device, with its state in words."""
    for control in circuit.RegControls:
        yield f"transformer.{control.Transformer.lower()}", f"at tap {control.TapNumber:+d}"
    for name in [control.Capacitor for control in circuit.CapControls]:
        circuit.Capacitors.Name = name
        steps = circuit.Capacitors.States.tolist()
        state = "on" if all(steps) else f"with {sum(steps)} of {len(steps)} steps on" if any(steps) else "off"
        yield f"capacitor.{name.lower()}", state
    element = circuit.ActiveCktElement
    for name in [element.Name.lower() for _ in each(circuit, "InvControl") if element.Enabled]:
        yield name, "with its inverters' MW and Mvar"
    yield from ((name, TRIPPED) for name in _tripped(circuit))


def _tripped(circuit: Any) -> Iterator[str]:
    """The protection that OpenDSS's log says opened, and that is open still."""
    log, element = "\n".join(circuit.Solution.EventLog).lower(), circuit.ActiveCktElement
    events = re.findall(r"element=((?:fuse|recloser|relay)\..*), action=.*(?:blown|opened)", log)
    for name in dict.fromkeys(events):
        circuit.SetActiveElement(name)
        switched, terminal = (element.Properties(key).Val for key in ("SwitchedObj", "SwitchedTerm"))
        circuit.SetActiveElement(switched)
        if element.IsOpen(int(terminal), 0):
            yield name
