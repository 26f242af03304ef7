"""What every power flow offers, and all that the checks know of one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid.breaches import Breach, find_breaches
from tdverify.grid.limits import Limit
from tdverify.grid.opendss.sensitivities import Sensitivities
from tdverify.grid.variables import Kind, Variable

LEAST_BREACH = 1e-6  # MW, Mvar or hundredths of a p.u.: well above the power flow's own error


@dataclass(frozen=True)
class AcResult:
    """The AC state by the names of `PowerFlow.quantities`. Without convergence there are no values."""

    converged: bool
    values: Mapping[str, float]
    breaches: tuple[Breach, ...] = ()


class PowerFlow(Protocol):
    """`hour` is an hour's number, and `values` a `Recovery`'s: the DERs' MW and Mvar and the ties' angles."""

    solver: str = "pandapower"
    quantities: tuple[Variable, ...]  # in any order; each is compared with the model's value of that name
    limits: tuple[Limit, ...]  # the study's own, without margins, each on one of the quantities

    def solve(self, hour: int, values: Mapping[str, float]) -> Vector | None:
        """The quantities, with NaN for any that is unknown, or None without convergence."""

    def screen(self, hour: int, dispatches: Sequence[Mapping[str, float]]) -> list[Vector | None]:
        """`solve` of each, by a faster method if there is one. The checks confirm its extremes by `solve`."""
        return [self.solve(hour, values) for values in dispatches]

    def slopes(self, hour: int, dispatch: Vector) -> "Sensitivities | None":
        """The state and its slopes at every DER's MW and then every DER's Mvar; None without convergence."""
        return None

    def flow_through(self, loading: Variable) -> Variable | None:
        """The MW flow whose limit stands for this loading's, in a model that has no currents."""
        return None

    def columns(self, *kinds: Kind) -> list[int]:
        """Where the quantities of these kinds stand."""
        return [index for index, name in enumerate(self.quantities) if name.kind in kinds]

    def run(self, hour: int, values: Mapping[str, float]) -> AcResult:
        """As `solve`, by name and with the limits that break."""
        state = self.solve(hour, values)
        if state is None:
            return AcResult(False, {})
        pairs = zip(self.quantities, state.tolist(), strict=True)
        found: dict[str, float] = {name: value for name, value in pairs if np.isfinite(value)}
        return AcResult(True, found, find_breaches(self.limits, found, LEAST_BREACH))
