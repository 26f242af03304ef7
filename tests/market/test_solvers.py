"""What the solvers say, and what is made of it."""

from pathlib import Path
from types import SimpleNamespace

import highspy
import pyomo.environ as pyo
import pytest
from pyomo.opt import TerminationCondition

import tdverify
from tdverify.market import other_solvers
from tdverify.market.auction import Auction
from tdverify.market.program import Ending
from tdverify.market.settings import SolverSettings
from tdverify.support.errors import InputError
from tests.market.small import triangle
from tests.paths import FIXTURES

INFINITY = float("inf")


def replay(monkeypatch, condition, bounds, log=""):
    """A solver that finds the best schedule, and reports it in the words that another was recorded to use."""

    def solve(model, logfile=None, **keywords):
        results = pyo.SolverFactory("appsi_highs").solve(model, **keywords)
        results.solver.termination_condition = condition
        results.problem.lower_bound, results.problem.upper_bound = bounds
        if logfile:
            Path(logfile).write_text(log)
        return results

    solver = SimpleNamespace(options={}, warm_start_capable=lambda: False, solve=solve)
    monkeypatch.setattr(other_solvers, "find_solver", lambda name: solver)
    return solver


@pytest.mark.parametrize(
    ("log", "verdict", "gap"),
    [
        ("RELATIVE MIP GAP TOLERANCE REACHED; SEARCH TERMINATED\n", "pass", pytest.approx(1e-4)),
        ("TIME LIMIT EXCEEDED; SEARCH TERMINATED\n", "undecided", None),
    ],
)
def test_glpk_5_keeps_its_schedule_and_passes_only_at_its_gap(monkeypatch, tmp_path, log, verdict, gap):
    replay(monkeypatch, TerminationCondition.feasible, (-INFINITY, INFINITY), log)
    cleared = tdverify.clear(FIXTURES / "markets/glpk-gap", tmp_path, solver="glpk")
    assert (cleared.verdict, cleared.clearing.gap) == (verdict, gap)
    assert cleared.clearing.cost == pytest.approx(203_715)


def test_an_optimal_schedule_is_within_its_gap_though_cbc_gives_the_bound_of_the_root(monkeypatch):
    replay(monkeypatch, TerminationCondition.optimal, (4520.63, 4678.9))
    assert Auction(triangle(), {}, settings=SolverSettings("cbc")).clear().gap == pytest.approx(1e-4)


def test_a_persistent_solver_is_given_its_model(monkeypatch):
    solver, given = replay(monkeypatch, TerminationCondition.optimal, (None, None)), []
    solver.set_instance = given.append
    assert Auction(triangle(), {}, settings=SolverSettings("gurobi_persistent")).clear().schedule and given


def test_a_solver_that_cannot_run_is_bad_input(monkeypatch):
    def solve(*_, **__):
        raise RuntimeError("no licence")

    replay(monkeypatch, None, None).solve = solve
    with pytest.raises(InputError, match="'scip_direct': Pyomo cannot run it: no licence"):
        Auction(triangle(), {}, settings=SolverSettings("scip_direct")).clear()


def test_every_name_that_pyomo_knows_works_or_is_bad_input():
    cost = Auction(triangle(), {}, settings=SolverSettings(gap=0)).clear().cost
    names = [name for name in pyo.SolverFactory if set(name.split("_")) & set(other_solvers._OPTION_NAMES)]
    worked = []
    for name in names:
        try:
            clearing = Auction(triangle(), {}, settings=SolverSettings(name, gap=0)).clear()
        except InputError as error:
            assert name in str(error)
        else:
            assert (clearing.ending, clearing.cost) == (Ending.SOLVED, pytest.approx(cost)), name
            worked.append(name)
    assert {"highs", "appsi_highs"} <= set(worked) and "_mock_glpk" not in worked


def test_infeasible_counts_only_once_highs_says_it_without_presolve(monkeypatch):
    cost, status = Auction(triangle(), {}).clear().cost, highspy.Highs.getModelStatus

    def wrong_with_presolve(highs):
        right = highs.getOptionValue("presolve")[1] == "off"
        return status(highs) if right else highspy.HighsModelStatus.kInfeasible

    monkeypatch.setattr(highspy.Highs, "getModelStatus", wrong_with_presolve)
    assert Auction(triangle(), {}).clear().cost == pytest.approx(cost)
    assert Auction(triangle(demand=(500,)), {}).clear().ending is Ending.INFEASIBLE
