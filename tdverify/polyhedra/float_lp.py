"""A floating-point LP that HiGHS solves again and again from its last basis."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from tdverify.errors import UndecidedError

Vector: TypeAlias = NDArray[np.float64]

INFINITY = float("inf")
RESOLUTION = 1e-9  # of a solution, in the units of `units.unit`

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "primal_feasibility_tolerance": RESOLUTION,
    "dual_feasibility_tolerance": RESOLUTION,
    "small_matrix_value": 1e-12,
}


class FloatLp:
    """Minimises a cost over columns and rows, which go by the order in which they were added."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)

    def add_column(self, low: float = -INFINITY, high: float = INFINITY, *, cost: float = 0.0) -> int:
        self._highs.addCol(cost, low, high, 0, [], [])
        return int(self._highs.getNumCol()) - 1

    def add_row(self, terms: Mapping[int, float], low: float, high: float) -> None:
        self._highs.addRow(low, high, len(terms), list(terms), list(terms.values()))

    def bound_columns(self, columns: Sequence[int], low: ArrayLike, high: ArrayLike) -> None:
        self._highs.changeColsBounds(len(columns), np.asarray(columns, dtype=np.int32), low, high)

    def bound_row(self, row: int, low: float, high: float) -> None:
        self._highs.changeRowBounds(row, low, high)

    def set_costs(self, costs: Vector) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def solve(self) -> Vector | None:
        """An optimal vertex, or None if there is no feasible point. The cost must be bounded below."""
        for presolve in ("off", "off", "on"):  # warm, then twice from scratch
            self._highs.setOptionValue("presolve", presolve)
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return np.array(self._highs.getSolution().col_value)
            if status == highspy.HighsModelStatus.kInfeasible:
                return None
            self._highs.clearSolver()
        raise UndecidedError(f"HiGHS could not solve a linear program: {status.name}")
