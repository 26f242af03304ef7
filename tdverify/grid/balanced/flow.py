"""The power flow of a balanced network: its quantities and limits, solved by pandapower."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tdverify.geometry.integers import Indices
from tdverify.geometry.lp.floats import Vector
from tdverify.grid import Der, Feeder
from tdverify.grid.balanced.admittance import Admittance, Flows, Given, Phasors
from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.grid.balanced.newton import Newton
from tdverify.grid.breaches import NETWORK_LIMITS
from tdverify.grid.components import Uncertainty
from tdverify.grid.flow import PowerFlow
from tdverify.grid.limits import Limit, limits, tie_variables
from tdverify.grid.slopes import Slopes, Tangent
from tdverify.grid.units import unit
from tdverify.grid.variables import Kind
from tdverify.support.logs import quietly

_NUDGE = 1e-4  # MW or Mvar


class BalancedFlow(PowerFlow):
    """Each tie is a slack bus at its voltage and dispatched angle; each DER injects fixed MW and Mvar.

    A branch's flow is taken at the end that carries more; an ideal switch without a rating has none.
    A loading is pandapower's `loading_percent`. The Mvar of a DER that holds a bus is a quantity too, since
    no row of the model bounds it.
    """

    screens = True

    def __init__(self, feeder: Feeder, network: BalancedNetwork, holders: Sequence[Der]) -> None:
        self.feeder, self._network, self._holders = feeder, network, holders
        with quietly():
            self._newton = Newton(feeder, network)
        self._ties = [Kind.ANGLE.of(tie.bus) for tie in feeder.ties]
        self._magnitudes = np.array([float(tie.v_pu) for tie in feeder.ties])
        self._ders = [(Kind.DER_MW.of(der.name), Kind.DER_MVAR.of(der.name)) for der in feeder.ders]
        self._carriers = {Kind.LOADING.of(f"{r.table}{r.index}"): r.branch for r in network.ratings}
        self._held = [feeder.ders.index(der) for der in self._holders]
        self.inputs = (
            *(name for names in zip(*self._ders, strict=True) for name in names),
            *self._ties * (len(self._ties) > 1),
        )
        forecast, self._off_pu = (
            self._newton.forecast,
            float((feeder.uncertainty or Uncertainty()).voltage_pu),
        )
        self._uncertain = [Kind.ERROR.of(name) for name in forecast.names]
        self._off = [Kind.ERROR.of(f"tie{tie.bus}") for tie in feeder.ties if self._off_pu]
        self.errors, self.heavy = (*self._uncertain, *self._off), (*forecast.heavy, *[-1.0] * len(self._off))
        self.limits = self._own_limits()
        self.quantities = (
            *(kind.of(bus.number) for kind in (Kind.VOLTAGE, Kind.ANGLE) for bus in feeder.buses),
            *(Kind.FLOW_MW.of(branch.name) for branch in feeder.branches),
            *tie_variables(feeder),
            *self._carriers,
            *(Kind.DER_MVAR.of(der.name) for der in self._holders),
        )

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        given = self._injections(values)
        with quietly():
            flows = self._flows(hour, given)
        return None if flows is None else self._state(flows, given.ders, values.get(self._ties[0], 0.0))

    def screen(self, hour: int, dispatches: Sequence[Mapping[str, float]]) -> list[Vector | None]:
        admittance = self._admittance(hour, self._injections(dispatches[0])) if dispatches else None
        if admittance is None:
            return super().screen(hour, dispatches)
        given = Given.of(map(self._injections, dispatches))
        references = np.array([[values.get(self._ties[0], 0.0)] for values in dispatches])
        states = self._state(admittance.flows(admittance.voltages(given), given), given.ders, references)
        return [
            self.solve(hour, values) if np.isnan(state[0]) else state
            for values, state in zip(dispatches, states, strict=True)
        ]

    def slopes(self, hour: int, values: Mapping[str, float]) -> Slopes | None:
        """By central differences, which the screening equations solve all at once."""
        point = np.array([values.get(name, 0.0) for name in self.inputs])
        steps = _NUDGE * np.array([unit(name) for name in self.inputs])
        nudged = [
            {**values, **dict(zip(self.inputs, each, strict=True))}
            for each in np.vstack([point, point + np.diag(steps), point - np.diag(steps)])
        ]
        solved = self.screen(hour, nudged)
        if any(state is None for state in solved):
            return None
        states, loadings = np.array(solved), self.columns(Kind.LOADING)
        currents = states[:, loadings].astype(complex)
        if admittance := self._admittance(hour, self._injections(nudged[0])):
            angles = admittance.current_angles(admittance.voltages(Given.of(map(self._injections, nudged))))
            currents *= np.exp(1j * np.nan_to_num(angles))

        def tangent(rows: Any) -> Tangent:
            above, below = np.split(rows[1:], 2)
            return Tangent(rows[0], np.nan_to_num(above - below).T / (2 * steps))

        return Slopes(point, tangent(states), tangent(currents), np.array(loadings, dtype=np.intp))

    def input_slopes(self, hour: int, values: Mapping[str, float], places: Indices) -> Vector | None:
        """Where it can, from the transposed equations, so that the work grows with the places."""
        given, buses = self._injections(values), len(self.feeder.buses)
        plain = not (self.controls or self._holders) and len(self._ties) == 1
        if plain and not np.any(places // buses == 1) and (admittance := self._admittance(hour, given)):
            voltages = admittance.voltages(Given.of([given]))[0]
            if np.isfinite(voltages).all():
                slopes = admittance.few_slopes(
                    voltages, Given.of([given]), places - buses * (places >= buses)
                )
                if slopes is not None:
                    return np.hstack([slopes.real, slopes.imag])
        return super().input_slopes(hour, values, places)

    def _flows(self, hour: int, given: Given) -> Flows | None:
        return self._newton.solve(hour, given)

    def _admittance(self, hour: int, given: Given) -> Admittance | None:
        """The hour's matrices, for which it is solved at this dispatch if need be."""
        if hour not in self._newton.admittances:
            with quietly():
                self._newton.solve(hour, given)
        return self._newton.admittances.get(hour)

    def _own_limits(self) -> tuple[Limit, ...]:
        """A rating is a limit on loading here, and not the limit on MW that the linear model makes of it."""
        feeder, network = self.feeder, self._network
        branches = tuple(
            replace(b, limit_mw=network.limits_mw.get(b.name, b.limit_mw)) for b in feeder.branches
        )
        own = limits(replace(feeder, branches=branches, margins={}), replace(feeder.hours[0], widened={}))
        ends = {branch.name: f" ({branch.from_bus}-{branch.to_bus})" for branch in branches}
        loadings = (
            Limit(f"{loading.element}{ends.get(rating.branch, '')}", loading, True, rating.max_percent)
            for loading, rating in zip(self._carriers, network.ratings, strict=True)
        )
        mvar = {Kind.DER_MVAR.of(der.name) for der in self._holders}
        held = (replace(each, switch=None) for each in own if each.variable in mvar)
        return (*(each for each in own if each.kind in NETWORK_LIMITS), *loadings, *held)

    def _injections(self, values: Mapping[str, float]) -> Given:
        """The first tie is at angle 0."""
        powers = np.array([complex(values[mw], values[mvar]) for mw, mvar in self._ders], dtype=complex)
        angles = np.array([values.get(angle, 0.0) for angle in self._ties])
        errors, off = (
            np.array([values.get(name, 0.0) for name in each]) for each in (self._uncertain, self._off)
        )
        magnitudes = self._magnitudes + self._off_pu * off if self._off else self._magnitudes
        return Given(powers, magnitudes * np.exp(1j * (angles - angles[0])), errors)

    def _state(self, flows: Flows, ders: Phasors, reference_rad: float | Vector) -> Vector:
        sent, returned = flows.sent_mw, flows.returned_mw
        heavier = np.where(np.abs(sent) >= np.abs(returned), sent, -returned)
        angles = np.angle(flows.voltages) + reference_rad
        parts = np.abs(flows.voltages), angles, heavier, flows.ties.real, flows.ties.imag, flows.loadings
        return np.concatenate([*parts, ders.imag[..., self._held]], axis=-1)
