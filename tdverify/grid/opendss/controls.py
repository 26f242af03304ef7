"""OpenDSS's regulators and switched capacitors: where each stands, and what its control sees.

The readings only aim the search. Whether a control rests is always for OpenDSS itself to say.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tdverify.grid.components import Control
from tdverify.grid.opendss.signals import Signals

_NARROWEST = 1e-6  # of half a band


class Settings:
    """The properties of one element, as text or as numbers."""

    def __init__(self, circuit: Any, name: str) -> None:
        kind, _, own = name.partition(".")
        circuit.SetActiveClass(kind)
        circuit.ActiveClass.Name = own
        element = circuit.ActiveDSSElement
        self._texts = {key.lower(): element.Properties(key).Val.lower() for key in element.AllPropertyNames}

    @classmethod
    def among(cls, element: Any, keys: Iterable[str]) -> "Settings":
        """Only these, of the active element."""
        own = cls.__new__(cls)
        own._texts = {key: element.Properties(key).Val.lower() for key in keys}
        return own

    def text(self, key: str) -> str:
        return str(self._texts[key])

    def flag(self, key: str) -> bool:
        return self.text(key)[:1] in ("y", "t")

    def __getitem__(self, key: str) -> float:
        return float(self._texts[key])

    def words(self, key: str) -> list[str]:
        return re.findall(r"[^\[\], ]+", self._texts[key])


def in_service(circuit: Any, kind: str) -> Iterator[tuple[str, Settings]]:
    circuit.SetActiveClass(kind)
    for name in list(circuit.ActiveClass.AllNames) if circuit.ActiveClass.Count else ():
        if (settings := Settings(circuit, f"{kind}.{name}")).flag("enabled"):
            yield f"{kind}.{name}".lower(), settings


def _of_phase(values: Any, phase: str) -> Any:
    """The row of a numbered phase, or the "max", "min" or "avg" of all."""
    if phase.isdecimal():
        return values[min(int(phase), len(values)) - 1]
    return {"max": np.max, "min": np.min}.get(phase[:3], np.mean)(values, axis=0)


class Regulator:
    """A position counts taps from the middle, in the direction that raises the reading."""

    def __init__(self, dss: Any, signals: Signals, name: str, settings: Settings) -> None:
        circuit = dss.ActiveCircuit
        self._dss, self.name, self._set = dss, name, settings
        own = settings.text("transformer").rpartition(".")[2]
        self.element = next(
            (each for each in (f"transformer.{own}", f"autotrans.{own}") if each in signals.starts),
            settings.text("transformer"),
        )
        winding, self._tapped = int(settings["winding"]), int(settings["tapwinding"])
        self._sign = 1 if winding == self._tapped else -1
        dss.Text.Command = f'Edit "{self.element}" wdg={self._tapped}'
        unit = Settings(circuit, self.element)
        self._range, half = (unit["mintap"], unit["maxtap"]), int(unit["numtaps"]) // 2
        self._step = (unit["maxtap"] - unit["mintap"]) / max(unit["numtaps"], 1)
        self.control = Control(self.element, -half, half)
        self._origin = unit["tap"] - self._sign * self._step * self.position()  # a script may start off a tap
        self._terminal = terminal = signals.terminal(self.element, winding)
        phases, delta = terminal.phases, unit.words("conns")[winding - 1] == "delta"
        others = (np.arange(phases) + 1) % max(phases, 2) if delta else np.full(phases, phases)
        self._across = terminal.volts[:phases], terminal.volts[others]
        self._remote = None
        if remote := settings.text("bus"):
            bus, *nodes = [*remote.split("."), "1", "2"]
            self._remote = (
                signals.node(f"{bus}.{nodes[0]}"),
                signals.node(f"{bus}.{nodes[1] if delta else 0}"),
            )
        base_v = 1000 * float(unit.words("kvs")[winding - 1]) / (1 if delta or phases == 1 else 3**0.5)
        self._step_v = self._step * base_v / settings["ptratio"]

    def position(self) -> float:
        controls = self._dss.ActiveCircuit.RegControls
        controls.Name = self.name.partition(".")[2]
        return float(self._sign * controls.TapNumber)

    def place(self, position: float) -> None:
        kind, _, name = self.element.partition(".")
        if kind == "transformer":  # unlike an Edit, this leaves the rest of the admittances as they are
            units = self._dss.ActiveCircuit.Transformers
            units.Name, units.Wdg, units.Tap = name, self._tapped, self._tap(position)
        else:
            self._dss.Text.Command = f'Edit "{self.element}" wdg={self._tapped} tap={self._tap(position)!r}'

    def reading(self, signals: Any, position: float) -> Any:
        own = self._set
        volts = (signals[self._across[0]] - signals[self._across[1]]) / own["ptratio"]
        amps = signals[self._terminal.amps[: len(volts)]] / own["ctprim"]
        local = _of_phase(np.abs(volts), own.text("ptphase"))
        if self._remote:
            sensed = np.abs(signals[self._remote[0]] - signals[self._remote[1]]) / own["remoteptratio"]
            reading = self._in_band(sensed, "")
        else:
            reading = self._in_band(self._compensated(volts, amps, ""), "")
            if own.flag("cogen") or own.flag("reversible"):
                sensed = self._compensated(volts, amps, "rev")
                back = self._in_band(sensed, "rev")
                if not own.flag("cogen"):  # it then holds the other side, or goes to its middle
                    back = -self._in_band(sensed / self._tap(position), "rev")
                    back = 0 * back + 2 * position if own.flag("revneutral") else back
                reversed_ = self._terminal.power(signals).real > 1000 * own["revthreshold"]
                reading = np.where(reversed_, back, reading)
        return (
            np.maximum(reading, 1 + (local - own["vlimit"]) / self._step_v) if own["vlimit"] > 0 else reading
        )

    def _compensated(self, volts: Any, amps: Any, mode: str) -> Any:
        own = self._set
        if own["ldc_z"]:
            sensed = np.abs(volts) - np.abs(amps) * own["rev_z" if mode else "ldc_z"]
        else:
            sensed = np.abs(volts + complex(own[f"{mode}r"], own[f"{mode}x"]) * amps)
        return _of_phase(sensed, own.text("ptphase"))

    def _in_band(self, sensed: Any, mode: str) -> Any:
        """OpenDSS also rests within half a tap of its target."""
        return (sensed - self._set[f"{mode}vreg"]) / (max(self._set[f"{mode}band"], self._step_v) / 2)

    def _tap(self, position: float) -> float:
        return min(max(self._origin + self._sign * self._step * position, self._range[0]), self._range[1])


class Capacitor:
    """A position counts the steps that are on."""

    def __init__(self, dss: Any, signals: Signals, name: str, settings: Settings) -> None:
        self._dss, self.name, self._set = dss, name, settings
        self.element = f"capacitor.{settings.text('capacitor').rpartition('.')[2]}"
        bank = Settings(dss.ActiveCircuit, self.element)
        self.control = Control(self.element, 0, int(bank["numsteps"]), switched=True)
        self._delta, self._kvar = bank.text("conn") == "delta", sum(map(float, bank.words("kvar")))
        self._terminal = signals.terminal(settings.text("element"), int(settings["terminal"]))

    def position(self) -> float:
        banks = self._dss.ActiveCircuit.Capacitors
        banks.Name = self.element.partition(".")[2]
        return 0.0 if self._dss.ActiveCircuit.ActiveCktElement.IsOpen(1, 0) else float(sum(banks.States))

    def place(self, position: float) -> None:
        """The control goes by the terminal, and the admittance by the steps, so both are set."""
        circuit, steps = self._dss.ActiveCircuit, round(position)
        circuit.Capacitors.Name = self.element.partition(".")[2]
        circuit.Capacitors.States = [int(step < steps) for step in range(self.control.highest)]
        (circuit.ActiveCktElement.Close if steps else circuit.ActiveCktElement.Open)(1, 0)

    def reading(self, signals: Any, position: float) -> Any:
        own, terminal = self._set, self._terminal
        on, off, kind = own["onsetting"], own["offsetting"], own.text("type")[0]
        volts, power = signals[terminal.volts[: terminal.phases]], terminal.power(signals) / 1000
        if self._delta and own.text("ptphase").isdecimal():
            volts = volts - np.roll(volts, -1, axis=0)
        sensed = volts = _of_phase(np.abs(volts), own.text("ptphase")) / own["ptratio"]
        if kind == "c":
            amps = _of_phase(np.abs(signals[terminal.amps[: terminal.phases]]), own.text("ctphase"))
            sensed, on, off = -amps / own["ctratio"], -on, -off
        elif kind == "k":
            sensed, on, off = -power.imag, -on, -off
        elif kind == "p":  # leading power factors count from 1 to 2
            factor = np.abs(power.real) / np.maximum(np.abs(power), 1e-9)
            sensed = np.where(power.imag < 0, 2 - factor, factor)
            on, off = (setting if setting > 0 else 2 + setting for setting in (on, off))
            sensed = np.where(power.imag > self._kvar * own["pctminkvar"] / 100, sensed, sensed.clip(min=on))
        reading = (sensed - (on + off) / 2) / max((off - on) / 2, _NARROWEST)
        if kind != "v" and own.flag("voltoverride"):
            return np.minimum(np.maximum(reading, volts - own["vmax"] + 1), volts - own["vmin"] - 1)
        return reading


def find_controls(dss: Any, signals: Signals) -> list[Regulator | Capacitor]:
    """One for each element. A locked regulator, and a capacitor that goes by the clock, answer no DER."""
    circuit, found = dss.ActiveCircuit, dict[str, Regulator | Capacitor]()
    regulators = (
        Regulator(dss, signals, name, settings)
        for name, settings in in_service(circuit, "RegControl")
        if settings["maxtapchange"]
    )
    capacitors = (
        Capacitor(dss, signals, name, settings)
        for name, settings in in_service(circuit, "CapControl")
        if settings.text("type")[0] in "vckp"
    )
    both: list[Regulator | Capacitor] = [*regulators, *capacitors]
    for each in both:
        if each.element in signals.starts:
            found.setdefault(each.element, each)
    return list(found.values())
