"""OpenDSS's own power flow on the user's three-phase feeder."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid import Feeder
from tdverify.grid.breaches import NETWORK_LIMITS
from tdverify.grid.flow import PowerFlow
from tdverify.grid.limits import limits
from tdverify.grid.opendss.sensitivities import Sensitivities, sensitivities
from tdverify.grid.opendss.session import Session
from tdverify.grid.variables import Kind
from tdverify.support.errors import UndecidedError

if TYPE_CHECKING:
    from tdverify.grid.opendss.network import OpenDssNetwork


class OpenDssFlow(PowerFlow):
    """Every phase's voltage and every rated conductor's loading, with the hour's taps and capacitors held."""

    solver = "OpenDSS"

    def __init__(self, feeder: Feeder, network: "OpenDssNetwork") -> None:
        self._network = network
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
        state = self.session(hour).solve(np.array([values[name] for name in self._dispatch]))
        if state is None:
            return None
        loadings = np.maximum.reduceat(np.abs(state.currents_percent), np.array(self._first_ends, dtype=int))
        return np.concatenate([state.voltages_pu, loadings, [state.source_mva.real, state.source_mva.imag]])

    def slopes(self, hour: int, dispatch: Vector) -> Sensitivities | None:
        session = self.session(hour)
        if session.solve(dispatch) is None:
            return None
        return sensitivities(session.operating_point(dispatch), self._network.connections)

    def session(self, hour: int) -> Session:
        """OpenDSS, holding this hour's circuit."""
        session = Session.of(self._network.script)
        if not session.load(self._network.edits[hour], self._network.connections):
            raise UndecidedError(f"OpenDSS no longer finds its solution of hour {hour}")
        return session
