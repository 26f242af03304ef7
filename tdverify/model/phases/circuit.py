"""An unbalanced network as its checker reads it."""

from collections.abc import Mapping, Sequence
from typing import Any

from tdverify.grid import Study
from tdverify.grid.flow import PowerFlow
from tdverify.grid.variables import Kind
from tdverify.proof.phase_checker import CIRCUIT_FORMAT

Positions = Mapping[str, float]  # of the controls that act


class Circuit:
    """circuit.json, as hours and their settings of the controls are added."""

    def __init__(self, flow: PowerFlow) -> None:
        self._flow = flow
        self.stored: dict[str, Any] = {
            "format": CIRCUIT_FORMAT[0],
            "format_version": CIRCUIT_FORMAT[1],
            "tie": str(flow.feeder.ties[0].bus),
            **{key: {} for key in ("voltages", "currents", "elements", "hours")},
        }

    def add_hour(self, hour: int) -> None:
        own, limits = self._flow.legs(hour), dict[str, list[float | None]]()
        for limit, bound in zip(self._flow.limits, self._flow.bounds(hour).tolist(), strict=True):
            if limit.kind is not Kind.PICKUP:  # protection is only searched
                limits.setdefault(limit.variable, [None, None])[limit.upper] = bound
        self.stored |= {key: own.pop(key) for key in ("voltages", "currents")}
        self.stored["hours"][str(hour)] = {**own, "limits": limits, "settings": {}}

    def add_setting(self, hour: int, positions: Positions) -> str:
        """It holds the elements that differ from the first setting's. Returns its name."""
        elements, settings = self._flow.elements(hour, positions), self.stored["hours"][str(hour)]["settings"]
        first = self.stored["elements"] = self.stored["elements"] or elements
        gone: dict[str, Any] = {name: {"nodes": [], "siemens": []} for name in first if name not in elements}
        name = str(len(settings))
        settings[name] = gone | {key: each for key, each in elements.items() if first.get(key) != each}
        return name


def stored_circuit(study: Study, certificates: Mapping[int, Mapping[str, Any]]) -> dict[str, Any]:
    """With the settings that each hour's certificate names."""
    circuit = Circuit(study.plant())
    for hour, certificate in certificates.items():
        circuit.add_hour(hour)
        settings: Sequence[Positions] = certificate.get("positions", ())
        for positions in settings:
            circuit.add_setting(hour, positions)
    return circuit.stored
