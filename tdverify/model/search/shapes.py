"""A formulation's own rows as the shapes of cuts.

Its voltages and flows share the network's structure, so rows of that shape give a region over many DERs far
fewer facets than tangents do.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.units import unit
from tdverify.grid.variables import Variable
from tdverify.model import HourModel
from tdverify.model.recovery.programs import ModelProgram
from tdverify.model.sampling.directions import sensitivities


class Shapes:
    """Each of a model's variables that its equations give, as an affine function of the dispatch."""

    def __init__(self, model: HourModel, inputs: Sequence[Variable], point: Vector) -> None:
        self._point, self._units = point, np.array([unit(name) for name in inputs])
        program = ModelProgram(replace(model, kept=tuple(inputs)), ())
        self._values = program.values(program.solve_near(point / self._units, 0.0)) or {}
        self._moves = sensitivities(model, inputs)

    def of(self, variable: Variable) -> tuple[Vector, float] | None:
        """The slopes, and the value at no dispatch."""
        if variable not in self._values:
            return None
        slopes = self._moves[variable] * unit(variable) / self._units
        return slopes, self._values[variable] - float(slopes @ self._point)
