"""What every power flow offers, and all that the checks and the search know of one."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.integers import Indices
from tdverify.grid.breaches import Breach, find_breaches
from tdverify.grid.components import Control, Feeder
from tdverify.grid.limits import Limit, in_hour
from tdverify.grid.slopes import Slopes
from tdverify.grid.units import unit
from tdverify.grid.variables import Kind, Variable

LEAST_BREACH = 1e-6  # MW, Mvar or hundredths of a p.u.: well above the power flow's own error
_ERROR_STEP = 0.01
_MANY = 1500  # quantities
LOADING_UNIT = 20.0  # the points of loading that weigh as much as 1 MW


def weight(variable: Variable) -> float:
    """How much of a quantity counts as 1 MW when breaches are compared."""
    return LOADING_UNIT if variable.unit == "%" else unit(variable)


@dataclass(frozen=True)
class AcResult:
    """The AC state by the names of `PowerFlow.quantities`. Without convergence there are no values."""

    converged: bool
    values: Mapping[str, float]
    breaches: tuple[Breach, ...] = ()


class PowerFlow:
    """`hour` is an hour's number, and `values` has the `inputs`: the DERs' MW and Mvar and the ties' angles.

    If there are `controls`, each has a position and a reading among the quantities, and `values` may give
    its position. One that is not given stays where the idle feeder puts it.
    It may also give any of the `errors`, which are otherwise 0.
    """

    solver = "pandapower"
    screens = False  # `screen` is another method than `solve`, and far quicker
    feeder: Feeder
    inputs: tuple[Variable, ...]
    quantities: tuple[Variable, ...]  # in any order; each is compared with the model's value of that name
    limits: tuple[Limit, ...]  # the study's own, each on one of the quantities; see `bounds`
    controls: tuple[Control, ...] = ()
    curves: bool = False  # some inverters follow one, and stop within a tolerance of it
    errors: tuple[Variable, ...] = ()  # one for each load, fixed generator and tie that is uncertain
    heavy: tuple[float, ...] = ()  # for each, 1 or -1: the way in which it lowers the voltages

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        """The quantities, with NaN for any that is unknown, or None without convergence.

        Taps and capacitors stay at their positions, which need not be whole numbers.
        """
        raise NotImplementedError

    def slopes(self, hour: int, values: Mapping[str, float]) -> Slopes | None:
        """As `solve`, with the slopes by the inputs."""
        raise NotImplementedError

    def input_slopes(self, hour: int, values: Mapping[str, float], places: Indices) -> Vector | None:
        """For the quantity at each place, a row of slopes by the `inputs`. A few may cost less than all."""
        slopes = self.slopes(hour, values)
        return None if slopes is None else np.array([slopes.gradient(place) for place in places.tolist()])

    def error_slopes(self, hour: int, values: Mapping[str, float], places: Indices) -> Vector | None:
        """For the quantity at each place, a row of slopes by the `errors`, with the controls held."""
        nudged = ({**values, name: values.get(name, 0.0) + _ERROR_STEP} for name in self.errors)
        states = [state for state in self.screen(hour, [values, *nudged]) if state is not None]
        if len(states) <= len(self.errors):
            return None
        return np.nan_to_num(np.array(states)[1:, places] - states[0][places]).T / _ERROR_STEP

    def settle(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        """As `solve`, but the positions are only where the solver's own controls start from."""
        return self.solve(hour, values)

    def settle_near(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        """As `settle`, but it may give None as soon as the controls go far from where they started."""
        return self.settle(hour, values)

    def own_settings(self, values: Mapping[str, float]) -> dict[str, float]:
        """The positions in the solver's own terms, where those differ."""
        return {}

    def screen(self, hour: int, dispatches: Sequence[Mapping[str, float]]) -> list[Vector | None]:
        """`solve` of each, by a faster method if there is one. The checks confirm its extremes by `solve`."""
        return [self.solve(hour, values) for values in dispatches]

    def legs(self, hour: int) -> dict[str, Any]:
        """Of a network whose phases differ: its legs and what is measured, by the keys of circuit.json."""
        raise NotImplementedError

    def elements(self, hour: int, positions: Mapping[str, float]) -> dict[str, Any]:
        """Of the same: its branches and sources, with the controls at these positions."""
        raise NotImplementedError

    @property
    def batches(self) -> bool:
        """One call of `screen` judges many dispatches: it is quick, and there are no controls to settle."""
        return self.screens and not self.controls

    @property
    def is_slow(self) -> bool:
        """A dispatch takes hundredths of a second, so fewer are sampled and more are aimed."""
        return len(self.quantities) > _MANY and not self.batches

    @property
    def thinning(self) -> int:
        """By this a slow network's samples in each hour are divided: its hours show much the same."""
        return min(math.isqrt(len(self.feeder.hours)), 3) if self.is_slow else 1

    def named(self, point: Vector) -> dict[str, float]:
        """A dispatch by the names of the `inputs`."""
        return dict(zip(self.inputs, point.tolist(), strict=True))

    def columns(self, *kinds: Kind) -> list[int]:
        """Where the quantities of these kinds stand."""
        if kinds not in self._columns:
            self._columns[kinds] = [index for index, name in enumerate(self.quantities) if name.kind in kinds]
        return self._columns[kinds]

    @cached_property
    def _columns(self) -> dict[tuple[Kind, ...], list[int]]:
        return {}

    @cached_property
    def places(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.quantities)}

    @cached_property
    def limited(self) -> Indices:
        """For each limit, the place of its quantity."""
        return np.array([self.places[limit.variable] for limit in self.limits], dtype=np.intp)

    @cached_property
    def signs(self) -> Vector:
        return np.array([1.0 if limit.upper else -1.0 for limit in self.limits])

    @cached_property
    def weights(self) -> Vector:
        return np.array([weight(limit.variable) for limit in self.limits])

    def limit(self, index: int, hour: int) -> Limit:
        """One of `limits`, as wide as it is in this hour."""
        return in_hour(self.limits[index], self.feeder.hour(hour))

    def bounds(self, hour: int) -> Vector:
        """Each limit's bound in this hour."""
        bounds, widened = self._bounds.copy(), self.feeder.hour(hour).widened
        for index, limit in enumerate(self.limits if widened else ()):
            if (bound := widened.get((limit.variable, limit.upper))) is not None:
                bounds[index] = bound
        return bounds

    def excess(self, states: Vector, bounds: Vector) -> Vector:
        """How far states go beyond each limit, with 0.01 p.u. as 1; minus infinity if unknown."""
        excess = self.signs * (states[..., self.limited] - bounds) / self.weights
        return np.where(np.isnan(excess), -np.inf, excess)

    def run(self, hour: int, values: Mapping[str, float]) -> AcResult:
        """As `solve`, by name and with the limits that break."""
        return self.result(hour, self.solve(hour, values))

    def result(self, hour: int, state: Vector | None) -> AcResult:
        """What `run` makes of a state."""
        if state is None:
            return AcResult(False, {})
        pairs = zip(self.quantities, state.tolist(), strict=True)
        found: dict[str, float] = {name: value for name, value in pairs if np.isfinite(value)}
        passed = np.flatnonzero(self.excess(state, self.bounds(hour)) > 0).tolist()
        return AcResult(
            True, found, find_breaches((self.limit(k, hour) for k in passed), found, LEAST_BREACH)
        )

    @cached_property
    def _bounds(self) -> Vector:
        return np.array([limit.bound.numerator / limit.bound.denominator for limit in self.limits])
