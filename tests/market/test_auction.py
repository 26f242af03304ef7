import math
from dataclasses import replace
from fractions import Fraction

import pytest

from tdverify.geometry import Polyhedron, Row
from tdverify.grid.load import load_study
from tdverify.market import auction as auctions
from tdverify.market import highs
from tdverify.market.auction import Auction
from tdverify.market.compare import compare, map_schedule
from tdverify.market.descriptions import describe
from tdverify.market.infeasible import locate_infeasibility
from tdverify.market.lazy_rows import LazyRows
from tdverify.market.program import Ending
from tdverify.market.scaling import scaled_row
from tdverify.market.settings import SolverSettings
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.support.errors import InputError
from tests.market.small import chain, triangle
from tests.models import model_of
from tests.paths import CASES

EXACT = SolverSettings(gap=0)
DAY = (1, 2, 3)


def auction_of(market, model="proposed", settings=EXACT, **options):
    return Auction(market, describe(market, model), settings=settings, **options)


def compared(full, other):
    return compare(full, full.clear(), other, other.clear())


def recoverable(market, schedule):
    feeder, dispatch = market.feeders[0].model.feeder, schedule.dispatch["chain"]
    return [
        Recoverer(model_of(feeder).hours[hour.number]).recover(dispatch[hour.number]).feasible
        for hour in feeder.hours
    ]


@pytest.fixture(scope="module")
def one_tie():
    return triangle(chain(hours=DAY))


@pytest.mark.parametrize("commitment", [False, True])
def test_full_and_proposed_agree_with_two_ties_and_simplified_does_not(commitment):
    market = triangle(chain(ties=(0, 4), hours=DAY, p_min="0.1", commitment=commitment))
    full = auction_of(market, "full")
    proposed, simplified = (
        compared(full, auction_of(market)),
        compared(full, auction_of(market, "simplified")),
    )
    assert proposed.complete and not proposed.disagrees()
    assert proposed.other.cost == pytest.approx(proposed.full.cost, abs=1e-6)
    assert all(recoverable(market, proposed.other.schedule))
    assert simplified.disagrees() and simplified.disagrees(cautious=True)
    assert simplified.other.cost < simplified.full.cost - 1
    assert simplified.full_in_other.carries_over and not simplified.other_in_full.feasible
    assert not any(recoverable(market, simplified.other.schedule))


def test_the_two_forms_agree_for_one_tie(one_tie):
    comparison = compared(auction_of(one_tie, "full"), auction_of(one_tie, form="shift-factor"))
    assert comparison.complete and not comparison.disagrees()
    ours, theirs = comparison.other.schedule, comparison.full.schedule
    assert ours.prices == pytest.approx(theirs.prices)
    assert ours.prices[:, 1] == pytest.approx([20, 35, 50])
    assert ours.dispatch["chain"][2]["theta_0"] == ours.angles_rad[2, 1] < 0


def test_the_shift_factor_form_refuses_two_ties():
    with pytest.raises(ValueError, match="no angles"):
        auction_of(triangle(chain(ties=(0, 4), hours=DAY)), form="shift-factor")


def test_only_lines_that_fill_up_join_a_lazy_model(one_tie):
    lazy, eager = auction_of(one_tie), auction_of(one_tie, lazy=False)
    assert lazy.clear().cost == pytest.approx(eager.clear().cost)
    assert {line for line, _ in lazy.transmission.limit_rows} == {2}
    assert {line for line, _ in eager.transmission.limit_rows} == {1, 2}


@pytest.mark.parametrize("commitment", [False, True])
def test_only_a_regions_broken_rows_join_a_lazy_model(commitment):
    market = triangle(replace(load_study(CASES / "one-tie").feeder, commitment=commitment), demand=(90,))
    lazy, eager = auction_of(market), auction_of(market, lazy=False)
    held_back = len(lazy.model.held_back)
    clearing = lazy.clear()
    assert clearing.cost == pytest.approx(eager.clear().cost) and all(recoverable(market, clearing.schedule))
    assert len(eager.model.held_back) == 0 < len(lazy.model.held_back) < held_back


def test_a_row_that_is_held_back_still_judges_a_schedule(monkeypatch):
    market = triangle(load_study(CASES / "one-tie").feeder, demand=(90,))
    monkeypatch.setattr(LazyRows, "join_broken", lambda *_: False)
    auction = auction_of(market)
    assert not map_schedule(auction.clear().schedule, auction).feasible


def test_a_start_without_feeders_changes_nothing_but_the_time(monkeypatch):
    market = triangle(chain(hours=DAY, commitment=True))
    cold = auction_of(market).clear().cost
    monkeypatch.setattr(auctions, "_MANY_ANGLES", 1)
    assert auction_of(market).clear().cost == pytest.approx(cold)


def test_models_agree_even_when_their_searches_stop_at_different_commitments(one_tie):
    full, proposed = auction_of(one_tie, "full"), auction_of(one_tie)
    best = full.clear()
    wasteful = proposed.dispatch(dict.fromkeys(best.schedule.commitment, 1))
    assert wasteful.cost > best.cost + 1
    assert not compare(full, best, proposed, wasteful).disagrees()


@pytest.mark.parametrize("fault", ["output", "commitment", "flow"])
def test_a_schedule_that_breaks_a_rule_does_not_map(one_tie, fault):
    schedule = auction_of(one_tie).clear().schedule
    changes = {
        "output": {"unit_mw": {**schedule.unit_mw, ("cheap", 1): schedule.unit_mw["cheap", 1] + 0.001}},
        "commitment": {"commitment": {**schedule.commitment, ("", "dear", 2): 0}},
        "flow": {"flows_mw": schedule.flows_mw * 1.001},
    }
    assert not map_schedule(replace(schedule, **changes[fault]), auction_of(one_tie, "full")).feasible


def test_a_search_without_time_is_stopped_and_has_no_cost(one_tie):
    clearing = auction_of(one_tie, settings=SolverSettings(seconds=1e-9)).clear()
    assert clearing.ending is Ending.STOPPED and math.isnan(clearing.cost) and clearing.gap is None


def test_a_search_that_is_cut_short_keeps_its_schedule_and_reports_its_gap(one_tie, monkeypatch):
    search = highs.search

    def cut_short(*arguments):
        outcome = search(*arguments)
        return replace(outcome, ending=Ending.STOPPED, bound=0.9 * outcome.cost)

    monkeypatch.setattr(highs, "search", cut_short)
    clearing = auction_of(one_tie).clear()
    assert clearing.ending is Ending.STOPPED and clearing.gap == pytest.approx(0.1)


def test_a_solver_behind_pyomos_general_interface_gives_the_same_market(one_tie):
    other = auction_of(one_tie, settings=SolverSettings("appsi_highs", gap=0, seconds=60)).clear()
    ours = auction_of(one_tie).clear()
    assert (other.ending, other.cost) == (Ending.SOLVED, pytest.approx(ours.cost))
    assert other.schedule.prices == pytest.approx(ours.schedule.prices)
    overloaded = triangle(demand=(500,))
    assert auction_of(overloaded, settings=SolverSettings("appsi_highs")).clear().ending is Ending.INFEASIBLE


@pytest.mark.parametrize(
    ("name", "cause"), [("simplex9", "unknown; choose from"), ("gurobi_9", "not installed")]
)
def test_a_solver_that_is_not_there_is_bad_input(name, cause):
    with pytest.raises(InputError, match=cause):
        auction_of(triangle(), settings=SolverSettings(name)).clear()


@pytest.mark.parametrize(
    ("demand", "hour", "cause"),
    [
        ((40, 500, 60), 2, "units of 180 MW in all cannot balance a demand of 500 MW"),
        ((40, 60, 150), 3, "line limits"),
        ((40, 90, 9, 40), 4, "ramps, minimum times"),
    ],
)
def test_an_infeasible_market_names_its_hour_and_cause(demand, hour, cause):
    market = triangle(demand=demand)
    market = replace(
        market, units=(market.units[0], replace(market.units[1], ramp_up_mw=20 if hour == 4 else None))
    )
    assert auction_of(market).clear().cost == math.inf
    obstacle = locate_infeasibility(market, {}, "angle", EXACT)
    assert obstacle.hour == hour and cause in obstacle.cause


def test_a_region_without_bounds_makes_the_market_unbounded(one_tie):
    region = {
        hour: Polyhedron(each.variables, each.equalities) for hour, each in one_tie.feeders[0].region.items()
    }
    assert Auction(one_tie, {"chain": region}).clear().ending is Ending.UNBOUNDED


def test_rows_are_scaled_exactly_however_long_their_numbers():
    huge = Fraction(10) ** 400
    row = Row({"theta_0": 1000 * huge, "pb_0": -2 * huge}, "<=", 3 * huge)
    position = {"theta_0": 0, "pb_0": 1}
    assert scaled_row(row, position) == ({0: 0.5, 1: -1.0}, -math.inf, 1.5)
    assert scaled_row(Row({"pb_0": 1 / huge}, "=", Fraction(-1)), position) == ({1: 1.0}, -1e15, -1e15)
