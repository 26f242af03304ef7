"""Errors of the forecast in OpenDSS's circuit: setting them, and how a few of its signals follow them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.opendss.cut_in import switch_at_one_power
from tdverify.grid.opendss.data import SOURCE, Uncertain
from tdverify.grid.opendss.signals import Signals, terminal_admittances


class Errors:
    """Each error runs from -1 to 1 of its bound, about the circuit as it is now."""

    def __init__(self, dss: Any, signals: Signals, units: Sequence[Uncertain]) -> None:
        self._dss, self._circuit, self._signals = dss, dss.ActiveCircuit, signals
        stand_ins = {f"generator.{name}" for name in self._circuit.Generators.AllNames}
        self._names = [each.stand_in if each.stand_in in stand_ins else each.name for each in units]
        self._bounds, self._errors = np.array([each.bound for each in units]), np.zeros(len(units))
        self._setters = [self._setter(name) for name in self._names]
        switch_at_one_power(dss, self._names, keep_state=True)

    def apply(self, errors: Vector) -> None:
        for index in np.flatnonzero(errors != self._errors).tolist():
            self._setters[index](errors[index] * self._bounds[index])
        self._errors = errors

    def injected(self) -> tuple[Any, Any]:
        """By each error, at the present volts: the amperes into each node, and into each source's signals."""
        from scipy import sparse

        circuit, volts, entries, direct = self._circuit, self._signals.volts, [], []
        chords = self._chords()
        for column, name in enumerate(self._names):
            bound, error = self._bounds[column], self._errors[column]
            for element in self._signals.source_names if name == SOURCE else [name]:
                circuit.SetActiveElement(element)
                nodes, amps = (
                    circuit.ActiveCktElement.NodeRef,
                    circuit.ActiveCktElement.Currents.view(complex),
                )
                if name == SOURCE:  # the current that stands for its voltage
                    own = terminal_admittances(circuit.ActiveCktElement)
                    amps = (
                        (own @ volts[nodes] - amps)
                        * bound
                        / float(circuit.ActiveCktElement.Properties("pu").Val)
                    )
                    direct += [
                        (self._signals.starts[element] + k, column, -each) for k, each in enumerate(amps)
                    ]
                elif name in chords:
                    amps = chords[name]
                else:
                    amps = -amps * bound / max(1 + error * bound, 1e-9)
                entries += [(node, column, each) for node, each in zip(nodes, amps, strict=True)]

        def matrix(triples: list[Any], rows: int) -> Any:
            places, columns, values = zip(*triples, (0, 0, 0j), strict=True)
            return sparse.csr_array((values, (places, columns)), shape=(rows, len(self._names)))

        return matrix(entries, len(volts))[1:], matrix(direct, len(self._signals.read()))

    def _chords(self) -> dict[str, Any]:
        """By PV system: half the change in its amperes across its error, which may cut it in or out."""
        arrays = np.array([name.startswith("pvsystem.") for name in self._names], dtype=bool)
        chords: dict[str, Any] = {name: 0 for name in self._names if name.startswith("pvsystem.")}
        held = self._errors
        for end in (-1, 1, 0) if chords else ():  # the last puts them back
            self.apply(np.where(arrays, end, held) if end else held)
            self._dss.YMatrix.LoadsNeedUpdating = True
            self._signals.injected()
            for name in chords:
                self._circuit.SetActiveElement(name)
                chords[name] -= end / 2 * self._circuit.ActiveCktElement.Currents.view(complex)
        return chords

    def _setter(self, name: str) -> Callable[[float], None]:
        circuit, (kind, _, own) = self._circuit, name.partition(".")
        if name == SOURCE:
            held = {source.Name: source.pu for source in circuit.Vsources}

            def set_sources(change: float) -> None:
                for source, pu in held.items():
                    circuit.Vsources.Name, circuit.Vsources.pu = source, pu + change

            return set_sources
        if kind == "storage":
            circuit.SetActiveElement(name)
            kw = float(circuit.ActiveCktElement.Properties("kW").Val)
            return lambda change: self._dss.Text.Commands(f'Edit "{name}" kW={kw * (1 + change):.12g}')
        units = {"load": circuit.Loads, "generator": circuit.Generators, "pvsystem": circuit.PVSystems}[kind]
        units.Name = own
        keys = ("Irradiance",) if kind == "pvsystem" else ("kW", "kvar")
        index, forecast = units.idx, [(key, getattr(units, key)) for key in keys]
        if kind == "generator":  # whose kW and kvar are read with GenMult in them, and set without
            forecast = [(key, float(circuit.ActiveCktElement.Properties(key).Val)) for key in keys]

        def set_unit(change: float) -> None:
            units.idx = index
            for key, value in forecast:
                setattr(units, key, value * (1 + change))

        return set_unit


class Nudged:
    """The signals with a column for each error, nudged by `step`. Only those asked for are worked out.

    `response` gives, for a signal's place, its change by each error.
    """

    def __init__(self, signals: Any, response: Callable[[int], Any], count: int, step: float) -> None:
        self._signals, self._response, self._step, self.shape = signals, response, step, (len(signals), count)

    def __getitem__(self, places: Any) -> Any:
        changes = [self._response(place) for place in np.ravel(places).tolist()]
        return self._signals[places][..., None] + self._step * np.reshape(
            changes, (*np.shape(places), self.shape[1])
        )
