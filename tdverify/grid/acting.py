"""A power flow whose controls act: a dispatch is as bad as the worst state that they can rest in."""

from collections.abc import Mapping, Sequence

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.flow import PowerFlow
from tdverify.grid.limits import idle
from tdverify.grid.settling import Settling

STARTS = 3  # aimed by the controls' readings, at each dispatch
BLIND_EVERY = 3, 12  # dispatches, they are also pushed with no reading: on a quick network, and a slow one


class ActingFlow(PowerFlow):
    """Every state is one that the solver's own controls came to. Which ones are tried is a sample."""

    def __init__(self, plant: PowerFlow, seed: int) -> None:
        self._plant, self._seed, self._count = plant, seed, 0
        self.solver, self.feeder, self.inputs = plant.solver, plant.feeder, plant.inputs
        self.quantities, self.limits = plant.quantities, plant.limits
        self._blind_every = BLIND_EVERY[plant.is_slow]
        self._settling: Settling | None = None

    @property
    def is_slow(self) -> bool:
        return self._plant.is_slow

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        if self._settling is None or self._settling.hour != hour:
            own = next(each for each in self.feeder.hours if each.number == hour)
            self._settling = Settling(self._plant, hour, idle(self.feeder, own), self._seed)
            self._hour_bounds = self.bounds(hour)
        values = {name: values[name] for name in self.inputs if name in values}
        states = self._settling.rests(values, STARTS)
        if states and self._count % self._blind_every == 0:
            states += self._settling.pushed(values, states[0], nudge=True)
        self._count += 1
        return worst_of(self, states, self._hour_bounds) if states else None


def worst_of(flow: PowerFlow, states: Sequence[Vector], bounds: Vector) -> Vector:
    """The first state, with each limited quantity at its value that is furthest out."""
    stacked = np.array(states)
    excess = flow.excess(stacked, bounds)
    order = excess.max(axis=0).argsort()  # so that of a quantity's two limits, the worse is written last
    worst, columns = stacked[0].copy(), flow.limited[order]
    worst[columns] = stacked[excess.argmax(axis=0)[order], columns]
    return np.asarray(worst)
