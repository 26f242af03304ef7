"""Each view against regions worked out on paper: projection, offer.csv, recovery, oracle and lift."""

from dataclasses import replace
from fractions import Fraction as F

import pytest

from tdverify.checks.lift.check import check_lift
from tdverify.checks.oracle.comparison import OracleQuestion
from tdverify.checks.oracle.worker import Oracle
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.lp.simplex import Answer, DualSimplex
from tdverify.geometry.sparse import Vertex
from tdverify.model.formats.offer import format_offer, offer_steps
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.support.errors import UndecidedError
from tests.geometry.compare import same_set
from tests.model.views.small import FEEDER, study
from tests.models import first_hour, model_of, region_of

HAIR = F(1, 10**30)
HALVES = {"near": F(1, 2), "far": F(1, 2)}


def polyhedron(variables, *rows):
    names = variables.split()
    made = (Row(dict(zip(names, map(F, row), strict=True)), sense, F(rhs)) for *row, sense, rhs in rows)
    return Polyhedron(tuple(names), tuple(made))


OFFER = polyhedron(
    "pb_0 cost",
    (1, 0, "<=", 1),
    (-1, 0, "<=", "1.5"),
    (-10, -1, "<=", -10),
    (-20, -1, "<=", -10),
    (-30, -1, "<=", -5),
)
AREA = polyhedron(
    "pb_0 qb_0", (1, 0, "<=", 1), (-1, 0, "<=", "1.5"), (0, 1, "<=", "0.7"), (0, -1, "<=", "0.3")
)
SUMS = [(1, 1, 1, "=", 1), (0, -1, 0, "<=", 0), (0, 0, -1, "<=", 0), (0, 0, 1, "<=", 1), (0, 1, 0, "<=", 2)]
CASES = {
    "offer": (study("offer"), OFFER),
    "pq": (study("pq"), AREA),
    "free": (study("aggregations"), polyhedron("pb_0 pa_town pg_cheap", *SUMS, (0, 1, 1, "<=", "2.5"))),
    "halves": (
        study("aggregations", **HALVES),
        polyhedron("pb_0 pa_town pg_cheap", *SUMS, (0, 1, 2, "<=", 3)),
    ),
    "one share": (
        study("aggregations", far=F(1, 2)),
        polyhedron("pb_0 pa_town pg_cheap", *SUMS, (0, 1, 2, "<=", 3)),
    ),
}
each_case = pytest.mark.parametrize(("given", "region"), CASES.values(), ids=CASES)


def compare(given, region, *, cautious=False):
    return Oracle(given.feeder, view=given.view).compare(
        OracleQuestion(given.feeder.hours[0], region, cautious)
    )


def moved(region, row, shift):
    rows = (replace(each, rhs=each.rhs + shift) if each is row else each for each in region.rows)
    return Polyhedron(region.variables, tuple(rows))


def recover(given, **dispatch):
    return Recoverer(first_hour(given)).recover(dispatch)


def outputs(recovery):
    assert recovery.feasible
    return pytest.approx([recovery.values[f"pg_{der.name}"] for der in FEEDER.ders], abs=1e-8)


@each_case
def test_the_region_is_the_one_on_paper(given, region):
    found = region_of(given)[1]
    assert found.variables == region.variables
    assert same_set(found, region)


@each_case
def test_the_oracle_sees_any_row_moved_by_1e_30(given, region):
    assert compare(given, region).agrees and compare(given, region).vertices >= 4
    for row in region.inequalities:
        wider, narrower = moved(region, row, HAIR), moved(region, row, -HAIR)
        let_in, left_out = compare(given, wider).let_in, compare(given, narrower).left_out
        assert wider.contains(let_in) and not region.contains(let_in)
        assert region.contains(left_out) and not narrower.contains(left_out)
        assert compare(given, narrower, cautious=True).agrees
        assert not compare(given, wider, cautious=True).agrees


@each_case
def test_the_oracle_sees_open_and_empty_regions(given, region):
    for rows in ((), region.rows[1:], region.rows[:1]):
        claim = Polyhedron(region.variables, rows)
        let_in = compare(given, claim).let_in
        assert claim.contains(let_in) and not region.contains(let_in)
    assert region.contains(compare(given, Polyhedron.empty(region.variables)).left_out)
    stranded = replace(
        given, feeder=replace(given.feeder, hours=(replace(FEEDER.hours[0], load_mw={2: F(9)}),))
    )
    assert compare(stranded, Polyhedron.empty(region.variables)).agrees
    assert compare(stranded, region).let_in is not None


def test_the_oracle_sees_a_ceiling_on_the_cost():
    capped = Polyhedron(OFFER.variables, (*OFFER.rows, Row({"cost": F(1)}, "<=", F(10**6))))
    assert compare(study("offer"), capped).left_out["cost"] > 10**6


@pytest.mark.parametrize("cautious", [False, True])
def test_a_lying_lp_cannot_make_the_oracle_agree(monkeypatch, cautious):
    honest = DualSimplex.maximize

    def lie(simplex, row):
        """Every optimum of the model is said to lie at the corner that only the claim has."""
        answer = honest(simplex, row)
        if simplex.system.width <= 2 or answer.vertex is None:
            return answer
        *values, last = answer.vertex.values
        return Answer("optimal", Vertex([-2 * last, *values[1:], last], 1), answer.scale, {})

    monkeypatch.setattr(DualSimplex, "maximize", lie)
    try:
        assert not compare(study("pq"), moved(AREA, AREA.rows[0], 1), cautious=cautious).agrees
    except UndecidedError as error:
        assert "confirmation" in str(error)


@each_case
def test_lift_fails_on_a_moved_row(given, region):
    model, last = model_of(given), region.rows[-1]
    assert check_lift(model, {1: region}).status == "pass"
    assert check_lift(model, {1: moved(region, last, F(1, 100))}).figures["unrecovered_inside_points"]
    assert check_lift(model, {1: moved(region, last, F(-1, 100))}).figures["recovered_outside_points"]


def test_lift_reaches_the_top_of_a_very_dear_offer():
    dear = tuple(replace(der, price_per_mwh=der.price_per_mwh * 10**4) for der in FEEDER.ders)
    given = replace(study("offer"), feeder=replace(FEEDER, ders=dear))
    result = check_lift(model_of(given), region_of(given))
    assert result.status == "pass" and result.figures["vertices"] >= 4


def test_offer_csv_has_the_steps_on_paper():
    assert format_offer({1: OFFER, 2: Polyhedron.empty(OFFER.variables)}) == (
        "hour,from_mw,to_mw,price_per_mwh,from_cost_usd\n1,-1,0,10,0\n1,0,0.5,20,10\n1,0.5,1.5,30,20\n"
    )


def test_offer_csv_rounds_its_ends_inwards_and_keeps_a_single_point():
    thirds = polyhedron("pb_0 cost", (3, 0, "<=", 2), (-3, 0, "<=", 2), (7, -1, "<=", 0))
    assert format_offer({1: thirds}).splitlines()[1] == "1,-0.666666666,0.666666666,-7,4.666666662"
    point = polyhedron("pb_0 cost", (1, 0, "=", 2), (0, -1, "<=", -5))
    assert format_offer({1: point}).splitlines()[1] == "1,-2,-2,0,5"


def test_a_ceiling_on_the_cost_ends_the_steps():
    capped = Polyhedron(OFFER.variables, (*OFFER.rows, Row({"cost": F(1)}, "<=", F(15))))
    assert [step.to_mw for step in offer_steps(capped)] == [0, F(1, 4)]


@pytest.mark.parametrize("cost", [{}, {"cost": 35}, {"cost": 1000}])
def test_an_offer_recovers_its_cheapest_dispatch(cost):
    recovery = recover(study("offer"), pb_0=-1, **cost)
    assert outputs(recovery) == [0.5, 0.5, 1]
    assert recovery.values["cost"] == pytest.approx(35)


def test_other_views_recover_the_cheaper_ders_first():
    assert outputs(recover(study("pq"), pb_0=-0.2, qb_0=0)) == [0, 0.2, 1]
    assert outputs(recover(study("aggregations"), pb_0=-1, pa_town=1.2, pg_cheap=0.8)) == [0.5, 0.7, 0.8]
    assert outputs(recover(study("aggregations", **HALVES), pb_0=-1, pa_town=1.2, pg_cheap=0.8)) == [
        0.6,
        0.6,
        0.8,
    ]


@pytest.mark.parametrize(
    ("view", "dispatch", "told"),
    [
        ("offer", {"pb_0": -1, "cost": 30}, "the cheapest dispatch would cost 35 $/h, not the 30 dispatched"),
        ("offer", {"pb_0": -1.8}, "line1 (1-2) reaches -1.8 MW, limit -1.5"),
        ("offer", {"pb_0": -3, "cost": 99}, "boundary bus 0 would carry -2 MW, not the -3 dispatched"),
        ("pq", {"pb_0": 0, "qb_0": 1}, "boundary bus 0 would carry 0.7 Mvar, not the 1 dispatched"),
        ("aggregations", {"pb_0": -2, "pa_town": 3, "pg_cheap": 0}, "town would give 2 MW, not the 3"),
    ],
)
def test_what_is_in_the_way_is_named(view, dispatch, told):
    recovery = recover(study(view), **dispatch)
    assert not recovery.feasible
    assert told in "; ".join(map(str, recovery.breaches))
