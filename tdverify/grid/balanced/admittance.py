"""The AC equations of a solved pandapower network, solved again for other injections.

A Z-bus fixed-point iteration with one factorisation for the whole hour. It only screens samples:
pandapower itself solves those that set a record.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tdverify.geometry.integers import Indices
from tdverify.geometry.lp.floats import Vector
from tdverify.grid.balanced.internals import branch_rows, bus_rows, load_shares
from tdverify.grid.balanced.transposed import Linearised

Phasors: TypeAlias = NDArray[np.complex128]

_MAX_ITERATIONS = 60
_TOLERANCE_PU = 1e-12


class Layout(NamedTuple):
    """Where a feeder stands in a pandapower network on a base of 1 MVA: bus indices, and tables' rows."""

    buses: list[int]
    ders: list[int]
    ties: list[int]
    uncertain: list[int]  # the bus of each load and fixed generator that may be off
    branches: Sequence[tuple[str, int]]
    rated: Sequence[tuple[str, int]]  # the branch that carries each rating's current
    percent_per_pu: Vector  # of each rating, at that branch's from end and at its to end


class Given(NamedTuple):
    """What a power flow is solved for. Several stand as the rows of each array."""

    ders: Phasors  # MW + j Mvar
    ties: Phasors  # their voltages
    errors: Vector  # of the uncertain loads and fixed generators

    @staticmethod
    def of(each: Iterable["Given"]) -> "Given":
        return Given(*map(np.array, zip(*each, strict=True)))


class Flows(NamedTuple):
    """A solved power flow, in the order of a `Layout`. Several stand as the rows of each array."""

    voltages: Phasors
    sent_mw: Vector  # into the branches' from ends
    returned_mw: Vector  # into their to ends
    ties: Phasors  # MW + j Mvar into the feeder
    loadings: Vector

    def agree(self, other: "Flows") -> bool:
        pairs = zip(self, other, strict=True)
        return all(np.allclose(ours, theirs, rtol=1e-7, atol=1e-6, equal_nan=True) for ours, theirs in pairs)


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
    def __init__(self, net: Any, case: Any, layout: Layout, written: Given, swings: Phasors) -> None:
        """From `net` and its matrices, just solved with the DERs' sgens and the errors at `written`.

        `swings` are the forecast's in this hour.
        Raises RuntimeError if the matrix is singular.
        """
        from scipy.sparse import vstack

        self._bus_rows = bus_rows(net).copy()
        self._buses, self._ders, self._ties, self._uncertain = (self._bus_rows[each] for each in layout[:4])
        self._swings = swings
        self._inner = case["pq"]
        self._matrix = admittance = case["Ybus"].tocsr()
        self._factorise()
        self._size = admittance.shape[0]
        solved, drawn = Given.of([written]), case["bus"][:, 2] + 1j * case["bus"][:, 3]  # PD and QD
        self._demand = drawn + self._supply(solved)[0] - self._further(solved)[0]
        self._dependence = VoltageDependence(case, self._inner)
        self._currents = vstack([case["Yf"], case["Yt"], admittance[self._ties]], format="csr")
        self._ends = case["branch"][:, :2].real.astype(int).T
        self._rows = rows = {place: row for row, place in enumerate(branch_rows(net))}
        self._branches, self._rated = (
            [rows.get(p, -1) for p in each] for each in (layout.branches, layout.rated)
        )
        self._percent_per_pu = layout.percent_per_pu

    def moved(
        self, turns: Mapping[tuple[int, int], complex], shunts: Iterable[tuple[int, complex]]
    ) -> "Admittance | None":
        """With other taps and more shunts. None if the matrix is then singular.

        `turns` has the factor on a winding's voltage, by the transformer's index and 0 for hv or 1 for lv.
        `shunts` has buses' indices, each with the admittance to add.
        """
        from scipy.sparse import coo_array, vstack

        count = self._ends.shape[1]
        entries = [(self._bus_rows[bus], self._bus_rows[bus], more) for bus, more in shunts]
        currents = self._currents[: 2 * count]
        for (index, tapped), factor in turns.items():  # an ideal transformer at the tapped end
            row = self._rows["trafo", index]
            for end in (0, 1):
                first, last = currents.indptr[end * count + row : end * count + row + 2]
                for entry, column in enumerate(currents.indices[first:last], first):
                    before = currents.data[entry]
                    currents.data[entry] /= factor if column == self._ends[tapped, row] else 1
                    currents.data[entry] /= np.conj(factor) if end == tapped else 1
                    entries.append((self._ends[end, row], column, currents.data[entry] - before))
        if not entries:
            return self
        rows, columns, changes = zip(*entries, strict=True)
        other = copy.copy(self)
        other._matrix = (self._matrix + coo_array((changes, (rows, columns)), self._matrix.shape)).tocsr()
        other._currents = vstack([currents, other._matrix[self._ties]], format="csr")
        try:
            other._factorise()
        except RuntimeError:
            return None
        return other

    def voltages(self, given: Given) -> Phasors:
        """By row of pandapower's matrices, for each row of `given`; NaN if it does not settle."""
        supply = self._supply(given)[:, self._inner]
        demand = (self._demand + self._further(given))[:, self._inner]
        inner = no_load = given.ties @ self._from_ties.T
        with np.errstate(all="ignore"):
            for _ in range(_MAX_ITERATIONS):
                power = supply - self._dependence.scale(demand, inner)
                previous, inner = inner, no_load + self._factors.solve(np.conj(power / inner).T).T
                settled = np.abs(inner - previous).max(axis=1, initial=0) < _TOLERANCE_PU
                if settled.all():
                    break
        voltages = np.empty((len(inner), self._size), dtype=complex)
        voltages[:, self._inner], voltages[:, self._ties] = inner, given.ties
        voltages[~settled] = np.nan
        return voltages

    def flows(self, voltages: Phasors, given: Given) -> Flows:
        """All that follows from each row of `voltages`."""
        count = self._ends.size
        currents = (self._currents @ voltages.T).T
        ends = currents[:, :count].reshape(len(voltages), 2, -1)
        inflows, sizes = np.full((2, len(voltages), 2, count // 2 + 1), np.nan)  # row -1: not in the matrices
        inflows[..., :-1], sizes[..., :-1] = (voltages[:, self._ends] * np.conj(ends)).real, np.abs(ends)
        own = (self._supply(given) - self._demand - self._further(given))[:, self._ties]
        return Flows(
            voltages[:, self._buses],
            inflows[:, 0, self._branches],
            inflows[:, 1, self._branches],
            voltages[:, self._ties] * np.conj(currents[:, count:]) - own,
            (sizes[..., self._rated] * self._percent_per_pu).max(axis=1),
        )

    def current_angles(self, voltages: Phasors) -> Vector:
        """For each row of `voltages`, the angle of each rating's current, at the first row's heavier end."""
        currents = (
            (self._currents @ voltages.T)
            .T[:, : self._ends.size]
            .reshape(len(voltages), 2, -1)[..., self._rated]
        )
        ends = (np.abs(currents[0]) * self._percent_per_pu).argmax(axis=0)
        return np.asarray(np.angle(currents[:, ends, np.arange(len(ends))]))

    def few_slopes(self, voltages: Phasors, given: Given, places: Indices) -> Phasors | None:
        """By each DER's MW + j by its Mvar. None if a load depends on its voltage.

        `places` count the buses' voltages, the branches' MW, the ties' MW and their Mvar, and the loadings.
        """
        from scipy.sparse import vstack

        if self._dependence.matters:
            return None
        solved, flows = Linearised(self._matrix, voltages, self._inner), self.flows(voltages[None], given)
        count, branches, rated = (
            self._ends.shape[1],
            np.array(self._branches, int),
            np.array(self._rated, int),
        )
        returning = (np.abs(flows.sent_mw) < np.abs(flows.returned_mw))[0].astype(int)
        sizes = np.abs(self._currents @ voltages)[: 2 * count].reshape(2, -1)[:, rated] * self._percent_per_pu
        ends, ties, each = sizes.argmax(axis=0), self._currents[2 * count :], np.ones(len(self._ties))
        rows = [
            solved.of_sizes(solved.at(self._buses)),
            solved.of_powers(
                self._ends[returning, branches],
                self._currents[returning * count + branches],
                (1 - 2 * returning) * (branches >= 0),
            ),
            *(solved.of_powers(self._ties, ties, turn * each) for turn in (1, -1j)),
            solved.of_sizes(
                self._currents[ends * count + rated],
                self._percent_per_pu[ends, np.arange(len(ends))] * (rated >= 0),
            ),
        ]
        slopes = solved.by_power(vstack(rows, format="csr")[places])
        for index, tie in enumerate(places - len(self._buses) - len(branches)):
            if 0 <= tie < 2 * len(each):  # a DER at the tie itself
                slopes[index, self._ties[tie % len(each)]] = -1 if tie < len(each) else -1j
        return np.asarray(slopes[:, self._ders])

    def _factorise(self) -> None:
        from scipy.sparse.linalg import splu

        inner = self._matrix[self._inner]
        self._factors = splu(inner[:, self._inner].tocsc())
        self._from_ties = self._factors.solve(-inner[:, self._ties].toarray())

    def _supply(self, given: Given) -> Phasors:
        return self._by_bus(self._ders, given.ders)

    def _further(self, given: Given) -> Phasors:
        """The demand that the errors add."""
        return self._by_bus(self._uncertain, given.errors * self._swings)

    def _by_bus(self, rows: Any, powers: Phasors) -> Phasors:
        power = np.zeros((len(powers), self._size), dtype=complex)
        np.add.at(power.T, rows, powers.T)
        return power
