"""AC optimal power flow on a study's circuit, by SciPy's SLSQP. Its optima are local, and no proof.

It solves no power flow of its own: `FloatEquations` gives it each state and its slopes. Where the forecast
may be off, each limit keeps a margin for its own worst errors, which is taken again until it settles.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from tdverify.geometry.integers import Floats
from tdverify.grid import Hour, Study
from tdverify.grid.limits import der_limits
from tdverify.grid.variables import Kind, of_kind
from tdverify.model.ac.conditions import conditions
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.formulation import der_ranges
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.ac.worst_errors import worst_values
from tdverify.model.capacity.measure import Values
from tdverify.proof.ac_checker import Equations

NEAR = 0.25  # of a limit's size: a limit this close at the start is watched
FEASIBLE = 1e-5  # of a limit's size
ANGLE_SCALE_RAD = 0.1


class OptimalFlow:
    """One hour. Statuses may take any value from 0 to 1, as they may in a region."""

    def __init__(self, study: Study, hour: Hour) -> None:
        exact = Equations(stored_circuit(study, [hour.number]), hour.number)
        self._system = system = FloatEquations(exact)
        self._linear = conditions(system, {})
        rows = [limit.row for limit in der_limits(study.feeder, hour) if limit.switch or limit.estimate]
        statuses = of_kind({name for row in rows for name in row.coefficients}, Kind.STATUS)
        self._names = [*exact.dispatch, *sorted(statuses)]
        rows = [row for row in rows if row.coefficients.keys() <= set(self._names)]
        terms = [float(row.coefficients.get(name, 0)) for row in rows for name in self._names]
        self._own = np.reshape(terms, (len(rows), len(self._names)))
        self._own_bounds = np.array([float(row.rhs) for row in rows])
        ranges: dict[str, Any] = {
            **der_ranges(study.feeder, hour),
            **{str(name): (0, 1) for name in statuses},
        }
        widest = 2 * float(study.feeder.angle_limit_rad or np.pi)
        ends = [ranges.get(name, (-widest, widest)) for name in self._names]
        self._low, self._high = np.array(ends, dtype=float).reshape(-1, 2).T
        self._free = np.flatnonzero(self._high > self._low)
        self._scales = np.where(
            [name in ranges for name in self._names], self._high - self._low, ANGLE_SCALE_RAD
        )
        self.unsettled = 0  # searches that stopped short of an optimum

    def at(self, values: Values) -> Values | None:
        """The model's values with each tie's MW as AC has it, or None if a limit breaks there."""
        point = self._point(values)
        solution = self._solve(point)
        beyond = self._own @ point - self._own_bounds
        kept = max(self._worst(solution).max(initial=0), beyond.max(initial=0)) <= FEASIBLE
        return self._values(point, solution) if kept else None

    def maximise(self, weights: Values, starts: Sequence[Values]) -> Values | None:
        """The best dispatch that keeps every limit, among those reached from these starts."""
        found = [each for start in starts for each in (self.at(start), self._climb(weights, start)) if each]
        return max(found, key=lambda each: sum(w * each[name] for name, w in weights.items()), default=None)

    def _climb(self, weights: Values, start: Values) -> Values | None:
        system, point = self._system, self._point(start)
        objective = np.zeros(len(system.names))
        for name, weight in weights.items():
            objective[system.column[name if name in system.column else name.replace("_", " ", 1)]] = weight
        excess, found = self._worst(solution := self._solve(point)), None
        watched, margins = excess > -NEAR, excess - self._excess(solution)
        for _ in range(10 if system.exact.errors else 5):
            moved, settled = self._minimise(-objective, point, np.flatnonzero(watched), margins[watched])
            plain = self._excess(solution := self._solve(moved))
            excess, expected = self._worst(solution), plain + margins
            if excess.max(initial=0) <= FEASIBLE:
                found = self._values(moved, solution)
                if (expected - excess)[expected > -FEASIBLE].max(initial=0) <= 10 * FEASIBLE:
                    self.unsettled += not settled
                    return found
            if expected.max(initial=0) <= FEASIBLE:  # only the margins were off
                point, margins = moved, excess - plain
            watched |= excess > -NEAR
        self.unsettled += 1
        return found

    def _minimise(
        self, objective: Floats, start: Floats, watched: np.ndarray, margins: Floats
    ) -> tuple[Floats, bool]:
        system, free, scales = self._system, self._free, self._scales[self._free]
        held: dict[str, Any] = {"steps": None, "solution": None}

        def point(steps: Floats) -> Floats:
            moved = start.copy()
            moved[free] += steps * scales
            return moved

        def solution(steps: Floats) -> Floats:
            if not np.array_equal(steps, held["steps"]):
                held.update(
                    steps=steps.copy(), solution=self._solve(point(steps), held["solution"]), slopes=None
                )
            return np.asarray(held["solution"])

        def slopes(steps: Floats) -> Floats:
            state = solution(steps)[: system.states]
            if held["slopes"] is None:
                rows = np.zeros((len(system.names), len(start)))
                rows[:, : system.width] = system.tangent(state, 1e-4)[:, :-1]
                held["slopes"] = rows[:, free] * scales
            return np.asarray(held["slopes"])

        own = self._own
        limits = {
            "type": "ineq",
            "fun": lambda steps: (
                -np.r_[
                    self._excess(solution(steps))[watched] + margins, own @ point(steps) - self._own_bounds
                ]
            ),
            "jac": lambda steps: (
                -np.r_[self._gradients(solution(steps), slopes(steps))[watched], own[:, free] * scales]
            ),
        }
        if not free.size:
            return start, True
        origin = np.zeros(free.size)
        size = np.abs(objective @ slopes(origin)).max() / 3 or 1.0
        found = minimize(
            lambda steps: objective @ solution(steps) / size,
            origin,
            jac=lambda steps: objective @ slopes(steps) / size,
            method="SLSQP",
            bounds=np.column_stack([(end - start)[free] / scales for end in (self._low, self._high)]),
            constraints=[limits] if watched.size or own.size else [],
            options={"ftol": 1e-5, "maxiter": 100},
        )
        return point(found.x), bool(found.success)

    def _point(self, values: Values) -> Floats:
        point = np.array([values[name] for name in self._names])
        for bus, first in self._system.exact.references.items():
            if (own := f"theta_{bus}") in self._names:
                point[self._names.index(own)] -= values[f"theta_{first}"]
        return np.asarray(point.clip(self._low, self._high))

    def _values(self, point: Floats, solution: Floats) -> Values:
        states = zip(self._system.exact.states, solution.tolist(), strict=False)
        ties = {state.replace(" ", "_", 1): value for state, value in states if state[:3] == "pb "}
        angles = {f"theta_{first}": 0.0 for first in self._system.exact.references.values()}
        return dict(zip(self._names, point.tolist(), strict=True)) | ties | angles

    def _solve(self, point: Floats, near: Floats | None = None) -> Floats:
        """Where AC has no solution, every voltage is taken as collapsed, which breaks its limit."""
        solutions, settled = self._system.solve(point[None, : self._system.width], 1e-9, near)
        if not settled[0]:
            solutions[0, : self._system.states] = self._system.flat / 4
        return np.asarray(solutions[0])

    def _excess(self, solution: Floats) -> Floats:
        mw, mvar, most = (self._system.terminals @ solution).reshape(-1, 3).T
        return np.hstack([self._linear.matrix @ solution / self._linear.sizes, np.hypot(mw, mvar) / most - 1])

    def _worst(self, solution: Floats) -> Floats:
        """As `_excess`, with each limit at its own worst errors."""
        linear, (mw, mvar, most) = worst_values(self._system, self._linear.matrix, solution)
        return np.hstack([linear / self._linear.sizes, np.hypot(mw, mvar) / most - 1])

    def _gradients(self, solution: Floats, slopes: Floats) -> Floats:
        mw, mvar, most = (self._system.terminals @ solution).reshape(-1, 3).T
        mva = np.hypot(mw, mvar).clip(min=1e-12)
        factors = np.column_stack([mw / mva, mvar / mva, -mva / most]) / most[:, None]
        currents = np.einsum(
            "tp,tpu->tu", factors, (self._system.terminals @ slopes).reshape(-1, 3, slopes.shape[1])
        )
        return np.vstack([self._linear.matrix @ slopes / self._linear.sizes[:, None], currents])
