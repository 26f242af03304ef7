"""Where a network's regulators and capacitors can come to rest at a dispatch.

Where a regulator rests depends on where it began. A *corner* is the extreme of those states for one setting
of the capacitors: every regulator at the top of its band, or at the bottom, as far as its taps go and as
long as no capacitor would switch. A corner's taps are fractions, so it bounds the real states, and changes
smoothly with the dispatch where they jump.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import product
from math import prod
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.integers import Indices
from tdverify.grid.bands import Bands
from tdverify.grid.flow import PowerFlow
from tdverify.grid.variables import HUNTING, Kind
from tdverify.support.errors import UndecidedError

MOST_SETTINGS = 128  # of the capacitors, that are predicted
MOST_CORNERS = 16  # at one dispatch
_DOUBT = 0.25  # of a predicted reading
_CLOSE = 0.2  # taps: a smaller correction is made with the slopes alone
_NEAR, _NEAR_RATING, _ALIKE = 0.2, 0.75, 0.005  # with 0.01 p.u. or 20% of a rating as 1
_NUDGES = 6

Values = Mapping[str, float]
_Guess = tuple[int, Vector]  # a side, and the positions that the slopes expect for it


class Corner(NamedTuple):
    side: int  # 1 or -1; 0 for a state that the solver's own controls came to
    positions: Vector
    state: Vector
    passing: bool = False  # the controls only pass through it, so it counts for protection alone
    errors: Values = MappingProxyType({})  # of the forecast


class Settling:
    """One hour of a power flow. `near` is a dispatch at which it converges."""

    def __init__(self, flow: PowerFlow, hour: int, near: Values, seed: int = 0) -> None:
        self.flow, self.hour, self._near, controls = flow, hour, near, flow.controls
        self._random = np.random.default_rng([seed, hour])
        self._names = [Kind.POSITION.of(control.name) for control in controls]
        self.places = [flow.places[name] for name in self._names]
        self.readings = [flow.places[Kind.READING.of(control.name)] for control in controls]
        self._low, self._high = np.array([(c.lowest, c.highest) for c in controls], float).reshape(-1, 2).T
        self.switched = np.array([control.switched for control in controls], dtype=bool)
        self._last: Vector | None = None  # the positions of the last corner
        self._rest: Vector | None = None  # and of the last state of rest
        self._ties = flow.columns(Kind.TIE_MW, Kind.TIE_MVAR)
        self._local: tuple[Vector, Vector] | None = None  # an exchange, and `by_position` there
        self._rested: set[bytes] = set()  # settings of the capacitors
        self._tripping: dict[bytes, Vector] = {}  # positions from which protection opened

    def given(self, values: Values, positions: Vector | None) -> dict[str, float]:
        """The dispatch, with the controls at these positions."""
        placed = () if positions is None else zip(self._names, positions.tolist(), strict=True)
        return {**values, **dict(placed)}

    def corners(self, values: Values, like: Corner | None = None) -> list[Corner] | None:
        """Those that matter at a dispatch, or just the one `like` another. None without convergence."""
        if like and like.passing:
            return self._passing(values, [like.positions])
        state = self.flow.solve(self.hour, self.given(values, like.positions if like else self._last))
        if state is None or not self._names:
            return None if state is None else [Corner(0, np.zeros(0), state)]
        guesses = self._predicted(state, like)
        excess, found = self._expected(values, state, guesses), dict[int, Corner | None]()
        while fresh := _telling(excess, {k for k in found if not found[k]}) - found.keys():
            for index in sorted(fresh):
                try:
                    found[index] = self._solved(values, state, *guesses[index])
                except UndecidedError:
                    return None
        corners = [corner for _, corner in sorted(found.items()) if corner]
        if corners and not like:
            self._last = corners[0].positions
        return corners if like else corners + self._passing(values, list(self._tripping.values()))

    def rests(self, values: Values, most: int) -> list[Vector] | None:
        """States in which the solver's own controls rest, from up to `most` starts near the corners."""
        if (state := self._settle(values, self._rest, real=True)) is None or not self._names:
            return None if state is None else [state]
        self._rest, guesses = state[self.places], self._predicted(state, None)
        self._rested.add(self._rest[self.switched].tobytes())
        excess = self._expected(values, state, guesses, anew=False)
        order = [*sorted(_telling(excess, set())), *self._random.permutation(len(guesses)).tolist()]
        starts = [self.bands.whole(guesses[k][1], guesses[k][0]) for k in [*dict.fromkeys(order)][:most]]
        found = [state]
        for start in starts:
            found += self._near_rest(values, start, found)
        for _ in range(1 if self.flow.is_slow else 2):
            for start in list(self._worsened(found)):
                found += self._near_rest(values, start, found)
        again = (self._settle(values, start) for start in list(self._tripping.values()))
        return found + [each for each in again if each is not None]

    def pushed(self, values: Values, state: Vector, *, nudge: bool) -> Iterator[Vector]:
        """Where the controls rest after every capacitor was put on, and off. This uses no reading.

        With `nudge`, every regulator is then pushed that way a tap at a time, until they come back.
        """
        for side, end in ((1, self._high), (-1, self._low)) if self._names else ():
            push = side * ~self.switched
            rest = self._settle(values, np.where(self.switched, end, state[self.places]))
            for _ in range(_NUDGES if nudge and push.any() else 0):
                if rest is None:
                    break
                yield rest
                before = rest[self.places]
                rest = self._settle(values, np.clip(before + push, self._low, self._high))
                if rest is None or (rest[self.places] - before) @ push <= 0:
                    break
            yield from () if rest is None else [rest]

    def every_rest(self, values: Values, *, nudge: bool = True) -> list[Vector] | None:
        """As `rests`, from every corner, and `pushed`."""
        found = self.rests(values, MOST_CORNERS)
        return found and [*found, *self.pushed(values, found[0], nudge=nudge)]

    def at_rest(self, states: Iterable[Vector] | None) -> list[Corner] | None:
        return None if states is None else [Corner(0, state[self.places], state) for state in states]

    def screened(self, dispatches: Sequence[Values]) -> list[list[Corner] | None]:
        """The one state of each, where no control acts."""
        states = self.flow.screen(self.hour, dispatches)
        return [self.at_rest(None if state is None else [state]) for state in states]

    def make_whole(self, corner: Corner) -> bool:
        """Not with curves: where their inverters stop would decide whether the next tap can rest."""
        return not (corner.passing or self.flow.curves) and self.bands.make_whole(
            corner.positions, corner.side
        )

    def following(self, corner: Corner, slopes: Vector) -> Vector:
        """How the taps move with the dispatch, from the `slopes` that the readings would have if not."""
        if corner.passing or not self._names:
            return 0 * slopes
        return self.bands.following(corner.positions, corner.state[self.readings], slopes)

    def held_slopes(self, values: Values, corner: Corner, places: Indices) -> tuple[Vector, Vector] | None:
        """Of these quantities, as regulators with taps left hold their readings; and of the readings."""
        given = self.given({**values, **corner.errors}, corner.positions)
        slopes = self.flow.input_slopes(self.hour, given, np.array([*places, *self.readings], dtype=np.intp))
        if slopes is None:
            return None
        own, seen = np.split(slopes, [len(places)])
        if self._names:
            own += self.by_position[places] @ self.bands.holding(corner.positions, seen)
        return own, seen

    @cached_property
    def by_position(self) -> Vector:
        """The change of every quantity with each step of each control."""
        state = self.flow.solve(self.hour, self._near) if self._names else np.zeros(len(self.flow.quantities))
        if state is None:
            raise UndecidedError(f"in hour {self.hour}, there is no solution to start the controls from")
        return self._steps(self._near, state, range(len(self._names)))

    @cached_property
    def bands(self) -> Bands:
        return Bands(self.flow.controls, self.by_position[self.readings])

    @cached_property
    def guards(self) -> list[int]:
        """The places of the protection's pickups."""
        return self.flow.columns(Kind.PICKUP)

    def _steps(self, values: Values, state: Vector, controls: range | list[int]) -> Vector:
        changes, positions = np.zeros((len(state), len(controls))), state[self.places]
        for column, index in enumerate(controls):
            step, name = -1 if positions[index] + 1 > self._high[index] else 1, self._names[index]
            moved = self.flow.solve(
                self.hour, {**self.given(values, positions), name: positions[index] + step}
            )
            if moved is None:
                raise UndecidedError(f"the power flow does not converge with {name.element} a step away")
            changes[:, column] = np.nan_to_num(moved - state) / step
        return changes

    def _settle(self, values: Values, start: Vector | None, *, real: bool = False) -> Vector | None:
        """Controls that hunt count only from a `real` start, in which they rested at another dispatch."""
        state, hunting = self.flow.settle(self.hour, self.given(values, start)), self.flow.places.get(HUNTING)
        return (
            None if state is None or (hunting and state[hunting] and not real) else self._noted(state, start)
        )

    def _near_rest(self, values: Values, start: Vector, known: list[Vector]) -> list[Vector]:
        if any(np.array_equal(start, each[self.places]) for each in known):
            return []
        rest = self._noted(self.flow.settle_near(self.hour, self.given(values, start)), start)
        return [] if rest is None else [rest]

    def _noted(self, state: Vector | None, start: Vector | None) -> Vector | None:
        """Protection can open before the controls have moved, so such a start is tried from then on.

        That counts only if the capacitors have been seen to rest so, at this dispatch or at another.
        """
        if state is None or not self._names:
            return state
        if state[self.guards].max(initial=0) <= 100:
            self._rested.add(state[self.places][self.switched].tobytes())
            return state
        if start is not None and start[self.switched].tobytes() not in self._rested:
            return None
        start = state[self.places] if start is None else start
        if len(self._tripping) < MOST_CORNERS:
            self._tripping.setdefault(np.r_[start[self.switched], start.sum() // 4].tobytes(), start)
        return state

    def _passing(self, values: Values, starts: list[Vector]) -> list[Corner]:
        states = ((start, self.flow.solve(self.hour, self.given(values, start))) for start in starts)
        return [Corner(1, start, state, passing=True) for start, state in states if state is not None]

    def _solved(self, values: Values, state: Vector, side: int, positions: Vector) -> Corner | None:
        """None if the capacitors cannot rest so. Raises UndecidedError without convergence."""
        for _ in range(3):
            state = self._close_to(values, state, positions)
            if (exact := self._corner(state, positions, side, 0.0)) is None:
                return None
            positions = exact
            if np.abs(positions - state[self.places]).max() <= _CLOSE:
                break
        whole = self._corner(state, positions, side, 0.0, snap=True)
        if whole is not None and np.abs(whole - positions).max() > 0.01:
            positions, state = whole, self._close_to(values, state, whole)
        return Corner(side, positions, self._moved(state, positions, side, self.by_position))

    def _close_to(self, values: Values, state: Vector, positions: Vector) -> Vector:
        if np.abs(positions - state[self.places]).max() <= _CLOSE:
            return state
        if (solved := self.flow.solve(self.hour, self.given(values, positions))) is None:
            raise UndecidedError("no convergence at a corner")
        return solved

    def _corner(
        self, state: Vector, start: Vector, side: int, doubt: float, *, snap: bool = False
    ) -> Vector | None:
        seen = state[self.readings] + self.bands.effects @ (start - state[self.places])
        return self.bands.corner(start, seen, side, doubt, snap=snap)

    def _moved(self, state: Vector, positions: Vector, side: int, steps: Vector) -> Vector:
        return np.asarray(state + steps @ (positions - state[self.places]) + side * self._gains)

    @cached_property
    def _gains(self) -> Vector:
        """How much further a voltage goes if other regulators than its own take the other side."""
        voltages, gains = self.flow.columns(Kind.VOLTAGE), np.zeros(len(self.flow.quantities))
        by_reading = self.by_position[voltages][:, self.bands.taps] @ self.bands.by_reading
        gains[voltages] = -2 * by_reading.clip(max=0).sum(axis=1)
        return gains

    def _expected(self, values: Values, state: Vector, guesses: list[_Guess], anew: bool = True) -> Vector:
        """The excess over each limit at each guess. A capacitor's effect on a current turns with the flow."""
        rated = self.flow.excess(state, self._bounds)[self._rated]
        if anew and len(guesses) > 2 and rated.max(initial=-np.inf) > -_NEAR_RATING:
            exchange, banks = state[self._ties], np.flatnonzero(self.switched).tolist()
            if not self._local or np.abs(exchange - self._local[0]).sum() > 0.1 * np.abs(exchange).sum():
                self._local = exchange, self.by_position.copy()
                with suppress(UndecidedError):
                    self._local[1][:, banks] = self._steps(values, state, banks)
        steps = self._local[1] if self._local else self.by_position
        states = [self._moved(state, positions, side, steps) for side, positions in guesses]
        return self.flow.excess(np.reshape(states, (len(guesses), len(state))), self._bounds)

    def _worsened(self, rests: list[Vector]) -> Iterator[Vector]:
        """For the nearest limits, starts with each control on the side that is worse for that limit."""
        excess = self.flow.excess(np.array(rests), self._bounds)
        nearest = np.argsort(-excess.max(axis=0))[: 1 if self.flow.is_slow else 6]
        for limit in nearest[excess.max(axis=0)[nearest] > -_NEAR].tolist() if len(self._names) > 1 else ():
            state, steps = (
                rests[excess[:, limit].argmax()],
                self._local[1] if self._local else self.by_position,
            )
            change = self.flow.signs[limit] * steps[self.flow.limited[limit]]
            yield self.bands.worsened(state[self.places], state[self.readings], change)

    @cached_property
    def _bounds(self) -> Vector:
        return self.flow.bounds(self.hour)

    @cached_property
    def _rated(self) -> list[int]:
        return [index for index, limit in enumerate(self.flow.limits) if limit.kind is not Kind.VOLTAGE]

    def _predicted(self, state: Vector, like: Corner | None) -> list[_Guess]:
        """The corners that the slopes expect, from the highest to the lowest."""
        found = []
        for setting in [like.positions[self.switched]] if like else self._settings:
            start = state[self.places]
            start[self.switched] = setting
            for side in [like.side] if like else (1, -1) if self.bands.taps.size else (1,):
                if (positions := self._corner(state, start, side, _DOUBT)) is not None:
                    found.append((side, positions))
        return sorted(found, key=lambda each: (-each[0], -each[1][self.switched].sum()))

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


def _telling(excess: Vector, ruled_out: set[int]) -> set[int]:
    """Of the other guesses: the highest, the lowest, and enough more to be the worst for each near limit."""
    left = [index for index in range(len(excess)) if index not in ruled_out]
    if len(left) <= 2:
        return set(left)
    near, chosen = excess[left][:, excess[left].max(axis=0) > -_NEAR], {0, len(left) - 1}
    while len(chosen) < MOST_CORNERS and np.any(
        gaps := near.max(axis=0) - near[list(chosen)].max(axis=0) > _ALIKE
    ):
        chosen.add(int(np.bincount(near[:, gaps].argmax(axis=0)).argmax()))
    return {left[index] for index in chosen}
