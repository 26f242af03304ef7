"""The AC equations of a solved pandapower network, solved again for other injections.

A Z-bus fixed-point iteration with one factorisation for the whole hour. It only screens samples:
pandapower itself solves those that set a record.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tdverify.files.networks.internals import branch_rows, bus_rows, load_shares
from tdverify.polyhedra.float_lp import Vector

Phasors: TypeAlias = NDArray[np.complex128]

_MAX_ITERATIONS = 60
_TOLERANCE_PU = 1e-12


class Layout(NamedTuple):
    """Where a feeder stands in a pandapower network on a base of 1 MVA: bus indices, and tables' rows."""

    buses: list[int]
    ders: list[int]
    ties: list[int]
    branches: Sequence[tuple[str, int]]
    rated: Sequence[tuple[str, int]]  # the branch that carries each rating's current
    percent_per_pu: Vector  # of each rating, at that branch's from end and at its to end


class Flows(NamedTuple):
    """A solved power flow, in the order of a `Layout`."""

    voltages: Phasors
    inflows_mw: Vector  # into the branches' from ends, and into their to ends
    ties: Phasors  # MW + j Mvar into the feeder
    loadings: Vector


class VoltageDependence:
    """How pandapower scales the power of some buses, given as rows of its matrices, with their voltage."""

    def __init__(self, case: Any, rows: Any) -> None:
        free = np.isin(rows, case["pq"])  # it never scales a slack bus
        self._current, self._impedance = (shares[rows] * free for shares in load_shares(case))
        self.matters = bool(self._current.any() or self._impedance.any())

    def scale(self, power: Phasors, voltages: Phasors, exponent: int = 1) -> Phasors:
        """What is drawn at these voltages, of `power` at 1 p.u. An exponent of -1 undoes that."""
        if not self.matters:
            return power
        size = np.abs(voltages)
        factor = 1 + 1j + self._current * (size - 1) + self._impedance * (size**2 - 1)
        return np.asarray(power.real * factor.real**exponent + 1j * power.imag * factor.imag**exponent)


class Admittance:
    def __init__(self, net: Any, case: Any, layout: Layout, written: Phasors) -> None:
        """From `net` and its matrices, just solved with the DERs' sgens at `written`.

        Raises RuntimeError if the matrix is singular.
        """
        from scipy.sparse import vstack
        from scipy.sparse.linalg import splu

        self._buses, self._ders, self._ties = (bus_rows(net)[each] for each in layout[:3])
        self._inner = case["pq"]
        admittance = case["Ybus"].tocsr()
        self._factors = splu(admittance[self._inner][:, self._inner].tocsc())
        self._from_ties = self._factors.solve(-admittance[self._inner][:, self._ties].toarray())
        self._size = admittance.shape[0]
        self._demand = case["bus"][:, 2] + 1j * case["bus"][:, 3] + self._by_bus(written)  # PD and QD
        self._dependence = VoltageDependence(case, self._inner)
        self._currents = vstack([case["Yf"], case["Yt"], admittance[self._ties]], format="csr")
        self._ends = case["branch"][:, :2].real.astype(int).T
        rows = {place: row for row, place in enumerate(branch_rows(net))}
        self._branches, self._rated = (
            [rows.get(p, -1) for p in each] for each in (layout.branches, layout.rated)
        )
        self._percent_per_pu = layout.percent_per_pu

    def solve(self, ders: Phasors, ties: Phasors) -> Flows | None:
        """None if the iteration does not settle."""
        injected = self._by_bus(ders)
        supply, demand = injected[self._inner], self._demand[self._inner]
        inner = no_load = self._from_ties @ ties
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                power = supply - self._dependence.scale(demand, inner)
                previous, inner = inner, no_load + self._factors.solve(np.conj(power / inner))
                if np.abs(inner - previous).max() < _TOLERANCE_PU:
                    voltages = np.empty_like(injected)
                    voltages[self._inner], voltages[self._ties] = inner, ties
                    return self._flows(voltages, (injected - self._demand)[self._ties])
        return None

    def _by_bus(self, ders: Phasors) -> Phasors:
        power = np.zeros(self._size, dtype=complex)
        np.add.at(power, self._ders, ders)
        return power

    def _flows(self, voltages: Phasors, at_ties: Phasors) -> Flows:
        currents, count = self._currents @ voltages, self._ends.size
        ends = currents[:count].reshape(2, -1)
        inflows, sizes = np.full((2, 2, count // 2 + 1), np.nan)  # row -1: not in the matrices
        inflows[:, :-1], sizes[:, :-1] = (voltages[self._ends] * np.conj(ends)).real, np.abs(ends)
        ties = voltages[self._ties] * np.conj(currents[count:]) - at_ties
        loadings = (sizes[:, self._rated] * self._percent_per_pu).max(axis=0)
        return Flows(voltages[self._buses], inflows[:, self._branches], ties, loadings)
