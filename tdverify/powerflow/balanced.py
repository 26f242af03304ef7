"""pandapower's AC power flow at a recovered dispatch, on the user's own network."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from tdverify.feeder import Branch, Study
from tdverify.files.networks.internals import bus_rows, solved_case
from tdverify.formulations import Limit, limits
from tdverify.formulations.breaches import NETWORK_LIMITS
from tdverify.logs import quietly
from tdverify.polyhedra.float_lp import Vector
from tdverify.powerflow.admittance import Admittance, Flows, Layout, Phasors, VoltageDependence
from tdverify.powerflow.network import network_from
from tdverify.powerflow.protocol import PowerFlow
from tdverify.powerflow.start import LEAST_IMPEDANCE_PU, no_load_voltages
from tdverify.variables import Kind, Variable

TOLERANCE_MVA = 1e-8

_OPTIONS = {"numba": False, "calculate_voltage_angles": True, "max_iteration": 50}
_RECYCLE = {"bus_pq": True, "gen": True, "trafo": False}
_ENDS = {"line": ("from", "to"), "impedance": ("from", "to"), "switch": ("from", "to"), "trafo": ("hv", "lv")}
_ROUNDOFF = 5e-15  # in a bus's balance, for each p.u. of the largest admittance


class BalancedFlow(PowerFlow):
    """Each tie is a slack bus at its voltage and dispatched angle; each DER injects fixed MW and Mvar.

    A branch's flow is taken at the end that carries more; an ideal switch without a rating has none.
    A loading is pandapower's `loading_percent`.
    """

    def __init__(self, study: Study) -> None:
        import pandapower

        self._feeder = feeder = study.feeder
        with quietly():
            self._network = network = study.network or network_from(feeder)
            self._net = net = copy.deepcopy(network.net)
            net.sn_mva = 1.0  # pandapower's tolerance is in p.u.
            self._layout = layout = self._lay_out()
            for bus in layout.ders:
                pandapower.create_sgen(net, bus, 0.0)
            for bus, tie in zip(layout.ties, feeder.ties, strict=True):
                pandapower.create_ext_grid(net, bus, float(tie.v_pu))
        self._ties = [Kind.ANGLE.of(tie.bus) for tie in feeder.ties]
        self._magnitudes = np.array([float(tie.v_pu) for tie in feeder.ties])
        self._ders = [(Kind.DER_MW.of(der.name), Kind.DER_MVAR.of(der.name)) for der in feeder.ders]
        self._carriers = {Kind.LOADING.of(f"{r.table}{r.index}"): r.branch for r in network.ratings}
        self.limits = self._own_limits()
        self.quantities = (
            *(kind.of(bus.number) for kind in (Kind.VOLTAGE, Kind.ANGLE) for bus in feeder.buses),
            *(Kind.FLOW_MW.of(branch.name) for branch in feeder.branches),
            *(kind.of(tie.bus) for kind in (Kind.TIE_MW, Kind.TIE_MVAR) for tie in feeder.ties),
            *self._carriers,
        )
        branches = _series_branches(study)
        stiffest = min(
            (float(abs(b.r_pu) + abs(b.x_pu)) or 10 * LEAST_IMPEDANCE_PU for b in branches), default=1
        )
        self._tolerance = max(TOLERANCE_MVA, _ROUNDOFF / max(stiffest, LEAST_IMPEDANCE_PU))
        self._no_load = no_load_voltages(branches, [tie.bus for tie in feeder.ties])
        self._solved_hour: int | None = None  # the hour whose solution pandapower holds
        self._admittances: dict[int, Admittance | None] = {}

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        with quietly():
            flows = self._solve(hour, *self._injections(values))
        return None if flows is None else self._state(flows, values)

    def screen(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        admittance = self._admittances.get(hour)
        flows = admittance.solve(*self._injections(values)) if admittance else None
        return self.solve(hour, values) if flows is None else self._state(flows, values)

    def flow_through(self, loading: Variable) -> Variable | None:
        flow = Kind.FLOW_MW.of(self._carriers.get(loading, ""))
        return flow if flow in self.quantities else None

    def _lay_out(self) -> Layout:
        feeder, network = self._feeder, self._network
        percents = [[100 / float(full) if full else 0.0 for full in r.currents_pu] for r in network.ratings]
        return Layout(
            [network.index(bus.number) for bus in feeder.buses],
            [network.index(der.bus) for der in feeder.ders],
            [network.index(tie.bus) for tie in feeder.ties],
            [network.branches.get(branch.name, ("", 0)) for branch in feeder.branches],
            [network.branches[rating.branch] for rating in network.ratings],
            np.reshape(percents, (-1, 2)).T,
        )

    def _own_limits(self) -> tuple[Limit, ...]:
        """A rating is a limit on loading here, and not the limit on MW that the linear model makes of it."""
        feeder, network = self._feeder, self._network
        branches = tuple(
            replace(b, limit_mw=network.limits_mw.get(b.name, b.limit_mw)) for b in feeder.branches
        )
        own = limits(replace(feeder, branches=branches, margins={}), feeder.hours[0])
        ends = {branch.name: f" ({branch.from_bus}-{branch.to_bus})" for branch in branches}
        loadings = (
            Limit(f"{loading.element}{ends.get(rating.branch, '')}", loading, True, rating.max_percent)
            for loading, rating in zip(self._carriers, network.ratings, strict=True)
        )
        return (*(each for each in own if each.kind in NETWORK_LIMITS), *loadings)

    def _injections(self, values: Mapping[str, float]) -> tuple[Phasors, Phasors]:
        """Each DER's MW + j Mvar, and each tie's voltage, with the first at angle 0."""
        powers = np.array([complex(values[mw], values[mvar]) for mw, mvar in self._ders], dtype=complex)
        angles = np.array([values.get(angle, 0.0) for angle in self._ties])
        return powers, self._magnitudes * np.exp(1j * (angles - angles[0]))

    def _solve(self, hour: int, ders: Phasors, ties: Phasors) -> Flows | None:
        """pandapower scales an sgen with its bus's voltage-dependent loads. A DER's is set to undo that."""
        net, written = self._net, ders
        for _ in range(_OPTIONS["max_iteration"]):
            if not self._converges(hour, written, ties):
                return None
            case = solved_case(net)
            if hour not in self._admittances:
                self._admittances = {hour: None}
                with suppress(RuntimeError):
                    self._admittances[hour] = Admittance(net, case, self._layout, written) if case else None
            if case:
                rows = bus_rows(net)[self._layout.ders]
                before, written = written, VoltageDependence(case, rows).scale(ders, case["V"][rows], -1)
                if not np.allclose(before, written, rtol=0, atol=TOLERANCE_MVA):
                    continue
            flows = self._results()
            return flows if np.isfinite(flows.voltages).all() else None
        return None

    def _converges(self, hour: int, ders: Phasors, ties: Phasors) -> bool:
        import pandapower

        net, warm = self._net, hour == self._solved_hour
        if not warm:
            for (table, column), cells in self._network.hourly.get(hour, {}).items():
                net[table].loc[self._network.net[table].index, column] = cells
        _write_last(net.sgen, "p_mw", ders.real)
        _write_last(net.sgen, "q_mvar", ders.imag)
        _write_last(net.ext_grid, "va_degree", np.angle(ties, deg=True))
        self._solved_hour = None
        for start in self._starts(ties, warm=warm):
            with suppress(pandapower.LoadflowNotConverged, ArithmeticError):
                pandapower.runpp(net, **_OPTIONS, tolerance_mva=self._tolerance, **start)
                self._solved_hour = hour
                return True
        return False

    def _starts(self, ties: Phasors, *, warm: bool) -> Iterator[dict[str, object]]:
        if warm:
            yield {"recycle": _RECYCLE}
        known = {self._network.index(bus): weights @ ties for bus, weights in self._no_load.items()}
        voltages = np.array([known.get(bus, 1.0) for bus in self._net.bus.index])
        yield {"init_vm_pu": np.abs(voltages), "init_va_degree": np.angle(voltages, deg=True)}
        yield {"init": "dc"}

    def _results(self) -> Flows:
        layout, net = self._layout, self._net
        buses = [("bus", index) for index in layout.buses]
        sizes, degrees = (_read(net, buses, {"bus": column}) for column in ("vm_pu", "va_degree"))
        inflows = [
            _read(net, layout.branches, {t: f"p_{ends[k]}_mw" for t, ends in _ENDS.items()}) for k in (0, 1)
        ]
        mw, mvar = (net.res_ext_grid[column].to_numpy()[-len(layout.ties) :] for column in ("p_mw", "q_mvar"))
        rated = [(rating.table, rating.index) for rating in self._network.ratings]
        loadings = _read(net, rated, dict.fromkeys(_ENDS, "loading_percent"))
        voltages = np.asarray(sizes * np.exp(1j * np.radians(degrees)), dtype=complex)
        return Flows(voltages, np.array(inflows), mw + 1j * mvar, loadings)

    def _state(self, flows: Flows, values: Mapping[str, float]) -> Vector:
        sent, returned = flows.inflows_mw
        heavier = np.where(np.abs(sent) >= np.abs(returned), sent, -returned)
        angles = np.angle(flows.voltages) + values.get(self._ties[0], 0.0)
        parts = np.abs(flows.voltages), angles, heavier, flows.ties.real, flows.ties.imag, flows.loadings
        return np.concatenate(parts)


def _series_branches(study: Study) -> Sequence[Branch]:
    """The circuit's, which has the open-ended ones too."""
    if study.circuit is None or study.network is None:
        return study.feeder.branches
    return [
        Branch(b.name, b.start.bus, b.end.bus, b.r_pu, b.x_pu, None, b.ratio, b.shift_rad)
        for b in study.circuit.branches
    ]


def _write_last(table: Any, column: str, values: Vector) -> None:
    """Set a column in the table's last rows, where the power flow's own elements stand."""
    table[column] = np.concatenate([table[column].to_numpy(dtype=float)[: len(table) - len(values)], values])


def _read(net: Any, places: Sequence[tuple[str, int]], columns: Mapping[str, str]) -> Vector:
    """Each element's result, from the column that its table has in `columns`; NaN if there is none."""
    found = {}
    for table in {table for table, _ in places} & columns.keys():
        results = net[f"res_{table}"]
        if columns[table] in results:
            found[table] = dict(zip(results.index.tolist(), results[columns[table]].tolist(), strict=True))
    return np.array([found.get(table, {}).get(index, np.nan) for table, index in places], dtype=float)
