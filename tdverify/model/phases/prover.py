"""Proving pieces of one hour by the checker's own arithmetic, at settings in which the controls rest.

A piece that fails is split where that can help: where the controls would move before its worst corner is
reached, or where one site's range makes the bounds loose.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.engine.budget import Budget, Meter
from tdverify.geometry.integers import Floats as Vector
from tdverify.grid import Hour, Study
from tdverify.grid.flow import PowerFlow, weight
from tdverify.grid.limits import Limit, idle
from tdverify.grid.settling import Settling
from tdverify.grid.variables import Kind, typed
from tdverify.model.phases.circuit import Circuit
from tdverify.model.phases.parts import Point, between, furthest, middle, values_at
from tdverify.proof.phase_checker import PATH, AcProofError, Network, Part, Piece

SPARE = 1e-4  # of 0.01 p.u., 20% of a rating or 1 MW: for the last digits of another machine
_RESTS_TRIED = 3
MOST_PARTS = 400, 40  # that are tried for one piece: on a quick network, and on a slow one
_LEAST_SHARE = 0.08  # of all the pull: halving a site with less gains too little
_LEAST_WIDTH = 2 / 1024  # of a site's parameter: a narrower range is not halved
_ALONE = 0.5  # of all the pull: a parameter with more is split by itself
_LEAST_SPREAD = 0.1  # of 0.01 p.u. or 20% of a rating: a part in which a limit moves less is not split

Setting = tuple[float, ...]  # each control's position


class Split(NamedTuple):
    weights: Mapping[str, float]
    at: float
    below: "Split | Setting"
    above: "Split | Setting"


class Trial(NamedTuple):
    tree: Split | Setting
    shortfalls: Mapping[Limit, float]  # by how much the proved bound passes each limit that it does pass
    exchange: tuple[float, float] = (0.0, 0.0)  # the least and the most of the tie's MW less the model's
    cause: str = ""  # why there are no bounds
    pulls: Mapping[str, complex] = {}  # how each parameter moves the worst limit's phasor, outwards if real

    @property
    def holds(self) -> bool:
        return not (self.cause or self.shortfalls)

    @property
    def worst(self) -> Limit | None:
        return max(self.shortfalls, key=lambda k: self.shortfalls[k] / weight(k.variable), default=None)

    @property
    def fault(self) -> str:
        return f"the proof cannot keep the {self.worst.label}" if self.worst else self.cause


class Prover:
    """Raises BudgetExceededError after so many `seconds`."""

    def __init__(self, study: Study, flow: PowerFlow, hour: Hour, seconds: float | None = None) -> None:
        self.flow, self.hour = flow, hour
        self._meter = Meter(Budget(seconds=seconds), f"hour {hour.number}: the search for an AC proof")
        self._circuit = Circuit(flow)
        self._last: Vector | None = None
        self._circuit.add_hour(hour.number)
        self._seed, self._network = (
            study.settings.seed,
            lru_cache(maxsize=3 if flow.is_slow else 300)(self._new_network),
        )
        self._limits = {(each.variable, each.upper): each for each in flow.limits}

    def prove(self, part: Part) -> Trial:
        """If it fails, the trial is that of the first part which no split could mend."""
        self._left = MOST_PARTS[self.flow.is_slow]
        return self._cover(part)

    def holds_at(self, dispatch: Mapping[str, float]) -> bool:
        """Whether one dispatch is proved, at all errors."""
        return self.prove(between(self.flow, dispatch, dispatch)).holds

    def certificate(self, trials: Sequence[Trial]) -> dict[str, Any]:
        """What offers and envelopes have in common."""
        names: dict[Setting, str] = {}

        def stored(tree: Split | Setting) -> Any:
            if not isinstance(tree, Split):
                return names.setdefault(tree, str(len(names)))
            return {
                "split": tree.weights,
                "at": tree.at,
                "below": stored(tree.below),
                "above": stored(tree.above),
            }

        return {"pieces": [stored(each.tree) for each in trials], "positions": list(map(self._named, names))}

    def _cover(self, part: Part) -> Trial:
        self._left -= 1
        trial = self._attempt(part)
        if trial.holds or self._left <= 0 or not (weights := self._split(part, trial)):
            return trial
        ends = [_along(weights, furthest(part, _times(sign, weights))) for sign in (-1, 1)]
        at, halves = round(sum(ends) / 2, 6), list[Trial]()
        outer = _along(weights, {name: pull.real for name, pull in trial.pulls.items()}) > 0
        for half in part.halves(weights, at)[:: -1 if outer else 1]:  # the likelier to fail goes first
            halves.append(self._cover(half))
            if not halves[-1].holds:
                return halves[-1]
        below, above = halves[:: -1 if outer else 1]
        lows, highs = zip(below.exchange, above.exchange, strict=True)
        return Trial(Split(weights, at, below.tree, above.tree), {}, (min(lows), max(highs)))

    def _split(self, part: Part, trial: Trial) -> dict[str, float]:
        """The sum of parameters to halve the part by, if any. An offer's path is for the caller to halve."""
        if not trial.worst:
            return _loosest_site(part, trial)
        aim = {name: pull.real / weight(trial.worst.variable) for name, pull in trial.pulls.items()}
        corner = furthest(part, aim)
        spread = _along(aim, corner) - _along(aim, furthest(part, _times(-1, aim)))
        if spread < _LEAST_SPREAD / (1 if self.flow.controls else 10):
            return {}
        if self.flow.controls and self._would_help(trial, trial.worst, values_at(self.flow, part, corner)):
            return _toward_corner(part, aim, spread)
        ways = {name: float(np.sign(aim[name])) for name in _sites(part) if aim.get(name)}
        pinned = (({name: -way}, -corner[name] * way) for name, way in ways.items())
        if _sites(part) and self._at(trial.tree, part._replace(cuts=(*part.cuts, *pinned))).holds:
            return _loosest_site(part, trial)
        return {}

    def _attempt(self, part: Part) -> Trial:
        """At the first setting that holds, among a few in which the controls rest at its middle.

        They are the last that held, the middle of the bands, and the rest that best suits a failed limit.
        """
        flow, values = self.flow, values_at(self.flow, part, middle(part))
        if not flow.controls:
            return self._at((), part)
        settling, trials = self._settling, dict[Setting, Trial]()
        start = self._last
        for number in range(_RESTS_TRIED):
            state = flow.settle(self.hour.number, settling.given(values, start))
            if state is None:
                break
            start, seen = state[settling.places], state[settling.readings]
            setting = tuple(start.tolist())
            if setting not in trials and (
                number or (self._last is not None and np.array_equal(start, self._last))
            ):
                trials[setting] = self._at(setting, part)
                if trials[setting].holds:
                    self._last = start
                    return trials[setting]
            if number and (limit := trials[setting].worst):
                start = self._suited(limit, start, seen)
            else:
                start = settling.bands.centred(start, seen)
        return min(trials.values(), key=_severity, default=Trial((), {}, cause="the controls find no rest"))

    def _would_help(self, trial: Trial, limit: Limit, values: Mapping[str, float]) -> bool:
        """Whether the controls rest, at these values, in a setting that suits the limit better."""
        settling, setting = self._settling, np.array(trial.tree)
        if (state := self.flow.settle(self.hour.number, settling.given(values, setting))) is None:
            return False
        better = self._suited(limit, state[settling.places], state[settling.readings])
        return bool(self._rise(limit) @ (better - setting) < -trial.shortfalls[limit] / 4)

    def _suited(self, limit: Limit, positions: Vector, readings: Vector) -> Vector:
        return self._settling.bands.worsened(positions, readings, -self._rise(limit))

    def _rise(self, limit: Limit) -> Vector:
        """Toward the limit, by each step of each control."""
        return np.asarray(
            self._settling.by_position[self.flow.places[limit.variable]] * (1 if limit.upper else -1)
        )

    def _named(self, setting: Setting) -> dict[str, float]:
        return dict(zip((Kind.POSITION.of(each.name) for each in self.flow.controls), setting, strict=True))

    @cached_property
    def _settling(self) -> Settling:
        return Settling(self.flow, self.hour.number, idle(self.flow.feeder, self.hour), self._seed)

    def _new_network(self, setting: Setting) -> Network:
        name = self._circuit.add_setting(self.hour.number, self._named(setting))
        return Network(self._circuit.stored, str(self.hour.number), name)

    def _at(self, setting: Any, part: Part) -> Trial:
        self._meter.check_time()
        try:
            with np.errstate(all="ignore"):
                network = self._network(setting)
                names = [*network.names, *network.ties]
                spare = SPARE * np.array([weight(typed(name)) for name in names])
                lowest, highest = network.lowest + spare, network.highest - spare
                low, high = (piece := Piece(network, part)).ranges(lowest, highest)
        except (AcProofError, np.linalg.LinAlgError) as error:
            return Trial(setting, {}, cause=str(error))
        shortfalls: dict[Limit, float] = {}
        for upper, beyond in enumerate((lowest - low[:-1], high[:-1] - highest)):
            for index in np.flatnonzero(beyond > 0).tolist():
                limit = self._limits[typed(names[index]), bool(upper)]
                shortfalls[limit] = max(shortfalls.get(limit, 0.0), float(beyond[index]))
        trial = Trial(setting, shortfalls, (float(low[-1]), float(high[-1])))
        return trial._replace(pulls=_pulls(piece, trial.worst, high)) if trial.worst else trial


def _sites(part: Part) -> dict[str, float]:
    """By the parameter of each DER that moves alone, its range in MVA."""
    return {own: abs(ends[1] - ends[0]) for ends, own in part.ders.values() if own != PATH}


def _loosest_site(part: Part, trial: Trial) -> dict[str, float]:
    """The site whose range does most to make the bounds loose, if it does enough."""
    sizes = {
        name: abs(trial.pulls.get(name, 0) if trial.pulls else size) * _width(part, name)
        for name, size in _sites(part).items()
        if _width(part, name) > _LEAST_WIDTH
    }
    site = max(sizes, key=sizes.__getitem__, default="")
    return {site: 1.0} if site and sizes[site] > _LEAST_SHARE * sum(sizes.values()) else {}


def _toward_corner(part: Part, aim: Mapping[str, float], spread: float) -> dict[str, float]:
    """The one parameter that takes a limit most of the way to its worst corner, or else all of them."""
    moves = {name: abs(each) * _width(part, name) for name, each in aim.items()}
    most = max(moves, key=moves.__getitem__)
    if moves[most] > _ALONE * spread or len(aim) == 1:
        return {} if most == PATH else {most: 1.0}
    top = max(abs(each) for name, each in aim.items() if name != PATH)
    return {name: w for name, each in aim.items() if name != PATH and (w := round(each / top, 3))}


def _pulls(piece: Piece, limit: Limit, high: Vector) -> dict[str, complex]:
    """To first order, and with the legs' amperes held."""
    network, half = piece.network, np.diff(piece.ends, axis=0)[0] / 2
    if own := [k for k, name in enumerate(network.names) if name == limit.variable]:
        row = network.rows[network.count + max(own, key=high.__getitem__)]
        moves = piece.by_group(row * piece.swing)
        way = centre = row @ piece.columns
        for _ in range(3 * (limit.kind is not Kind.VOLTAGE)):
            way = centre + np.where((moves * way.conjugate()).real < 0, -1, 1) @ moves
        moves = moves * np.exp(-1j * np.angle(way))
    else:
        volts, amps = np.split(network.rows[network.count + len(network.names) :], 2)
        moves = piece.by_group(-((volts @ piece.columns).conj() @ amps) * piece.swing)
        moves = moves * (1 if limit.kind is Kind.TIE_MW else 1j)
    pulls = zip(piece.parameters.tolist(), (moves / half.clip(min=1e-12)).tolist(), strict=True)
    return {name: pull if limit.upper else -pull for name, pull in pulls if abs(pull) > 1e-12}


def _along(weights: Mapping[str, float], point: Point) -> float:
    return float(sum(each * point.get(name, 0.0) for name, each in weights.items()))


def _times(factor: float, weights: Mapping[str, float]) -> dict[str, float]:
    return {name: factor * each for name, each in weights.items()}


def _width(part: Part, name: str) -> float:
    """Of a parameter's range, which each of its own cuts has halved."""
    return 2 / (1 << sum(weights.keys() == {name} for weights, _ in part.cuts))


def _severity(trial: Trial) -> float:
    return trial.shortfalls[trial.worst] / weight(trial.worst.variable) if trial.worst else float("inf")
