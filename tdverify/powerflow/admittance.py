"""The AC equations of a solved pandapower network, solved again for other injections.

A Z-bus fixed-point iteration with one factorisation for the whole hour. It only screens samples:
pandapower itself solves those that set a record.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tdverify.powerflow.element_map import BranchTable, ElementMap, Flows, Injections, Phasors

_MAX_ITERATIONS = 60
_TOLERANCE_PU = 1e-12


class Admittance:
    @classmethod
    def of(cls, net: Any, elements: ElementMap, injections: Injections) -> Self | None:
        """From `net`, just solved at `injections`. None unless all but the ties inject constant power."""
        try:
            matrices = net._ppc["internal"]
            plain = not len(matrices["pv"]) and not net._options["voltage_depend_loads"]
            if plain and len(matrices["ref"]) == len(elements.feeder.ties):
                return cls(net, elements, injections)
        except (KeyError, RuntimeError):  # pandapower skips its matrices when every bus is a slack
            pass
        return None

    def __init__(self, net: Any, elements: ElementMap, injections: Injections) -> None:
        from scipy.sparse.linalg import splu

        feeder, matrices, lookup = elements.feeder, net._ppc["internal"], net._pd2ppc_lookups["bus"]
        self._elements, self._base_mva = elements, matrices["baseMVA"]
        self._buses = lookup[[bus.number for bus in feeder.buses]]
        self._ders = lookup[[der.bus for der in feeder.ders]]
        self._ties = lookup[[tie.bus for tie in feeder.ties]]
        self._inner = matrices["pq"]
        admittance = matrices["Ybus"].tocsr()
        self._factors = splu(admittance[self._inner][:, self._inner].tocsc())
        self._from_ties = self._factors.solve(-admittance[self._inner][:, self._ties].toarray())
        self._tie_rows = admittance[self._ties]
        demand = matrices["bus"][:, 2] + 1j * matrices["bus"][:, 3]  # MATPOWER's PD and QD
        self._fixed = -demand / self._base_mva - self._injected(injections, len(demand))
        ends = matrices["branch"][:, :2].real.astype(int).T
        self._branch_ends = list(zip(ends, (matrices["Yf"], matrices["Yt"]), strict=True))
        self._rows = [_matrix_rows(net, table) for table in elements.tables]

    def solve(self, injections: Injections) -> Flows | None:
        """None if the iteration does not settle."""
        power = self._fixed + self._injected(injections, len(self._fixed))
        inner = no_load = self._from_ties @ injections.ties
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                previous, inner = inner, no_load + self._factors.solve(np.conj(power[self._inner] / inner))
                if np.abs(inner - previous).max() < _TOLERANCE_PU:
                    voltages = np.empty_like(power)
                    voltages[self._inner], voltages[self._ties] = inner, injections.ties
                    return self._flows(voltages, power)
        return None

    def _injected(self, injections: Injections, size: int) -> Phasors:
        power = np.zeros(size, dtype=complex)
        np.add.at(power, self._ders, injections.ders / self._base_mva)
        return power

    def _flows(self, voltages: Phasors, power: Phasors) -> Flows:
        into = [(voltages[end] * np.conj(rows @ voltages)).real for end, rows in self._branch_ends]
        inflows = np.hstack([into, [[np.nan], [np.nan]]]) * self._base_mva  # row -1: not in the matrices
        ties = voltages[self._ties] * np.conj(self._tie_rows @ voltages) - power[self._ties]
        by_table = [inflows[:, rows] for rows in self._rows]
        return self._elements.flows(voltages[self._buses], by_table, ties * self._base_mva)


def _matrix_rows(net: Any, table: BranchTable) -> NDArray[np.intp]:
    """Each branch's row in pandapower's branch matrices, or -1 if it has none."""
    if table.name not in net._pd2ppc_lookups["branch"]:
        return np.full(len(table.indices), -1)
    listed = net[table.name].index
    if table.name == "switch":
        listed = listed[net._impedance_bb_switches]
    positions = listed.get_indexer(table.indices)
    rows = net._pd2ppc_lookups["branch"][table.name][0] + positions
    in_service = net._ppc["internal"]["branch_is"]
    return np.where((positions >= 0) & in_service[rows], np.cumsum(in_service)[rows] - 1, -1)
