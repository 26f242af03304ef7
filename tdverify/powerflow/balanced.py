"""pandapower's AC power flow at a recovered dispatch, on the user's own network."""

import copy
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tdverify.feeder import Study
from tdverify.formulations import limits
from tdverify.formulations.breaches import NETWORK_LIMITS
from tdverify.logs import quietly
from tdverify.polyhedra.float_lp import Vector
from tdverify.powerflow.admittance import Admittance, Flows, Phasors
from tdverify.powerflow.network import LEAST_REACTANCE_PU, network_from
from tdverify.powerflow.protocol import PowerFlow
from tdverify.variables import Kind

_OPTIONS = {"numba": False, "calculate_voltage_angles": True, "max_iteration": 30}
_RECYCLE = {"bus_pq": True, "gen": True, "trafo": False}
_ENDS = {"line": ("from", "to"), "impedance": ("from", "to"), "switch": ("from", "to"), "trafo": ("hv", "lv")}


class BalancedFlow(PowerFlow):
    """Each tie is a slack bus at its voltage and dispatched angle; each DER injects fixed MW and Mvar.

    A branch's flow is taken at the end that carries more. An ideal switch without a limit has none.
    """

    def __init__(self, study: Study) -> None:
        import pandapower

        self._feeder = feeder = study.feeder
        with quietly():
            self._network = study.network or network_from(feeder)
            self._net = net = copy.deepcopy(self._network.net)
            self._sgens = [pandapower.create_sgen(net, der.bus, 0.0) for der in feeder.ders]
            self._grids = [pandapower.create_ext_grid(net, tie.bus, float(tie.v_pu)) for tie in feeder.ties]
        self._places = [self._network.branches.get(branch.name, ("", 0)) for branch in feeder.branches]
        self._unfuse_rated_switches()
        own = limits(replace(feeder, margins={}), feeder.hours[0])
        self.limits = tuple(each for each in own if each.kind in NETWORK_LIMITS)
        self.quantities = (
            *(kind.of(bus.number) for kind in (Kind.VOLTAGE, Kind.ANGLE) for bus in feeder.buses),
            *(Kind.FLOW_MW.of(branch.name) for branch in feeder.branches),
            *(kind.of(tie.bus) for kind in (Kind.TIE_MW, Kind.TIE_MVAR) for tie in feeder.ties),
        )
        self._solved_hour: int | None = None  # the hour whose solution pandapower holds
        self._admittances: dict[int, Admittance | None] = {}

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        ders, ties = self._injections(values)
        with quietly():
            if not self._converges(hour, ders, ties):
                return None
            if hour not in self._admittances:
                self._admittances = {hour: Admittance.of(self._net, self._feeder, self._places, ders)}
            flows = self._results()
        return self._state(flows, values) if np.isfinite(flows.voltages).all() else None

    def screen(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        admittance = self._admittances.get(hour)
        flows = admittance.solve(*self._injections(values)) if admittance else None
        return self.solve(hour, values) if flows is None else self._state(flows, values)

    def _injections(self, values: Mapping[str, float]) -> tuple[Phasors, Phasors]:
        """Each DER's MW + j Mvar, and each tie's voltage, with the first at angle 0."""
        ders, ties = self._feeder.ders, self._feeder.ties
        powers = [complex(values[Kind.DER_MW.of(d.name)], values[Kind.DER_MVAR.of(d.name)]) for d in ders]
        angles = np.array([values.get(Kind.ANGLE.of(tie.bus), 0.0) for tie in ties])
        magnitudes = np.array([float(tie.v_pu) for tie in ties])
        return np.array(powers, dtype=complex), magnitudes * np.exp(1j * (angles - angles[0]))

    def _converges(self, hour: int, ders: Phasors, ties: Phasors) -> bool:
        import pandapower

        net = self._net
        starts: list[dict[str, object]] = [{"init": "dc"}, {"init": "flat"}]
        if hour == self._solved_hour:
            starts.insert(0, {"recycle": _RECYCLE})
        else:
            for (table, column), cells in self._network.hourly.get(hour, {}).items():
                net[table].loc[self._network.net[table].index, column] = cells
        net.sgen.loc[self._sgens, "p_mw"], net.sgen.loc[self._sgens, "q_mvar"] = ders.real, ders.imag
        net.ext_grid.loc[self._grids, "va_degree"] = np.angle(ties, deg=True)
        self._solved_hour = None
        for start in starts:
            try:
                pandapower.runpp(net, **_OPTIONS, **start)
            except (pandapower.LoadflowNotConverged, ArithmeticError):
                continue
            self._solved_hour = hour
            return True
        return False

    def _results(self) -> Flows:
        net = self._net
        buses = net.res_bus.loc[[bus.number for bus in self._feeder.buses]]
        voltages = buses.vm_pu.to_numpy() * np.exp(1j * np.radians(buses.va_degree.to_numpy()))
        inflows = np.full((len(self._places), 2), np.nan)
        for table, ends in _ENDS.items():
            if rows := {k: index for k, (name, index) in enumerate(self._places) if name == table}:
                columns = [f"p_{end}_mw" for end in ends]
                inflows[list(rows)] = net[f"res_{table}"].reindex(index=list(rows.values()), columns=columns)
        grids = net.res_ext_grid.loc[self._grids]
        return Flows(voltages, inflows.T, grids.p_mw.to_numpy() + 1j * grids.q_mvar.to_numpy())

    def _state(self, flows: Flows, values: Mapping[str, float]) -> Vector:
        sent, returned = flows.inflows_mw
        heavier = np.where(np.abs(sent) >= np.abs(returned), sent, -returned)
        angles = np.angle(flows.voltages) + values.get(Kind.ANGLE.of(self._feeder.ties[0].bus), 0.0)
        return np.concatenate([np.abs(flows.voltages), angles, heavier, flows.ties.real, flows.ties.imag])

    def _unfuse_rated_switches(self) -> None:
        """pandapower merges the ends of an ideal switch, and so finds no flow to hold against its limit."""
        net = self._net
        for branch, (table, index) in zip(self._feeder.branches, self._places, strict=True):
            if table == "switch" and branch.limit_mw is not None and not net.switch.z_ohm[index] > 0:
                net.switch.loc[index, "z_ohm"] = LEAST_REACTANCE_PU * net.bus.vn_kv[branch.from_bus] ** 2
