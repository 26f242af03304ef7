"""Many linear programs at once, over one box and one set of rows, by the dual simplex method in floats.

Few rows bind in each, so a program's tableau holds only the rows that it has broken. A program that is cut
short still has valid multipliers, and so a valid bound.

It stays beside `floats` for speed: HiGHS takes 2 to 3 times as long over the programs of an AC proof, which
are over half of its search. Unlike `batch`, it needs no point inside the rows.
"""

from typing import NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats

TOLERANCE = 1e-9
SMALLEST_PIVOT = 1e-8
MOST_PIVOTS = 150
BATCH_ENTRIES = 300_000  # programs times variables


class Box(NamedTuple):
    low: Floats
    high: Floats

    def highest(self, functions: Floats) -> Floats:
        """Of linear functions, by their coefficients."""
        return functions @ self.middle + abs(functions) @ self.widths / 2

    @property
    def middle(self) -> Floats:
        return (self.high + self.low) / 2

    @property
    def widths(self) -> Floats:
        return self.high - self.low

    def within(self, other: "Box") -> "Box":
        return Box(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    def part(self, columns: slice) -> "Box":
        return Box(self.low[columns], self.high[columns])


class Optima(NamedTuple):
    """By program. `bounds` follow from `multipliers`; they are far below zero if there is no point."""

    bounds: Floats
    points: Floats
    multipliers: Floats


def significant(values: Floats, digits: int) -> Floats:
    """Rounded to so many digits, so that they are short to write."""
    scales = 10.0 ** (digits - np.ceil(np.log10(np.abs(values).clip(min=1e-18))))
    return np.asarray(np.round(values * scales) / scales)


def maximise(
    objectives: Floats, rows: Floats, box: Box, digits: int = 9, pivots: int = MOST_PIVOTS
) -> Optima:
    """Each affine objective, where no affine row is positive. The last column of both is the constant."""
    width = box.high - box.low
    normals, slacks = rows[:, :-1] * width, -rows[:, :-1] @ box.low - rows[:, -1]
    norms = np.abs(normals).sum(axis=1).clip(min=TOLERANCE)
    costs = objectives[:, :-1] * width
    sizes = np.abs(costs).max(axis=1, initial=0).clip(min=TOLERANCE)[:, None]
    points, multipliers = np.empty_like(costs), np.zeros((len(costs), len(rows)))
    scaled = np.vstack([normals / norms[:, None], np.zeros(len(width))]), np.append(slacks / norms, 1.0)
    step = max(1, BATCH_ENTRIES // max(len(width), len(rows), 1))
    for part in (slice(start, start + step) for start in range(0, len(costs), step)):
        points[part], found = _Tableaus(costs[part] / sizes[part], *scaled).solve(pivots)
        multipliers[part] = found[:, :-1] * sizes[part] / norms
    lost = ~(np.isfinite(multipliers).all(axis=1) & np.isfinite(points).all(axis=1))
    multipliers[lost], points[lost] = 0, costs[lost] > 0
    used = np.nonzero(multipliers)
    multipliers[used] = significant(multipliers[used], digits)
    rest = objectives - multipliers @ rows
    return Optima(box.highest(rest[:, :-1]) + rest[:, -1], box.low + points.clip(0, 1) * width, multipliers)


class _Tableaus:
    """Over the unit cube. Each pivot adds every program's most broken row, with a slack of its own."""

    def __init__(self, costs: Floats, normals: Floats, slacks: Floats) -> None:
        count, self.width = costs.shape
        self.normals, self.slacks = normals, slacks
        self.costs = costs - 1e-10 * np.cos(np.arange(self.width))  # no ties, so no cycles
        self.values = (self.costs > 0).astype(float)
        self.table = np.zeros((count, 0, self.width))
        self.basic, self.added = np.zeros((2, count, 0), dtype=int)

    def solve(self, most_pivots: int) -> tuple[Floats, Floats]:
        points, multipliers = self.values.copy(), np.zeros((len(self.values), len(self.slacks)))
        active, infeasible = np.arange(len(points)), np.zeros(len(points), dtype=bool)
        for pivots in range(most_pivots + 1):
            point = self.values[:, : self.width]
            excess = point @ self.normals.T - self.slacks
            worst = np.maximum(excess.max(axis=1), (np.abs(point - 0.5) - 0.5).max(axis=1, initial=0))
            done = (worst <= TOLERANCE) | infeasible | (pivots == most_pivots)
            points[active[done]] = point[done]
            weights = -self.costs[done, self.width :].clip(max=0)
            np.add.at(multipliers, (active[done, None], self.added[done]), weights)
            if done.all():
                break
            active = active[~done]
            for name in ("costs", "values", "table", "basic", "added"):
                setattr(self, name, getattr(self, name)[~done])
            self._add_row(excess[~done])
            infeasible = self._pivot()
        return points, multipliers

    def _add_row(self, excess: Floats) -> None:
        count, rows, columns = self.table.shape
        each, chosen = np.arange(count), excess.argmax(axis=1)
        table = np.zeros((count, rows + 1, columns + 1))
        table[:, :-1, :-1], table[:, -1, : self.width], table[:, -1, -1] = self.table, self.normals[chosen], 1
        table[:, -1:] -= table[each[:, None], -1, self.basic][:, None] @ table[:, :-1]
        self.table, self.added = table, np.column_stack([self.added, chosen])
        self.basic = np.column_stack([self.basic, np.full(count, columns)])
        self.values = np.column_stack([self.values, -excess[each, chosen]])
        self.costs = np.column_stack([self.costs, np.zeros(count)])

    def _pivot(self) -> np.ndarray:
        """Mend the basic variable that is farthest out of range. Returns which programs have no point."""
        each = np.arange(len(self.table))
        held = self.values[each[:, None], self.basic]
        lacks = held.clip(0, np.where(self.basic < self.width, 1, np.inf)) - held
        leaving = np.abs(lacks).argmax(axis=1)
        lack, row = lacks[each, leaving], self.table[each, leaving]
        moves = np.where(self.values > 0.5, -1.0, 1.0)
        moves[each[:, None], self.basic] = 0
        gains = -row * moves * np.sign(lack)[:, None]
        usable = gains > SMALLEST_PIVOT
        ratios = np.divide(np.abs(self.costs), gains, out=np.full(gains.shape, np.inf), where=usable)
        spans = np.where(usable, gains, 0)
        spans[:, self.width :][usable[:, self.width :]] = np.inf
        order = ratios.argsort(axis=1)
        enough = spans[each[:, None], order].cumsum(axis=1) >= np.abs(lack)[:, None] - TOLERANCE / 2
        infeasible, entering = ~enough[:, -1], order[each, enough.argmax(axis=1)]
        ratio = np.where(infeasible, 1e7, ratios[each, entering])
        self.costs -= (ratio * np.sign(lack))[:, None] * row
        # Variables of smaller ratio flip to their other bound, and the entering one makes up the rest.
        change = np.zeros(gains.shape)
        change[each[:, None], order] = ~enough & ~infeasible[:, None]
        change *= moves * usable
        pivot = np.where(infeasible, 1.0, row[each, entering])
        change[each, entering] = -(lack + (row * change).sum(axis=1)) / pivot * ~infeasible
        self.values += change
        self.values[each[:, None], self.basic] -= (self.table @ change[:, :, None])[:, :, 0]
        row = row / pivot[:, None]
        self.table -= self.table[each, :, entering][:, :, None] * row[:, None]
        self.table[each, leaving], self.basic[each, leaving] = row, entering
        return np.asarray(infeasible)
