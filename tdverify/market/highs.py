"""HiGHS: a program's linear relaxation, solved again and again, and the search for its binaries.

It is apart from `geometry.lp.floats` because a market needs what no region does: binaries, duals, a time
limit and the user's own options.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from tdverify.market.program import Array, Ending, MixedIntegerProgram, SolverOutcome, SparseRows, finite
from tdverify.market.settings import SolverOptions
from tdverify.support.errors import UndecidedError

# For a large program with a good start: no hunt for solutions, and no second solve of the root.
BOUND_ONLY = {
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rens", "rins", "root_reduced_cost", "feasibility_jump")
    },
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
}

_ENDINGS = {
    "kOptimal": Ending.SOLVED,
    "kInfeasible": Ending.INFEASIBLE,
    "kUnboundedOrInfeasible": Ending.INFEASIBLE,  # of a search only; its relaxation tells them apart
    "kUnbounded": Ending.UNBOUNDED,
}
_DEVEX = {"simplex_dual_edge_weight_strategy": 1}  # exact weights cost more than a warm solve


class Relaxation:
    """A program with its binaries between 0 and 1. Each solve starts from the basis of the last."""

    def __init__(self, options: SolverOptions) -> None:
        self._highs = _create({**_DEVEX, **options})
        self._program = MixedIntegerProgram()
        self._binaries = np.zeros(0, dtype=np.int32)
        self._blocks_seen = 0

    def load(self, program: MixedIntegerProgram) -> None:
        """Take a program in place of the last one, whose basis stays if they have the same shape."""
        highs, basis = self._highs, self._highs.getBasis()
        same_shape = (highs.getNumCol(), highs.getNumRow()) == (len(program.cost), program.row_count)
        _pass(highs, program, integer=False)
        if same_shape and basis.valid:
            highs.setBasis(basis)
        self._program, self._blocks_seen = program, len(program.blocks())
        self._binaries = np.array(program.binaries, dtype=np.int32)

    def solve(
        self, low: Array | float = 0.0, high: Array | float = 1.0, seconds: float = math.inf
    ) -> SolverOutcome:
        """Solve with the binaries between `low` and `high`, and with any rows that the program has gained."""
        for rows in self._program.blocks()[self._blocks_seen :]:
            terms = len(rows.factors), rows.starts, rows.columns, rows.factors
            self._highs.addRows(len(rows), rows.low, rows.high, *terms)
            self._blocks_seen += 1
        count = len(self._binaries)
        self._highs.changeColsBounds(count, self._binaries, np.zeros(count) + low, np.zeros(count) + high)
        ending = _run(self._highs, seconds, clock_runs_on=True)
        if ending is not Ending.SOLVED:
            return SolverOutcome.without_solution(ending)
        cost = self._highs.getObjectiveValue()
        return SolverOutcome(ending, np.array(self._highs.getSolution().col_value), cost, cost)

    def duals(self) -> Array:
        """By row, the duals of the last solve."""
        return np.array(self._highs.getSolution().row_dual)


def search(
    program: MixedIntegerProgram,
    gap: float,
    seconds: float,
    options: SolverOptions,
    start: Mapping[int, float],
    duals: Array | None = None,
) -> SolverOutcome:
    """Branch and bound down to a relative `gap`, from a `start` that gives values to some or all columns.

    HiGHS's search takes no basis, so the `duals` of a like linear program are its warm start.
    """
    highs = _create({"mip_rel_gap": gap, **options})
    _pass(highs, program, integer=True)
    if duals is not None:
        costs, constant = program.net_costs(duals)
        highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
        highs.changeObjectiveOffset(constant)
    if start:
        highs.setSolution(len(start), np.array(list(start), dtype=np.int32), np.array(list(start.values())))
    ending = _run(highs, seconds, clock_runs_on=False)
    if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED):
        return SolverOutcome.without_solution(ending)
    info = highs.getInfo()
    outcome = SolverOutcome(ending, bound=finite(info.mip_dual_bound) if info.valid else None)
    if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
        return outcome
    return replace(outcome, values=np.array(highs.getSolution().col_value), cost=highs.getObjectiveValue())


def _create(options: SolverOptions) -> Any:
    highs = highspy.Highs()
    for name, value in {"output_flag": False, **options}.items():
        highs.setOptionValue(name, value)
    return highs


def _pass(highs: Any, program: MixedIntegerProgram, *, integer: bool) -> None:
    rows = SparseRows.joined(program.blocks())
    kinds = np.zeros(len(program.cost), dtype=np.int32)
    kinds[program.binaries] = integer
    status = highs.passModel(
        *(len(program.cost), len(rows), len(rows.factors)),
        *(highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0),
        *(np.array(part, dtype=float) for part in (program.cost, program.low, program.high)),
        *(rows.low, rows.high, rows.starts, rows.columns, rows.factors, kinds),
    )
    if status == highspy.HighsStatus.kError:
        raise UndecidedError("HiGHS refused the market: some of its numbers are too large")


def _run(highs: Any, seconds: float, *, clock_runs_on: bool) -> Ending:
    """Presolve has called feasible programs infeasible, so that answer must come again without it.

    A solve that ends in trouble gets a second try in the same way, from scratch.
    """
    deadline = time.monotonic() + seconds

    def run() -> Ending:
        if (left := deadline - time.monotonic()) <= 0:
            return Ending.STOPPED
        highs.setOptionValue("time_limit", left + (highs.getRunTime() if clock_runs_on else 0.0))
        highs.run()
        return _ENDINGS.get(highs.getModelStatus().name, Ending.STOPPED)

    ending, (_, presolve) = run(), highs.getOptionValue("presolve")
    in_trouble = ending is Ending.STOPPED and highs.getModelStatus().name not in ("kTimeLimit", "kNotset")
    if in_trouble or (ending is Ending.INFEASIBLE and presolve != "off"):
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        ending = run()
        highs.setOptionValue("presolve", presolve)
    return ending
