"""OpenDSS's own power flow on the user's three-phase feeder."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.integers import Indices
from tdverify.grid import Feeder
from tdverify.grid.breaches import NETWORK_LIMITS
from tdverify.grid.flow import PowerFlow
from tdverify.grid.limits import Limit, limits, tie_variables
from tdverify.grid.opendss.admittances import GROUND
from tdverify.grid.opendss.data import Devices, Leg
from tdverify.grid.opendss.session import Session
from tdverify.grid.opendss.simulator import ERROR_STEP, NUDGE_MW, Phasors
from tdverify.grid.phases import PhaseVoltage
from tdverify.grid.slopes import Slopes, Tangent
from tdverify.grid.variables import HUNTING, Kind
from tdverify.support.errors import UndecidedError

if TYPE_CHECKING:
    from tdverify.grid.opendss.network import OpenDssNetwork

_ROUNDS, _ROUNDS_EACH, _FEW_ROUNDS = 60, 30, 10  # of the controls: for each of them, and from near a rest


class OpenDssFlow(PowerFlow):
    """Every phase's voltage and every rated conductor's loading; if `active`, the devices' states too."""

    solver = "OpenDSS"

    def __init__(self, feeder: Feeder, network: "OpenDssNetwork", active: bool) -> None:
        self.feeder, self._network, self._active = feeder, network, active
        devices = network.devices if active else Devices()
        self.controls = devices.controls
        self.inputs = tuple(kind.of(der.name) for kind in (Kind.DER_MW, Kind.DER_MVAR) for der in feeder.ders)
        uncertain = network.connections.uncertain if feeder.uncertainty else ()
        self.errors = tuple(Kind.ERROR.of(each.name) for each in uncertain)
        self.heavy = tuple(each.heavy for each in uncertain)
        self._positions = [Kind.POSITION.of(control.name) for control in self.controls]
        ends = np.array([len(each.ends) for each in feeder.conductors], dtype=np.intp)
        self._first_ends, self._owners = (
            ends.cumsum() - ends,
            len(feeder.buses) + np.arange(len(ends)).repeat(ends),
        )
        self.quantities = (
            *(Kind.VOLTAGE.of(bus.number) for bus in feeder.buses),
            *(Kind.LOADING.of(conductor.name) for conductor in feeder.conductors),
            *tie_variables(feeder),
            *self._positions,
            *(Kind.READING.of(control.name) for control in self.controls),
            *map(Kind.PICKUP.of, devices.protection),
            *[HUNTING] * active,
        )
        own = limits(replace(feeder, margins={}), replace(feeder.hours[0], widened={}))
        self.curves = devices.curves
        self.limits = (
            *(each for each in own if each.kind in NETWORK_LIMITS),
            *(Limit(name, Kind.PICKUP.of(name), True, Fraction(100)) for name in devices.protection),
        )

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        state = self.session(hour).solve(*self._given(values))
        return None if state is None else self._quantities(state)

    def settle(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        return self._after(hour, values, _ROUNDS + _ROUNDS_EACH * len(self.controls))

    def settle_near(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        state = self._after(hour, values, _FEW_ROUNDS)
        return None if state is None or (self._active and state[-1]) else state

    def _after(self, hour: int, values: Mapping[str, float], rounds: int) -> Vector | None:
        state = self.session(hour).solve(*self._given(values), rounds=rounds)
        return None if state is None else self._quantities(state)

    def slopes(self, hour: int, values: Mapping[str, float]) -> Slopes | None:
        dispatch, positions = self._given(values)
        if (found := self.session(hour).slopes(dispatch, positions)) is None:
            return None
        currents = Tangent(*(each.currents_percent for each in found))
        return Slopes(
            dispatch[: len(self.inputs)], Tangent(*map(self._quantities, found)), currents, self._owners
        )

    def input_slopes(self, hour: int, values: Mapping[str, float], places: Indices) -> Vector | None:
        return self._few_slopes(hour, values, places, by_errors=False)

    def error_slopes(self, hour: int, values: Mapping[str, float], places: Indices) -> Vector | None:
        return self._few_slopes(hour, values, places, by_errors=True)

    def _few_slopes(
        self, hour: int, values: Mapping[str, float], places: Indices, *, by_errors: bool
    ) -> Vector | None:
        """From the transposed balance of currents, so the work grows with the places, not the columns."""
        voltages = np.unique(places[places < len(self.feeder.buses)])
        ends = np.flatnonzero(np.isin(self._owners, places))
        tie = len(self.feeder.buses) + len(self.feeder.conductors)
        nudged = self.session(hour).few_slopes(
            *self._given(values), voltages, ends, bool(np.any(places > tie + 1)), by_errors
        )
        if nudged is None:
            return None

        def row(state: Phasors, place: int) -> Any:
            if place >= tie:
                return [state.source_mva.real, state.source_mva.imag, *state.devices][place - tie]
            if place in voltages:
                return state.voltages_pu[np.searchsorted(voltages, place)]
            return np.abs(state.currents_percent[self._owners[ends] == place]).max(axis=0)

        above, below = (np.array([row(state, place) for place in places.tolist()]) for state in nudged)
        return np.asarray((above - below) / (2 * (ERROR_STEP if by_errors else NUDGE_MW)))

    def legs(self, hour: int) -> dict[str, Any]:
        connections = self._network.connections

        def across(leg: Leg | PhaseVoltage) -> dict[str, Any]:
            nodes = [GROUND if node.endswith(".0") else node for node in leg.across]
            return {"across": nodes, "base_v": leg.base_v}

        ders = zip(self.feeder.ders, connections.ders, strict=True)
        return {
            "voltages": {Kind.VOLTAGE.of(each.name): across(each) for each in connections.voltages},
            "currents": {
                Kind.LOADING.of(each.name): [[each.element, *end] for end in each.ends]
                for each in connections.conductors
            },
            "ders": {der.name: list(map(across, legs)) for der, legs in ders},
            **self.session(hour).loads(),
        }

    def elements(self, hour: int, positions: Mapping[str, float]) -> dict[str, Any]:
        return self.session(hour).elements(
            np.array([positions[name] for name in self._positions], dtype=float)
        )

    def session(self, hour: int) -> Session:
        """OpenDSS, holding this hour's circuit."""
        session = Session.of(self._network.script)
        if not session.load(self._network.edits[hour], self._network.connections, self._active):
            raise UndecidedError(f"OpenDSS finds no settled solution of hour {hour}")
        return session

    def _given(self, values: Mapping[str, float]) -> tuple[Vector, Vector]:
        dispatch = np.array(
            [*(values[name] for name in self.inputs), *(values.get(name, 0.0) for name in self.errors)],
            dtype=float,
        )
        return dispatch, np.array([values.get(name, np.nan) for name in self._positions], dtype=float)

    def _quantities(self, state: Phasors) -> Any:
        loadings = np.maximum.reduceat(np.abs(state.currents_percent), self._first_ends)
        exchange = [state.source_mva.real, state.source_mva.imag]
        return np.concatenate([state.voltages_pu, loadings, exchange, state.devices])
