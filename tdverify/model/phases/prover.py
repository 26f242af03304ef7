"""Trying pieces of one hour by the checker's own arithmetic, each at a setting in which the controls rest."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.engine.budget import Budget, Meter
from tdverify.geometry.integers import Floats as Vector
from tdverify.grid import Hour, Study
from tdverify.grid.flow import PowerFlow, weight
from tdverify.grid.limits import Limit, idle
from tdverify.grid.settling import Settling
from tdverify.grid.variables import HUNTING, Kind, typed
from tdverify.model.phases.circuit import Circuit
from tdverify.proof.phase_checker import AcProofError, Network, Piece, Stored

SPARE = 1e-4  # of 0.01 p.u., 20% of a rating or 1 MW: for the last digits of another machine
_RESTS_TRIED = 2

Setting = tuple[float, ...]  # each control's position


class Trial(NamedTuple):
    setting: Setting
    shortfalls: Mapping[Limit, float]  # by how much the proved bound passes each limit that it does pass
    exchange: tuple[float, float] = (0.0, 0.0)  # the least and the most of the tie's MW less the model's
    cause: str = ""  # why there are no bounds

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
        self._last: Setting | None = None
        self._circuit.add_hour(hour.number)
        self._seed, self._network = study.settings.seed, lru_cache(maxsize=3)(self._new_network)
        self._limits = {(each.variable, each.upper): each for each in flow.limits}

    def attempt(self, piece: Stored, middle: Mapping[str, float]) -> Trial:
        """At the first setting that holds, among those in which the controls rest at the `middle` dispatch."""
        trials = []
        for setting in self._settings(middle):
            self._meter.check_time()
            trials.append(self._at(setting, piece))
            if trials[-1].holds:
                self._last = setting
                return trials[-1]
        unsettled = Trial((), {}, cause="the controls find no rest")
        return min(trials, key=_severity, default=unsettled)

    def certificate(self, trials: Sequence[Trial]) -> dict[str, Any]:
        """What offers and envelopes have in common."""
        settings = list(dict.fromkeys(each.setting for each in trials))
        return {
            "positions": [self._named(each) for each in settings],
            "settings": [str(settings.index(each.setting)) for each in trials],
        }

    def _named(self, setting: Setting) -> dict[str, float]:
        return dict(zip((Kind.POSITION.of(each.name) for each in self.flow.controls), setting, strict=True))

    def _settings(self, values: Mapping[str, float]) -> Iterator[Setting]:
        """The last that held, and then those with the most room."""
        flow, hour, tried = self.flow, self.hour.number, list[Setting]()
        if not flow.controls:
            yield ()
            return

        def setting(state: Vector) -> Setting:
            return tuple(state[self._settling.places].tolist())

        if self._last is not None:
            state = flow.settle_near(hour, {**values, **self._named(self._last)})
            if state is not None and setting(state) == self._last:
                tried.append(self._last)
                yield self._last
        rests = self._settling.every_rest(values, nudge=True) or []
        bounds, hunting = flow.bounds(hour), flow.places[HUNTING]
        voltages = np.array([each.kind is Kind.VOLTAGE for each in flow.limits])
        rests.sort(
            key=lambda state: (state[hunting], flow.excess(state, bounds)[voltages].max(initial=-np.inf))
        )
        yield from [each for each in dict.fromkeys(map(setting, rests)) if each not in tried][:_RESTS_TRIED]

    @cached_property
    def _settling(self) -> Settling:
        return Settling(self.flow, self.hour.number, idle(self.flow.feeder, self.hour), self._seed)

    def _new_network(self, setting: Setting) -> Network:
        name = self._circuit.add_setting(self.hour.number, self._named(setting))
        return Network(self._circuit.stored, str(self.hour.number), name)

    def _at(self, setting: Setting, piece: Stored) -> Trial:
        try:
            with np.errstate(all="ignore"):
                network = self._network(setting)
                names = [*network.names, *network.ties]
                spare = SPARE * np.array([weight(typed(name)) for name in names])
                lowest, highest = network.lowest + spare, network.highest - spare
                low, high = Piece(network, piece.ders, piece.exchange).ranges(lowest, highest)
        except (AcProofError, np.linalg.LinAlgError) as error:
            return Trial(setting, {}, cause=str(error))
        shortfalls: dict[Limit, float] = {}
        for upper, beyond in enumerate((lowest - low[:-1], high[:-1] - highest)):
            for index in np.flatnonzero(beyond > 0).tolist():
                limit = self._limits[typed(names[index]), bool(upper)]
                shortfalls[limit] = max(shortfalls.get(limit, 0.0), float(beyond[index]))
        return Trial(setting, shortfalls, (float(low[-1]), float(high[-1])))


def _severity(trial: Trial) -> float:
    return trial.shortfalls[trial.worst] / weight(trial.worst.variable) if trial.worst else np.inf
