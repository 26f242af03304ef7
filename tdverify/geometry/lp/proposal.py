"""Asks HiGHS for a basis of a sparse system. Nothing that it proposes is trusted.

Where there are many dense rows, HiGHS is given only those that were lately broken or tight.
"""

from typing import NamedTuple

import numpy as np

from tdverify.geometry.integers import RHS, Floats, Terms, quotients
from tdverify.geometry.lp.floats import RESOLUTION, FloatLp
from tdverify.geometry.sparse import SparseSystem

DENSE_ROW = 30  # entries
MANY_ENTRIES = 10_000  # in all dense rows
ROWS_AT_ONCE = 20
SOLVES_REMEMBERED = 16  # a dense row that is slack for so long is taken back


class Proposal(NamedTuple):
    tight: list[int]  # the general rows
    basic: np.ndarray  # by column
    sides: np.ndarray  # by column, the nearer bound: 1 for the upper, -1 for the lower, 0 if it has none
    beyond: bool  # whether its point clearly breaks the row that was maximised


class Proposer:
    def __init__(self, system: SparseSystem) -> None:
        self._system = system
        self._low, self._high = np.full(system.width, -np.inf), np.full(system.width, np.inf)
        for floats, bounds in ((self._low, system.lower), (self._high, system.upper)):
            floats[list(bounds)] = quotients(list(bounds.values()), system.denominator)

        boxed = (system.lower.keys() & system.upper.keys()) | {RHS}  # so no ray depends on a row held back
        dense = [
            n for n in system.general if len(system.rows[n]) > DENSE_ROW and system.rows[n].keys() <= boxed
        ]
        self._held = dense if sum(len(system.rows[n]) for n in dense) > MANY_ENTRIES else []
        self._fixed = sorted(set(system.general) - set(self._held))
        rows = system.floats([*self._fixed, *system.equalities])
        self._lp = FloatLp.bounded(rows, len(system.equalities), self._low, self._high)

        starts, columns, entries, self._rhs = system.floats(self._held)
        self._used, positions = np.unique(columns, return_inverse=True)
        self._matrix = np.zeros((len(self._held), len(self._used)))
        self._matrix[np.repeat(np.arange(len(self._held)), np.diff(starts)), positions] = entries
        self._given = np.zeros(0, dtype=np.intp)  # the held rows that HiGHS has, after all others
        self._last_tight, self._solves = np.zeros(len(self._held)), 0

    def propose(self, row: Terms) -> Proposal:
        """The basis at which HiGHS stops when it maximises the row's left side."""
        terms = {column: value for column, value in row.items() if column != RHS}
        objective, size = np.zeros(self._system.width), max(map(abs, terms.values()), default=1)
        *objective[list(terms)], rhs = quotients([*terms.values(), row.get(RHS, 0)], size)
        point = self._lp.guess(objective)
        while self._held and self._lp.is_optimal and self._give_broken_rows(point):
            point = self._lp.guess(objective, dual=True)
        slack, basic = self._lp.basic()
        tight = [self._fixed[k] for k in np.flatnonzero(~slack[: len(self._fixed)]).tolist()]
        clearly = RESOLUTION * (np.abs(objective) @ np.abs(point))
        beyond = self._lp.is_optimal and bool(objective @ point - rhs > clearly)
        if len(self._given):
            tight += self._take_back_idle_rows(slack)
        sides = np.where(self._high - point < point - self._low, 1, np.where(np.isfinite(self._low), -1, 0))
        return Proposal(tight, basic, sides, beyond)

    def _give_broken_rows(self, point: Floats) -> bool:
        excess = self._matrix @ point[self._used] - self._rhs
        excess[self._given] = 0
        broken = np.flatnonzero(excess > RESOLUTION / 10)
        worst = broken[np.argsort(-excess[broken])[:ROWS_AT_ONCE]]
        for k in worst:
            self._lp.add_row(
                dict(zip(self._used.tolist(), self._matrix[k].tolist(), strict=True)), -np.inf, self._rhs[k]
            )
        self._given, self._last_tight[worst] = np.append(self._given, worst), self._solves
        return bool(len(worst))

    def _take_back_idle_rows(self, slack: np.ndarray) -> list[int]:
        """Returns the held rows that are tight."""
        first = len(slack) - len(self._given)
        tight = self._given[~slack[first:]]
        self._solves += 1
        self._last_tight[tight] = self._solves
        idle = self._last_tight[self._given] < self._solves - SOLVES_REMEMBERED
        if idle.sum() >= ROWS_AT_ONCE:
            self._lp.delete_rows(first + np.flatnonzero(idle))
            self._given = self._given[~idle]
        return [self._held[k] for k in tight.tolist()]
