"""Feeders' rows that stay out of a program until a solution needs them."""

from dataclasses import dataclass, field

import numpy as np

from tdverify.market.program import (
    Array,
    Ending,
    Indices,
    Mask,
    MixedIntegerProgram,
    SolverOutcome,
    SparseRows,
)

_BROKEN = 1e-9
_AT_A_TIME = 2  # in each group


@dataclass
class LazyRows:
    """The rows of one feeder in one hour are a group. Masks run over all rows, waiting or joined."""

    program: MixedIntegerProgram
    rows: SparseRows
    groups: Indices
    waiting: Mask
    joined: list[int] = field(default_factory=list)  # by their place in the program

    def join(self, chosen: Mask) -> None:
        if (chosen := chosen & self.waiting).any():
            self.joined += range(self.program.row_count, self.program.row_count + int(chosen.sum()))
            self.program.add_rows(self.rows.take(chosen))
            self.waiting = self.waiting & ~chosen

    def join_broken(self, outcome: SolverOutcome) -> bool:
        """Add the rows that the outcome breaks most, or all if it is unbounded. Says whether any joined."""
        before = self.program.row_count
        if outcome.ending is Ending.UNBOUNDED:
            self.join(self.waiting)
        elif outcome.values is not None:
            excess = self.rows.excess(outcome.values)
            self.join(self.tightest(excess, self.waiting & (excess > _BROKEN), _AT_A_TIME))
        return self.program.row_count > before

    def idle(self, duals: Array) -> Mask:
        """Over the program's rows, those that joined and have no price. An optimum stays one without them."""
        idle = np.zeros(len(duals), dtype=bool)
        idle[self.joined] = duals[self.joined] == 0
        return idle

    def tightest(self, excess: Array, among: Mask, count: int) -> Mask:
        """In each group, the `count` rows of `among` with the most excess."""
        rows = np.flatnonzero(among)
        rows = rows[np.lexsort((-excess[rows], self.groups[rows]))]
        rank = np.arange(len(rows)) - np.searchsorted(self.groups[rows], self.groups[rows])
        chosen = np.zeros(len(among), dtype=bool)
        chosen[rows[rank < count]] = True
        return chosen
