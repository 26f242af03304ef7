"""Looking in a claim for a point that breaks a real limit, whatever is left to choose.

The worst points are vertices, each aimed at a limit by its slopes. At each, the Mvar and any hidden MW are
chosen by linear programs in the limits' tangents, with ever shorter steps. That search is local.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tdverify.auditing.harm.trials import Searched, Trials
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.floats import INFINITY
from tdverify.grid import Hour, Study, View
from tdverify.grid.inverters import ranges
from tdverify.grid.limits import der_limits
from tdverify.grid.units import scaled, unit
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model import HourModel, Model
from tdverify.model.recovery.programs import ModelProgram
from tdverify.model.search.gauge import Measure
from tdverify.model.search.probes import Reach
from tdverify.model.search.rows import bare_hour
from tdverify.model.views import view_hour

LEAST = 0.002  # with 0.01 p.u. or 20% of a rating as 1: a smaller breach may be the search's own error
_POINTS = 32, 12  # on a quick network, and on a slow one
_SHARES = (1.0, 0.98, 0.9, 0.75, 0.5, 0.25, 0.1)  # of the way to a vertex, until there is a solution
_STEPS, _WATCHED, _AIMED = 12, 24, 3
_FAR, _FAR_ANGLE = 1e6, 30.0  # MW; and hundredths of a radian
_MISS = 2e-4  # of the DERs' range: how far an exchange may be from the claim's

Values = dict[str, float]


def free_model(study: Study, hour: Hour) -> HourModel:
    """What the DERs can do on any network, and what the view makes of it."""
    bare, ties = bare_hour(study, hour), study.feeder.ties
    angles = [Kind.ANGLE.of(tie.bus) for tie in ties if len(ties) > 1]
    bare = replace(bare, variables=(*angles, *bare.variables), limits=tuple(der_limits(study.feeder, hour)))
    return bare if study.view is View.ENVELOPES else view_hour(study, bare)


def choices(model: Model) -> dict[str, bool]:
    """What a point of the view leaves to the DSO."""
    ders, hour = model.feeder.ders, next(iter(model.hours.values()))
    free = any(der.power_factor is None and ranges(der)[2] < ranges(der)[3] for der in ders)
    return {"free_mvar": free, "hidden_mw": bool(hour.merit_order)}


def _between(one: Values, other: Values, share: float) -> Values:
    return {name: value + share * (other[name] - value) for name, value in one.items()}


class _Tangent(NamedTuple):
    """At a dispatch: the watched limits' excess and the exchange, each with its slopes by the inputs."""

    measure: Measure
    excess: Vector
    slopes: Vector
    exchange: Vector
    moves: Vector


class _Program(ModelProgram):
    """Over a `free_model`, with rows in the inputs that hold for one solution only."""

    def __init__(self, free: HourModel, inputs: Iterable[str], rows: Iterable[Row] = ()) -> None:
        super().__init__(free, ())
        rows = [*(limit.row for limit in free.limits), *rows]
        for row in rows:
            self.add(row)
        self._rows, self._inputs = len(free.constraints) + len(rows), [self.columns[name] for name in inputs]
        self._worst = self.solver.add_column(-1.0)
        angles = of_kind(self.columns, Kind.ANGLE)
        self._far = np.array([_FAR_ANGLE if name in angles else _FAR for name in self.columns])

    def solve(
        self,
        aim: Mapping[str, float] | None,
        rows: Iterable[tuple[Vector, str, float, float]],
        bounds: Mapping[str, tuple[float, float]] = {},
    ) -> Values | None:
        """Furthest along `aim`, or else with the least excess.

        A row has slopes by the inputs, the variable to take from them or "" for the excess, and its range.
        """
        low, high, costs = -self._far, self._far.copy(), np.zeros(self._worst + 1)
        for name, ends in bounds.items():
            low[self.columns[name]], high[self.columns[name]] = np.array(ends) / unit(name)
        self.solver.bound_columns(range(len(low)), low, high)
        added = 0
        for added, (slopes, name, least, most) in enumerate(rows, 1):  # noqa: B007
            terms = dict(zip(self._inputs, (slopes * self._units[self._inputs]).tolist(), strict=True))
            self.solver.add_row(terms | {self.columns[name] if name else self._worst: -1.0}, least, most)
        for name, weight in (aim or {}).items():
            costs[self.columns[name]] = -weight * unit(name)
        costs[self._worst] = aim is None
        self.solver.set_costs(costs / (np.abs(costs).max() or 1.0))
        solution = self.solver.solve()
        self.solver.delete_rows(self._rows + np.arange(added))
        values = self.values(solution)
        return None if solution is None or values is None else values | {"": float(solution[self._worst])}


class HarmSearch:
    """Of one hour. Where the view shows only the ties, a point of it is an exchange under AC."""

    def __init__(self, model: Model, number: int, claim: Polyhedron) -> None:
        study, own = model.study, model.hours[number]
        hour = study.feeder.hour(number)
        self._trials = trials = Trials(study, hour)
        self._plant, self._inputs, free = trials.plant, trials.plant.inputs, free_model(study, hour)
        self._claim, self._free = _Program(free, self._inputs, claim.rows), _Program(free, self._inputs)
        self._random, self._kept = np.random.default_rng([study.settings.seed, number, 4]), own.kept
        self._held = of_kind(own.kept, Kind.DER_MW, Kind.AGGREGATION_MW, Kind.STATUS, Kind.ANGLE)
        by_ties = study.view in (View.OFFER, View.PQ)
        self._ties = of_kind(own.kept, Kind.TIE_MW, Kind.TIE_MVAR) if by_ties else []
        self._places = np.array([self._plant.places[name] for name in self._ties], dtype=np.intp)
        boxes = np.array([ranges(der, hour) for der in study.feeder.ders], dtype=float).reshape(-1, 4)
        widths = np.r_[boxes[:, 1] - boxes[:, 0], boxes[:, 3] - boxes[:, 2]]
        self._widths, self._miss = widths, _MISS * max(widths.sum(), 1e-6)
        self._offsets = self._estimate_errors(own)
        self._watched: dict[int, None] = {}

    def run(self, broken: Iterable[Row], suspects: Sequence[Mapping[str, float]]) -> Searched:
        """It starts across the model's rows that the claim has `broken`, and at the `suspects`."""
        if (idle := self._tangent(self._trials.measure([self._trials.idle])[0])) is None:
            return Searched(0, remark="the power flow of the idle feeder does not converge")
        total: list[str] = [*of_kind(self._inputs, Kind.DER_MW)]
        aims = [dict.fromkeys(total, way) for way in (1.0, -1.0)]
        aims += ({x: a / unit(x) for x, a in scaled(row)[0].items()} for row in broken)
        if not (vertices := [each for aim in aims if (each := self._vertex(aim, idle))]):
            return Searched(0, remark="the DERs can give no point of the claim")
        centre = {name: float(np.mean([each[name] for each in vertices])) for name in vertices[0]}
        waiting = [*vertices, *map(self._beside, suspects[:_AIMED])]
        best, found, aimed, tried = LEAST, Searched(0), set[int](), dict[bytes, Values]()
        for _ in range(_POINTS[self._plant.is_slow]):
            if (far := self._fresh(waiting, tried, idle)) is None:
                continue
            points = (_between(centre, far, share) for share in _SHARES)
            point, least = next(((p, t) for p in points if (t := self._least(p, idle, best))), (far, None))
            if least is None:
                continue
            if least.measure.worst > best:
                best, found = self._surely(point, least, best) or (best, found)
            limits = [k for k in np.argsort(-least.measure.excess).tolist() if k not in aimed][:_AIMED]
            aimed.update(limits)
            slopes = self._trials.slopes(least.measure, self._plant.limited[limits]) if limits else None
            signed = () if slopes is None else slopes * self._plant.signs[limits, None]
            waiting += (self._vertex(self._plant.named(each), idle) for each in signed)
        return replace(found, points=len(tried))

    def _fresh(self, waiting: list[Values | None], tried: dict[bytes, Values], at: _Tangent) -> Values | None:
        """The next that waits, a vertex at random, or a point between two, where a control may step."""

        def offered() -> Iterator[Values | None]:
            while waiting:
                yield waiting.pop(0)
            yield self._vertex({str(x): self._random.normal() / unit(x) for x in self._kept}, at)
            one, other = ([*tried.values()][k] for k in self._random.permutation(2 * len(tried))[:2] // 2)
            yield _between(one, other, self._random.random())

        for point in filter(None, offered()):
            if (
                key := (np.round([point[x] for x in (*self._held, *self._ties)], 9) + 0.0).tobytes()
            ) not in tried:
                return tried.setdefault(key, point)
        return None

    def _beside(self, point: Mapping[str, float]) -> Values | None:
        """A point of the claim as it was sent, within rounding of this one."""
        near = (
            {x: (point[x] - gap * unit(x), point[x] + gap * unit(x)) for x in point} for gap in (1e-8, 1e-4)
        )
        return next(filter(None, (self._claim.solve({}, (), bounds) for bounds in near)), None)

    def _surely(self, point: Values, least: _Tangent, best: float) -> tuple[float, Searched] | None:
        """The breach, if a second start does no better than `best`, and no step of any length promises to."""
        start = self._tangent(self._trials.measure([point])[0])
        if start and (other := self._least(point, start, best)) and other.measure.worst < least.measure.worst:
            least = other
        promise = self._step(point, least, INFINITY)
        if least.measure.worst <= best or promise is None or promise[""] <= LEAST:
            return None
        if not ((found := self._trials.confirmed(least.measure)) and found.witness):
            return None
        witness = {str(name): point[name] for name in self._kept} | dict(found.witness)
        return least.measure.worst, replace(found, witness=witness)

    def _least(self, point: Values, start: _Tangent, enough: float) -> _Tangent | None:
        """The set points that give this point with the least excess, or any with no more than `enough`."""
        at, best, radius = start, None, INFINITY
        for _ in range(_STEPS):
            if (step := self._step(point, at, radius) or self._step(point, at, INFINITY)) is None:
                break
            if best and at is best and step[""] > best.measure.worst - LEAST / 10:
                break
            radius = min(radius, 1.0) / 2
            if (tangent := self._tangent(self._trials.measure([step])[0])) is None:
                if best is None:
                    break
                at = best
                continue
            at, off = tangent, tangent.exchange - [point[name] for name in self._ties]
            delivers = (np.abs(off - off.clip(*self._offsets)) <= self._miss).all()
            if delivers and (best is None or tangent.measure.worst < best.measure.worst):
                best = tangent
                if best.measure.worst <= enough:
                    break
        return best

    def _step(self, point: Values, at: _Tangent, radius: float) -> Values | None:
        """`radius` is a share of each DER's ranges."""
        here, bounds = at.measure.point, {}
        if radius < INFINITY:
            reach = zip(self._inputs, here, radius * self._widths + 1e-9, strict=False)
            bounds = {str(name): (value - most, value + most) for name, value, most in reach}
        bounds |= {name: (point[name],) * 2 for name in (*self._held, *self._ties)}
        rows = [
            (row, "", -INFINITY, row @ here - excess)
            for row, excess in zip(at.slopes, at.excess, strict=True)
        ]
        return self._free.solve(None, [*rows, *self._exchange_rows(at)], bounds)

    def _vertex(self, aim: Mapping[str, float], at: _Tangent) -> Values | None:
        return self._claim.solve({x: w for x, w in aim.items() if x != COST}, self._exchange_rows(at))

    def _exchange_rows(self, at: _Tangent) -> list[tuple[Vector, str, float, float]]:
        ranges = (at.moves @ at.measure.point - at.exchange + self._offsets).T
        return [
            (row, name, low, high)
            for row, name, (low, high) in zip(at.moves, self._ties, ranges, strict=True)
        ]

    def _tangent(self, measure: Measure) -> _Tangent | None:
        """Of the nearest limits, and of those that were the nearest of late."""
        if not measure.corners:
            return None
        for limit in np.argsort(-measure.excess)[:_WATCHED][::-1].tolist():
            self._watched.pop(limit, None)
            self._watched[limit] = None
        plant = self._plant
        limits = np.array(
            [k for k in self._watched if np.isfinite(measure.excess[k])][-4 * _WATCHED :], np.intp
        )
        if (slopes := self._trials.slopes(measure, np.r_[plant.limited[limits], self._places])) is None:
            return None
        own, moves = np.split(slopes, [len(limits)])
        own = own * (plant.signs / plant.weights)[limits, None]
        return _Tangent(measure, measure.excess[limits], own, measure.corners[0].state[self._places], moves)

    def _estimate_errors(self, own: HourModel) -> Vector:
        """The least and the most by which the true exchange is above the model's estimate, at its ends.

        A claim may mean either, so a point is harmless if any exchange so near to it is.
        """
        errors, reach = [np.zeros(len(self._ties))], Reach(own) if self._ties else None
        for values in (reach.along({name: way}) for name in self._ties for way in (1, -1) if reach):
            if values and (corners := self._trials.measure([values])[0].corners):
                errors.append(corners[0].state[self._places] - [values[name] for name in self._ties])
        return np.array([np.min(errors, axis=0), np.max(errors, axis=0)])
