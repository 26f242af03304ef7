"""A floating-point LP that HiGHS solves again and again from its last basis."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self, TypeAlias

import highspy
import numpy as np
from numpy.typing import ArrayLike

from tdverify.geometry.integers import Floats
from tdverify.support.errors import UndecidedError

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
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-10,
    "simplex_iteration_limit": 20_000,
}
_LARGEST_RHS = 1e18  # HiGHS reads 1e20 as infinite
_NEAR_MISS = 1e-3  # of a cost; a warm start has been seen to stop 1e-5 short


class SparseFloats(NamedTuple):
    """Row k has the `entries` and `columns` from `starts[k]` to `starts[k + 1]`."""

    starts: np.ndarray
    columns: np.ndarray
    entries: Floats
    rhs: Floats


class FloatLp:
    """Minimises a cost over columns and rows, which go by the order in which they were added."""

    def __init__(self, **options: object) -> None:
        self._highs = highspy.Highs()
        for option, value in (_OPTIONS | options).items():
            self._highs.setOptionValue(option, value)
        self._warm = self._miss_confirmed = False

    @classmethod
    def over(cls, rows: Floats) -> Self:
        """Free columns under the rows `(a, b)`, each `a x <= b`, set up for `guess`."""
        row_of, columns = np.nonzero(rows[:, :-1])
        starts, free = np.searchsorted(row_of, np.arange(len(rows) + 1)), np.full(rows.shape[1] - 1, np.inf)
        return cls.bounded(SparseFloats(starts, columns, rows[row_of, columns], rows[:, -1]), 0, -free, free)

    @classmethod
    def bounded(cls, rows: SparseFloats, equalities: int, low: Floats, high: Floats) -> Self:
        """Columns within bounds under inequalities and then so many equalities, set up for `guess`."""
        lp, count = cls(**_GUESSING), len(rows.rhs)
        bounds = (np.where(np.isinf(b), b, b.clip(-_LARGEST_RHS, _LARGEST_RHS)) for b in (low, high))
        lp._highs.addVars(len(low), *bounds)
        upper = rows.rhs.clip(-_LARGEST_RHS, _LARGEST_RHS)
        lower = np.where(np.arange(count) < count - equalities, -np.inf, upper)
        lp._highs.addRows(
            count, lower, upper, len(rows.columns), rows.starts[:-1], rows.columns, rows.entries
        )
        return lp

    def add_column(
        self, low: float = -INFINITY, high: float = INFINITY, *, cost: float = 0.0, whole: bool = False
    ) -> int:
        self._highs.addCol(cost, low, high, 0, [], [])
        column = int(self._highs.getNumCol()) - 1
        if whole:
            self._highs.changeColIntegrality(column, highspy.HighsVarType.kInteger)
        return column

    def add_row(self, terms: Mapping[int, float], low: float, high: float) -> None:
        self._highs.addRow(low, high, len(terms), list(terms), list(terms.values()))

    def delete_rows(self, rows: np.ndarray) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))

    def bound_columns(self, columns: Sequence[int], low: ArrayLike, high: ArrayLike) -> None:
        self._highs.changeColsBounds(len(columns), np.asarray(columns, dtype=np.int32), low, high)

    def bound_row(self, row: int, low: float, high: float) -> None:
        self._highs.changeRowBounds(row, low, high)

    def set_costs(self, costs: Vector) -> None:
        self._highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)

    def solve(self, hoped: float = INFINITY) -> Vector | None:
        """An optimal vertex, or None if there is no feasible point. The cost must be bounded below.

        From a warm start HiGHS can stop short of the optimum, so a cost above `hoped` is solved again from
        scratch. Once that has confirmed a miss, only near misses are.
        """
        warm, solution = self._warm, self._solve()
        miss = self._cost(solution) - hoped if hoped < INFINITY else 0.0
        if warm and miss > 0 and (miss < _NEAR_MISS or not self._miss_confirmed):
            self._highs.passModel(self._highs.getLp())  # forgets the basis and the scaling
            solution = self._solve()
            self._miss_confirmed |= self._cost(solution) > hoped
        return solution

    def _cost(self, solution: Vector | None) -> float:
        return INFINITY if solution is None else float(self._highs.getObjectiveValue())

    def _solve(self) -> Vector | None:
        self._warm = True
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

    def guess(self, objective: ArrayLike, *, dual: bool = False) -> Vector:
        """Where HiGHS stops when it maximises the objective, for whatever reason. Not to be trusted.

        The primal simplex method suits a new objective, and the `dual` one new rows.
        """
        self._highs.setOptionValue("simplex_strategy", 1 if dual else 4)
        costs = -np.asarray(objective, dtype=float)
        self.set_costs(costs)
        self._highs.run()
        values = np.array(self._highs.getSolution().col_value)
        return values if len(values) == len(costs) else np.zeros(len(costs))

    @property
    def is_optimal(self) -> bool:
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def basic(self) -> tuple[np.ndarray, np.ndarray]:
        """Which rows are slack in the last basis, and which columns are basic. With no basis, every row."""
        highs = self._highs
        rows, columns = np.zeros(highs.getNumRow(), dtype=bool), np.zeros(highs.getNumCol(), dtype=bool)
        if highs.getNumNz() and highs.getInfoValue("basis_validity")[1]:
            status, basic = highs.getBasicVariables()
            if status == highspy.HighsStatus.kOk:
                rows[-1 - basic[basic < 0]], columns[basic[basic >= 0]] = True, True
                return rows, columns
        return ~rows, columns
