"""Trying dispatches under AC, in the states that the solver itself comes to. A breach in one is real."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.integers import Indices
from tdverify.grid import Hour, Study
from tdverify.grid.breaches import Breach
from tdverify.grid.flow import PowerFlow, weight
from tdverify.grid.limits import idle
from tdverify.grid.settling import Settling, Values
from tdverify.grid.worst_flow import WorstFlow
from tdverify.model.search.gauge import Measure


@dataclass(frozen=True)
class Searched:
    """What a search of one hour of a claim found."""

    points: int
    witness: Mapping[str, float] | None = None  # the dispatch, its errors and the controls' positions
    breaches: Sequence[Breach] = ()  # there, the worst first
    remark: str = ""  # private: who is at fault, or why there is doubt


def size(breach: Breach) -> float:
    return breach.excess / weight(breach.limit.variable)


def replay(plant: PowerFlow, hour: int, witness: Values) -> list[Breach]:
    """From the witness alone, by the solver itself. The worst comes first."""
    return sorted(plant.result(hour, plant.settle(hour, witness)).breaches, key=size, reverse=True)


class Trials:
    """Of one hour. A measure's excess is in the power flow's weights."""

    def __init__(self, study: Study, hour: Hour) -> None:
        self.plant, self.hour, seed = study.plant(), hour.number, study.settings.seed
        self.idle = dict.fromkeys(map(str, self.plant.inputs), 0.0) | idle(study.feeder, hour)
        self.settling = Settling(self.plant, hour.number, self.idle, seed)
        self._flow = WorstFlow(self.plant, seed, active=study.active)
        self._bounds = self.plant.bounds(hour.number)
        self.solved = 0

    def measure(self, dispatches: Sequence[Values]) -> list[Measure]:
        """With the worst errors, and wherever the controls were seen to rest."""
        self.solved += len(dispatches)
        found = []
        for values, corners in zip(dispatches, self._flow.corners(self.hour, dispatches), strict=True):
            point = np.array([values.get(name, 0.0) for name in self.plant.inputs])
            if not corners:
                found.append(Measure(point, np.full(len(self._bounds), np.inf), [], np.zeros(0, np.intp)))
                continue
            excess = self.plant.excess(np.array([each.state for each in corners]), self._bounds)
            found.append(Measure(point, excess.max(axis=0), corners, excess.argmax(axis=0)))
        return found

    def slopes(self, measure: Measure, places: Indices) -> Vector | None:
        """Of these quantities by the inputs, in the measure's worst state."""
        found = measure.corner and self.settling.held_slopes(
            self.plant.named(measure.point), measure.corner, places
        )
        return found[0] if found else None

    def confirmed(self, measure: Measure) -> Searched | None:
        """None unless its worst state breaks a limit when it is solved again."""
        if (corner := measure.corner) is None:
            return None
        errors = dict.fromkeys(map(str, self.plant.errors), 0.0) | dict(corner.errors)
        witness = self.settling.given(self.plant.named(measure.point) | errors, corner.positions)
        witness |= self.plant.own_settings(witness)
        breaches = replay(self.plant, self.hour, witness)
        return Searched(self.solved, witness, breaches) if breaches else None
