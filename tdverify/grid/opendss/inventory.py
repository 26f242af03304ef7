"""What a solved OpenDSS circuit holds, as plain data. Every name is in lower case."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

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


class PowerElement(NamedTuple):
    """A load, generator, PV system or storage unit in service. Its power is drawn if it is a load."""

    name: str  # "pvsystem.roof"
    connection: dict[str, str]  # its Phases, Bus1, kV and Conn
    nodes: tuple[int, ...]
    kw: float
    kvar: float
    multiplier: float = 1.0  # of a load, from `Set LoadMult`
    kw_range: tuple[float, float] = (0.0, 0.0)
    kvar_range: tuple[float, float] | None = None  # of a generator that holds its voltage

    @property
    def bus(self) -> str:
        return _bus(self.connection["Bus1"])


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
            element.Name.lower(): frozenset(map(_bus, element.BusNames))
            for _ in _each(circuit, "Line")
            if not element.Enabled
        },
        list(_units(circuit)),
        {element.Name.lower(): (_bus(element.BusNames[0]), source.pu) for source in circuit.Vsources},
        dict(controlled(circuit)),
        circuit.Losses[0] / 1000,
    )


def _bus(connection: str) -> str:
    return connection.partition(".")[0].strip().lower()


def _each(circuit: Any, kind: str) -> Iterator[None]:
    """Make each element of a class the active one, in service or not."""
    circuit.SetActiveClass(kind)
    for name in circuit.ActiveClass.AllNames if circuit.ActiveClass.Count else ():
        circuit.SetActiveElement(f"{kind}.{name}")
        yield


def _series_elements(circuit: Any) -> Iterator[SeriesElement]:
    element = circuit.ActiveCktElement
    lengths = {line.Name.lower(): line.Length * _KM[line.Units] for line in circuit.Lines}
    for kind in ("Line", "Reactor", "Capacitor", "Transformer", "AutoTrans"):
        for _ in _each(circuit, kind):
            buses, size = list(map(_bus, element.BusNames)), element.NumConductors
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


def _units(circuit: Any) -> Iterator[PowerElement]:
    element = circuit.ActiveCktElement

    def unit(kw: float, kvar: float, **rest: Any) -> PowerElement:
        connection = {key: element.Properties(key).Val for key in ("Phases", "Bus1", "kV", "Conn")}
        return PowerElement(
            element.Name.lower(), connection, tuple(element.NodeOrder.tolist()), kw, kvar, **rest
        )

    def number(key: str) -> float:
        return float(element.Properties(key).Val)

    for load in circuit.Loads:
        yield unit(load.kW, load.kvar, multiplier=1.0 if load.Status else circuit.Solution.LoadMult)
    for kind in ("Generator", "PVSystem", "Storage"):
        for _ in _each(circuit, kind):
            if element.Enabled:
                kw, kvar = (-element.Powers.reshape(-1, 2).sum(axis=0)).tolist()
                rated = number("kWRated") if kind == "Storage" else 0.0
                kw_range = (-rated, rated) if rated else (min(kw, 0.0), max(kw, 0.0))
                holds = kind == "Generator" and number("Model") == 3
                kvar_range = (number("Minkvar"), number("Maxkvar")) if holds else None
                yield unit(kw, kvar, kw_range=kw_range, kvar_range=kvar_range)


def controlled(circuit: Any) -> Iterator[tuple[str, str]]:
    """Each regulator and switched capacitor, with its state in words."""
    for control in circuit.RegControls:
        yield f"transformer.{control.Transformer.lower()}", f"at tap {control.TapNumber:+d}"
    for name in [control.Capacitor for control in circuit.CapControls]:
        circuit.Capacitors.Name = name
        steps = circuit.Capacitors.States.tolist()
        state = "on" if all(steps) else f"with {sum(steps)} of {len(steps)} steps on" if any(steps) else "off"
        yield f"capacitor.{name.lower()}", state
