"""OpenDSS's loads, generators, PV systems and storage units as legs, whose current follows their own voltage.

The models are written out here, and then held to the currents that OpenDSS gives at other voltages.
"""

from collections.abc import Container, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tdverify.grid.opendss.controls import Settings
from tdverify.grid.opendss.power_elements import each
from tdverify.grid.opendss.signals import Signals

_MODELS = {"load": range(1, 9), "generator": (1, 2), "pvsystem": (1, 2), "storage": (1, 2)}
_KEYS = ("model", "kv", "conn", "vminpu", "vmaxpu")
_OWN_KEYS = {
    "load": ("vlowpu", "cvrwatts", "cvrvars", "zipv"),
    "generator": ("balanced",),
    "pvsystem": ("balanced", "limitcurrent"),
    "storage": ("balanced", "limitcurrent"),
}
_LOWEST, _HIGHEST = 0.01, 1e3  # p.u.
_PAST_CUTOFF = 0.04  # p.u., from where a ZIP load's drop-out is below rounding
_SCALES = (0.62, 0.8, 0.88, 0.93, 0.97, 1.02, 1.07, 1.13, 1.3)
_AGREEMENT = 1e-8

_Shape = list[dict[float, float]]  # below, within and above the range: by exponent of the voltage, a share


class UncoveredError(Exception):
    """The proof has no model of this element."""


class Unit(NamedTuple):
    name: str
    nodes: list[int]
    pairs: list[tuple[int, int]]  # each leg's conductors
    base_v: float
    model: dict[str, Any]  # as circuit.json has it

    def shares(self, volts: Any) -> Any:
        """By leg: its volts, and its shares of the nominal W and var. They are NaN below the model."""
        across = np.array([volts[self.nodes[a]] - volts[self.nodes[b]] for a, b in self.pairs])
        (floor, *edges), found = self.model["edges"], []
        for size in np.abs(across) / self.base_v:
            terms = self.model["zones"][sum(size > edge for edge in edges)]
            found.append(
                sum(np.array(each) * size**power for power, *each in terms) if size > floor else [np.nan] * 2
            )
        return across, *np.transpose(found)


def units(circuit: Any, live: set[int], ders: Container[str] = ()) -> Iterator[Unit]:
    """Those in service that are on `live` nodes, but for `ders`. Raises UncoveredError."""
    element = circuit.ActiveCktElement
    for _ in each(circuit, "Isource"):
        if element.Enabled:
            raise UncoveredError(f"{element.Name.lower()}, a current source")
    more = circuit.FirstPCElement()
    while more:
        name, nodes = element.Name.lower(), element.NodeRef.tolist()
        if name not in ders and live.intersection(nodes):
            if set(nodes) - live - {0}:
                raise UncoveredError(
                    f"{name}, which has a node that no branch feeds, such as a floating neutral"
                )
            yield _unit(name, nodes, element)
        more = circuit.NextPCElement()


def _unit(name: str, nodes: list[int], element: Any) -> Unit:
    kind, phases = name.partition(".")[0], element.NumPhases
    if kind not in _MODELS:
        raise UncoveredError(name)
    own = Settings.among(element, (*_KEYS, *_OWN_KEYS[kind]))
    if own["model"] not in _MODELS[kind]:
        raise UncoveredError(f"{name}, of model {own.text('model')}")
    for key in {"balanced", "limitcurrent"}.intersection(_OWN_KEYS[kind]):
        if own.flag(key):
            raise UncoveredError(f"{name}, with {key}=yes")
    delta = own.text("conn") == "delta"
    pairs = [(k, (k + 1) % len(nodes) if delta else len(nodes) - 1) for k in range(phases)]
    base_v = 1000 * own["kv"] / (3**0.5 if phases in (2, 3) and not delta else 1)
    return Unit(name, nodes, pairs, base_v, _model(own, is_load=kind == "load"))


def _model(own: Settings, *, is_load: bool) -> dict[str, Any]:
    floor = max(own["vlowpu"] if is_load else 0, _LOWEST)
    low, high, number = own["vminpu"], own["vmaxpu"] or 1.0, int(own["model"])

    def towards(current: float) -> dict[float, float]:
        """A load's current goes straight from that of an impedance at `vlowpu` to this at `vminpu`."""
        start = own["vlowpu"]
        slope = (current - start) / (low - start) if low > start else 1.0
        return {1: start * (1 - slope), 2: slope}

    steady: dict[float, float] = {2: 1 / max(low, _LOWEST) ** 2}
    impedance: _Shape = [{2: 1.0}] * 3
    power: _Shape = [towards(1 / max(low, _LOWEST)) if is_load else steady, {0: 1.0}, {2: 1 / high**2}]
    watts, vars_ = (impedance, impedance) if number == 2 else (power, power)
    if number == 3:
        vars_ = [power[0], {2: 1.0}, power[2]]
    elif number == 4:
        watts, vars_ = ([power[0], {own[key]: 1.0}, power[2]] for key in ("cvrwatts", "cvrvars"))
    elif number in (6, 7):
        watts, vars_ = [steady, *power[1:]], impedance if number == 7 else [{2: 1.0}, {0: 1.0}, {2: 1.0}]
    elif number in (5, 8):
        shares = (
            [0, 1, 0, 0, 1, 0, 0]
            if number == 5
            else [*map(float, own.text("zipv").strip("[ ]").split()), *[0.0] * 7]
        )
        parts: Sequence[_Shape] = impedance, [towards(1.0), {1: 1.0}, {2: 1 / high}], power
        watts, vars_ = _mixed(parts, shares[:3]), _mixed(parts, shares[3:6])
        floor = max(floor, shares[6] + _PAST_CUTOFF if shares[6] > 0 else 0)
    zones = [
        [[power, p.get(power, 0.0), q.get(power, 0.0)] for power in sorted({*p, *q})]
        for p, q in zip(watts, vars_, strict=True)
    ]
    return {
        "edges": np.maximum.accumulate([floor, low, min(own["vmaxpu"], _HIGHEST)]).tolist(),
        "zones": zones,
    }


def _mixed(shapes: Sequence[_Shape], shares: Sequence[float]) -> _Shape:
    return [
        {
            power: sum(share * each.get(power, 0.0) for share, each in zip(shares, zone, strict=True))
            for power in {power for each in zone for power in each}
        }
        for zone in zip(*shapes, strict=True)
    ]


def nominal_va(dss: Any, signals: Signals, some: Sequence[Unit]) -> list[complex]:
    """What each leg of a unit draws at 1 p.u., from OpenDSS's currents at the present volts."""
    found = []
    for unit, amps in zip(some, _currents(dss, signals, some), strict=True):
        drawn, (_, p, q) = signals.volts[unit.nodes] @ amps.conj(), unit.shares(signals.volts)
        if np.isnan(p).any():
            raise UncoveredError(f"{unit.name}, whose voltage is below the range of its model")
        va = complex(drawn.real / (p.sum() or 1), drawn.imag / (q.sum() or 1))
        digits = 11 - int(np.log10(abs(va) + 1))
        found.append(complex(round(va.real, digits) + 0.0, round(va.imag, digits) + 0.0))
    return found


def require_models(dss: Any, signals: Signals, some: Sequence[Unit], nominal: Sequence[complex]) -> None:
    """Raises UncoveredError if OpenDSS has other currents, at voltages that are scaled and unbalanced."""
    volts = signals.volts.copy()
    try:
        for scale in _SCALES:
            signals.volts[:] = volts * scale * np.exp(0.01 * np.exp(1j * np.arange(len(volts))))
            for unit, va, amps in zip(some, nominal, _currents(dss, signals, some), strict=True):
                across, p, q = unit.shares(signals.volts)
                for (a, b), own in zip(
                    unit.pairs, ((va.real * p + 1j * va.imag * q) / across).conj(), strict=True
                ):
                    amps[[a, b]] -= own, -own
                if np.abs(amps).max() > _AGREEMENT * (abs(va) + 1) / unit.base_v:
                    raise UncoveredError(f"{unit.name}, whose current follows no model that the proof has")
    finally:
        signals.volts[:] = volts


def _currents(dss: Any, signals: Signals, some: Sequence[Unit]) -> Iterator[Any]:
    signals.injected()  # which works out every unit's currents anew
    for unit in some:
        dss.ActiveCircuit.SetActiveElement(unit.name)
        yield dss.ActiveCircuit.ActiveCktElement.Currents.view(complex).copy()
