"""The controls' readings as linear in their positions, and the positions at which they can then rest."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.floats import INFINITY, FloatLp
from tdverify.grid.components import Control

_MOST_MOVES = 40
_WEAKEST = 0.1  # of a regulator's effect on its own reading, for each tap


class Bands:
    """`effects` has a column for each control: how one step of it changes every reading.

    A side is 1 for the top of a regulator's band and -1 for the bottom. `seen` is the readings.
    """

    def __init__(self, controls: Sequence[Control], effects: Vector) -> None:
        self._low, self._high = np.array([(c.lowest, c.highest) for c in controls], float).T
        self._switched = np.array([control.switched for control in controls], dtype=bool)
        self.taps, self.effects = np.flatnonzero(~self._switched), effects
        self._own = np.maximum(effects.diagonal(), _WEAKEST)
        self._whole_taps: set[tuple[int, int, int]] = set()  # a regulator, a side and a position

    def corner(self, start: Vector, seen: Vector, side: int, doubt: float, *, snap: bool) -> Vector | None:
        """The regulators at one side, with the capacitors of `start`. None if those cannot rest so.

        With `snap` they heed `make_whole`, for which `seen` must have been solved close to that side.
        """
        positions, seen, taps = start.copy(), seen.copy(), self.taps.tolist()
        self._regulate(positions, seen, side, taps)
        inner = {
            tap: whole
            for tap, own, whole in self._whole_taps
            if snap and own == side and 0 < side * (positions[tap] - whole) < self._gaps[tap]
        }
        for tap, whole in inner.items():
            seen += (whole - positions[tap]) * self.effects[:, tap]
            positions[tap] = whole
        if inner:
            self._regulate(positions, seen, side, [tap for tap in taps if tap not in inner])
        floor = np.where(positions < self._high, -1.0 - doubt * self._switched, -INFINITY)
        ceiling = np.where(positions > self._low, 1.0 + doubt * self._switched, INFINITY)
        beyond = np.maximum(floor - seen, seen - ceiling) * self._switched.astype(float).clip(min=1e-9)
        if beyond.max() <= 1e-6:
            return positions
        return (
            None if np.any(beyond > self._reach) else self._held_back(positions, seen, side, floor, ceiling)
        )

    def worsened(self, start: Vector, seen: Vector, change: Vector) -> Vector:
        """From a state of rest to others, by one or two steps at a time, while a quantity rises.

        `change` is its rise for each step of each control.
        """
        positions, gains = start, self._moves @ change
        moves = self._moves[np.argsort(-gains)[: np.count_nonzero(gains > 0)]]
        for _ in range(_MOST_MOVES):
            places, readings = positions + moves, seen + moves @ self.effects.T
            resting = (places >= self._low) & (places <= self._high)
            resting &= ((readings >= -1) | (places == self._high)) & ((readings <= 1) | (places == self._low))
            if not (found := np.flatnonzero(resting.all(axis=1))).size:
                break
            positions, seen = places[found[0]], readings[found[0]]
        return positions

    def centred(self, start: Vector, seen: Vector) -> Vector:
        """Whole taps near the middle of each regulator's band, with the capacitors of `start`."""
        positions = start.copy()
        self._regulate(positions, seen.copy(), 0, self.taps.tolist())
        return positions.round() + 0.0

    def whole(self, positions: Vector, side: int) -> Vector:
        """The last whole taps before a corner. Each regulator takes up what those before it gave way."""
        whole = positions.copy()
        for _ in range(3):
            for tap in self.taps.tolist():
                wanted = whole[tap] + self.effects[tap] @ (positions - whole) / self._own[tap]
                inner = side * np.floor(side * wanted + 0.02)
                whole[tap] = min(max(inner, self._low[tap]), self._high[tap])
        return whole + 0.0

    def make_whole(self, positions: Vector, side: int) -> bool:
        """From now on, a corner in this corner's gap between two taps stands on the inner one.

        That is exact for a regulator whose reading no other moves. Returns whether there is any such.
        """
        lone = [tap for tap in self.taps.tolist() if self._gaps[tap] > 0 and positions[tap] % 1]
        self._whole_taps |= {(tap, side, int(side * np.floor(side * positions[tap]))) for tap in lone}
        return bool(lone)

    def following(self, positions: Vector, seen: Vector, slopes: Vector) -> Vector:
        """How the taps move with the dispatch at a corner, from the readings' `slopes` if they did not."""
        moves = np.zeros((len(seen), slopes.shape[1]))
        free = ~self._switched & (positions > self._low + 1e-6) & (positions < self._high - 1e-6)
        free &= (positions % 1 != 0) | (np.abs(np.abs(seen) - 1) < 1e-3)
        held = (np.abs(np.abs(seen) - 1) < 0.02) & (free | self._switched)
        held |= free & (held.sum() < free.sum())
        if free.any():
            moves[free] = -np.linalg.lstsq(self.effects[np.ix_(held, free)], slopes[held], rcond=0.02)[0]
        return moves

    def holding(self, positions: Vector, slopes: Vector) -> Vector:
        """As `following`, wherever in its band each regulator stands."""
        moves, free = 0 * slopes, ~self._switched & (positions > self._low) & (positions < self._high)
        if free.any():
            moves[free] = -np.linalg.lstsq(self.effects[np.ix_(free, free)], slopes[free], rcond=0.02)[0]
        return moves

    @cached_property
    def by_reading(self) -> Vector:
        """A column for each regulator: the taps that change its reading by 1, and no other's."""
        return np.asarray(np.linalg.pinv(self.effects[np.ix_(self.taps, self.taps)], rcond=0.02))

    @cached_property
    def _moves(self) -> Vector:
        steps = np.vstack([np.eye(len(self._own)), -np.eye(len(self._own)), 0 * self._own])
        first, second = np.triu_indices(len(steps), 1)
        return np.asarray(steps[first] + steps[second])

    @cached_property
    def _gaps(self) -> Vector:
        """For each regulator, how much of a gap between taps is surely no place to rest."""
        steps = np.abs(self.effects[:, self.taps]) * 2 / self._own[self.taps]
        others = steps.sum(axis=1) - 2 * np.abs(self.effects.diagonal()) / self._own
        return np.asarray(0.97 - others / self._own)

    @cached_property
    def _reach(self) -> Vector:
        """The most that the regulators' bands can change each reading."""
        return np.asarray(2 * np.abs(self.effects[:, self.taps] @ self.by_reading).sum(axis=1) + 1e-6)

    def _regulate(self, positions: Vector, seen: Vector, side: int, taps: list[int]) -> None:
        """Move these regulators in turn until each reads `side` or has no tap left."""
        for _ in range(30):
            largest = 0.0
            for tap in taps:
                wanted = positions[tap] + (side - seen[tap]) / self._own[tap]
                wanted = min(max(wanted, self._low[tap]), self._high[tap])
                seen += (wanted - positions[tap]) * self.effects[:, tap]
                largest, positions[tap] = max(largest, abs(wanted - positions[tap])), wanted
            if largest < 1e-3:
                break

    def _held_back(
        self, positions: Vector, seen: Vector, side: int, floor: Vector, ceiling: Vector
    ) -> Vector | None:
        """The regulators give way, as little as they can, so that no capacitor switches."""
        lp, taps = FloatLp(), self.taps
        for tap in taps.tolist():
            room = (0, 0) if abs(seen[tap]) > 1.01 else (self._low[tap], self._high[tap]) - positions[tap]
            lp.add_column(room[0], room[1], cost=-side * self.effects[taps, tap].sum())
        low = np.where(self._switched, floor, np.minimum(seen, -1)) - seen
        high = np.where(self._switched, ceiling, np.maximum(seen, 1)) - seen
        for index, row in enumerate(self.effects[:, taps]):
            lp.add_row(dict(enumerate(row.tolist())), low[index], high[index])
        if (steps := lp.solve()) is None:
            return None
        positions[taps] += steps
        return positions
