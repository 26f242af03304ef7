"""What a solved OpenDSS circuit holds, as plain data. Every name is in lower case."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from tdverify.grid.opendss.power_elements import PowerElement, bus_of, each, power_elements

_KM = (1.0, 1.609344, 0.3048, 1.0, 1e-3, 3.048e-4, 2.54e-5, 1e-5, 1e-6)  # in each of OpenDSS's line units


class DssTerminal(NamedTuple):
    bus: str
    nodes: tuple[int, ...]  # of the conductors in use
    rating_amps: float  # 0 if none is stated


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
        return tuple(dict.fromkeys(terminal.bus for terminal in self.terminals))


class Inventory(NamedTuple):
    volts: dict[str, dict[int, complex]]  # by bus and node
    base_v: dict[str, float]  # to neutral; 0 where the script sets none
    series: list[SeriesElement]
    disabled_lines: dict[str, frozenset[str]]  # with their buses
    units: list[PowerElement]
    sources: dict[str, tuple[str, float]]  # the bus and the p.u. of each
    controlled: dict[str, str]  # each regulator's tap and each switched capacitor's state, in words
    losses_kw: float


def take_inventory(circuit: Any) -> Inventory:
    volts: dict[str, dict[int, complex]] = {}
    for name, value in zip(circuit.YNodeOrder, circuit.YNodeVarray.view(complex).tolist(), strict=True):
        bus, _, node = name.lower().rpartition(".")
        volts.setdefault(bus, {})[int(node)] = value
    element = circuit.ActiveCktElement
    return Inventory(
        volts,
        {bus.Name.lower(): 1000 * bus.kVBase for bus in circuit.Buses},
        list(_series_elements(circuit)),
        {
            element.Name.lower(): frozenset(map(bus_of, element.BusNames))
            for _ in each(circuit, "Line")
            if not element.Enabled
        },
        list(power_elements(circuit)),
        {element.Name.lower(): (bus_of(element.BusNames[0]), source.pu) for source in circuit.Vsources},
        dict(controlled(circuit)),
        circuit.Losses[0] / 1000,
    )


def _series_elements(circuit: Any) -> Iterator[SeriesElement]:
    element = circuit.ActiveCktElement
    lengths = {line.Name.lower(): line.Length * _KM[line.Units] for line in circuit.Lines}
    for kind in ("Line", "Reactor", "Capacitor", "Transformer", "AutoTrans"):
        for _ in each(circuit, kind):
            buses, size = list(map(bus_of, element.BusNames)), element.NumConductors
            if not element.Enabled or (kind in ("Reactor", "Capacitor") and buses[0] == buses[1]):
                continue
            nodes = element.NodeOrder.reshape(-1, size).tolist()
            if kind in ("Transformer", "AutoTrans"):
                terminals, phases = tuple(_windings(element, buses, nodes)), element.NumPhases
            else:
                amps = 0.0 if kind == "Capacitor" else max(element.NormalAmps, 0.0)
                terminals, phases = (
                    tuple(DssTerminal(b, tuple(n), amps) for b, n in zip(buses, nodes, strict=True)),
                    size,
                )
            opened = (
                [element.IsOpen(at + 1, k + 1) for k in range(element.NumPhases)] for at in range(len(buses))
            )
            closed = not any(map(all, opened))
            name = element.Name.lower()
            length = lengths[name.partition(".")[2]] if kind == "Line" else 0.0
            yield SeriesElement(name, terminals, phases, size, closed, length)


def _windings(element: Any, buses: list[str], nodes: list[list[int]]) -> Iterator[DssTerminal]:
    """Each winding is rated at its own kVA, times the ratio of NormHkVA to the first winding's."""
    kvs, kvas, connections, (normal,) = (
        re.findall(r"[^\[\], ]+", element.Properties(name).Val)
        for name in ("kVs", "kVAs", "Conns", "NormHkVA")
    )
    phases, overload = element.NumPhases, float(normal) / float(kvas[0])
    for bus, used, kv, kva, connection in zip(buses, nodes, kvs, kvas, connections, strict=True):
        amps = overload * float(kva) / phases / (float(kv) / (math.sqrt(3) if phases > 1 else 1))
        yield DssTerminal(bus, tuple(used[:3] if connection == "delta" and phases > 1 else used), amps)


def controlled(circuit: Any) -> Iterator[tuple[str, str]]:
    """Each regulator, switched capacitor and inverter control, with its state in words."""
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
