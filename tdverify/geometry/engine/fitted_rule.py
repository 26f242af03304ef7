"""Fits an affine rule for the hidden variables to a given set of the kept ones. It only proposes, in floats.

Under a rule, a row of the model holds all over the set if multipliers sum the set's rows to it. That is
linear in the rule and the multipliers together (Sadraddini and Tedrake). Rows join the LP once they break.
"""

from fractions import Fraction

import numpy as np
from flint import fmpq

from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.problem import ReducedPolyhedron
from tdverify.geometry.engine.rule import Rule
from tdverify.geometry.integers import RHS, Floats, to_flint, unit_floats
from tdverify.geometry.lp.floats import INFINITY, RESOLUTION, FloatLp

MOST_SLOPES = 400  # beyond it, a variable follows only those with which it has a limit of its own
ROWS_AT_ONCE = 4  # of those that need multipliers
ROOM = 0.01  # of a row's slack at the centre; more earns nothing
SIZE_COST = 1e-4  # of each number in the rule, so that it moves no more than it must
MISS_COST = 1e5  # of breaking the rows, which HiGHS finds sooner than that they clash
SHRINK = 1 - 10 * RESOLUTION  # toward the centre, so that no rounding takes a variable past its bounds


def fitted_rule(problem: ReducedPolyhedron, target: Floats, meter: Meter) -> Rule | None:
    """`target` has the set's rows `(a, b)` over the kept variables. Raises UndecidedError if HiGHS fails."""
    hidden, free = list(problem.hidden), problem.reduction.free
    kept = [k for k in range(len(free)) if k not in problem.hidden]
    places = [problem.keep.index(problem.reduction.variables[free[k]]) for k in kept]
    centre = np.array([int(value.p) / int(value.q) for value in problem.centre])
    rows = unit_floats(list(problem.reduction.rows.values()), len(free))
    rows = rows[rows[:, hidden].any(axis=1)]
    slacks = rows[:, -1] - rows[:, :-1] @ centre
    if not (hidden and (slacks > 0).all()):
        return None
    given = np.zeros((len(rows), len(problem.keep)))
    given[:, places] = rows[:, kept] / slacks[:, None]
    moved = np.round(target[:, -1] - target[:, places] @ centre[kept], 10)
    fit = _Fit(
        given, rows[:, hidden] / slacks[:, None], places, np.column_stack([target[:, :-1], moved]), meter
    )
    rule = fit.rule()
    return None if rule is None else _exact(problem, SHRINK * rule[:, [*places, -1]], kept)


class _Fit:
    """From the centre, row k reads `given[k] x + ruled[k] y <= 1`, and a rule is `y = R (x, 1)`."""

    def __init__(self, given: Floats, ruled: Floats, places: list[int], target: Floats, meter: Meter) -> None:
        self._given, self._ruled, self._target, self._meter = given, ruled, target, meter
        own = np.count_nonzero(given, axis=1) + np.count_nonzero(ruled, axis=1) == 2
        follows = (ruled[own] != 0).T @ (given[own] != 0)
        follows[:, places] |= ruled.shape[1] * len(places) <= MOST_SLOPES
        self._entries = np.column_stack([follows, np.ones(len(follows), dtype=bool)])
        self._varying = (given != 0) | ((ruled != 0) @ follows)
        self._lp = FloatLp(time_limit=max(meter.left().seconds or INFINITY, 0))
        self._columns = np.zeros(self._entries.shape, dtype=int)
        self._columns[self._entries] = [self._lp.add_column() for _ in range(self._entries.sum())]
        for column in self._columns[self._entries].tolist():
            size = self._lp.add_column(cost=SIZE_COST)
            for side in (1, -1):
                self._lp.add_row({size: 1, column: side}, 0, INFINITY)
        self._miss = self._lp.add_column(0, cost=MISS_COST)
        self._tops, self._known = FloatLp.over(target), dict[bytes, float]()

    def rule(self) -> Floats | None:
        rule, waiting = np.zeros(self._entries.shape), set(range(len(self._given)))
        while True:
            self._meter.check_time()
            sides = self._given + self._ruled @ rule[:, :-1], self._ruled @ rule[:, -1]
            values = {k: self._reach(sides[0][k]) + sides[1][k] for k in waiting}
            broken = sorted((k for k in waiting if values[k] > 1 + RESOLUTION), key=lambda k: -values[k])
            if not broken:
                return rule
            narrow = {k for k in waiting if self._varying[k].sum() <= 1}
            for k in sorted(narrow.union(broken[:ROWS_AT_ONCE])):
                waiting.remove(k)
                self._require(k)
            if (solution := self._lp.solve()) is None or solution[self._miss] > RESOLUTION:
                return None
            rule = np.where(self._entries, solution[self._columns], 0)

    def _reach(self, direction: Floats) -> float:
        size = float(np.abs(direction).max(initial=0))
        if size and (key := (direction / size).tobytes()) not in self._known:
            value = direction / size @ self._tops.guess(direction / size)
            self._known[key] = float(value) if self._tops.is_optimal else INFINITY
        return size and size * self._known[key]

    def _require(self, k: int) -> None:
        """With one variable, the ends of its range stand for the set."""
        lp, target, axes = self._lp, self._target, np.flatnonzero(self._varying[k]).tolist()
        level = self._terms(k, -1, 1) | {lp.add_column(0, ROOM, cost=-1): 1.0, self._miss: -1.0}
        if not axes:
            lp.add_row(level, -INFINITY, 1)
            return
        if len(axes) == 1:
            axis = np.eye(1, self._given.shape[1], axes[0])[0]
            ends = self._reach(axis), -self._reach(-axis)
            if np.isfinite(ends).all():
                for end in ends:
                    lp.add_row(
                        level | self._terms(k, axes[0], end), -INFINITY, 1 - end * self._given[k, axes[0]]
                    )
                return
        weights = np.array([lp.add_column(0) for _ in target], dtype=int)
        lp.add_row(level | _sparse(weights, target[:, -1]), -INFINITY, 1)
        for x, given in enumerate(self._given[k]):
            lp.add_row(_sparse(weights, target[:, x]) | self._terms(k, x, -1), given, given)

    def _terms(self, k: int, x: int, times: float) -> dict[int, float]:
        """What the rule adds to the row's coefficient of a variable, or to its constant."""
        return _sparse(self._columns[:, x], times * self._ruled[k] * self._entries[:, x])


def _sparse(columns: np.ndarray, values: Floats) -> dict[int, float]:
    return dict(zip(columns[values != 0].tolist(), values[values != 0].tolist(), strict=True))


def _exact(problem: ReducedPolyhedron, rule: Floats, kept: list[int]) -> Rule:
    """The rule gives each hidden variable's move from the centre, by those of the `kept` positions."""
    bases, free, centre = [], problem.reduction.free, problem.centre
    for (position, column), numbers in zip(problem.hidden.items(), rule.tolist(), strict=True):
        *slopes, shift = (to_flint(Fraction(f"{value:.12f}")) for value in numbers)
        base = {column: fmpq(1), RHS: centre[position] + shift}
        for k, slope in zip(kept, slopes, strict=True):
            base[free[k]] = -slope
            base[RHS] -= slope * centre[k]
        bases.append({c: value for c, value in base.items() if value})
    return Rule(free, bases)
