"""The AC equations of a solved pandapower network, solved again for other injections.

A Z-bus fixed-point iteration with one factorisation for the whole hour. It only screens samples:
pandapower itself solves those that set a record.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tdverify.feeder import Feeder
from tdverify.files.networks.internals import branch_rows, bus_rows, solved_case
from tdverify.polyhedra.float_lp import Vector

Phasors: TypeAlias = NDArray[np.complex128]
Places: TypeAlias = Sequence[tuple[str, int]]  # each branch's table and index

_MAX_ITERATIONS = 60
_TOLERANCE_PU = 1e-12


class Flows(NamedTuple):
    """A solved power flow, in the feeder's order."""

    voltages: Phasors
    inflows_mw: Vector  # into the branches' from ends, and into their to ends
    ties: Phasors  # MW + j Mvar into the feeder


class Admittance:
    @classmethod
    def of(cls, net: Any, feeder: Feeder, places: Places, ders: Phasors) -> Self | None:
        """From `net`, just solved with these DERs' powers. None if the iteration does not apply."""
        matrices = solved_case(net)
        if matrices and len(matrices["ref"]) == len(feeder.ties):
            with suppress(RuntimeError):  # a singular matrix
                return cls(net, matrices, feeder, places, ders)
        return None

    def __init__(self, net: Any, matrices: Any, feeder: Feeder, places: Places, ders: Phasors) -> None:
        from scipy.sparse.linalg import splu

        lookup, self._base_mva = bus_rows(net), matrices["baseMVA"]
        self._buses = lookup[[bus.number for bus in feeder.buses]]
        self._ders = lookup[[der.bus for der in feeder.ders]]
        self._ties = lookup[[tie.bus for tie in feeder.ties]]
        self._inner = matrices["pq"]
        admittance = matrices["Ybus"].tocsr()
        self._factors = splu(admittance[self._inner][:, self._inner].tocsc())
        self._from_ties = self._factors.solve(-admittance[self._inner][:, self._ties].toarray())
        self._tie_rows = admittance[self._ties]
        demand = matrices["bus"][:, 2] + 1j * matrices["bus"][:, 3]  # MATPOWER's PD and QD
        self._fixed = -demand / self._base_mva - self._injected(ders, len(demand))
        ends = matrices["branch"][:, :2].real.astype(int).T
        self._branch_ends = list(zip(ends, (matrices["Yf"], matrices["Yt"]), strict=True))
        rows = {place: row for row, place in enumerate(branch_rows(net))}
        self._rows = [rows.get(place, -1) for place in places]

    def solve(self, ders: Phasors, ties: Phasors) -> Flows | None:
        """None if the iteration does not settle."""
        power = self._fixed + self._injected(ders, len(self._fixed))
        inner = no_load = self._from_ties @ ties
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                previous, inner = inner, no_load + self._factors.solve(np.conj(power[self._inner] / inner))
                if np.abs(inner - previous).max() < _TOLERANCE_PU:
                    voltages = np.empty_like(power)
                    voltages[self._inner], voltages[self._ties] = inner, ties
                    return self._flows(voltages, power)
        return None

    def _injected(self, ders: Phasors, size: int) -> Phasors:
        power = np.zeros(size, dtype=complex)
        np.add.at(power, self._ders, ders / self._base_mva)
        return power

    def _flows(self, voltages: Phasors, power: Phasors) -> Flows:
        into = [(voltages[end] * np.conj(rows @ voltages)).real for end, rows in self._branch_ends]
        inflows = np.hstack([into, [[np.nan], [np.nan]]]) * self._base_mva  # row -1: not in the matrices
        ties = voltages[self._ties] * np.conj(self._tie_rows @ voltages) - power[self._ties]
        return Flows(voltages[self._buses], inflows[:, self._rows], ties * self._base_mva)
