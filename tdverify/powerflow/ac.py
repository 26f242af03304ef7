"""pandapower's AC power flow at a recovered dispatch, on the user's own network."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import accumulate, chain, pairwise
from typing import NamedTuple

import numpy as np

from tdverify.feeder import Study
from tdverify.formulations import limits
from tdverify.formulations.breaches import NETWORK_LIMITS, Breach, find_breaches
from tdverify.logs import quietly
from tdverify.polyhedra.float_lp import Vector
from tdverify.powerflow.admittance import Admittance
from tdverify.powerflow.element_map import ElementMap, Flows, Injections
from tdverify.powerflow.network import LEAST_REACTANCE_PU, network_from
from tdverify.variables import Kind

LEAST_BREACH = 1e-6  # MW, Mvar or hundredths of a p.u.: well above the power flow's own error

_OPTIONS = {"numba": False, "calculate_voltage_angles": True, "max_iteration": 30}
_RECYCLE = {"bus_pq": True, "gen": True, "trafo": False}


@dataclass(frozen=True)
class AcResult:
    """The AC state under the model's names: `v_BUS`, `theta_BUS`, `p_BRANCH`, `pb_BUS` and `qb_BUS`.

    A branch's flow is taken at the end that carries more. Without convergence there are no values.
    """

    converged: bool
    values: Mapping[str, float]
    breaches: tuple[Breach, ...] = ()


class Groups(NamedTuple):
    """Where each kind stands in `AcFlow.quantities`."""

    voltages: slice
    angles: slice
    flows: slice
    tie_mw: slice
    tie_mvar: slice


class AcFlow:
    """Each tie is a slack bus at its voltage and dispatched angle; each DER injects fixed MW and Mvar."""

    def __init__(self, study: Study) -> None:
        import pandapower

        self.feeder = feeder = study.feeder
        with quietly():
            self._network = study.network or network_from(feeder)
            self._net = net = copy.deepcopy(self._network.net)
            ders = [pandapower.create_sgen(net, der.bus, 0.0) for der in feeder.ders]
            ties = [pandapower.create_ext_grid(net, tie.bus, float(tie.v_pu)) for tie in feeder.ties]
        self._elements = ElementMap(feeder, self._network.branches, ders, ties)
        self._unfuse_rated_switches()
        own = limits(replace(feeder, margins={}), feeder.hours[0])
        self.limits = tuple(each for each in own if each.kind in NETWORK_LIMITS)
        kinds = (
            [Kind.VOLTAGE.of(bus.number) for bus in feeder.buses],
            [Kind.ANGLE.of(bus.number) for bus in feeder.buses],
            [Kind.FLOW_MW.of(branch.name) for branch in feeder.branches],
            [Kind.TIE_MW.of(tie.bus) for tie in feeder.ties],
            [Kind.TIE_MVAR.of(tie.bus) for tie in feeder.ties],
        )
        self.quantities = tuple(chain(*kinds))
        self.groups = Groups(*(slice(*ends) for ends in pairwise(accumulate(map(len, kinds), initial=0))))
        self._solved_hour: int | None = None  # the hour whose solution pandapower holds
        self._admittances: dict[int, Admittance | None] = {}

    def run(self, hour: int, values: Mapping[str, float]) -> AcResult:
        """The power flow of the hour with this number, at a `Recovery`'s values."""
        state = self.solve(hour, Injections.at(self.feeder, values))
        if state is None:
            return AcResult(False, {})
        pairs = zip(self.quantities, state.tolist(), strict=True)
        found: dict[str, float] = {name: value for name, value in pairs if np.isfinite(value)}
        return AcResult(True, found, find_breaches(self.limits, found, LEAST_BREACH))

    def solve(self, hour: int, injections: Injections) -> Vector | None:
        """The `quantities` by pandapower, or None if it does not converge. A closed switch's flow is NaN."""
        with quietly():
            if not self._converges(hour, injections):
                return None
            if hour not in self._admittances:
                self._admittances = {hour: Admittance.of(self._net, self._elements, injections)}
            flows = self._elements.read(self._net)
        return self._state(flows, injections) if np.isfinite(flows.voltages).all() else None

    def screen(self, hour: int, injections: Injections) -> Vector | None:
        """As `solve`, and far faster where a fixed-point iteration on pandapower's matrices applies."""
        admittance = self._admittances.get(hour)
        flows = admittance.solve(injections) if admittance else None
        return self.solve(hour, injections) if flows is None else self._state(flows, injections)

    def _converges(self, hour: int, injections: Injections) -> bool:
        import pandapower

        net = self._net
        starts: list[dict[str, object]] = [{"init": "dc"}, {"init": "flat"}]
        if hour == self._solved_hour:
            starts.insert(0, {"recycle": _RECYCLE})
        else:
            for (table, column), cells in self._network.hourly.get(hour, {}).items():
                net[table].loc[self._network.net[table].index, column] = cells
        self._elements.write(net, injections)
        self._solved_hour = None
        for start in starts:
            try:
                pandapower.runpp(net, **_OPTIONS, **start)
            except (pandapower.LoadflowNotConverged, ArithmeticError):
                continue
            self._solved_hour = hour
            return True
        return False

    def _state(self, flows: Flows, injections: Injections) -> Vector:
        heavier = np.where(
            np.abs(flows.sent_mw) >= np.abs(flows.received_mw), flows.sent_mw, flows.received_mw
        )
        angles = np.angle(flows.voltages) + injections.reference_rad
        return np.concatenate([np.abs(flows.voltages), angles, heavier, flows.ties.real, flows.ties.imag])

    def _unfuse_rated_switches(self) -> None:
        """pandapower merges the ends of an ideal switch, and so finds no flow to hold against its limit."""
        net = self._net
        for branch in self.feeder.branches:
            table, index, _ = self._network.branches.get(branch.name, ("", 0, ""))
            if table == "switch" and branch.limit_mw is not None and not net.switch.z_ohm[index] > 0:
                net.switch.loc[index, "z_ohm"] = LEAST_REACTANCE_PU * net.bus.vn_kv[branch.from_bus] ** 2
