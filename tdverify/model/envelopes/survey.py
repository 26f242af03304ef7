"""Trying a box under AC, with each limit that comes near at its own worst corner.

An idle phase lets the others rise, so full use is not the worst. A limit's corner follows from the signs
of its slopes, which are taken where it has been worst so far, since a current turns with the flow.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.integers import Indices
from tdverify.geometry.lp.box import Box
from tdverify.grid.settling import Corner, Settling
from tdverify.grid.variables import Kind
from tdverify.model.envelopes.sites import Sites
from tdverify.model.search.gauge import Measure

# With 0.01 p.u., or 20% of any other limit, as 1:
_WATCHED, _NEAR, _ALIKE = 0.5, 0.1, 0.002  # gets slopes; gets its own corner; is as bad as that corner
_LIKE, _LED = 0.97, 0.25  # the correlation by which one limit leads another; and a leader's own _NEAR
_LEADERS, _RANDOM = 400, 14  # the most limits that lead; and the corners by which they are told apart
_NEAREST = 48, 240  # limits; in a quick sweep and in a wide one, as below
_ANCHORS, _CORNERS, _STEPS = (2, 4), (24, 120), (2, 3)  # dispatches with slopes, and new corners, in a step
_KEPT, _BETWEEN = 8, 4  # dispatches for the next sweep; and tries for a peak inside the box

Measurer = Callable[[Vector], list[Measure]]
"""For each row of the sites' MW, by how much each limit is passed, in its own unit."""


@dataclass
class Sweep:
    """The dispatches of one box that were solved."""

    box: Box
    points: list[Vector] = field(default_factory=list)
    measures: list[Measure] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        return all(each.corners for each in self.measures)

    @property
    def excess(self) -> Vector:
        """[dispatch, limit]"""
        return np.array([each.excess for each in self.measures])


class Survey:
    """Of one hour. It starts from what `earlier` has learnt of the network."""

    def __init__(
        self, settling: Settling, sites: Sites, random: np.random.Generator, earlier: "Survey | None" = None
    ) -> None:
        self._settling, self._flow, self._sites, self._random = settling, settling.flow, sites, random
        self._voltages = np.array([each.kind is Kind.VOLTAGE for each in self._flow.limits], dtype=bool)
        bounds = np.abs(self._flow.bounds(settling.hour))
        self._sizes = np.where(self._voltages, 0.01, bounds / 5).clip(min=1e-7)
        # By limit, and by whether more MW from all sites is worse for it. Only the near ones are handed on.
        self._slopes: dict[tuple[int, bool], Vector] = dict(earlier._near) if earlier else {}
        self._near: dict[tuple[int, bool], Vector] = {}
        self._hard: list[Vector] = list(earlier._hard) if earlier else []  # as shares of a box's widths

    def sweep(self, box: Box, measure: Measurer, *, wide: bool, also: Iterable[Vector] = ()) -> Sweep:
        """A `wide` one also tries random dispatches, and the corners of limits that stand for all."""
        found = Sweep(box)
        shares: list[Vector | float] = [1.0, 0.0, *self._hard, *(self._diagonal() if wide else ())]
        self._visit(found, measure, [*(box.low + each * box.widths for each in shares), *also])
        if not (found.converged and self._flow.limits):
            return found
        if wide:
            first, drawn = len(found.points), self._random.integers(2, size=(_RANDOM, len(box.low)))
            self._visit(found, measure, np.where(drawn, box.high, box.low))
            if found.converged:
                self._visit(found, measure, self._led(found, self._leaders(found.excess, first)))
        taken: set[tuple[int, int]] = set()
        for _ in range(_STEPS[wide]):
            between = self._take_nearest(found, taken, wide) if found.converged else []
            if not (found.converged and self._visit(found, measure, [*self._aimed(found, wide), *between])):
                break
        if found.converged:
            self._remember(found)
        return found

    @property
    def aimed(self) -> int:
        """How many limits have slopes, and so a corner."""
        return len({limit for limit, _ in self._slopes})

    def rows(self, found: Sweep) -> tuple[Indices, Vector, Vector]:
        """The limits that have slopes, those slopes, and the excess of each at its own corner of the box."""
        limits, slopes, values, _ = self._predicted(found)
        return limits, slopes, values

    def _diagonal(self) -> list[float]:
        """Controls step along it."""
        steps = 8 if self._flow.controls else 2
        return list((np.arange(steps) + self._random.random(steps)) / steps)

    def _visit(self, found: Sweep, measure: Measurer, points: Iterable[Vector]) -> bool:
        """Returns whether any was new."""
        fresh = {_key(point): point for point in (each.clip(*found.box) for each in points)}
        for point in found.points:
            fresh.pop(_key(point), None)
        if fresh:
            found.points += fresh.values()
            found.measures += measure(np.array(list(fresh.values())))
        return bool(fresh)

    def _leaders(self, excess: Vector, first: int) -> Indices:
        """Limits that stand for all. Those that move alike at the random corners share a worst corner.

        Those corners are the dispatches from `first` on. The limits that are nearest for their swing lead.
        """
        if (count := excess.shape[1]) <= _LEADERS or len(excess) == 1:  # a point tells none apart
            return self._random.permutation(count)[:_LEADERS]
        first = first if len(excess) - first >= _RANDOM // 2 else 0  # a few sites have few corners
        known = np.flatnonzero(np.isfinite(excess).all(axis=0))
        moves = excess[first:, known] - excess[first:, known].mean(axis=0)
        swings = np.linalg.norm(moves, axis=0).clip(min=1e-15)
        away = -excess[:, known].max(axis=0) / swings * np.sqrt(len(moves))  # in standard deviations
        left = np.argsort(away)[: np.count_nonzero(away < 2 * np.sqrt(len(self._sites.names)))]
        ways, leaders = (moves / swings).T, list[int]()
        while left.size and len(leaders) < _LEADERS:
            leaders.append(left[0])
            left = left[1:][ways[left[1:]] @ ways[left[0]] < _LIKE]
        return known[np.array(leaders, dtype=np.intp)]

    def _led(self, found: Sweep, leaders: Indices) -> list[Vector]:
        """The corners of the leaders that may come near, and two for each control's reading."""
        seen = self._take(found, 0, leaders, readings=True)
        if len(found.points) > 1:
            few = len(self._sizes) <= _LEADERS
            self._take(found, 1, leaders if few else leaders[~self._voltages[leaders]])
        limits, slopes, values, short = self._predicted(found)
        reach = (values + short / 2) / self._sizes[limits]
        near = np.argsort(-reach)[: np.count_nonzero(reach > -_LED)]
        least = np.r_[np.abs(seen) @ found.box.widths / 10, _NEAR * self._sizes[limits[near]]]
        return _corners(found, np.vstack([seen, slopes[near]]), least.clip(min=1e-12), _CORNERS[1])

    def _take_nearest(self, found: Sweep, taken: set[tuple[int, int]], wide: bool) -> list[Vector]:
        """Fresh slopes of the nearest limits. Returns where to look for a peak that no corner shows."""
        excess = found.excess / self._sizes
        worst, holders = excess.max(axis=0), excess.argmax(axis=0)
        near = np.argsort(-worst)[: np.count_nonzero(worst > min(worst.max(), 0) - _WATCHED)]
        near = np.array([k for k in near.tolist() if (k, holders[k]) not in taken], dtype=np.intp)
        most = _NEAREST[wide]
        near = np.r_[near[: most // 2], near[most // 2 :: len(near) // (most // 2) + 1]]
        between, known = [], set(map(_key, found.points))
        for holder in list(dict.fromkeys(holders[near].tolist()))[: _ANCHORS[wide]]:
            own, point = near[holders[near] == holder], found.points[holder]
            taken.update((limit, holder) for limit in own.tolist())
            for limit, slopes in zip(own[:1], self._take(found, holder, own), strict=False):
                corner = np.where(slopes > 0, found.box.high, found.box.low)
                promising = slopes @ (corner - point) > _ALIKE * self._sizes[limit] and worst[limit] > -_NEAR
                if promising and (_key(corner) in known or self._flow.controls):
                    between += [point + share * (corner - point) for share in (0.2, 0.5)]
        return between[:_BETWEEN]

    def _take(self, found: Sweep, index: int, limits: Indices, *, readings: bool = False) -> Vector:
        """At one dispatch, with each regulator that has taps left holding its reading.

        Returns the limits' slopes, or those of the `readings` both ways.
        """
        flow, settling, measure = self._flow, self._settling, found.measures[index]
        if not limits.size:
            return np.zeros((0, len(self._sites.names)))
        corner: Corner = measure.corners[measure.holders[limits[measure.excess[limits].argmax()]]]
        slopes = settling.held_slopes(self._sites.values(found.points[index]), corner, flow.limited[limits])
        if slopes is None:
            return np.zeros((0, len(self._sites.names)))
        own, seen = map(self._sites.by_mw, slopes)
        own *= flow.signs[limits, None]
        for limit, row in zip(limits.tolist(), own, strict=True):
            self._slopes[limit, bool(row.sum() > 0)] = row
        return np.vstack([seen, -seen]) if readings else own

    def _predicted(self, found: Sweep) -> tuple[Indices, Vector, Vector, Vector]:
        """As `rows`, and by how much the closest dispatch falls short of each corner."""
        limits = np.array([limit for limit, _ in self._slopes], dtype=np.intp)
        slopes = np.reshape(list(self._slopes.values()), (len(limits), len(self._sites.names)))
        short = found.box.highest(slopes)[:, None] - slopes @ np.array(found.points).T
        excess, each = found.excess[:, limits].T, np.arange(len(limits))
        closest, worst = short.argmin(axis=1), excess.argmax(axis=1)
        values = excess[each, closest] + short[each, closest]
        # A row also answers for its limit's worst dispatch, unless the limit's other row is closer to that.
        least = np.full(len(self._sizes), np.inf)
        np.minimum.at(least, limits, short[each, worst])
        answers = short[each, worst] <= least[limits]
        values = np.where(answers, np.maximum(values, excess[each, worst]), values)
        return limits, slopes, values, short[each, closest]

    def _aimed(self, found: Sweep, wide: bool) -> list[Vector]:
        limits, slopes, values, _ = self._predicted(found)
        values = values / self._sizes[limits]
        # In a box that is plainly too wide, only the worst matter.
        near = np.argsort(-values)[: np.count_nonzero(values > max(values.max(initial=0), 0) - _NEAR)]
        return _corners(found, slopes[near], _ALIKE * self._sizes[limits[near]], _CORNERS[wide])

    def _remember(self, found: Sweep) -> None:
        excess = found.excess / self._sizes
        worst = excess.max(axis=0)
        near = np.argsort(-worst)[: np.count_nonzero(worst > min(worst.max(), 0) - _WATCHED)]
        watched = set(near.tolist())
        self._near = {key: row for key, row in self._slopes.items() if key[0] in watched}
        if found.box.widths.any():
            holders = [*dict.fromkeys(excess[:, near].argmax(axis=0).tolist())][:_KEPT]
            widths = found.box.widths.clip(min=1e-300)
            self._hard = [(found.points[index] - found.box.low) / widths for index in holders]


def _corners(found: Sweep, slopes: Vector, least: Vector, most: int) -> list[Vector]:
    """The rows' own corners in turn, but for those that another dispatch comes within `least` of."""
    tops, corners = found.box.highest(slopes), list[Vector]()
    short = tops - (slopes @ np.array(found.points).T).max(axis=1)
    while len(corners) < most and (wanting := short > least).any():
        corners.append(np.where(slopes[wanting.argmax()] > 0, found.box.high, found.box.low))
        short = np.minimum(short, tops - slopes @ corners[-1])
    return corners


def _key(point: Vector) -> bytes:
    return (point.round(12) + 0.0).tobytes()
