"""Where a network's regulators and capacitors can come to rest at a dispatch.

Where a regulator rests depends on where it began. A *corner* is the extreme of those states for one setting
of the capacitors: every regulator at the top of its band, or at the bottom, as far as its taps go and as
long as no capacitor would switch. A corner's taps are fractions, so it bounds the real states, and changes
smoothly with the dispatch where they jump.
"""

from collections.abc import Iterator, Mapping
from functools import cached_property
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.floats import INFINITY, FloatLp
from tdverify.grid.flow import PowerFlow
from tdverify.grid.variables import Kind
from tdverify.support.errors import UndecidedError

MOST_SETTINGS = 128  # of the capacitors, that are predicted
MOST_SOLVED = 8  # of those, at one dispatch
_DOUBT = 0.25  # of a predicted reading
_CLOSE = 0.2  # taps: a smaller correction is made with the slopes alone
_NEAR, _NEAR_RATING, _ALIKE = 0.2, 0.75, 0.005  # with 0.01 p.u. or 20% of a rating as 1
_WEAKEST = 0.1  # of a regulator's effect on its own reading, for each tap


class Corner(NamedTuple):
    side: int  # 1 or -1
    positions: Vector
    state: Vector


class Settling:
    """One hour of a power flow. `near` is a dispatch at which it converges."""

    def __init__(self, flow: PowerFlow, hour: int, near: Mapping[str, float], seed: int = 0) -> None:
        self.flow, self.hour, self._near, controls = flow, hour, near, flow.controls
        self._random = np.random.default_rng([seed, hour])
        self._names = [Kind.POSITION.of(control.name) for control in controls]
        self.places = [flow.places[name] for name in self._names]
        self.readings = [flow.places[Kind.READING.of(control.name)] for control in controls]
        self._low, self._high = np.array([(c.lowest, c.highest) for c in controls], float).reshape(-1, 2).T
        self.switched = np.array([control.switched for control in controls], dtype=bool)
        self._taps = np.flatnonzero(~self.switched)
        self._last: Vector | None = None
        self._whole_taps: set[tuple[int, int, int]] = set()  # a regulator, a side and a position

    def given(self, values: Mapping[str, float], positions: Vector) -> dict[str, float]:
        """The dispatch, with the controls at these positions."""
        return {**values, **dict(zip(self._names, positions.tolist(), strict=True))}

    def corners(self, values: Mapping[str, float], like: Corner | None = None) -> list[Corner] | None:
        """Those that exist at a dispatch, or just the one `like` another. None without convergence."""
        start = like.positions if like else self._last
        state = self.flow.solve(self.hour, values if start is None else self.given(values, start))
        if state is None or not self._names:
            return None if state is None else [Corner(0, np.zeros(0), state)]
        found = []
        for side, positions in self._telling(state, self._predicted(state, like)):
            moved = state
            for _ in range(3):
                if self._is_far(positions, moved):
                    if (solved := self.flow.solve(self.hour, self.given(values, positions))) is None:
                        return None
                    moved = solved
                    if (exact := self._corner(moved, positions, side, 0.0)) is None:
                        break
                    positions = exact
            else:
                if (exact := self._corner(moved, positions, side, 0.0)) is not None:
                    found.append(Corner(side, exact, self._with_others(moved, exact, side)))
        if found and not like:
            self._last = found[0].positions
        return found

    def rests(self, values: Mapping[str, float], most: int) -> list[Vector] | None:
        """States in which the solver's own controls rest, from up to `most` starts near the corners."""
        state = self.flow.settle(self.hour, values if self._last is None else self.given(values, self._last))
        if state is None or not self._names:
            return None if state is None else [state]
        self._last = state[self.places]
        starts = [self._whole(each, side) for side, each in self._predicted(state, None)]
        if len(starts) > most:  # the first is the highest, and the last the lowest
            between = self._random.permutation(len(starts) - 2)[: most - 2] + 1
            starts = [starts[k] for k in (0, *between, -1)]
        found = [state]
        for start in starts:
            if not any(np.array_equal(start, each[self.places]) for each in found):
                state = self.flow.settle(self.hour, self.given(values, start))
                found += [] if state is None else [state]  # only a start, which the feeder need never be in
        return found

    def nudged(self, values: Mapping[str, float], state: Vector, side: int) -> Iterator[Vector]:
        """Push every regulator a tap at a time, until they come back. This uses no reading."""
        push = side * ~self.switched
        for _ in range(6 if push.any() else 0):
            before = state[self.places]
            moved = self.flow.settle(
                self.hour, self.given(values, np.clip(before + push, self._low, self._high))
            )
            if moved is None:
                return
            yield (state := moved)
            if (state[self.places] - before) @ push <= 0:
                return

    def switched_all(self, values: Mapping[str, float], state: Vector, side: int) -> Vector | None:
        """Where the controls rest after every capacitor was put on, or off."""
        start = np.where(self.switched, self._high if side > 0 else self._low, state[self.places])
        return self.flow.settle(self.hour, self.given(values, start))

    def every_rest(self, values: Mapping[str, float]) -> list[Vector] | None:
        """As `rests`, from every corner, and with the taps nudged."""
        if not (found := self.rests(values, 2 * MOST_SOLVED)) or not self._names:
            return found
        known = {state[self.places].tobytes(): state for state in found}
        for side in (1, -1):
            for state in [found[0], self.switched_all(values, found[0], side)]:
                moved = [] if state is None else [state, *self.nudged(values, state, side)]
                known |= {each[self.places].tobytes(): each for each in moved}
        return list(known.values())

    def make_whole(self, corner: Corner) -> bool:
        """From now on, a corner in this corner's gap between two taps stands on the inner one.

        That is exact for a regulator whose reading no other moves. Returns whether there is any such.
        """
        lone = [tap for tap in self._taps.tolist() if self._gaps[tap] > 0 and corner.positions[tap] % 1]
        side = corner.side
        self._whole_taps |= {(tap, side, int(side * np.floor(side * corner.positions[tap]))) for tap in lone}
        return bool(lone)

    @cached_property
    def _gaps(self) -> Vector:
        """For each regulator, how much of a gap between taps is surely no place to rest."""
        sizes, own = np.abs(self._effects[:, self._taps]), np.maximum(self._effects.diagonal(), _WEAKEST)
        others = (sizes * 2 / own[self._taps]).sum(axis=1) - 2 * np.abs(self._effects.diagonal()) / own
        return np.asarray(0.97 - others / own)

    def following(self, corner: Corner, readings: Vector) -> Vector:
        """How the taps move with the dispatch at a corner, from how the `readings` would if they did not."""
        seen, positions = corner.state[self.readings], corner.positions
        moves = np.zeros((len(seen), readings.shape[1]))
        free = ~self.switched & (positions > self._low + 1e-6) & (positions < self._high - 1e-6)
        free &= (positions % 1 != 0) | (np.abs(np.abs(seen) - 1) < 1e-3)
        held = (np.abs(np.abs(seen) - 1) < 0.02) & (free | self.switched)
        held |= free & (held.sum() < free.sum())
        if free.any():
            moves[free] = -np.linalg.lstsq(self._effects[np.ix_(held, free)], readings[held], rcond=0.02)[0]
        return moves

    @cached_property
    def by_position(self) -> Vector:
        """The change of every quantity with each step of each control."""
        changes = np.zeros((len(self.flow.quantities), len(self._names)))
        for index, name in enumerate(self._names):
            position = self._first[self.places[index]]
            step = -1 if position >= self._high[index] else 1
            if (moved := self.flow.solve(self.hour, {**self._near, name: position + step})) is None:
                raise UndecidedError(f"the power flow does not converge with {name.element} a step away")
            changes[:, index] = np.nan_to_num(moved - self._first) / step
        return changes

    @cached_property
    def _effects(self) -> Vector:
        return self.by_position[self.readings]

    @cached_property
    def _gains(self) -> dict[int, Vector]:
        """By side: how much further a voltage goes if other regulators than its own take the other side."""
        taps, voltages = self._taps, self.flow.columns(Kind.VOLTAGE)
        inverse = np.linalg.pinv(self._effects[np.ix_(taps, taps)], rcond=0.02)
        gains = np.zeros(len(self.flow.quantities))
        gains[voltages] = -2 * (self.by_position[voltages][:, taps] @ inverse).clip(max=0).sum(axis=1)
        return {1: gains, -1: -gains}

    def _with_others(self, state: Vector, positions: Vector, side: int) -> Vector:
        return np.asarray(state + self.by_position @ (positions - state[self.places]) + self._gains[side])

    def _telling(self, state: Vector, corners: list[tuple[int, Vector]]) -> list[tuple[int, Vector]]:
        """Those with the most and the fewest capacitors on, and each that is worst for a limit nearby."""
        if len(corners) <= 2:
            return corners
        states = np.array([self._with_others(state, positions, side) for side, positions in corners])
        excess = self.flow.excess(states, self._bounds)
        near = excess[:, excess.max(axis=0) > -_NEAR]
        chosen = {0, len(corners) - 1}
        while np.any(gaps := (near.max(axis=0) - near[list(chosen)].max(axis=0)) > _ALIKE):
            chosen.add(int(np.bincount(near[:, gaps].argmax(axis=0)).argmax()))
        moved = np.abs(self.flow.excess(state, self._bounds).clip(min=-1e9) - self._at_first) > _NEAR
        if np.any(
            self._currents & moved & (excess.max(axis=0) > -_NEAR_RATING)
        ):  # its slopes may have turned
            for side in (1, -1):
                own = [index for index, each in enumerate(corners) if each[0] == side]
                chosen.update(own[:1], own[-1:])
        return [corners[index] for index in sorted(chosen)]

    @cached_property
    def _bounds(self) -> Vector:
        return self.flow.bounds(self.hour)

    @cached_property
    def _at_first(self) -> Vector:
        return self.flow.excess(self._first, self._bounds).clip(min=-1e9)

    @cached_property
    def _first(self) -> Vector:
        if (state := self.flow.solve(self.hour, self._near)) is None:
            raise UndecidedError(
                f"in hour {self.hour}, {self.flow.solver} has no solution to start its controls from"
            )
        return state

    @cached_property
    def _currents(self) -> Any:
        return np.array([limit.kind is not Kind.VOLTAGE for limit in self.flow.limits], dtype=bool)

    def _is_far(self, positions: Vector, state: Vector) -> bool:
        return bool(np.abs(positions - state[self.places]).max() > _CLOSE)

    def _predicted(self, state: Vector, like: Corner | None) -> list[tuple[int, Vector]]:
        """The corners that the slopes expect, from the highest to the lowest."""
        found = []
        for setting in [like.positions[self.switched]] if like else self._settings:
            start = state[self.places]
            start[self.switched] = setting
            for side in [like.side] if like else (1, -1) if self._taps.size else (1,):
                if (positions := self._corner(state, start, side, _DOUBT)) is not None:
                    found.append((side, positions))
        found.sort(key=lambda each: (-each[0], -each[1][self.switched].sum()))
        if len(found) > 2 * MOST_SOLVED:
            kept = np.linspace(0, len(found) - 1, 2 * MOST_SOLVED).round().astype(int)
            found = [found[index] for index in kept]
        return found

    @cached_property
    def _settings(self) -> list[tuple[int, ...]]:
        """Every setting of the capacitors, or of many a sample that has both ends."""
        ranges = [range(c.lowest, c.highest + 1) for c in self.flow.controls if c.switched]
        if prod(map(len, ranges)) <= MOST_SETTINGS:
            return list(product(*ranges))
        shares = np.linspace(0, 1, MOST_SETTINGS)
        drawn = (
            tuple(each[self._random.binomial(len(each) - 1, share)] for each in ranges) for share in shares
        )
        return list(dict.fromkeys(drawn))

    def _corner(self, state: Vector, start: Vector, side: int, doubt: float) -> Vector | None:
        """By the slopes about `state`, for the capacitors of `start`. None if they cannot rest so."""
        positions, effects = start.copy(), self._effects
        seen = state[self.readings] + effects @ (positions - state[self.places])
        self._regulate(positions, seen, side, self._taps.tolist())
        inner = {
            tap: whole
            for tap, own, whole in self._whole_taps
            if own == side and 0 < side * (positions[tap] - whole) < self._gaps[tap]
        }
        for tap, whole in inner.items():
            seen += (whole - positions[tap]) * effects[:, tap]
            positions[tap] = whole
        if inner:
            self._regulate(positions, seen, side, [tap for tap in self._taps.tolist() if tap not in inner])
        floor = np.where(positions < self._high, -1.0 - doubt * self.switched, -INFINITY)
        ceiling = np.where(positions > self._low, 1.0 + doubt * self.switched, INFINITY)
        beyond = np.maximum(floor - seen, seen - ceiling) * self.switched.astype(float).clip(min=1e-9)
        if beyond.max() <= 1e-6:
            return positions
        if np.any(beyond > self._reach):
            return None
        return self._held_back(positions, seen, side, floor, ceiling)

    def _regulate(self, positions: Vector, seen: Vector, side: int, taps: list[int]) -> None:
        """Move these regulators in turn until each reads `side` or has no tap left."""
        for _ in range(30):
            largest = 0.0
            for tap in taps:
                wanted = positions[tap] + (side - seen[tap]) / max(self._effects[tap, tap], _WEAKEST)
                wanted = min(max(wanted, self._low[tap]), self._high[tap])
                seen += (wanted - positions[tap]) * self._effects[:, tap]
                largest, positions[tap] = max(largest, abs(wanted - positions[tap])), wanted
            if largest < 1e-3:
                break

    @cached_property
    def _reach(self) -> Vector:
        """The most that the regulators' bands can change each reading."""
        inverse = np.linalg.pinv(self._effects[np.ix_(self._taps, self._taps)], rcond=0.02)
        return np.asarray(2 * np.abs(self._effects[:, self._taps] @ inverse).sum(axis=1) + 1e-6)

    def _held_back(
        self, positions: Vector, seen: Vector, side: int, floor: Vector, ceiling: Vector
    ) -> Vector | None:
        """The regulators give way, as little as they can, so that no capacitor switches."""
        lp, taps = FloatLp(), self._taps
        for tap in taps.tolist():
            stuck, cost = abs(seen[tap]) > 1.01, -side * self._effects[taps, tap].sum()
            lp.add_column(
                *((0, 0) if stuck else (self._low[tap] - positions[tap], self._high[tap] - positions[tap])),
                cost=cost,
            )
        for index, row in enumerate(self._effects[:, taps]):
            band = (
                (floor[index], ceiling[index])
                if self.switched[index]
                else (min(seen[index], -1), max(seen[index], 1))
            )
            lp.add_row(dict(enumerate(row.tolist())), band[0] - seen[index], band[1] - seen[index])
        if (steps := lp.solve()) is None:
            return None
        positions[taps] += steps
        return positions

    def _whole(self, positions: Vector, side: int) -> Vector:
        """The last whole taps before a corner. Each regulator takes up what those before it gave way."""
        whole, effects = positions.copy(), self._effects
        for _ in range(3):
            for tap in self._taps.tolist():
                wanted = whole[tap] + effects[tap] @ (positions - whole) / max(effects[tap, tap], _WEAKEST)
                whole[tap] = min(max(side * np.floor(side * wanted + 0.02), self._low[tap]), self._high[tap])
        return whole + 0.0
