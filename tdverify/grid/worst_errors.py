"""The errors of the forecast that are worst for each limit: a corner of their box, by the slopes' signs."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.integers import Indices
from tdverify.grid.settling import Corner, Settling, Values
from tdverify.grid.variables import Kind

_NEAR, _ALIKE = 0.1, 0.002  # with 0.01 p.u. or 20% of a rating as 1
_UNSEEN = 0.75  # by which errors may move any limit, though they cancel when all are heavy or all light
_SPARE = 1.5  # times what the slopes predict
_PROBES, _SAMPLE = 12, 60  # random corners and limits, by which a slow network's sway is estimated
_MOST = 24, 4  # corners of the box at a dispatch: on a quick network and a slow one
_AT_ONCE = 300  # limits whose slopes are taken

# A limit, whether a heavy load is worse for it, and roughly a current's size, as its phasor turns with that.
_Key = tuple[int, bool, float]
Solver = Callable[[Sequence[Values]], Sequence[list[Corner] | None]]  # None: no convergence


class WorstErrors:
    """A limit is tried at its own corner if it comes within `reach`, in the power flow's weights."""

    def __init__(self, settling: Settling, reach: float = 0.0, *, thorough: bool = False) -> None:
        self._most = _MOST[settling.flow.is_slow and not thorough]
        self._settling, self._flow, self._reach = settling, settling.flow, reach + _NEAR
        self._bounds, heavy = self._flow.bounds(settling.hour), np.array(self._flow.heavy)
        self._boxes = {each.tobytes(): self._named(each) for each in (heavy, -heavy)}
        self._general = [heavy, -heavy]
        self._turning = np.array([limit.kind is Kind.LOADING for limit in self._flow.limits], dtype=bool)
        self._slopes: dict[_Key, Vector] = {}
        self._gains: dict[_Key, float] = {}  # of its own corner over the worse general one
        self._sway = np.zeros(0)  # by limit: the most that the errors are thought to move it

    def over(self, dispatches: Sequence[Values], solve: Solver) -> list[list[Corner] | None]:
        """For each dispatch, the states at the forecast, and then at each telling corner of the box."""
        found = list(solve(dispatches))
        if self._flow.errors:
            general = [self._general if each else [] for each in found]
            found = self._add(dispatches, found, general, solve)
            own = [
                self._own(values, each) if each else []
                for values, each in zip(dispatches, found, strict=True)
            ]
            found = self._add(dispatches, found, own, solve)
        return found

    def _add(
        self,
        dispatches: Sequence[Values],
        found: list[list[Corner] | None],
        boxes: list[list[Vector]],
        solve: Solver,
    ) -> list[list[Corner] | None]:
        tasks = [(index, self._errors(box)) for index, some in enumerate(boxes) for box in some]
        solved = solve([{**dispatches[index], **errors} for index, errors in tasks]) if tasks else []
        for (index, errors), more in zip(tasks, solved, strict=True):
            known = found[index]
            found[index] = (
                None if more is None or known is None else known + [c._replace(errors=errors) for c in more]
            )
        return found

    def _own(self, values: Values, corners: list[Corner]) -> list[Vector]:
        """The near limits' own corners, the furthest out first, but for those that another is as bad as.

        Every near limit has its slopes taken: a feeder's overloaded services come nearest, and need none.
        """
        flow = self._flow
        excess = flow.excess(np.array([each.state for each in corners]), self._bounds).clip(min=-1e9)
        heavy, light = (
            excess[[each.errors is self._errors(box) for each in corners]].max(axis=0, initial=-1e9)
            for box in self._general
        )
        levels = (2 * excess.max(axis=0) * self._turning).round().tolist()

        def keys_of(limits: Indices) -> list[_Key]:
            return [(limit, bool(heavy[limit] > light[limit]), levels[limit]) for limit in limits.tolist()]

        if not self._sway.size:
            self._estimate_sway(values, corners[0], keys_of)
        furthest = excess.max(axis=0) + np.maximum(np.abs(heavy - light).clip(max=10) + _UNSEEN, self._sway)
        keys = keys_of(np.argsort(-furthest)[: np.count_nonzero(furthest > -self._reach)])
        fresh = [key for key in keys if key not in self._slopes]
        for some in (fresh[first : first + _AT_ONCE] for first in range(0, len(fresh), _AT_ONCE)):
            self._take_slopes(values, corners[excess[:, some[0][0]].argmax()], some)
        gains = {key: gain for key in keys if (gain := self._gains.get(key, 0.0)) > _ALIKE}
        reached = {key: excess[:, key[0]].max() + _SPARE * gain for key, gain in gains.items()}
        boxes = list(self._general)
        for key in sorted(reached, key=reached.__getitem__, reverse=True):
            if reached[key] <= -self._reach or len(boxes) >= self._most + 2:
                break
            slopes = self._slopes[key]
            if (np.abs(slopes).sum() - np.array(boxes) @ slopes).min() > _ALIKE:
                boxes.append(np.where(slopes < 0, -1.0, 1.0))
        return boxes[2:]

    def _estimate_sway(
        self, values: Values, corner: Corner, keys_of: Callable[[Indices], list[_Key]]
    ) -> None:
        """On a quick network every limit has its slopes taken once, which tell.

        On a slow one, random corners show a few large errors, and some limits' slopes show many small ones.
        """
        flow, settling = self._flow, self._settling
        self._sway = np.full(len(flow.limits), 1e6)
        if not flow.is_slow:
            return
        random, held = np.random.default_rng(settling.hour), settling.given(values, corner.positions)
        boxes = random.choice([-1.0, 1.0], (_PROBES, len(flow.errors)))
        states = flow.screen(settling.hour, [held, *({**held, **self._named(box)} for box in boxes)])
        if any(state is None for state in states):
            return
        forecast, *probed = flow.excess(np.array(states), self._bounds).clip(min=-1e9)
        self._sway = 3 * np.sqrt(np.square(probed - forecast).mean(axis=0))
        for kind in (np.flatnonzero(self._turning == each) for each in (False, True)):
            draws = random.exponential(size=len(kind)) / self._sway[kind].clip(min=1e-9)
            if keys := keys_of(kind[draws.argsort()[:_SAMPLE]]):  # as likely as they sway
                self._take_slopes(values, corner, keys)
                self._sway[kind] = self._sway[kind].clip(
                    min=_SPARE * max(self._gains.get(k, 0) for k in keys)
                )

    def _take_slopes(self, values: Values, corner: Corner, keys: list[_Key]) -> None:
        """With each regulator that has taps left holding its reading."""
        flow, settling, limits = self._flow, self._settling, [limit for limit, *_ in keys]
        places = np.array([*flow.limited[limits], *settling.readings], dtype=np.intp)
        slopes = flow.error_slopes(settling.hour, settling.given(values, corner.positions), places)
        if slopes is None:
            return
        own, readings = np.split(slopes, [len(limits)])
        if flow.controls:
            own += settling.by_position[places[: len(limits)]] @ settling.bands.holding(
                corner.positions, readings
            )
        own *= (flow.signs / flow.weights)[limits, None]
        self._slopes |= zip(keys, own, strict=True)
        self._sway[limits] = _SPARE * np.abs(own).sum(axis=1)
        self._gains |= zip(
            keys, (np.abs(own).sum(axis=1) - np.abs(own @ self._general[0])).tolist(), strict=True
        )

    def _errors(self, box: Vector) -> Mapping[str, float]:
        if (key := box.tobytes()) not in self._boxes:
            self._boxes[key] = self._named(box)
        return self._boxes[key]

    def _named(self, box: Vector) -> Mapping[str, float]:
        return dict(zip(self._flow.errors, box.tolist(), strict=True))
