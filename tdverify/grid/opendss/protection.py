"""OpenDSS's fuses, reclosers and relays: how near each is to opening, and whether it has."""

from typing import Any

import numpy as np

from tdverify.grid.opendss.controls import Settings, in_service
from tdverify.grid.opendss.signals import Signals

OPENED = 200.0  # the pickup, in %, of a device that has opened
_NO_AMPS = 1e-3


class Protection:
    """The devices that are closed. A pickup that is not worked out here is 0 until its device opens."""

    def __init__(self, dss: Any, signals: Signals) -> None:
        self._circuit = dss.ActiveCircuit
        self.names: list[str] = []
        self._switched: list[tuple[str, int]] = []
        currents: list[tuple[int, Any, float]] = []  # the device, the amperes that it adds up, and its pickup
        self._others: list[tuple[int, Any]] = []
        watched = []
        for kind in ("Fuse", "Recloser", "Relay"):
            for name, own in in_service(self._circuit, kind):
                switched = own.text("switchedobj"), int(own["switchedterm"])
                if switched[0] in signals.starts and not self._is_open(*switched):
                    seen, device = (
                        signals.terminal(own.text("monitoredobj"), int(own["monitoredterm"])),
                        len(self.names),
                    )
                    phase, ground = self._pickups(kind, own)
                    currents += [(device, [amps], phase) for amps in seen.amps[: seen.phases] if phase]
                    currents += [(device, seen.amps[: seen.phases], ground)] if ground else []
                    self._others += [(device, each) for each in self._rules(kind, own, seen)]
                    terminal = signals.terminal(*switched)
                    watched += [(device, amps) for amps in terminal.amps[: terminal.phases]]
                    self.names.append(name)
                    self._switched.append(switched)
        self.owners = np.array([device for device, _, _ in currents], dtype=np.intp)
        self._summed = np.zeros((max((len(each[1]) for each in currents), default=0), len(currents)), np.intp)
        for column, (_, places, _) in enumerate(currents):
            self._summed[: len(places), column] = places
        self._amps = np.array([amps for _, _, amps in currents])
        self._watched = np.array(watched, dtype=np.intp).reshape(-1, 2).T

    def pickups(self, signals: Any) -> Any:
        """In %, for each column of signals."""
        found = np.zeros((len(self.names), signals.shape[1]))
        sizes = np.abs(signals[self._summed].sum(axis=0))
        np.maximum.at(found, self.owners, 100 * sizes / self._amps[:, None])
        for device, rule in self._others:
            found[device] = np.maximum(found[device], rule(signals))
        return found

    def reclose(self, signals: Any) -> list[int]:
        """The devices that have opened, which are closed again."""
        quiet = set(self._watched[0, np.abs(signals[self._watched[1]]) < _NO_AMPS].tolist())
        opened = [device for device in sorted(quiet) if self._is_open(*self._switched[device])]
        for device in opened:
            (kind, _, name), (element, terminal) = self.names[device].partition("."), self._switched[device]
            devices = getattr(self._circuit, f"{kind.title()}s")
            devices.Name = name
            devices.Reset()
            self._circuit.SetActiveElement(element)
            self._circuit.ActiveCktElement.Close(terminal, 0)
        return opened

    def _is_open(self, element: str, terminal: int) -> bool:
        self._circuit.SetActiveElement(element)
        active = self._circuit.ActiveCktElement
        return any(active.IsOpen(terminal, phase + 1) for phase in range(active.NumPhases))

    def _pickups(self, kind: str, own: Settings) -> tuple[float, float]:
        """The amperes of a phase, and of all phases together, at which it starts to time; 0 for none."""
        if kind == "Fuse":
            return own["ratedcurrent"] * self._curve(own.text("fusecurve"))[0], 0.0
        if kind == "Relay" and own.text("type") != "current":
            return 0.0, 0.0
        found = []
        for side in ("phase", "ground"):
            keys = ("curve",) if kind == "Relay" else ("fast", "delayed")
            starts = [own[f"{side}trip"] * self._curve(own.text(side + key))[0] for key in keys]
            starts += [own[f"{side}inst"]] if any(starts) else []
            found.append(min(filter(None, starts), default=0.0))
        return found[0], found[1]

    def _rules(self, kind: str, own: Settings, seen: Any) -> list[Any]:
        """What a relay on power or on voltage sees, from columns of signals."""
        if kind == "Relay" and own.text("type") == "reversepower":
            watts = max(1000 * own["phaseinst"], 1.0)
            size = max(watts, 1e5)  # with no setting any reverse power opens it: count 1 kW as 1%
            return [lambda signals: 100 + 100 * (-seen.power(signals).real - watts) / size]
        if kind != "Relay" or own.text("type") != "voltage" or not own["kvbase"]:
            return []
        base = 1000 * own["kvbase"] / (3**0.5 if seen.phases > 1 else 1)
        over, under = self._curve(own.text("overvoltcurve"))[0], self._curve(own.text("undervoltcurve"))[-1]

        def sizes(signals: Any) -> Any:
            return np.abs(signals[seen.volts[: seen.phases]]) / base

        return [
            *[lambda signals: 100 * sizes(signals).max(axis=0) / over] * bool(over),
            *[lambda signals: 200 - 100 * sizes(signals).min(axis=0) / under] * bool(under),
        ]

    def _curve(self, name: str) -> list[float]:
        """The multiples of its setting that a time-current curve spans."""
        named = name not in ("", "none")
        return [
            *map(float, Settings(self._circuit, f"TCC_Curve.{name}").words("c_array") if named else ())
        ] or [0.0]
