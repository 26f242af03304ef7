"""Hands the search for a commitment to a solver other than HiGHS, through Pyomo."""

import math
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tdverify.market.program import Ending, MixedIntegerProgram, SolverOutcome, SparseRows, finite
from tdverify.market.settings import SolverSettings
from tdverify.support.errors import InputError, Problem
from tdverify.support.logs import quietly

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
_ENDINGS = {
    "optimal": Ending.SOLVED,
    "infeasible": Ending.INFEASIBLE,
    "infeasibleOrUnbounded": Ending.INFEASIBLE,  # the linear relaxation tells them apart
    "unbounded": Ending.UNBOUNDED,
}
_GLPK_AT_ITS_GAP = "RELATIVE MIP GAP TOLERANCE REACHED"


def find_solver(name: str) -> Any:
    """The solver that Pyomo knows by this name. Raises InputError if there is none."""
    _option_names(name)
    with quietly():
        try:
            solver = pyo.SolverFactory(name) if name in pyo.SolverFactory else None
            if solver is not None and solver.available(exception_flag=False):
                return solver
        except Exception as error:  # each interface has errors of its own
            raise _unusable(name, error) from error
    raise InputError(Problem("", f"solver {name!r}", "it is not installed, or Pyomo cannot find it"))


def search(
    program: MixedIntegerProgram, settings: SolverSettings, seconds: float, start: Mapping[int, float]
) -> SolverOutcome:
    """As `highs.search`. Raises InputError if the solver cannot be run, such as for want of a licence."""
    if seconds <= 0:
        return SolverOutcome(Ending.STOPPED)
    solver, model = find_solver(settings.name), _to_pyomo(program)
    for column, value in start.items():
        model.x[column].set_value(value, skip_validation=True)
    gap_name, time_name = _option_names(settings.name)
    limit = {time_name: math.ceil(seconds)} if seconds < math.inf else {}
    with quietly(), tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "glpk.log")
        keywords: dict[str, object] = {"logfile": str(log)} if settings.name == "glpk" else {}
        try:
            solver.options.update({**settings.options, gap_name: settings.gap, **limit})
            if start and solver.warm_start_capable():
                keywords["warmstart"] = True
            if settings.name.endswith("_persistent") and hasattr(solver, "set_instance"):
                solver.set_instance(model)
            results = solver.solve(model, load_solutions=False, **keywords)
            return _outcome(program, model, results, log.read_text() if log.exists() else "", settings.gap)
        except Exception as error:
            raise _unusable(settings.name, error) from error


def _outcome(program: MixedIntegerProgram, model: Any, results: Any, log: str, gap: float) -> SolverOutcome:
    """GLPK says only in its `log` that it reached the gap. Its bound, and CBC's, follow from that gap."""
    condition = results.solver.termination_condition.name
    ending = Ending.SOLVED if _GLPK_AT_ITS_GAP in log else _ENDINGS.get(condition, Ending.STOPPED)
    known = condition in ("optimal", "feasible") or finite(results.problem.upper_bound) is not None
    found = len(results.solution) > 0 and known and condition != "intermediateNonInteger"
    if ending in (Ending.INFEASIBLE, Ending.UNBOUNDED) or not found:
        return SolverOutcome.without_solution(ending)
    model.solutions.load_from(results)
    values = np.array([column.value or 0.0 for column in model.x.values()])
    cost = float(values @ program.cost)
    bounds = (
        finite(results.problem.lower_bound),
        cost - gap * abs(cost) if ending is Ending.SOLVED else None,
    )
    return SolverOutcome(ending, values, cost, max((b for b in bounds if b is not None), default=None))


def _to_pyomo(program: MixedIntegerProgram) -> Any:
    model, rows = pyo.ConcreteModel(), SparseRows.joined(program.blocks())
    model.x = x = pyo.Var(
        range(len(program.cost)), bounds=lambda _, at: (finite(program.low[at]), finite(program.high[at]))
    )
    for column in program.binaries:
        x[column].domain = pyo.Binary
    model.cost = pyo.Objective(expr=pyo.quicksum(cost * x[at] for at, cost in enumerate(program.cost)))
    model.zero = pyo.Var(bounds=(0, 0))  # stands in a row that has no variable
    model.rows = pyo.ConstraintList()
    terms = [factor * x[at] for at, factor in zip(rows.columns.tolist(), rows.factors.tolist(), strict=True)]
    for start, length, low, high in zip(rows.starts, rows.lengths, rows.low, rows.high, strict=True):
        left = pyo.quicksum(terms[start : start + length] or [model.zero])
        model.rows.add(left == float(low) if low == high else (finite(low), left, finite(high)))
    return model


def _option_names(name: str) -> tuple[str, str]:
    for family, option_names in _OPTION_NAMES.items():
        if family in name.split("_") and not name.startswith("_"):
            return option_names
    raise InputError(Problem("", f"solver {name!r}", f"unknown; choose from {', '.join(_OPTION_NAMES)}"))


def _unusable(name: str, error: Exception) -> InputError:
    cause = " ".join(str(error).split())[:300] or type(error).__name__
    return InputError(Problem("", f"solver {name!r}", f"Pyomo cannot run it: {cause}"))
