"""The domain: a few rows a little wider than the region, on which a solution is shown to exist.

Its corners are cut off where they make that hard.
"""

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.model.ac.anchors import Anchors, directions_of, solve_near
from tdverify.model.ac.conditions import Conditions
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.limit_names import GAIN
from tdverify.model.ac.rounding import rounded_up
from tdverify.model.ac.rows import Rows, worst_apart

DOMAIN_SLACK = 0.05  # of a limit's size: how far the first rows reach beyond it
GAIN_SLACK = 1.1
STEPS = np.linspace(0, 1, 17)[:, None]  # of the way to a corner


def choose_domain(rows: Rows, limits: Conditions, anchors: Anchors) -> None:
    """Add the first rows, and fit the angles' box to them."""
    tangents = anchors.rows / limits.sizes[:, None]
    left = np.argsort(-anchors.weights, kind="stable")
    wanted = left[: min(np.count_nonzero(anchors.weights), 4)]
    while left.size:
        for index in wanted:
            _add_tangent(rows, limits, index, anchors.rows[index])
        found = rows.maximise(tangents[left])
        beyond = (found.bounds > 2.5 * DOMAIN_SLACK) & ~np.isin(left, wanted)
        left, wanted = left[beyond], left[beyond][worst_apart(found.bounds[beyond], found.points[beyond], 2)]
    for column in rows.angles:
        below, above = rows.maximise(np.outer([-1, 1], np.eye(1, tangents.shape[1], column))).bounds
        step = max(below + above, 1e-6) / 1e3
        rows.box.low[column], rows.box.high[column] = -rounded_up(below, step), rounded_up(above, step)


def _add_tangent(rows: Rows, limits: Conditions, index: int, tangent: Floats) -> None:
    """A little beyond its limit."""
    unit, size = limits.units[index], limits.units[index] * limits.sizes[index]
    rows.add_to_domain(tangent * unit, size, DOMAIN_SLACK * size, limits.names[index])


class Trimmer:
    """Changes `rows`. A *gain* is that of `FloatEquations.gains`, without any tilt."""

    def __init__(self, system: FloatEquations, rows: Rows, limits: Conditions, anchors: Anchors) -> None:
        self.system, self._rows = system, rows
        self._floors = limits.chosen(np.flatnonzero(limits.floors))
        self._middle = middle = anchors.corners.mean(axis=0)
        inside = np.concatenate(middle + STEPS[::4, None] * (anchors.corners - middle))
        solutions, settled = system.solve(inside, 1e-4)
        breaches = limits.excess(solutions).max(axis=0) + DOMAIN_SLACK
        strain = self._gains(solutions, settled) + 10 * np.nan_to_num(breaches).clip(0)
        self._calmest = inside[strain.argmin()]

    def shrink(self, share: float) -> None:
        """Leave this share of the dispatch's box, around a calm dispatch that keeps the limits.

        It is moved, where need be, to hold the idle dispatch.
        """
        if share < 1:
            box, idle = self._rows.box, self._rows.idle
            for column in np.flatnonzero(box.widths):
                calm, step = self._calmest[column], box.widths[column] / 1e3
                low, high = (calm + share * (side[column] - calm) for side in box)
                low, high = rounded_up(low, step), -rounded_up(-high, step)
                if idle and (at := idle.dispatch[column]) < low:
                    low, high = at, rounded_up(high - low + at, step)
                elif idle and at > high:
                    low, high = -rounded_up(high - low - at, step), at
                box.low[column], box.high[column] = max(low, box.low[column]), min(high, box.high[column])
            self._rows.require_a_point()

    def corner_states(self, most_gain: float) -> Floats:
        """The AC states at the corners that matter, once those are trimmed."""
        system, rows = self.system, self._rows
        objectives = np.pad(directions_of(system, rows.box)[0], ((0, 0), (0, 1)))
        for _ in objectives:
            if not self.cut(corners := rows.maximise(objectives).points, most_gain):
                break
        return solve_near(system, corners, self._calmest)[:, : system.states]

    def cut(self, corners: Floats, most_gain: float) -> bool:
        """Whether one was cut off: for a voltage far below its limit, or else for more than this gain."""
        solved = self.system.solve(corners, 1e-4)
        sags, gains = self._sags(*solved), self._gains(*solved)
        return bool(
            (sags.max() > 4 * DOMAIN_SLACK and self._cut_sag(corners[sags.argmax()]))
            or (gains.max() > GAIN_SLACK * most_gain and self._cut_gain(corners[gains.argmax()], most_gain))
        )

    def _cut_sag(self, corner: Floats) -> bool:
        """By a tangent where a floor first breaks, which cuts off nothing that keeps it."""
        system, floors = self.system, self._floors
        solutions, settled = system.solve(self._middle + STEPS * (corner - self._middle), 1e-4)
        first = int((self._sags(solutions, settled) > 0).argmax())
        if not (settled[first] and floors.names):
            return False
        index = int((floors.matrix @ solutions[first] / floors.sizes).argmax())
        tangent = floors.tangent(system, index, solutions[first], 1e-4)
        if tangent @ np.append(corner, 1) < 2 * DOMAIN_SLACK * floors.sizes[index]:
            return False
        _add_tangent(self._rows, floors, index, tangent)
        return True

    def _cut_gain(self, corner: Floats, most: float) -> bool:
        """Along equal gain, where that last is low enough. It may cut off dispatches that AC allows."""
        system, rows, ends = self.system, self._rows, (self._calmest, corner)
        for _ in range(2):
            points = ends[0] + STEPS * (ends[1] - ends[0])
            solutions, settled = system.solve(points, 1e-6)
            last = max(int((self._gains(solutions, settled) > most).argmax()) - 1, 0)
            ends = points[last], points[last + 1]
        state, steps = solutions[last, : system.states], 1e-4 * rows.box.widths.clip(min=1e-6)
        moved = state + (system.tangent(state)[: system.states, :-1] * steps).T
        slopes = (system.gains(moved) - system.gains(state[None])) / steps * 100 / most
        if not slopes @ (corner - ends[0]) > 0:
            return False
        rows.add_to_domain(np.append(slopes, -slopes @ ends[0]), 100, 0, GAIN)
        return True

    def _gains(self, solutions: Floats, settled: np.ndarray) -> Floats:
        return np.where(settled, self.system.gains(solutions[:, : self.system.states]), np.inf)

    def _sags(self, solutions: Floats, settled: np.ndarray) -> Floats:
        excess = self._floors.excess(solutions).max(axis=0, initial=-1)
        return np.where(settled, excess, np.inf)
