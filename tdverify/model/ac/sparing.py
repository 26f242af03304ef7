"""Proving one limit by rows that spare the idle dispatch, however near to the limit that is."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import MOST_PIVOTS
from tdverify.model.ac.enclosure import Bound, Enclosure, StateBounds, Step, short
from tdverify.model.ac.idle import Idle
from tdverify.model.ac.rows import MARGIN, NoProofError
from tdverify.model.ac.sharpening import SPLITS, WORTH_A_SPLIT, Sharpener

LEAST_ROOM = 4 * MARGIN  # of a limit's size: a row cannot spare a dispatch that has less
MOST_CASES = 30  # one within another
MOST_SPLITS, SPLITS_FOR_VALUE = 400, 250  # in an hour; only the first ones may serve to lose less
TOWARD_IDLE = (1 / 3, 2 / 3, 1.0)  # shares of the way from a row's anchor
PAST_IDLE = 0.2  # where a range is cut: the share of the way from its idle value to its farther end


@dataclass
class Effort:
    splits: int = 0


@dataclass(frozen=True)
class SparingSharpener(Sharpener):
    """Raises NoProofError if the cases around the idle dispatch become too many."""

    idle: Idle
    state: Floats  # the idle one, at the errors that are worst for the limit
    effort: Effort

    def settle(
        self,
        enclosure: Enclosure,
        bound: Bound,
        anchor: Floats,
        dispatch: Floats,
        cases: Mapping[str, Floats],
    ) -> list[Step]:
        """The cheapest row that spares it, if need be with planes nearer to its state; or narrower cases.

        In a case that lacks the idle dispatch, a row may lean away from it.
        """
        if self._beyond(bound.row) <= 0:
            return self._add(bound, cases, {})
        moved = [
            enclosure.under_planes(self.form, anchor + share * (self.state - anchor), self.size, inside=False)
            for share in TOWARD_IDLE
        ]
        apart = [(name, gap) for name, cut in cases.items() if (gap := self.idle.value(cut)) > 1e-9][-2:]
        choices = [(each, dict[str, float]()) for each in moved if self._beyond(each.row) <= 0]
        for each in (bound, moved[-1]):
            if (beyond := self._beyond(each.row)) > 0:
                choices += [(each, {name: short(1.01 * beyond / gap)}) for name, gap in apart]
        if choices:
            costs = [self.corners.losses(_leaning(each, cases, shares)).sum() for each, shares in choices]
            dear = min(costs) > self.corners.losses(bound.row).sum() + WORTH_A_SPLIT
            loose = moved[-1].gaps.sum() > self._beyond(bound.row) / 2  # or else the limit itself bends
            if not (dear and loose and self.effort.splits < SPLITS_FOR_VALUE and len(cases) < MOST_CASES):
                best, shares = choices[int(np.argmin(costs))]
                return self._add(best, cases, shares)
        if self.effort.splits >= MOST_SPLITS or len(cases) >= MOST_CASES:
            raise NoProofError("the idle dispatch is too near a limit")
        self.effort.splits += 1
        cut = self._past_idle(enclosure, moved[-1], cases)
        return [("planes", moved[-1].planes), self.split(enclosure, moved[-1], cut, dispatch, cases)]

    def bounds(self, enclosure: Enclosure, bound: Bound, cases: Mapping[str, Floats]) -> StateBounds:
        """Deep in the cases, the ranges of all other remainders matter too."""
        if len(cases) <= SPLITS:
            return super().bounds(enclosure, bound, cases)
        system, rows = enclosure.system, self.rows
        matrix, states = (
            np.vstack([rows.matrix, *cases.values(), -bound.row]),
            np.unique(system.remainders.arguments),
        )
        return StateBounds(system, [*rows.names, *cases, "broken"], matrix, rows.box, states, MOST_PIVOTS)

    def _beyond(self, row: Floats) -> float:
        """Positive if the row, with its margin, would cut off the idle dispatch."""
        return self.idle.value(row) + 3 * MARGIN * self.size

    def _add(self, bound: Bound, cases: Mapping[str, Floats], shares: Mapping[str, float]) -> list[Step]:
        """With more digits, if the usual rounding would take the room that is left."""
        row = _leaning(bound, cases, shares)
        rounded = self.rounded(row, self.size)
        if self.idle.value(rounded) > 0:
            rounded = self.rounded(row, MARGIN * self.size - self._beyond(row))
        return [("planes", bound.planes), self.add(rounded, shares)]

    def _past_idle(self, enclosure: Enclosure, bound: Bound, cases: Mapping[str, Floats]) -> Floats:
        """A chord is exact at its ends. So the range that makes most of the gap is cut just past idle."""
        system, worst = enclosure.system, np.argsort(-bound.gaps)[:4]
        arguments = system.remainders.arguments[:, worst]
        outer = system.forms[arguments.ravel(), : system.width]
        cuts = np.array([[*map(short, each.round(6)), 0.0] for each in outer])
        cuts[:, -1] = -cuts[:, :-1] @ self.idle.dispatch
        reached = self.rows.maximise(np.vstack([cuts, -cuts]), *cases.values(), -bound.row).bounds
        above, below = reached.clip(0).reshape(2, -1)
        spans = ((above + below) * (np.minimum(above, below) + 0.1 * (above + below))).reshape(3, -1)
        spans[2] *= (self.state[arguments[:2]] ** 2).sum(
            axis=0
        )  # a voltage counts by the flow that it divides
        chosen = int((spans / spans.sum(axis=0).clip(min=1e-300) * bound.gaps[worst]).argmax())
        cut = cuts[chosen] * (1 if above[chosen] > below[chosen] else -1)
        cut[-1] = short(cut[-1] - PAST_IDLE * max(above[chosen], below[chosen]))
        return np.asarray(cut)


def _leaning(bound: Bound, cases: Mapping[str, Floats], shares: Mapping[str, float]) -> Floats:
    """The bound's row, less these multiples of the cases' rows. Within the cases, that only raises it."""
    return bound.row - sum(share * cases[name] for name, share in shares.items())
