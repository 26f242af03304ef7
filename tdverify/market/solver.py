"""One Pyomo model handed to a solver, again and again as the model changes."""

import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import pyomo.environ as pyo
from pyomo.contrib.solver.solvers.highs import Highs

from tdverify.errors import InputError, Problem
from tdverify.market.settings import SolverSettings

# Each solver's own words for the relative gap and the time limit.
_OPTION_NAMES = {
    "cbc": ("ratioGap", "seconds"),
    "cplex": ("mip_tolerances_mipgap", "timelimit"),
    "glpk": ("mipgap", "tmlim"),
    "gurobi": ("MIPGap", "TimeLimit"),
    "highs": ("mip_rel_gap", "time_limit"),
    "scip": ("limits/gap", "limits/time"),
    "xpress": ("miprelstop", "maxtime"),
}
_SUB_MIPS = ("mip_heuristic_run_rens", "mip_heuristic_run_rins", "mip_heuristic_run_root_reduced_cost")


class Ending(StrEnum):
    SOLVED = "solved"  # to within the gap that was asked for
    STOPPED = "stopped"  # by the time limit, or by the solver's own trouble
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True)
class SolverOutcome:
    """With a `cost`, the solution is in the model's variables."""

    ending: Ending
    cost: float | None = None
    bound: float | None = None


class PyomoSolver:
    """HiGHS keeps the model and its last basis between solves."""

    def __init__(self, model: Any, settings: SolverSettings) -> None:
        self._model, self._settings = model, settings
        self._highs = Highs(treat_fixed_vars_as_params=False) if settings.name == "highs" else None
        self._other = None if self._highs else find_solver(settings.name)
        self._results: Any = None
        self.start_is_good = False  # then HiGHS works on the bound, and spends no sub-MIPs on solutions
        if self._highs:
            self._highs.set_instance(self._model)

    def solve(
        self, seconds: float = math.inf, *, gap: float | None = None, warm: bool = False
    ) -> SolverOutcome:
        """An integer program needs a `gap`. With `warm`, its integer variables' values are the start."""
        if seconds <= 0:
            return SolverOutcome(Ending.STOPPED)
        with _quiet():
            if self._highs:
                return self._solve_with_highs(self._highs, seconds, gap, warm)
            return self._solve_with_other(self._other, seconds, gap, warm)

    def duals(self) -> Mapping[Any, float]:
        """By constraint, the duals of the linear program that was solved last."""
        duals: Mapping[Any, float] = (
            self._results.solution_loader.get_duals() if self._highs else self._model.dual
        )
        return duals

    def _solve_with_highs(self, highs: Any, seconds: float, gap: float | None, warm: bool) -> SolverOutcome:
        # For a linear program, HiGHS counts the time of every earlier solve against the limit.
        spent = 0.0 if gap is not None or self._results is None else self._results.timing_info.highs_time
        options = {"output_flag": False, "time_limit": seconds + spent}
        options |= dict.fromkeys(_SUB_MIPS, not self.start_is_good)
        self._results = results = highs.solve(
            self._model,
            load_solutions=False,
            raise_exception_on_nonoptimal_result=False,
            rel_gap=gap,
            warmstart_discrete_vars=warm,
            solver_options={**options, **self._settings.options},
        )
        ending = _ending(results.termination_condition.name)
        if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED):
            return SolverOutcome(ending)
        if results.incumbent_objective is not None:
            results.solution_loader.load_vars()
        return SolverOutcome(ending, results.incumbent_objective, finite(results.objective_bound))

    def _solve_with_other(self, solver: Any, seconds: float, gap: float | None, warm: bool) -> SolverOutcome:
        model = self._model
        gap_name, time_name = _option_names(self._settings.name)
        solver.options.clear()
        solver.options.update(self._settings.options)
        if gap is not None:
            solver.options[gap_name] = gap
        if seconds < math.inf:
            solver.options[time_name] = math.ceil(seconds)
        model.del_component("dual")
        if gap is None:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        start = {"warmstart": True} if warm and solver.warm_start_capable() else {}
        results = solver.solve(model, load_solutions=False, **start)
        ending = _ending(results.solver.termination_condition.name)
        if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED) or not _has_solution(results, ending):
            return SolverOutcome(ending)
        model.solutions.load_from(results)
        return SolverOutcome(ending, float(pyo.value(model.cost)), finite(results.problem.lower_bound))


def find_solver(name: str) -> Any:
    """The solver that Pyomo knows by this name, or an `InputError` that says why there is none."""
    _option_names(name)
    with _quiet():
        solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
        if solver is None or not solver.available(exception_flag=False):
            raise InputError(Problem("", f"solver {name!r}", "it is not installed, or Pyomo cannot find it"))
    return solver


def _option_names(name: str) -> tuple[str, str]:
    for family, option_names in _OPTION_NAMES.items():
        if family in name.split("_"):
            return option_names
    raise InputError(Problem("", f"solver {name!r}", f"unknown; choose from {', '.join(_OPTION_NAMES)}"))


def _ending(condition: str) -> Ending:
    """Here "infeasible or unbounded" counts as infeasible; the linear relaxation tells them apart."""
    if condition in ("convergenceCriteriaSatisfied", "optimal"):
        return Ending.SOLVED
    if condition in ("provenInfeasible", "infeasible", "infeasibleOrUnbounded"):
        return Ending.INFEASIBLE
    return Ending.UNBOUNDED if condition == "unbounded" else Ending.STOPPED


def _has_solution(results: Any, ending: Ending) -> bool:
    if len(results.solution) == 0:
        return False
    found_integer = results.solver.termination_condition.name != "intermediateNonInteger"
    return ending is Ending.SOLVED or (found_integer and finite(results.problem.upper_bound) is not None)


def finite(value: Any) -> float | None:
    """The value if it is a finite number."""
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


@contextmanager
def _quiet() -> Iterator[None]:
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)
