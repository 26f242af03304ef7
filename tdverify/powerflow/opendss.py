"""OpenDSS's own power flow on the user's three-phase feeder."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate

import numpy as np

from tdverify.errors import UndecidedError
from tdverify.feeder import Feeder
from tdverify.feeder.three_phase import ThreePhaseNetwork
from tdverify.files.networks.opendss.session import Session
from tdverify.formulations import limits
from tdverify.formulations.breaches import NETWORK_LIMITS
from tdverify.polyhedra.float_lp import Vector
from tdverify.powerflow.protocol import PowerFlow
from tdverify.variables import Kind


class ThreePhaseFlow(PowerFlow):
    """Every phase's voltage and every rated conductor's loading, with the hour's taps and capacitors held."""

    solver = "OpenDSS"

    def __init__(self, feeder: Feeder, network: ThreePhaseNetwork) -> None:
        self._network, self._session = network, Session(network.script)
        self._hour: int | None = None
        self._dispatch = [kind.of(der.name) for kind in (Kind.DER_MW, Kind.DER_MVAR) for der in feeder.ders]
        self._first_ends = list(accumulate((len(each.ends) for each in feeder.conductors), initial=0))[:-1]
        self.quantities = (
            *(Kind.VOLTAGE.of(bus.number) for bus in feeder.buses),
            *(Kind.LOADING.of(conductor.name) for conductor in feeder.conductors),
            *(kind.of(feeder.ties[0].bus) for kind in (Kind.TIE_MW, Kind.TIE_MVAR)),
        )
        own = limits(replace(feeder, margins={}), feeder.hours[0])
        self.limits = tuple(each for each in own if each.kind in NETWORK_LIMITS)

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        if hour != self._hour:
            if not self._session.load(self._network.edits[hour], self._network.connections):
                raise UndecidedError(f"OpenDSS no longer finds its solution of hour {hour}")
            self._hour = hour
        state = self._session.solve(np.array([values[name] for name in self._dispatch]))
        if state is None:
            return None
        loadings = np.maximum.reduceat(np.abs(state.currents_percent), np.array(self._first_ends, dtype=int))
        return np.concatenate([state.voltages_pu, loadings, [state.source_mva.real, state.source_mva.imag]])
