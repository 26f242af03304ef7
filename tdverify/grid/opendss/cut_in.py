"""Between `%CutOut` and `%CutIn` an inverter stays as it was, so each solution would depend on the last."""

from collections.abc import Iterable
from math import isclose
from typing import Any

_KEYS = ("%CutIn", "%CutOut")


def switch_at_one_power(dss: Any, names: Iterable[str], *, keep_state: bool) -> None:
    """At the lower of the two. With `keep_state`, at the higher if that would turn the unit on now."""
    circuit, element = dss.ActiveCircuit, dss.ActiveCircuit.ActiveCktElement

    def kw(name: str) -> float:
        if name.startswith("storage."):
            return float(element.Properties("kW").Val)
        circuit.PVSystems.Name = name.partition(".")[2]
        return float(circuit.PVSystems.kW)

    for name in (name for name in names if name.startswith(("pvsystem.", "storage."))):
        circuit.SetActiveElement(name)
        percents, before = sorted({float(element.Properties(key).Val) for key in _KEYS}), kw(name)
        for percent in percents if len(percents) > 1 else ():
            dss.Text.Commands(f'Edit "{name}" ' + " ".join(f"{key}={percent!r}" for key in _KEYS))
            if not keep_state or isclose(kw(name), before):
                break
