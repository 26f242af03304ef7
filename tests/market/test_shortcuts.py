"""What makes a large market quick. Each shortcut must take effect, and leave the answer as it was."""

from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pytest

from tdverify.geometry import Row
from tdverify.grid.load import load_study
from tdverify.market import generators, highs
from tdverify.market.auction import Auction
from tdverify.market.compare import map_schedule
from tdverify.market.descriptions import describe
from tdverify.market.program import Ending, MixedIntegerProgram
from tdverify.market.settings import SolverSettings
from tdverify.market.system import CommitmentRules, Grid, Line, Market, Unit
from tests.market.small import chain, triangle
from tests.paths import CASES

EXACT = SolverSettings(gap=0)


def auction_of(market, model="proposed", **options):
    return Auction(market, describe(market, model), settings=EXACT, **options)


def spy(monkeypatch, owner, name):
    """The arguments of each call from now on."""
    calls, real = [], getattr(owner, name)

    def watched(*arguments, **keywords):
        calls.append(arguments)
        return real(*arguments, **keywords)

    monkeypatch.setattr(owner, name, watched)
    return calls


@pytest.fixture(scope="module")
def two_ties():
    return triangle(load_study(CASES / "two-ties").feeder, demand=(60,))


@pytest.fixture(scope="module")
def best(two_ties):
    return auction_of(two_ties, lazy=False).clear().schedule


def test_a_start_brings_the_rows_that_bind_before_the_market_is_first_solved(two_ties, best, monkeypatch):
    solves = spy(monkeypatch, highs.Relaxation, "solve")

    def rounds(start):
        auction = auction_of(two_ties)
        assert auction.clear(start=start).cost == pytest.approx(best.cost)
        assert len(auction.model.held_back) > 100
        return sum(solver is auction._relaxation for solver, *_ in solves)

    assert rounds(best) == 1 < rounds(replace(best, prices=0 * best.prices))


def test_a_start_with_angles_that_a_feeder_cannot_bear_does_no_harm(two_ties, best):
    start = replace(best, angles_rad=np.array([[0.0], [0.5], [-0.5]]))
    assert auction_of(two_ties).clear(start=start).cost == pytest.approx(best.cost)


def test_a_search_from_the_best_schedule_needs_only_the_rows_with_a_price(two_ties, best, monkeypatch):
    auction, searches = auction_of(two_ties), spy(monkeypatch, highs, "search")
    clearing = auction.clear(start=best)
    assert clearing.ending is Ending.SOLVED and clearing.bound == pytest.approx(best.cost)
    assert searches[0][0].row_count < auction.model.program.row_count
    assert map_schedule(clearing.schedule, auction_of(two_ties, "full")).agrees


def test_a_row_without_a_price_comes_back_if_a_better_commitment_breaks_it(monkeypatch):
    market = triangle(chain(hours=(1, 2, 3), commitment=True))
    best = auction_of(market, lazy=False).clear().schedule
    no_ders = {key: on * (key[0] == "") for key, on in best.commitment.items()}
    auction, searches = auction_of(market), spy(monkeypatch, highs, "search")
    clearing = auction.clear(start=replace(best, commitment=no_ders))
    assert clearing.ending is Ending.SOLVED
    assert (clearing.cost, clearing.bound) == pytest.approx((best.cost, best.cost))
    assert searches[0][0] is not auction.model.program is searches[1][0]


@pytest.mark.parametrize("model", ["full", "proposed"])
def test_a_bound_on_an_angle_is_held_back_until_it_is_broken(model):
    market = triangle(chain(ties=(0, 4)), demand=(60,))
    hour = describe(market, model)["chain"][1]
    free = auction_of(market, model).clear().schedule
    floor = free.dispatch["chain"][1]["theta_0"] + 1e-4
    bounded = {"chain": {1: replace(hour, rows=(*hour.rows, Row({"theta_0": F(-1)}, "<=", F(-floor))))}}
    lazy = Auction(market, bounded, settings=EXACT)
    assert lazy.model.program.low[lazy.model.shared["chain"]["theta_0"][0]] == -np.inf
    schedule = lazy.clear().schedule
    assert schedule.dispatch["chain"][1]["theta_0"] >= floor - 1e-9
    assert free.cost < schedule.cost == pytest.approx(Auction(market, bounded, lazy=False).clear().cost)


def test_net_costs_price_in_only_the_equations_without_a_binary():
    program = MixedIntegerProgram()
    x, y, on = program.add_column(0, 9, cost=2), program.add_column(0, 9, cost=5), program.add_binary(cost=1)
    program.add_row({x: 1, y: 2}, 8, 8)
    program.add_row({x: 1, y: 1}, high=7)
    program.add_row({x: 1, on: -4}, 0, 0)
    program.add_row({y: 1}, 2, 2)  # joined after the duals were found
    costs, constant = program.net_costs(duals := np.array([3.0, -7.0, 11.0]))
    assert (costs.tolist(), constant) == ([-1, -1, 1], 24)
    outcome = highs.search(program, 0, 60, {}, {}, duals)
    assert (outcome.cost, outcome.bound) == pytest.approx((19, 19))


@pytest.mark.parametrize("model", ["full", "proposed", "simplified"])
def test_every_model_starts_its_search_at_the_relaxations_prices(two_ties, model, monkeypatch):
    calls = spy(monkeypatch, MixedIntegerProgram, "net_costs")
    auction_of(two_ties, model).clear()
    assert calls and all(duals.any() for _, duals in calls)


def relaxed_cost(units, demand_mw, line_mw=None):
    grid = Grid((1, 2), (Line("line", 1, 2, 500, line_mw),), 2)
    return Auction(Market("two buses", grid, units, dict(enumerate(demand_mw, 1))), {}).dispatch({}).cost


def test_a_slow_start_tightens_the_relaxation(monkeypatch):
    slow = Unit("slow", 1, 0, 100, 10, CommitmentRules(900, 0, 4, 1, -1), 50, 50, 50, 50)
    market = (slow, Unit("dear", 2, 0, 100, 50)), [{2: mw} for mw in (5, 50, 100, 100, 50, 5, 0)]
    tight = relaxed_cost(*market)
    monkeypatch.setattr(generators, "_shortfalls", lambda *_: {})
    assert tight > relaxed_cost(*market) + 1


def test_a_unit_behind_a_full_line_is_wholly_on_in_the_relaxation_whatever_its_buss_load():
    units = Unit("far", 1, 0, 500, 10, CommitmentRules(100)), Unit("near", 2, 0, 100, 50)
    cost = relaxed_cost(units, [{1: 60, 2: 40}, {1: 0, 2: 40}], line_mw=40)
    assert cost == pytest.approx(140 * 10 + 2 * 100, abs=0.5)
