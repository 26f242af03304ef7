"""A floating-point LP that HiGHS solves again and again from its last basis."""

from collections.abc import Mapping, Sequence
from typing import Self, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike

from tdverify.errors import UndecidedError
from tdverify.polyhedra.integers import Floats

Vector: TypeAlias = Floats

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
_GUESSING = {
    "simplex_strategy": 4,  # primal: between solves only the objective changes
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "simplex_iteration_limit": 20_000,
}
_LARGEST_RHS = 1e18  # HiGHS reads 1e20 as infinite


class FloatLp:
    """Minimises a cost over columns and rows, which go by the order in which they were added."""

    def __init__(self, **options: object) -> None:
        self._highs = highspy.Highs()
        for option, value in (_OPTIONS | options).items():
            self._highs.setOptionValue(option, value)

    @classmethod
    def over(cls, rows: Floats) -> Self:
        """Free columns under the rows `(a, b)`, each `a x <= b`, set up for `guess`."""
        lp, count, width = cls(**_GUESSING), rows.shape[0], rows.shape[1] - 1
        lp._highs.addVars(width, np.full(width, -np.inf), np.full(width, np.inf))
        row_of, columns = np.nonzero(rows[:, :-1])
        starts = np.searchsorted(row_of, np.arange(count))
        upper = np.clip(rows[:, -1], -_LARGEST_RHS, _LARGEST_RHS)
        lp._highs.addRows(
            count, np.full(count, -np.inf), upper, len(columns), starts, columns, rows[row_of, columns]
        )
        return lp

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

    def guess(self, objective: ArrayLike) -> Vector:
        """Where HiGHS stops when it maximises the objective, for whatever reason. Not to be trusted."""
        costs = -np.asarray(objective, dtype=float)
        self.set_costs(costs)
        self._highs.run()
        values = np.array(self._highs.getSolution().col_value)
        return values if len(values) == len(costs) else np.zeros(len(costs))

    def basis(self) -> tuple[list[int], list[int]]:
        """The rows that are tight, and the columns that no row holds in place."""
        basis, basic = self._highs.getBasis(), highspy.HighsBasisStatus.kBasic
        if not basis.valid:
            return [], list(range(self._highs.getNumCol()))
        return (
            [row for row, status in enumerate(basis.row_status) if status != basic],
            [column for column, status in enumerate(basis.col_status) if status != basic],
        )
