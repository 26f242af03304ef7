"""The AC state at a dispatch: the solution of the equations that the proof is about."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from tdverify.grid.variables import Kind, Variable, typed
from tdverify.model.ac.equations import FloatEquations
from tdverify.proof.ac_checker import Equations


class _Layout(NamedTuple):
    system: FloatEquations
    names: list[Variable]
    parts: Any  # every v, then each branch's s, c, MW and Mvar, then the ties' and holders' power
    shifts: Any
    tree: Any  # the branches of a spanning forest
    angles: Any  # factors that give every angle from the drops along the forest and at its roots


@dataclass(frozen=True)
class AcState:
    """Call it with the model's values. It gives every voltage, angle, flow, exchange and holder's Mvar.

    It gives nothing where the power flow does not settle.
    """

    circuit: Mapping[str, Any]
    hour: int

    def __reduce__(self) -> tuple[type, tuple[Mapping[str, Any], int]]:
        return type(self), (self.circuit, self.hour)

    def __call__(self, values: Mapping[str, float]) -> dict[str, float]:
        system, names, parts, shifts, tree, angles = self._layout
        given = dict(values)
        for tie in self.circuit["ties"]:
            own, first = (f"theta_{bus}" for bus in (tie["bus"], system.exact.references[tie["bus"]]))
            given[own] = values.get(own, 0.0) - values.get(first, 0.0)
        solutions, settled = system.solve(np.array([[given[name] for name in system.exact.dispatch]]), 1e-10)
        if not settled[0]:
            return {}
        buses, count = len(self.circuit["buses"]), len(shifts)
        squares, s, c, powers = np.split(parts @ solutions[0], np.cumsum([buses, count, count]))
        roots = [values.get(f"theta_{bus}", 0.0) for bus in dict.fromkeys(system.exact.references.values())]
        theta = angles.solve(np.r_[(shifts + np.arctan2(s, c))[tree], roots])
        return dict(zip(names, np.r_[np.sqrt(squares), theta, powers].tolist(), strict=True))

    @cached_property
    def _layout(self) -> _Layout:
        exact = Equations(self.circuit, self.hour)
        system, buses, branches = FloatEquations(exact), list(self.circuit["buses"]), self.circuit["branches"]
        powers, one = [name for name in exact.states if name[:3] in ("pb ", "qb ", "qg ")], Fraction(1)
        parts = system.matrix(
            [
                *({f"v {bus}": one} for bus in buses),
                *(exact.drops[each["name"]][side] for side in (0, 1) for each in branches),
                *(exact.powers[f"start {each['name']}"][side] for side in (0, 1) for each in branches),
                *({state: one} for state in powers),
            ]
        )
        names = [
            *(kind.of(bus) for kind in (Kind.VOLTAGE, Kind.ANGLE) for bus in buses),
            *(kind.of(each["name"]) for kind in (Kind.FLOW_MW, Kind.FLOW_MVAR) for each in branches),
            *(typed(state.replace(" ", "_", 1)) for state in powers),
        ]
        place = {bus: index for index, bus in enumerate(buses)}
        ends = [(place[each["start"]["bus"]], place[each["end"]["bus"]]) for each in branches]
        tree = _spanning_forest(ends, len(buses))
        incidence = sparse.lil_array((len(buses), len(buses)))
        for row, branch in enumerate(tree):
            incidence[row, ends[branch][0]], incidence[row, ends[branch][1]] = 1, -1
        for row, bus in enumerate(dict.fromkeys(exact.references.values()), start=len(tree)):
            incidence[row, place[bus]] = 1
        shifts = np.array([float(Fraction(each["shift_rad"])) for each in branches])
        return _Layout(system, names, parts, shifts, tree, splu(incidence.tocsc()))


def _spanning_forest(ends: list[tuple[int, int]], count: int) -> list[int]:
    parents, tree = list(range(count)), []

    def root(bus: int) -> int:
        while parents[bus] != bus:
            parents[bus] = parents[parents[bus]]
            bus = parents[bus]
        return bus

    for branch, (one, other) in enumerate(ends):
        if root(one) != root(other):
            parents[root(one)] = root(other)
            tree.append(branch)
    return tree
