"""The power flow of a balanced network whose taps and shunts move."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import groupby, islice
from typing import Any

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid import Der, Feeder
from tdverify.grid.balanced.admittance import Admittance, Flows, Given, Phasors
from tdverify.grid.balanced.controllers import attach, most_steps, write_settings
from tdverify.grid.balanced.flow import BalancedFlow
from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.grid.balanced.newton import Newton
from tdverify.grid.variables import Kind
from tdverify.support.logs import quietly

Settings = tuple[float, ...]  # one for each of the network's controllers

_MOST_KEPT = 64  # factorisations
_MOST_RUNS = 5  # of `run_control`, which does not return to a level that a later one has disturbed


class ControlledFlow(BalancedFlow):
    """A position that is not given is the one that the model holds.

    Other positions are solved on pandapower's matrices, changed to suit. The first time that the controllers
    rest at some taps, pandapower solves that state itself. If it finds another, it solves all from then on.
    """

    def __init__(self, feeder: Feeder, network: BalancedNetwork, holders: Sequence[Der]) -> None:
        super().__init__(feeder, network, holders)
        self._groups, self._bands, self._controllers = network.groups, network.tie_bands, network.controllers
        self.controls = (*(each.control for each in self._groups), *(each.control for each in self._bands))
        self._names = [Kind.POSITION.of(control.name) for control in self.controls]
        self.quantities += (*self._names, *(Kind.READING.of(control.name) for control in self.controls))
        places = {network.index(bus.number): place for place, bus in enumerate(feeder.buses)}
        self._sensed = {each.bus: places[each.bus] for each in self._controllers}
        firsts = [group.members[0] for group in self._groups]
        self._read_at = [places[each.bus] for each in firsts]
        self._middles = np.array([sum(each.band_pu) / 2 for each in firsts])
        self._halves = np.array([each.half_band_pu for each in firsts])
        self._banded = [[tie.bus for tie in feeder.ties].index(band.bus) for band in self._bands]
        self._at_rest = [group.held for group in self._groups] + [
            float(self._magnitudes[tie] - band.low_pu) / (band.high_pu - band.low_pu)
            for tie, band in zip(self._banded, self._bands, strict=True)
        ]
        self._moved: dict[tuple[int, Settings], Admittance | None] = {}
        self._confirmed: set[Settings] = set()
        self._trusted = True
        self._settings: Settings = ()
        self._place({})

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        self._place(values)
        return super().solve(hour, values)

    def screen(self, hour: int, dispatches: Sequence[Mapping[str, float]]) -> list[Vector | None]:
        states = []
        for _, run in groupby(dispatches, self._given):
            alike = list(run)
            self._place(alike[0])
            states += super().screen(hour, alike)
        return states

    def settle(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        flows = self._rest(hour, values)
        ders = self._injections(values).ders
        return None if flows is None else self._state(flows, ders, values.get(self._ties[0], 0.0))

    def settings_at_rest(self, hour: int, values: Mapping[str, float]) -> Settings | None:
        """As `settle`, but each controller's `tap_pos` or `step`."""
        return None if self._rest(hour, values) is None else self._settings

    def own_settings(self, values: Mapping[str, float]) -> dict[str, float]:
        self._place(values, whole=True)
        names = (f"{each.column}_{each.table}{each.index}" for each in self._controllers)
        ties = {f"vm_pu_tie{self.feeder.ties[k].bus}": float(self._magnitudes[k]) for k in self._banded}
        return dict(zip(names, self._settings, strict=True)) | ties

    def _rest(self, hour: int, values: Mapping[str, float]) -> Flows | None:
        self._place(values, whole=True)
        given = self._injections(values)
        with quietly():
            flows = self._run_controllers(hour, given)
            taps = tuple(map(round, self._settings))
            if flows is not None and self._trusted and taps not in self._confirmed:
                self._confirmed.add(taps)
                own = self._by_pandapower(hour, given)
                if own is None or not own.agree(flows):
                    self._trusted = False
                    return self._rest(hour, values)
        settings = iter(self._settings)
        self._positions[: len(self._groups)] = (
            group.position(list(islice(settings, len(group.members)))) for group in self._groups
        )
        return flows

    def _run_controllers(self, hour: int, given: Given) -> Flows | None:
        """pandapower's own controllers step, on this power flow's voltages. None if they never rest."""
        from pandapower import LoadflowNotConverged
        from pandapower.auxiliary import ControllerNotConverged
        from pandapower.control import run_control

        if not self._controllers:
            return self._flows(hour, given)
        net, made, variables = self._bench
        solved: list[Flows] = []

        def run(*_: object, **__: object) -> None:
            self._settings = tuple(float(net[c.table].at[c.index, c.column]) for c in self._controllers)
            if (flows := self._flows(hour, given)) is None:
                raise LoadflowNotConverged
            for bus, place in self._sensed.items():
                net.res_bus.at[bus, "vm_pu"] = abs(flows.voltages[place])
            solved.append(flows)

        write_settings(net, self._controllers, self._settings)
        for own, setting in zip(made, self._settings, strict=True):
            own.step = setting  # a shunt's controller goes by its own copy
        for _ in range(_MOST_RUNS):
            solved.clear()
            try:
                run_control(net, {**variables, "run": run}, most_steps(self._controllers))
            except (LoadflowNotConverged, ControllerNotConverged):
                return None
            if len(solved) == 1 or len(variables["level"]) == 1:
                return solved[-1]
        return None

    @cached_property
    def _bench(self) -> tuple[Any, list[Any], dict[str, Any]]:
        """A copy of the network that is never solved, with its controllers and their order."""
        from pandapower.control.run_control import ctrl_variables_default

        net = copy.deepcopy(self._network.net)
        made = attach(net, self._controllers)
        net.res_bus = net.res_bus.reindex(list(self._sensed))
        net.converged = True
        return net, made, ctrl_variables_default(net)

    def _given(self, values: Mapping[str, float]) -> list[float]:
        return [values.get(name, held) for name, held in zip(self._names, self._at_rest, strict=True)]

    def _place(self, values: Mapping[str, float], *, whole: bool = False) -> None:
        self._positions = self._given(values)
        settings: list[float] = []
        for group, position in zip(self._groups, self._positions, strict=False):
            settings += group.settings(
                round(position) if whole and not group.members[0].continuous else position
            )
        self._settings = tuple(settings)
        for tie, band, share in zip(
            self._banded, self._bands, self._positions[len(self._groups) :], strict=True
        ):
            self._magnitudes[tie] = band.low_pu + share * (band.high_pu - band.low_pu)

    def _flows(self, hour: int, given: Given) -> Flows | None:
        if admittance := self._admittance(hour, given):
            voltages = admittance.voltages(rows := Given.of([given]))
            if not np.isnan(voltages).any():
                return Flows(*(each[0] for each in admittance.flows(voltages, rows)))
        return self._by_pandapower(hour, given)

    def _admittance(self, hour: int, given: Given) -> Admittance | None:
        if not self._trusted:
            return None
        if (key := (hour, self._settings)) not in self._moved:
            if (held := super()._admittance(hour, given)) is None:
                return None
            if len(self._moved) >= _MOST_KEPT:
                self._moved.clear()
            turns, shunts = {}, []
            for each, setting in zip(self._controllers, self._settings, strict=True):
                if each.table == "shunt":
                    bus = int(self._network.net.shunt.at[each.index, "bus"])
                    shunts.append((bus, each.step * (setting - each.setting)))
                else:
                    turns[each.index, int(each.tap_side == "lv")] = each.turns(setting)
            self._moved[key] = held.moved(turns, shunts)
        return self._moved[key]

    def _by_pandapower(self, hour: int, given: Given) -> Flows | None:
        self._second.place(self._settings, self._magnitudes)
        return self._second.solve(hour, given)

    @cached_property
    def _second(self) -> Newton:
        """The first stays at the held positions."""
        return Newton(self.feeder, self._network)

    def _state(self, flows: Flows, ders: Phasors, reference_rad: float | Vector) -> Vector:
        """Nothing in the feeder moves a tie within its band, so its reading is 0."""
        state = super()._state(flows, ders, reference_rad)
        positions, readings = np.zeros((2, *state.shape[:-1], len(self.controls)))
        positions[...] = self._positions
        sensed = np.abs(flows.voltages[..., self._read_at])
        readings[..., : len(self._groups)] = (sensed - self._middles) / self._halves
        return np.concatenate([state, positions, readings], axis=-1)
