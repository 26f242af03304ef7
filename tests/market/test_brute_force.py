"""The unit commitment against every commitment in turn, each dispatched by SciPy."""

import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from tdverify.market.auction import Auction
from tdverify.market.descriptions import describe
from tdverify.market.settings import SolverSettings
from tdverify.market.system import Attachment, CommitmentRules, Grid, Line, Market, Unit, bids_of
from tests.market.small import chain
from tests.models import model_of

HOURS = 3
EXACT = SolverSettings(gap=0)


def draw_unit(name, bus, draws):
    low, past = draws.uniform(5, 20), draws.choice([None, -3, -1, 1, 3])
    rules = CommitmentRules(
        draws.uniform(0, 300), draws.uniform(0, 400), draws.randint(1, 3), draws.randint(1, 3), past
    )
    ramps = (draws.choice([None, low + draws.uniform(0, 30)]) for _ in range(4))
    initial_mw = draws.uniform(low, 60) if past and past > 0 else None
    return Unit(name, bus, low, 60, draws.uniform(10, 40), rules, *ramps, initial_mw)


def keeps_minimum_times(rules, statuses):
    """Every spell that ends must have lasted long enough, unless nobody knows when it began."""
    past = [] if rules.initial_hours is None else [int(rules.initial_hours > 0)] * abs(rules.initial_hours)
    spells = [(on, len(list(run))) for on, run in itertools.groupby([*past, *statuses])]
    ended = spells[:-1] if past else spells[1:-1]
    return all(length >= (rules.min_up_hours if on else rules.min_down_hours) for on, length in ended)


def statuses_before(unit, statuses):
    past = unit.rules.initial_hours
    return [statuses[0] if past is None else int(past > 0), *statuses[:-1]]


def ramp_rows(unit, statuses):
    """(factor of this hour's output, factor of the last hour's, limit, hour)"""
    for hour, (was, now) in enumerate(zip(statuses_before(unit, statuses), statuses, strict=True)):
        if hour > 0 or unit.rules.initial_hours is not None:
            yield 1, -1, unit.ramp_up_mw if was else unit.startup_mw, hour
            yield -1, 1, unit.ramp_down_mw if now else unit.shutdown_mw, hour


def cost_of(units, commitment, demand, line_mw):
    """Units at bus 1 reach the load at bus 2 over one line."""
    fixed, rows, limits, hours = 0, [], [], len(demand)
    for index, (unit, statuses) in enumerate(zip(units, commitment, strict=True)):
        starts = sum(now > was for was, now in zip(statuses_before(unit, statuses), statuses, strict=True))
        fixed += unit.rules.no_load_cost * sum(statuses) + unit.rules.startup_cost * starts
        for now, last, limit, hour in ramp_rows(unit, statuses):
            if limit is not None:
                row = np.zeros((len(units), hours))
                row[index, hour] = now
                if hour:
                    row[index, hour - 1] = last
                rows.append(row.ravel())
                limits.append(limit - (0 if hour else last * (unit.initial_mw or 0)))
    result = linprog(
        np.repeat([unit.price_per_mwh for unit in units], hours),
        A_ub=[*rows, *np.kron([unit.bus == 1 for unit in units], np.eye(hours))],
        b_ub=[*limits, *[line_mw] * hours],
        A_eq=np.tile(np.eye(hours), len(units)),
        b_eq=demand,
        bounds=[
            (u.p_min_mw * on, u.p_max_mw * on) for u, s in zip(units, commitment, strict=True) for on in s
        ],
    )
    return fixed + result.fun if result.status == 0 else math.inf


def brute_force(units, demand, line_mw):
    patterns = list(itertools.product((0, 1), repeat=HOURS))
    choices = [[each for each in patterns if keeps_minimum_times(unit.rules, each)] for unit in units]
    return min(cost_of(units, commitment, demand, line_mw) for commitment in itertools.product(*choices))


def two_buses(units, demand, line_mw):
    grid = Grid((1, 2), (Line("line", 1, 2, 500, line_mw),), 2)
    return Market("two buses", grid, tuple(units), {hour: {2: mw} for hour, mw in enumerate(demand, 1)})


def test_units_clear_as_the_best_of_all_commitments():
    costs = []
    for seed in range(30):
        draws = random.Random(seed)
        units = [draw_unit("far", 1, draws), draw_unit("near", 2, draws)]
        demand, line_mw = [draws.uniform(20, 75) for _ in range(HOURS)], draws.uniform(25, 70)
        form = ("angle", "shift-factor")[seed % 2]
        costs.append(Auction(two_buses(units, demand, line_mw), {}, form=form, settings=EXACT).clear().cost)
        assert costs[-1] == pytest.approx(brute_force(units, demand, line_mw), abs=1e-6), seed
    assert 10 <= sum(map(math.isfinite, costs)) < 30


@pytest.mark.parametrize("min_up_hours", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("ramps", [(9, 13, 12, 17), (None, 13, 12, None), (9, None, None, 17)])
def test_every_commitment_of_a_slow_unit_costs_what_its_ramps_allow(min_up_hours, ramps):
    """The cheap unit gives all that it can, so a maximum that is too low near a start or stop would show."""
    slow = Unit("slow", 1, 5, 60, 10, CommitmentRules(min_up_hours=min_up_hours, initial_hours=-1), *ramps)
    units, demand = [slow, Unit("dear", 2, 0, 90, 40)], [80] * 7
    auction = Auction(two_buses(units, demand, 55), {}, settings=EXACT)
    for statuses in itertools.product((0, 1), repeat=len(demand)):
        if keeps_minimum_times(slow.rules, statuses):
            commitment = {("", "slow", hour): on for hour, on in enumerate(statuses, 1)}
            expected = cost_of(units, [statuses, [1] * len(demand)], demand, 55)
            assert auction.dispatch(commitment).cost == pytest.approx(expected, abs=1e-6), statuses


@pytest.mark.parametrize(("startup_cost", "min_up_hours", "hours_on"), [(3, 1, 1), (3, 2, 2), (90, 1, 0)])
def test_a_der_clears_as_the_best_of_all_commitments(startup_cost, min_up_hours, hours_on):
    feeder = chain(hours=(1, 2, 3), prices=(22,), p_min="0.5", v_max="1.5", commitment=True)
    feeder = replace(
        feeder, ders=(replace(feeder.ders[0], startup_cost=startup_cost, min_up_hours=min_up_hours),)
    )
    units, demand = [Unit("far", 1, 0, 60, 20), Unit("near", 2, 0, 60, 40)], [20, 50, 20]
    attachment = Attachment("chain", {0: 2}, bids_of(model_of(feeder)), model_of(feeder))
    market = replace(two_buses(units, demand, 30), feeders=(attachment,))
    schedule = Auction(market, describe(market, "full"), settings=EXACT).clear().schedule

    der = Unit("der", 2, 0.5, 2, 22, CommitmentRules(1, startup_cost, min_up_hours, 2, -2))
    total = [mw + float(sum(hour.load_mw.values())) for mw, hour in zip(demand, feeder.hours, strict=True)]
    always_on = [replace(unit, rules=CommitmentRules(min_up_hours=9, initial_hours=1)) for unit in units]
    assert schedule.cost == pytest.approx(brute_force([*always_on, der], total, 30), abs=1e-6)
    assert sum(schedule.commitment["chain", "der2", hour] for hour in market.hours) == hours_on
