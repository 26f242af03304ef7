"""pandapower's Newton-Raphson on a copy of the user's network, with the DERs and ties added."""

import copy
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid import Feeder
from tdverify.grid.balanced.admittance import Admittance, Flows, Given, Layout, Phasors, VoltageDependence
from tdverify.grid.balanced.controllers import write_settings
from tdverify.grid.balanced.forecast import Forecast
from tdverify.grid.balanced.internals import RECYCLE, bus_rows, solved_case, voltages_from
from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.grid.balanced.start import LEAST_IMPEDANCE_PU, no_load_voltages

TOLERANCE_MVA = 1e-8
NEAR_RATING = 0.9  # from this share of its limit on, a loading is read from pandapower's own tables

_OPTIONS = {"numba": False, "calculate_voltage_angles": True, "max_iteration": 50}
_ENDS = {"line": ("from", "to"), "impedance": ("from", "to"), "switch": ("from", "to"), "trafo": ("hv", "lv")}
_ROUNDOFF = 5e-15  # in a bus's balance, for each p.u. of the largest admittance


class Newton:
    """`admittances` holds the matrices of the hour solved last, or None where they cannot be used."""

    def __init__(self, feeder: Feeder, network: BalancedNetwork) -> None:
        import pandapower

        self._feeder, self._network = feeder, network
        self.forecast = Forecast(feeder, network)
        self._net = net = copy.deepcopy(network.net)
        net.sn_mva = 1.0  # pandapower's tolerance is in p.u.
        self._layout = layout = self._lay_out()
        if layout.ders:  # create_sgens raises if the user has a column of flags, so one row is repeated
            first = pandapower.create_sgen(net, layout.ders[0], 0.0)
            net.sgen = net.sgen.loc[[*net.sgen.index, *[first] * (len(layout.ders) - 1)]]
            net.sgen.index = [*net.sgen.index[: -len(layout.ders)], *range(first, first + len(layout.ders))]
            net.sgen.loc[net.sgen.index >= first, "bus"] = np.array(layout.ders, dtype=net.sgen.bus.dtype)
        for bus, tie in zip(layout.ties, feeder.ties, strict=True):
            pandapower.create_ext_grid(net, bus, float(tie.v_pu))
        ideal = sum(not (branch.r_pu or branch.x_pu) for branch in feeder.branches)
        if len(feeder.ties) >= max(2, len(feeder.buses) - ideal):
            # If every bus is a slack, pandapower takes all angles as 0. An idle stub makes it solve.
            stub = pandapower.create_bus(net, net.bus.vn_kv[layout.ties[0]])
            pandapower.create_impedance(net, layout.ties[0], stub, 0.01, 0.01, 1.0)
        branches = network.equations.branches  # with the open-ended ones
        stiffest = min(
            (float(abs(b.r_pu) + abs(b.x_pu)) or 10 * LEAST_IMPEDANCE_PU for b in branches), default=1
        )
        self._tolerance = max(TOLERANCE_MVA, _ROUNDOFF / max(stiffest, LEAST_IMPEDANCE_PU))
        self._no_load = no_load_voltages(branches, [tie.bus for tie in feeder.ties])
        self._near = NEAR_RATING * np.array([float(rating.max_percent) for rating in network.ratings])
        self._solved_hour: int | None = None  # the hour whose solution pandapower holds
        self.admittances: dict[int, Admittance | None] = {}

    def solve(self, hour: int, given: Given) -> Flows | None:
        """None without convergence."""
        return self._solve_quickly(hour, given) or self._solve(hour, given)

    def place(self, settings: Sequence[float], ties_pu: Vector) -> None:
        """From now on, with each controller's tap or step at its setting, and the ties at these voltages."""
        controllers = self._network.controllers
        write_settings(self._net, controllers, settings)
        _write_last(self._net.ext_grid, "vm_pu", ties_pu)
        ratios = {
            f"trafo{each.index}": Fraction(abs(each.turns(setting))) ** (1 if each.tap_side == "hv" else -1)
            for each, setting in zip(controllers, settings, strict=True)
            if each.table == "trafo"
        }
        branches = self._network.equations.branches
        tapped = (replace(b, ratio=b.ratio * ratios[b.name]) if b.name in ratios else b for b in branches)
        self._no_load = no_load_voltages(tapped, [tie.bus for tie in self._feeder.ties])
        self._solved_hour, self.admittances = None, {}

    def _lay_out(self) -> Layout:
        feeder, network = self._feeder, self._network
        percents = [[100 / float(full) if full else 0.0 for full in r.currents_pu] for r in network.ratings]
        return Layout(
            [network.index(bus.number) for bus in feeder.buses],
            [network.index(der.bus) for der in feeder.ders],
            [network.index(tie.bus) for tie in feeder.ties],
            self.forecast.buses,
            [network.branches.get(branch.name, ("", 0)) for branch in feeder.branches],
            [network.branches[rating.branch] for rating in network.ratings],
            np.reshape(percents, (-1, 2)).T,
        )

    def _solve_quickly(self, hour: int, given: Given) -> Flows | None:
        """pandapower starts from the screened voltages, and leaves them if they miss its equations."""
        admittance = self.admittances.get(hour) if hour == self._solved_hour else None
        if admittance is None:
            return None
        start = admittance.voltages(rows := Given.of([given]))
        if np.isnan(start).any() or np.any(admittance.flows(start, rows).loadings > self._near):
            return None
        written = self._unscaled(given.ders, start[0])
        self._write(hour, given._replace(ders=written))
        voltages = voltages_from(self._net, start[0])
        if voltages is None or not _is_close(written, self._unscaled(given.ders, voltages)):
            return None
        return Flows(*(each[0] for each in admittance.flows(voltages[None], rows)))

    def _solve(self, hour: int, given: Given) -> Flows | None:
        """By pandapower alone, with its result tables."""
        written = ders = given.ders
        for _ in range(_OPTIONS["max_iteration"]):
            if not self._converges(hour, given._replace(ders=written)):
                return None
            case = solved_case(self._net)
            before, written = written, self._unscaled(ders, case["V"]) if case else ders
            if _is_close(before, written):
                flows = self._results()
                if hour not in self.admittances:
                    self.admittances = {hour: self._screening(hour, given, before, flows)}
                return flows if np.isfinite(flows.voltages).all() else None
        return None

    def _screening(self, hour: int, given: Given, written: Phasors, tables: Flows) -> Admittance | None:
        """The solved case's equations, if they give what pandapower's tables do."""
        if not (case := solved_case(self._net)):
            return None
        swings = self.forecast.swings(hour)
        try:
            admittance = Admittance(self._net, case, self._layout, given._replace(ders=written), swings)
        except RuntimeError:
            return None
        return admittance if admittance.flows(case["V"][None], Given.of([given])).agree(tables) else None

    def _unscaled(self, ders: Phasors, voltages: Phasors) -> Phasors:
        """pandapower scales an sgen with its bus's voltage-dependent loads. These powers undo that."""
        rows = bus_rows(self._net)[self._layout.ders]
        return VoltageDependence(solved_case(self._net), rows).scale(ders, voltages[rows], -1)

    def _converges(self, hour: int, given: Given) -> bool:
        import pandapower

        net, warm = self._net, hour == self._solved_hour
        if not warm:
            for (table, column), cells in self._network.hourly.get(hour, {}).items():
                net[table].loc[self._network.net[table].index, column] = cells
        self._write(hour, given)
        self._solved_hour = None
        for start in self._starts(given.ties, warm=warm):
            with suppress(pandapower.LoadflowNotConverged, ArithmeticError):
                pandapower.runpp(net, **_OPTIONS, tolerance_mva=self._tolerance, **start)
                self._solved_hour = hour
                return True
        return False

    def _write(self, hour: int, given: Given) -> None:
        ders, ties, errors = given
        for table, column, cells in self.forecast.columns(hour, errors):
            added = self._net[table][column].to_numpy(dtype=float)[len(cells) :]
            self._net[table][column] = np.concatenate([cells, added])
        if self._feeder.uncertainty:
            _write_last(self._net.ext_grid, "vm_pu", np.abs(ties))
        _write_last(self._net.sgen, "p_mw", ders.real)
        _write_last(self._net.sgen, "q_mvar", ders.imag)
        _write_last(self._net.ext_grid, "va_degree", np.angle(ties, deg=True))

    def _starts(self, ties: Phasors, *, warm: bool) -> Iterator[dict[str, object]]:
        if warm:
            yield {"recycle": RECYCLE}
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
        return Flows(voltages, inflows[0], inflows[1], mw + 1j * mvar, loadings)


def _is_close(one: Phasors, other: Phasors) -> bool:
    return bool(np.allclose(one, other, rtol=0, atol=TOLERANCE_MVA))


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
