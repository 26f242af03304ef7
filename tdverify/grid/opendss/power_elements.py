"""The loads, generators, PV systems and storage units of a solved OpenDSS circuit."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from tdverify.grid.opendss.bulk import Elements

ON_CURVE = "follows an InvControl"

_LEAST_YIELD = 0.9  # of an array, from its efficiency and its temperature
_CONNECTION = ("Phases", "Bus1", "kV", "Conn")
_FIXED_KVAR_MODELS = (4, 5)  # of a generator
_NOISE = 1e-4  # of a rating, in the powers of a solution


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
    kva: float | None = None  # its inverter's rating, or one that the script states for a generator
    power_factor: float | None = None  # if its kvar follows its kW; negative if their signs differ
    most_kvar: tuple[float, float] | None = None  # to which its inverter holds that kvar, either way
    irregular: str = ""  # why its kvar at any other kW is neither the same nor in proportion
    irradiance_per_kw: float | None = None  # of a PV system that follows an InvControl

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
        connection = {key: element.Properties(key).Val for key in _CONNECTION}
        return PowerElement(
            element.Name.lower(), connection, tuple(element.NodeOrder.tolist()), kw, kvar, **rest
        )

    yield from _loads(circuit.Solution.LoadMult)
    curves = [
        re.findall(r"[^\[\], ]+", element.Properties("DERList").Val.lower())
        for _ in each(circuit, "InvControl")
        if element.Enabled
    ]
    for kind in ("Generator", "PVSystem", "Storage"):
        for _ in each(circuit, kind):
            if element.Enabled:
                kw, kvar = (-element.Powers.reshape(-1, 2).sum(axis=0)).tolist()
                made = unit(kw, kvar, kw_range=(min(kw, 0.0), max(kw, 0.0)))
                stated = json.loads(circuit.ActiveDSSElement.ToJSON())
                if kind == "Generator":
                    yield _generator(made, element, stated)
                elif any(not names or made.name in names for names in curves):
                    yield _on_curve(_inverter(made, element, stated), element)
                else:
                    yield _inverter(made, element, stated)


def misread_curves(circuit: Any) -> Iterator[str]:
    """Each InvControl whose last inverter has more phases than another.

    OpenDSS reads that many voltages of them all, so its solutions are then arbitrary.
    """
    element = circuit.ActiveCktElement
    lists = {
        element.Name.lower(): re.findall(r"[^\[\], ]+", element.Properties("DERList").Val.lower())
        for _ in each(circuit, "InvControl")
        if element.Enabled
    }
    phases = {
        element.Name.lower(): element.NumPhases
        for kind in (("PVSystem", "Storage") if lists else ())
        for _ in each(circuit, kind)
        if element.Enabled
    }
    for control, names in lists.items():
        counts = [phases[name] for name in names or phases if name in phases]
        if counts and min(counts) < counts[-1]:
            yield control


def _loads(multiplier: float) -> Iterator[PowerElement]:
    loads = Elements("Load")
    connections = zip(*map(loads.texts, _CONNECTION), strict=True)
    states = zip(loads.integers("Enabled"), loads.integers("Status"), strict=True)
    rows = zip(loads.names, connections, states, loads.numbers("kW"), loads.numbers("kvar"), strict=True)
    for index, (name, values, (enabled, fixed), kw, kvar) in enumerate(rows):
        if enabled:
            connection, nodes = dict(zip(_CONNECTION, values, strict=True)), tuple(loads.wiring(index)[1])
            yield PowerElement(name, connection, nodes, kw, kvar, 1.0 if fixed else multiplier)


def _generator(unit: PowerElement, element: Any, stated: dict[str, Any]) -> PowerElement:
    """OpenDSS keeps a generator's power factor when its kW change, even if the script gives kvar."""
    model, kw, kvar, kva = _numbers(element, "Model", "kW", "kvar", "kVA")
    unit = unit._replace(kva=kva if "kVA" in stated else None)
    if model == 3:
        least, most = _numbers(element, "Minkvar", "Maxkvar")
        return unit._replace(kvar_range=(least, most))
    if model in _FIXED_KVAR_MODELS or not kw * kvar:
        return unit
    return unit._replace(power_factor=math.copysign(kw / math.hypot(kw, kvar), kw * kvar))


def _inverter(unit: PowerElement, element: Any, stated: dict[str, Any]) -> PowerElement:
    """A PV system or storage unit holds a power factor or a kvar, whichever the script gave last."""
    kva, factor, given, absorbed = _numbers(element, "kVA", "PF", "kvarMax", "kvarMaxAbs")
    unit = unit._replace(kva=kva)
    if unit.name.startswith("storage."):
        rated = math.prod(_numbers(element, "kWRated", "%kWRated")) / 100
        unit = unit._replace(kw_range=(-rated, rated))
    if 0 < abs(factor) < 1:
        # A copy made with `like` can hold a power factor and list a kvar, so its output is asked too.
        ratio = math.copysign(math.sqrt(1 / factor**2 - 1), factor)
        if "PF" in stated or (unit.kw and math.isclose(unit.kvar / unit.kw, ratio, rel_tol=1e-4)):
            unit = unit._replace(power_factor=factor, most_kvar=(-absorbed, given))
    has_kvar = unit.power_factor is not None or abs(unit.kvar) > _NOISE * kva or "kvar" in stated
    if has_kvar and max(_numbers(element, "%PMinNoVars", "%PMinkvarMax")) > 0:
        return unit._replace(irregular="gives less kvar at low kW, by %PMinNoVars or %PMinkvarMax")
    gives_way = "Yes" in (element.Properties(key).Val for key in ("WattPriority", "PFPriority"))
    full = math.hypot(unit.kw, unit.kvar) > (1 - _NOISE) * kva
    if gives_way and full and unit.power_factor is None and "kvar" in stated:
        return unit._replace(irregular="has its kvar cut back by WattPriority or PFPriority")
    return unit


def _on_curve(unit: PowerElement, element: Any) -> PowerElement:
    """The irradiance makes up for the array's losses, but not for kW that the inverter holds back."""
    unit = unit._replace(irregular=ON_CURVE)
    if not unit.name.startswith("pvsystem."):
        return unit
    peak, irradiance = _numbers(element, "Pmpp", "Irradiance")
    share = unit.kw / (peak * irradiance) if peak * irradiance > 0 else 1.0
    return unit._replace(irradiance_per_kw=1 / (peak * (share if share > _LEAST_YIELD else 1) or 1))


def _numbers(element: Any, *keys: str) -> list[float]:
    return [float(element.Properties(key).Val) for key in keys]
