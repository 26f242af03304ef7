"""The loads, generators, PV systems and storage units of a solved OpenDSS circuit."""

from collections.abc import Iterator
from typing import Any, NamedTuple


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
        return bus_of(self.connection["Bus1"])


def bus_of(connection: str) -> str:
    return connection.partition(".")[0].strip().lower()


def each(circuit: Any, kind: str) -> Iterator[None]:
    """Make each element of a class the active one, in service or not."""
    circuit.SetActiveClass(kind)
    for name in circuit.ActiveClass.AllNames if circuit.ActiveClass.Count else ():
        circuit.SetActiveElement(f"{kind}.{name}")
        yield


def power_elements(circuit: Any) -> Iterator[PowerElement]:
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
        for _ in each(circuit, kind):
            if element.Enabled:
                kw, kvar = (-element.Powers.reshape(-1, 2).sum(axis=0)).tolist()
                rated = number("kWRated") if kind == "Storage" else 0.0
                kw_range = (-rated, rated) if rated else (min(kw, 0.0), max(kw, 0.0))
                holds = kind == "Generator" and number("Model") == 3
                kvar_range = (number("Minkvar"), number("Maxkvar")) if holds else None
                yield unit(kw, kvar, kw_range=kw_range, kvar_range=kvar_range)
