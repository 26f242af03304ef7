"""Sharing the room in some rows among the sites: a box that keeps each row at its own worst corner.

Export and import are shared out apart. A *reach* is how far each end lies from the idle MW, as
[import or export, site].
"""

import math
from typing import NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.integers import Indices
from tdverify.geometry.lp.box import Box
from tdverify.grid import Allocation
from tdverify.model.envelopes.sites import Sites
from tdverify.support.errors import UndecidedError

DIGITS, PLACES = 4, 9  # of a level or a site's MW; and the most after the point
_WAYS = np.array([[-1.0], [1.0]])
_HALVINGS = 30
_ROWS_AT_ONCE = 40


class Room(NamedTuple):
    """No row of `slopes` times the change from idle may pass its `room`."""

    slopes: Vector
    room: Vector


class Allocator:
    def __init__(self, allocation: Allocation, sites: Sites) -> None:
        self._allocation, self._sites = allocation, sites
        self._idle = _WAYS * sites.idle

    def widest(self, rows: Room, within: Box) -> Box:
        """In short decimals. A row without room keeps the sites that strain it idle."""
        most, room = self._reach(within), rows.room.clip(min=0)
        loads = np.stack([(way * rows.slopes).clip(min=0) for way in (-1, 1)])
        binding = loads[0] @ most[0] + loads[1] @ most[1] > room
        loads, room = loads[:, binding], room[binding]
        if not binding.any():
            return within
        if self._allocation is Allocation.MOST:
            ends = self._idle + greatest_total(np.hstack(list(loads)), room, most.ravel()).reshape(2, -1)
            return self._box(np.where(ends < self._idle + most * (1 - 1e-9), _floor(ends), np.inf), within)
        return self._box(_floor(self._levels(loads, room, most))[:, None] * self._weights, within)

    def scaled(self, box: Box, share: float | Vector) -> Box:
        """A narrower box of the same allocation. `share` may be one for import and one for export."""
        reach, shares = self._reach(box), np.reshape(np.broadcast_to(share, 2), (2, 1))
        if self._allocation is Allocation.MOST:
            ends = _floor(self._idle + shares * reach)
        else:
            ends = _floor(shares * self._top_levels(reach)[:, None]) * self._weights
        return self._box(np.where(shares < 1, ends, np.inf), box)

    def one_sided(self, box: Box, share: float) -> list[Box]:
        """With only its import scaled, and only its export, if it has both. One may be all that it takes."""
        has_both = (box.low < self._sites.idle).any() and (box.high > self._sites.idle).any()
        return [self.scaled(box, np.array(shares)) for shares in ((share, 1), (1, share)) if has_both]

    def holding_back(self, rows: Room, box: Box) -> Indices:
        """For each end, the row that it would reach first if it went on; -1 at the site's own end."""
        reach, found = self._reach(box), np.full(self._idle.shape, -1)
        short = reach < self._reach(self._sites.own)
        loads = np.stack([(way * rows.slopes).clip(min=0) for way in (-1, 1)])
        left = (rows.room - loads[0] @ reach[0] - loads[1] @ reach[1]).clip(min=0)
        left += 2e-3 * np.abs(rows.room) + 1e-12  # what rounding leaves does not tell rows apart
        for side in (0, 1) if len(left) else ():
            rates = loads[side]
            if self._allocation is not Allocation.MOST:
                rates = rates @ (self._weights[side] * short[side])[:, None]
            found[side] = (rates / left[:, None]).argmax(axis=0)
        return np.where(short, found, -1)

    @property
    def _weights(self) -> Vector:
        sizes: Vector = (_WAYS * np.array(self._sites.own)).clip(min=0)
        return sizes if self._allocation is Allocation.PROPORTIONAL else np.ones_like(sizes)

    def _reach(self, box: Box) -> Vector:
        return np.asarray(_WAYS * np.array(box) - self._idle)

    def _box(self, ends: Vector, within: Box) -> Box:
        short = np.floor(ends * 10**PLACES + 1e-3) / 10**PLACES
        return Box(*(_WAYS * np.clip(short, self._idle, _WAYS * np.array(within)) + 0.0))

    def _top_levels(self, reach: Vector) -> Vector:
        levels = (self._idle + reach) / self._weights.clip(min=1e-300) * (reach > 0)
        return np.asarray(levels.max(axis=1, initial=0))

    def _levels(self, loads: Vector, room: Vector, most: Vector) -> Vector:
        """One for import and one for export. Where they compete for a row, their product is greatest."""
        from scipy.optimize import minimize_scalar

        weights, tops = self._weights, self._top_levels(most)

        def used(side: int, level: float) -> Vector:
            return np.asarray(loads[side] @ (level * weights[side] - self._idle[side]).clip(0, most[side]))

        def highest(side: int, left: Vector) -> float:
            low, high = 0.0, float(tops[side])
            if (used(side, high) <= left).all():
                return 1.01 * high  # so that rounding takes nothing
            for _ in range(_HALVINGS):
                middle = (low + high) / 2
                low, high = (middle, high) if (used(side, middle) <= left).all() else (low, middle)
            return low

        def beside(side: int, level: float) -> float:
            return highest(side, (room - used(1 - side, level)).clip(min=0))

        down, up = highest(0, room), highest(1, room)
        if (used(0, down) + used(1, up) > room).any():
            shared = minimize_scalar(
                lambda share: -share * min(beside(0, share * up), tops[0]),
                bounds=(0, min(1, tops[1] / up)),
                method="bounded",
                options={"xatol": 1e-4},
            )
            down = beside(0, shared.x * up)
            up = beside(1, down)
        return np.array([down, up])


def total_mw(box: Box) -> float:
    return float(box.widths.sum())


def greatest_total(loads: Vector, room: Vector, most: Vector) -> Vector:
    """Few rows bind, so the program gets only those that its answer breaks."""
    from scipy.optimize import linprog

    free, reach = np.flatnonzero(most), most.copy()
    loads = loads[:, free] * most[free]
    sizes = np.maximum(room, 1e-6 * loads.sum(axis=1))
    loads, room = loads / sizes[:, None], room / sizes
    shares, taken = np.ones(len(free)), np.zeros(len(room), dtype=bool)
    while (excess := np.where(taken, 0, loads @ shares - room)).max() > 1e-9:
        worst = np.argsort(-excess)[: np.count_nonzero(excess > 1e-9)]
        taken[worst[:: math.ceil(len(worst) / _ROWS_AT_ONCE)]] = True
        found = linprog(-most[free] / most.max(), loads[taken], room[taken], bounds=(0, 1))
        if not found.success:
            raise UndecidedError(f"HiGHS finds no envelopes of the greatest total: {found.message}")
        shares = found.x.clip(0, 1)
    reach[free] *= shares
    return reach


def _floor(values: Vector) -> Vector:
    """Rounded down to so many `DIGITS`."""
    scales = 10.0 ** (DIGITS - np.ceil(np.log10(np.abs(values).clip(min=1e-12))))
    return np.asarray(np.floor(values * scales + 1e-7) / scales)
