"""Dispatches of a model as `recover` would give them, found by LP and with no projection."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.floats import INFINITY
from tdverify.grid.units import unit
from tdverify.grid.variables import COST, Kind, Variable, of_kind
from tdverify.model import HourModel
from tdverify.model.recovery.programs import Cheapest, ModelProgram
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.sampling.sampler import identity
from tdverify.support.errors import UndecidedError

_MOST_KINKS = 400
_FINEST = 1e-5  # of a path's length
_HALF_TURN = 315.0  # in hundredths of a radian


class Reach(ModelProgram):
    """A model's furthest states."""

    def __init__(self, model: HourModel) -> None:
        model = model.explicit
        super().__init__(model, model.limits)
        angles = [self.columns[name] for name in of_kind(model.kept, Kind.ANGLE)]
        self.solver.bound_columns(angles, [-_HALF_TURN] * len(angles), [_HALF_TURN] * len(angles))

    def along(self, weights: Mapping[str, float]) -> dict[str, float] | None:
        """None if the model is empty."""
        costs = np.zeros(len(self.columns))
        for name, weight in weights.items():
            if name in self.columns:
                costs[self.columns[name]] = -weight * unit(name)
        self.solver.set_costs(costs / (np.abs(costs).max() or 1.0))
        return self.values(self.solver.solve())


def safest(
    model: HourModel, inputs: Sequence[Variable], rows: Vector, most: Vector, box: tuple[Vector, Vector]
) -> Vector | None:
    """The dispatch of the model within a box at which the largest of `rows @ dispatch - most` is least."""
    program, units = Reach(model), np.array([unit(name) for name in inputs])
    solver, own = program.solver, program.columns
    columns = [own[name] if name in own else solver.add_column(0.0, 0.0) for name in inputs]
    worst = solver.add_column(-50.0, cost=1.0)
    for column, low, high in zip(columns, box[0] / units, box[1] / units, strict=True):
        solver.add_row({column: 1.0}, low, high)
    for row, bound in zip(rows * units, most.tolist(), strict=True):
        solver.add_row({**dict(zip(columns, row.tolist(), strict=True)), worst: -1.0}, -INFINITY, bound)
    solution = solver.solve()
    return None if solution is None else solution[columns] * units


class Probes:
    """Points of the view are over `market`, and dispatches over the power flow's `inputs`."""

    def __init__(self, model: HourModel, inputs: Sequence[Variable], random: np.random.Generator) -> None:
        self._model, self._inputs, self._random = model, inputs, random
        self._reach, self._recoverer = Reach(model), Recoverer(replace(model, readout=None))
        self._market = [name for name in model.kept if name != COST]
        self.is_empty, self.is_path = self._reach.along({}) is None, len(self._market) == 1
        self._origins: dict[bytes, tuple[Vector, Vector]] = {}  # by dispatch: its point, and itself
        self._units = np.array([unit(name) for name in self._market])

    def ends(self) -> Vector:
        """The most and the least of the DERs' total MW, and then of each tie's MW."""
        ties = of_kind(self._market, Kind.TIE_MW)
        sums: list[dict[str, float]] = [
            dict.fromkeys(ties, -1.0),
            *({str(tie): 1.0} for tie in ties if len(ties) > 1),
        ]
        return self._vertices(
            {name: sign * value for name, value in each.items()} for each in sums for sign in (1, -1)
        )

    def kinks(self) -> Vector:
        """Where an offer's price changes. A curved limit is furthest from its rows at such points."""
        if not (self.is_path and COST in self._model.kept):
            return np.zeros((0, len(self._market)))
        (tie,), found = self._market, list[float]()
        cheapest = Cheapest(self._model.explicit)
        priced = (cheapest.near(np.array([end, INFINITY]), 1e-7) for (end,) in self.ends())
        waiting = list(pairwise(end * [1.0, unit(COST)] for end in priced if end is not None))
        while waiting and len(found) < _MOST_KINKS:
            low, high = waiting.pop(0)
            if high[0] - low[0] > 1e-6:
                price = (high[1] - low[1]) / (high[0] - low[0])
                state = self._reach.along({tie: price, COST: -1.0}) or {}
                point = np.array([state.get(tie, low[0]), state.get(COST, low[1])])
                if low[1] + price * (point[0] - low[0]) - point[1] > 1e-6 * (1 + abs(price)):
                    found.append(point[0])
                    waiting += [(low, point), (point, high)]
        return np.reshape(found, (-1, 1))

    def changes(self, label: Callable[[Vector], object], most: int) -> Vector:
        """The dispatches of a path at which `label` changes, by halving between those found so far."""
        known = sorted(self._origins.values(), key=lambda each: float(each[0][0]))
        waiting = list(pairwise((point, dispatch, label(dispatch)) for point, dispatch in known))
        found: list[Vector] = []
        while waiting and len(found) < most:
            low, high = waiting.pop()
            if low[2] == high[2]:
                continue
            if high[0] - low[0] <= _FINEST * (known[-1][0] - known[0][0]):
                found.append(low[1])
                continue
            for dispatch in self.dispatches([point := (low[0] + high[0]) / 2]):
                middle = point, dispatch, label(dispatch)
                waiting += [(low, middle), (middle, high)]
        return np.reshape(found, (len(found), len(self._inputs)))

    def aimed(self, aims: Vector, count: int) -> Vector:
        """Vertices: furthest along each aim, and at random, half of those near an aim's face."""
        if self.is_path:
            return self.kinks()
        aims = aims / np.abs(aims * [unit(name) for name in self._inputs]).max(axis=1, initial=1e-12)[:, None]
        directions = [dict(zip(self._inputs, aim, strict=True)) for aim in aims.tolist()]
        for number in range(count):
            weights = dict(directions[self._random.integers(len(aims))]) if len(aims) and number % 2 else {}
            directions.append(self._turned(weights))
        return self._vertices(directions)

    def between(self, vertices: Vector, count: int) -> Vector:
        """Points spread along the lines between pairs of vertices: the Mvar rule has kinks."""
        shares = ((np.arange(count) + self._random.random(count)) / count)[:, None]
        pairs = (
            np.tile([0, 1], (count, 1))
            if self.is_path
            else self._random.integers(len(vertices), size=(count, 2))
        )
        return np.asarray(vertices[pairs[:, 0]] * (1 - shares) + vertices[pairs[:, 1]] * shares)

    def around(self, dispatch: Vector, aim: Vector, count: int) -> Vector:
        """Points of the boundary near that of a dispatch, each furthest in a direction near `aim`."""
        if identity(dispatch) not in self._origins:
            return np.zeros((0, len(self._market)))
        point, _ = self._origins[identity(dispatch)]
        aim = aim / np.abs(aim * [unit(name) for name in self._inputs]).max(initial=1e-12)
        columns, found = [self._reach.columns[name] for name in self._market], []
        for _ in range(count):
            radius = self._width * 10 ** self._random.uniform(-2, -0.3) * self._random.random(len(point))
            self._near.solver.bound_columns(
                columns, point / self._units - radius, point / self._units + radius
            )
            with suppress(UndecidedError):
                found.append(
                    self._near.along(self._turned(dict(zip(self._inputs, aim.tolist(), strict=True))))
                )
        return self._points(found)

    def dispatches(self, points: Iterable[Vector]) -> Vector:
        """Without repeats. The first tie's angle is the reference."""
        found = {}
        for point in {identity(each): each for each in points}.values():
            values = self._recoverer.recover(dict(zip(self._market, point.tolist(), strict=True))).values
            if values:
                dispatch = np.array([values.get(name, 0.0) for name in self._inputs])
                if angles := [k for k, name in enumerate(self._inputs) if name.kind is Kind.ANGLE]:
                    dispatch[angles] -= dispatch[angles[0]]
                found[identity(dispatch)], self._origins[identity(dispatch)] = dispatch, (point, dispatch)
        return np.reshape(list(found.values()), (len(found), len(self._inputs)))

    @cached_property
    def _near(self) -> Reach:
        return Reach(self._model)

    @cached_property
    def _width(self) -> Vector:
        return np.asarray(np.ptp([point for point, _ in self._origins.values()], axis=0) / self._units + 1e-9)

    def _turned(self, weights: dict[str, float]) -> dict[str, float]:
        turn = (
            10 ** self._random.uniform(-2, 0) * self._random.standard_normal(len(self._market)) / self._units
        )
        for name, weight in zip(self._market, turn.tolist(), strict=True):
            weights[name] = weights.get(name, 0.0) + weight
        return weights

    def _vertices(self, directions: Iterable[Mapping[str, float]]) -> Vector:
        return self._points(map(self._reach.along, directions))

    def _points(self, states: Iterable[Mapping[str, float] | None]) -> Vector:
        found = [[state[name] for name in self._market] for state in states if state]
        return np.reshape(found, (-1, len(self._market)))
