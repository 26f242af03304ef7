"""Views of random feeders, against the region over every DER, the oracle and recovery."""

from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from properties.support import fewer_examples
from tdverify.checks.lift.check import check_lift
from tdverify.checks.oracle.cddlib import find_cddlib
from tdverify.checks.oracle.comparison import OracleQuestion
from tdverify.checks.oracle.generators import EdgeWalk
from tdverify.checks.oracle.halfspaces import exact, from_polyhedron, opposite, primitive
from tdverify.checks.oracle.pace import Pace
from tdverify.checks.oracle.worker import Oracle
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.lp.exact import Optimal, maximize
from tdverify.geometry.polyhedron import cut
from tdverify.grid import Study
from tdverify.grid.variables import Kind, of_kind
from tdverify.model.formats.offer import offer_steps
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.sampling.sampler import Sampler
from tdverify.testing import feeders
from tests.models import first_hour, model_of, region_of

VIEWS = ("offer", "pq", "aggregations")


@st.composite
def studies(draw, views=VIEWS):
    """The first two DERs are one aggregation: free, or with one share or two."""
    feeder = draw(feeders(max_hours=1))
    shares = draw(st.sampled_from([(None, None), (Fraction(1, 4), None), (Fraction(1, 2), Fraction(1, 2))]))
    shares = shares if len(feeder.ders) > 1 else (None,)
    prices = st.sampled_from([Fraction(price) for price in ("5", "-2.5", "0", "18", "9000")])
    ders = [replace(der, price_per_mwh=draw(prices)) for der in feeder.ders]
    ders[:2] = [
        replace(der, aggregation="sum", share=share) for der, share in zip(ders, shares, strict=False)
    ]
    return Study(replace(feeder, ders=tuple(ders), commitment=False), view=draw(st.sampled_from(views)))


@given(studies())
def test_the_oracle_and_lift_agree_with_every_view(study):
    region = region_of(study)
    question = OracleQuestion(study.feeder.hours[0], region[1], cautious=False)
    assert Oracle(study.feeder, view=study.view).compare(question).agrees
    result = check_lift(model_of(study), region)
    assert result.status == "pass", result.findings


@given(studies(["offer"]).filter(lambda study: len(study.feeder.ties) == 1))
def test_each_step_costs_what_the_region_over_every_der_does(study):
    steps, whole = offer_steps(region_of(study)[1]), region_of(study.feeder)[1]
    savings = {f"pg_{der.name}": -der.price_per_mwh for der in study.feeder.ders}
    assert steps[0].from_mw == -maximize(whole, {"pb_0": 1}).value
    assert steps[-1].to_mw == maximize(whole, {"pb_0": -1}).value
    for step in steps:
        for mw in (step.from_mw, (step.from_mw + step.to_mw) / 2, step.to_mw):
            least = -maximize(cut(whole, {"pb_0": -mw}), savings).value
            assert step.from_cost_usd + step.price_per_mwh * (mw - step.from_mw) == least


@fewer_examples(2)
@given(studies())
def test_recovery_gives_the_dispatch_whatever_it_solved_before(study):
    model, region = first_hour(study), region_of(study)[1]
    if region.is_plainly_empty:  # shares may leave nothing
        return
    sampler, used = Sampler(region, model, (0,)), Recoverer(model)
    for point in (*sampler.vertices(sampler.random_directions(3)), sampler.interior()):
        dispatch = sampler.dispatch(point)
        again, fresh = used.recover(dispatch), Recoverer(model).recover(dispatch)
        assert fresh.feasible
        for name in of_kind(model.variables, Kind.DER_MW, Kind.DER_MVAR):
            assert again.values[name] == pytest.approx(fresh.values[name], abs=1e-4)
        assert all(float(row.excess(fresh.values)) < 1e-4 for row in model.polyhedron.inequalities)


@given(st.lists(st.tuples(*[st.integers(-2, 2)] * 4), max_size=8))
def test_the_walk_finds_the_generators_that_cddlib_does(rows):
    """Small whole numbers make regions that are flat, open and degenerate."""
    region = Polyhedron(tuple("xyz"), tuple(Row(dict(zip("xyz", a, strict=True)), "<=", b) for *a, b in rows))
    start, halves, cddlib = maximize(region, {}), from_polyhedron(region, "xyz"), find_cddlib()
    if not isinstance(start, Optimal):
        return
    walk = EdgeWalk(halves, 3, cddlib)
    cone = [primitive([bound, *opposite(normal)])[0] for normal, bound in halves.items()]
    listed = cddlib.generators([[0, *row] for row in (*walk.lines, *cone, (1, 0, 0, 0))], len(walk.lines))
    walked = [generator for generator, _ in walk.from_point([start.point[name] for name in "xyz"], Pace())]
    assert sorted(walked) == sorted(primitive([*map(exact, ray[1:])])[0] for ray in listed if any(ray[1:]))
