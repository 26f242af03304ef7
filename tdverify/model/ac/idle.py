"""The idle dispatch, which no row of a proof should cut off if it is safe."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.worst_errors import worst_values

SAFE = 1e-9  # per unit: by so much a limit may be passed, which is the power flow's own error


@dataclass(frozen=True)
class Idle:
    dispatch: Floats
    powers: Floats  # by rated terminal: MW + j Mvar, as a share of its rating, at its worst errors

    def value(self, row: Floats) -> float:
        return float(row[:-1] @ self.dispatch + row[-1])

    def solution(self, system: FloatEquations) -> Floats:
        """Every column's value, in these equations with whatever tilts they have."""
        return np.asarray(system.solve(self.dispatch[None], 1e-11)[0][0])


def safe_idle(system: FloatEquations, values: Mapping[str, float]) -> Idle | None:
    """None if it breaks a limit, at that limit's worst errors. The ties are at one angle."""
    dispatch = np.array([values.get(name, 0.0) for name in system.exact.dispatch])
    (solution,), (settled,) = system.solve(dispatch[None], 1e-11)
    if not settled:
        return None
    linear, (mw, mvar, most) = worst_values(system, system.matrix(system.exact.limits.values()), solution)
    excess = np.r_[linear, np.hypot(mw, mvar) - most]
    return Idle(dispatch, (mw + 1j * mvar) / most) if (excess <= SAFE).all() else None
