"""A power flow by which a dispatch is as bad as the worst that its controls and its errors can make it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.flow import PowerFlow
from tdverify.grid.limits import idle
from tdverify.grid.settling import Corner, Settling, Values
from tdverify.grid.variables import Kind
from tdverify.grid.worst_errors import WorstErrors

STARTS = 3  # aimed by the controls' readings, at each dispatch
BLIND_EVERY = 4, 13  # dispatches, they are also pushed with no reading: on a quick network, and a slow one


class WorstFlow(PowerFlow):
    """Each state is one that the solver came to, by its own controls if `active`. They are a sample."""

    def __init__(self, plant: PowerFlow, seed: int, *, active: bool) -> None:
        self._plant, self._seed, self._active, self._count = plant, seed, active, 0
        self.solver, self.feeder, self.inputs = plant.solver, plant.feeder, plant.inputs
        self.quantities, self.limits = plant.quantities, plant.limits
        self.screens = plant.batches
        self._hour: int | None = None

    @property
    def is_slow(self) -> bool:
        return self._plant.is_slow

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        """Where the plant screens, it solves in full only the errors that are worst for the nearest limit."""
        (corners,) = self._corners(hour, [values])
        if corners and self.screens:
            excess = self.excess(np.array([each.state for each in corners]), self._hour_bounds)
            worst = int(excess.max(axis=1, initial=-np.inf).argmax())
            if (state := self._plant.solve(hour, {**values, **corners[worst].errors})) is None:
                return None
            corners[worst] = corners[worst]._replace(state=state)
        return self._worst(corners)

    def screen(self, hour: int, dispatches: Sequence[Mapping[str, float]]) -> list[Vector | None]:
        return [self._worst(corners) for corners in self.corners(hour, dispatches)]

    def corners(self, hour: int, dispatches: Sequence[Values]) -> Iterator[list[Corner] | None]:
        """For each dispatch, the states of which `screen` gives the worst. The forecast's come first."""
        batches = [dispatches] if self.screens else [[values] for values in dispatches]
        return (corners for batch in batches for corners in self._corners(hour, batch))

    def _worst(self, corners: list[Corner] | None) -> Vector | None:
        return worst_of(self, [each.state for each in corners], self._hour_bounds) if corners else None

    def _corners(self, hour: int, dispatches: Sequence[Values]) -> list[list[Corner] | None]:
        if self._hour != hour:
            own = self.feeder.hour(hour)
            self._settling = Settling(self._plant, hour, idle(self.feeder, own), self._seed)
            self._hour, self._hour_bounds, self._errors = hour, self.bounds(hour), WorstErrors(self._settling)
        given: list[Values] = [
            {name: values[name] for name in self.inputs if name in values} for values in dispatches
        ]
        return self._errors.over(given, self._states)

    def _states(self, dispatches: Sequence[Values]) -> list[list[Corner] | None]:
        settling = self._settling
        if self.screens or not self._active:
            return settling.screened(dispatches)
        return [settling.at_rest(self._rests(values)) for values in dispatches]

    def _rests(self, values: Values) -> list[Vector] | None:
        states = self._settling.rests(values, STARTS)
        if states and self._count % BLIND_EVERY[self.is_slow] == 0:
            states += self._settling.pushed(values, states[0], nudge=True)
        self._count += 1
        return states


def worst_flow(plant: PowerFlow, seed: int, *, active: bool) -> PowerFlow:
    """The plant itself, if it has one state for each dispatch."""
    return WorstFlow(plant, seed, active=active) if active or plant.errors else plant


def worst_of(flow: PowerFlow, states: Sequence[Vector], bounds: Vector) -> Vector:
    """The first state, with each limited quantity at its value that is furthest out.

    An exchange stays the first's unless it breaks a limit: it is what the forecast delivers.
    """
    stacked = np.array(states)
    excess = flow.excess(stacked, bounds)
    order = excess.max(axis=0).argsort()  # so that of a quantity's two limits, the worse is written last
    ties = np.isin(flow.limited[order], flow.columns(Kind.TIE_MW, Kind.TIE_MVAR))
    order = order[~ties | (excess.max(axis=0)[order] > 0)]
    worst, columns = stacked[0].copy(), flow.limited[order]
    worst[columns] = stacked[excess.argmax(axis=0)[order], columns]
    return np.asarray(worst)
