"""Proving one limit. Supposing that it breaks leaves a smaller box, closer planes and a sharper row."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.model.ac.anchors import solve_near
from tdverify.model.ac.enclosure import Bound, Enclosure, StateBounds, Step, clash_step, short
from tdverify.model.ac.rounding import rounded_inward
from tdverify.model.ac.rows import MARGIN, Rows
from tdverify.model.ac.worst_errors import worst_for

SPLITS, SHARPENINGS_IN_A_CASE = 6, 2
CLOSE_ENOUGH = 3e-4  # of a limit's size: a row this close at its anchor is not sharpened
GAP_LEFT = 0.08  # the share of a row's gap whose remainders are not worth sharpening
WORTH_MOVING, WORTH_A_SPLIT = 3e-4, 2e-3  # the mean share of a range that a row cuts off needlessly


class Corners:
    """The region's optima in the directions that matter, so as to see what a new row would cost."""

    def __init__(self, rows: Rows, directions: Floats, importance: Floats) -> None:
        self._rows, self._objectives = rows, np.column_stack([directions, np.zeros(len(directions))])
        self._importance = importance / importance.sum()
        self.expect(self._objectives[:0])

    def expect(self, tangents: Floats) -> None:
        """These stand in for the rows that are still to come."""
        self._expected = tangents
        self.update()

    def update(self) -> None:
        self.values, self.points, _ = self._rows.maximise(self._objectives, self._expected)

    def losses(self, row: Floats) -> Floats:
        """By direction: the share of its range that the row cuts off, times its importance."""
        cut = np.flatnonzero(self.points @ row[:-1] + row[-1] > 0)
        losses = np.zeros(len(self.values))
        losses[cut] = (
            self.values[cut] - self._rows.maximise(self._objectives[cut], self._expected, row).bounds
        )
        spans = (self.values + np.roll(self.values, len(self.values) // 2)).clip(min=1e-9)
        return np.asarray((losses / spans).clip(0, 1) * self._importance)


@dataclass(frozen=True)
class Sharpener:
    """For the limit `name`. Its `form` and its `size`, times `unit`, are in its own unit."""

    rows: Rows
    corners: Corners
    name: str
    form: Floats
    unit: float
    size: float
    sharpenings: int

    def refute(self, enclosure: Enclosure, dispatch: Floats, cases: Mapping[str, Floats]) -> list[Step]:
        """The steps to a contradiction, with a new row if the others give none. `cases` are further rows."""
        rows, steps, gap = self.rows, list[Step](), np.inf
        anchor = self._state(enclosure, dispatch, rows.box.middle)
        for sharpenings_left in reversed(range(1 + (SHARPENINGS_IN_A_CASE if cases else self.sharpenings))):
            bound = enclosure.under_planes(self.form, anchor, self.size)
            found = rows.maximise(bound.row[None], *cases.values())
            if found.bounds[0] < -MARGIN * self.size:
                return [
                    *steps,
                    ("planes", bound.planes),
                    clash_step([*rows.names, *cases], found.multipliers[0]),
                ]
            before, gap = gap, bound.gaps.sum()
            promising = min(gap, (before - gap) / 2) > CLOSE_ENOUGH * self.size
            if not (sharpenings_left and promising and found.bounds[0] > MARGIN * self.size):
                break
            bounds = self.bounds(enclosure, bound, cases)
            enclosure = enclosure.tightened(bounds)
            steps += [("planes", bound.planes), ("bounds", bounds.multipliers)]
        return [*steps, *self._conclude(enclosure, bound, anchor, dispatch, cases)]

    def _state(self, enclosure: Enclosure, dispatch: Floats, centre: Floats) -> Floats:
        """Near this dispatch, at the errors that are worst for the limit."""
        system = enclosure.system
        return worst_for(system, self.form, solve_near(system, dispatch[None], centre)[0], 1e-6)[
            : system.states
        ]

    def bounds(self, enclosure: Enclosure, bound: Bound, cases: Mapping[str, Floats]) -> StateBounds:
        """On the arguments of the remainders that make the gap."""
        system, rows, order = enclosure.system, self.rows, np.argsort(bound.gaps)
        chosen = order[bound.gaps[order].cumsum() > GAP_LEFT * bound.gaps.sum()]
        matrix, states = (
            np.vstack([rows.matrix, *cases.values(), -bound.row]),
            np.unique(system.remainders.arguments[:, chosen]),
        )
        return StateBounds(system, [*rows.names, *cases, "broken"], matrix, rows.box, states)

    def _conclude(
        self,
        enclosure: Enclosure,
        bound: Bound,
        anchor: Floats,
        dispatch: Floats,
        cases: Mapping[str, Floats],
    ) -> list[Step]:
        """With the row that costs least, or by cases if even that costs much more than the limit must."""
        losses, gap = self.corners.losses(bound.row), bound.gaps.sum()
        if gap > CLOSE_ENOUGH * self.size and len(cases) < SPLITS and losses.sum() > WORTH_A_SPLIT:
            needless = (
                losses.sum()
                - self.corners.losses(bound.row - np.eye(1, len(bound.row), len(dispatch))[0] * gap).sum()
            )
            if needless > WORTH_A_SPLIT:
                cut = self._halving(enclosure, bound, dispatch, cases)
                return [("planes", bound.planes), self.split(enclosure, bound, cut, dispatch, cases)]
        if losses.sum() > WORTH_MOVING:
            hurt = self._state(enclosure, self.corners.points[losses.argmax()], dispatch)
            moved = [
                enclosure.under_planes(self.form, anchor + share * (hurt - anchor), self.size)
                for share in (0.4, 0.8)
            ]
            costs = [losses.sum(), *(self.corners.losses(each.row).sum() for each in moved)]
            bound = [bound, *moved][int(np.argmin(costs))]
        return self.settle(enclosure, bound, anchor, dispatch, cases)

    def settle(
        self,
        enclosure: Enclosure,
        bound: Bound,
        anchor: Floats,
        dispatch: Floats,
        cases: Mapping[str, Floats],
    ) -> list[Step]:
        """The last steps, once `bound` is chosen."""
        return [("planes", bound.planes), self.add(self.rounded(bound.row, self.size), {})]

    def rounded(self, row: Floats, size: float) -> Floats:
        """In the limit's own unit, at the cost of a small share of `size`."""
        return rounded_inward(
            row * self.unit, self.rows.box, size * self.unit, 2 * MARGIN * (self.size * self.unit)
        )

    def add(self, rounded: Floats, multipliers: Mapping[str, float]) -> Step:
        """A new row, and its clash with the supposed breach and these further facts."""
        self.rows.add(rounded, self.name)
        self.rows.require_a_point()
        self.corners.update()
        return "sum", {self.rows.names[-1]: 1 / self.unit, "broken": 1, **multipliers}

    def _halving(
        self, enclosure: Enclosure, bound: Bound, dispatch: Floats, cases: Mapping[str, Floats]
    ) -> Floats:
        """Halve the range of the flow that makes the most of the gap. The anchor's half comes first."""
        system, rows = enclosure.system, self.rows
        candidates = system.remainders.arguments[:2, bound.gaps.argmax()]
        outer = system.forms[candidates[enclosure.states.widths[candidates].argmax()], : system.width]
        cut = np.array([*map(short, outer.round(4)), 0.0])
        above, below = rows.maximise(np.array([cut, -cut]), *cases.values(), -bound.row).bounds
        cut[-1] = short((below - above) / 2)
        return cut if cut @ np.append(dispatch, 1) <= 0 else -cut

    def split(
        self, enclosure: Enclosure, bound: Bound, cut: Floats, dispatch: Floats, cases: Mapping[str, Floats]
    ) -> Step:
        """By the sign of `cut`. The case that holds `dispatch` keeps that as its anchor."""
        system, rows = enclosure.system, self.rows
        name, halves = f"case {len(cases)}", list[list[Step]]()
        own = 1 if cut @ np.append(dispatch, 1) <= 0 else -1
        for sign in (1, -1):
            within = {**cases, name: sign * cut}
            found = rows.maximise(bound.row[None], *within.values())
            if found.bounds[0] < -MARGIN * self.size:
                halves.append([clash_step([*rows.names, *within], found.multipliers[0])])
                continue
            bounds = self.bounds(enclosure, bound, within)
            rest = self.refute(
                enclosure.tightened(bounds), dispatch if sign == own else found.points[0], within
            )
            halves.append([("bounds", bounds.multipliers), *rest])
        return "split", [name, system.named(cut), *halves]
