"""The convex hull method on sets too large, too long or too badly scaled for the property tests."""

import pickle
import random
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.hull import cut_cube, feeder_view, first_hour, float_hull
from benchmarks.synthetic import synthetic_feeder
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import Budget, project
from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.hull import project_by_hull
from tdverify.geometry.engine.projection import project_by_elimination
from tdverify.geometry.lp import proposal, simplex
from tdverify.geometry.lp.exact import Optimal, maximize
from tdverify.geometry.lp.floats import FloatLp
from tdverify.grid import Study
from tdverify.support.errors import BudgetExceededError
from tests.geometry.compare import point_outside
from tests.geometry.engine.support import proved
from tests.geometry.samples import random_polyhedron


def assert_same_by_both(polyhedron, keep):
    projection = project_by_hull(polyhedron, keep, Meter(None))
    assert projection.region == project_by_elimination(polyhedron, keep, Meter(None)).region
    assert proved(polyhedron, projection) == "exact"
    return projection


@pytest.mark.parametrize(("spread", "greedy_pivots"), [(0, 500), (6, 0), (12, 500), (200, 500)])
def test_random_sets_at_any_scale(spread, greedy_pivots, monkeypatch):
    monkeypatch.setattr(simplex, "GREEDY_PIVOTS", greedy_pivots)
    rng = random.Random(spread)
    for _ in range(60):
        polyhedron = random_polyhedron(rng, spread)
        assert_same_by_both(
            polyhedron, rng.sample(polyhedron.variables, rng.randint(0, len(polyhedron.variables)))
        )


@pytest.mark.parametrize("view", ["offer", "pq", "aggregations"])
def test_a_feeder_with_shunts_whose_equalities_need_tearing(view):
    feeder = synthetic_feeder(25, 7, 1)
    buses = tuple(
        replace(bus, shunt_mvar=Fraction(1009 + 7 * k, 10**6)) for k, bus in enumerate(feeder.buses)
    )
    ders = tuple(replace(der, aggregation="ab"[k % 2]) for k, der in enumerate(feeder.ders))
    assert_same_by_both(*first_hour(Study(replace(feeder, buses=buses, ders=ders), view=view)))


def test_the_engine_takes_the_hull_for_a_wide_set_and_finds_as_many_facets_as_floats_do():
    polyhedron, keep = cut_cube(30, 2, 3)
    projection = project(polyhedron, keep)
    assert projection.proof.startswith("hull")
    assert proved(polyhedron, projection) == "exact"
    assert len(projection.region.rows) == float_hull(polyhedron, keep)


def test_dense_rows_held_back_from_highs_change_nothing(monkeypatch):
    loose, keep = cut_cube(40, 2, 260)
    rows = [replace(row, rhs=row.rhs / 3) if row.rhs == 2 else row for row in loose.rows]
    polyhedron = Polyhedron(loose.variables, tuple(rows))
    given, add_row = [], FloatLp.add_row
    monkeypatch.setattr(FloatLp, "add_row", lambda *row: given.append(1) or add_row(*row))
    lazy = project(polyhedron, keep)
    assert given
    monkeypatch.setattr(proposal, "MANY_ENTRIES", 10**9)
    assert lazy.region == project(polyhedron, keep).region


@pytest.mark.parametrize("noise", [1e-3, 10])
def test_wrong_float_hints_cost_only_time(noise, monkeypatch):
    polyhedron, keep = feeder_view(30, 10, "offer")
    expected = project(polyhedron, keep).region
    rng, guess = np.random.default_rng(0), FloatLp.guess
    monkeypatch.setattr(
        FloatLp, "guess", lambda lp, goal: guess(lp, goal + noise * rng.normal(size=len(goal)))
    )
    projection = project(polyhedron, keep)
    assert projection.region == expected
    assert proved(polyhedron, projection) == "exact"


def test_multipliers_survive_a_worker_and_add_the_limits_up_to_each_facet():
    polyhedron, keep = feeder_view(30, 10, "pq")
    projection = pickle.loads(pickle.dumps(project(polyhedron, keep)))
    equations = Polyhedron(polyhedron.variables, polyhedron.equalities)
    for facet, multipliers in zip(projection.region.rows, projection.multipliers, strict=True):
        rest, rhs = dict(facet.coefficients), facet.rhs
        for number, weight in multipliers.items():
            row = polyhedron.rows[number]
            assert weight > 0 and row.sense == "<="
            rest |= {name: rest.get(name, 0) - weight * a for name, a in row.coefficients.items()}
            rhs -= weight * row.rhs
        left = maximize(equations, rest)
        assert isinstance(left, Optimal) and left.value == rhs


def test_an_empty_set_names_the_rows_that_clash():
    polyhedron, keep = cut_cube(8, 2, 0)
    clashing = Polyhedron(polyhedron.variables, (*polyhedron.rows, Row({"x0": 1, "x1": 1}, "<=", -3)))
    assert assert_same_by_both(clashing, keep).clash == (1, 3, 18)


def test_past_its_budget_the_hull_stops_or_falls_back_on_a_smaller_safe_one():
    polyhedron, keep = cut_cube(60, 2, 0)
    with pytest.raises(BudgetExceededError, match="50 rows"):
        project(polyhedron, keep, budget=Budget(max_rows=50))
    inner, exact = (
        project(polyhedron, keep, budget=Budget(max_rows=50), safe_fallback=True),
        project(polyhedron, keep),
    )
    assert not inner.exact and proved(polyhedron, inner) == "safe"
    assert len(inner.region.rows) <= 50
    assert point_outside(inner.region, exact.region) is None
    for direction in ({"y0": 1, "y1": 3}, {"y0": -2, "y1": 1}, {"y0": 1, "y1": -1}):
        assert (
            maximize(inner.region, direction).value
            > Fraction(97, 100) * maximize(exact.region, direction).value
        )


def test_a_rough_hull_is_as_small_and_as_near_at_any_scale():
    polyhedron, keep = cut_cube(30, 3, 0)
    rows = (
        Row({n: a * 10**6 if n == "y2" else a for n, a in r.coefficients.items()}, r.sense, r.rhs)
        for r in polyhedron.rows
    )
    thin = Polyhedron(polyhedron.variables, tuple(rows))
    inner = project_by_hull(thin, keep, Meter(None), inner=True)
    assert len(inner.region.rows) == len(
        project_by_hull(polyhedron, keep, Meter(None), inner=True).region.rows
    )
    assert not inner.exact and proved(thin, inner) == "safe"
    ranges = {name: 2 * maximize(thin, {name: 1}).value for name in keep}
    for row in inner.region.rows[::20]:
        size = sum(abs(a) * ranges[name] for name, a in row.coefficients.items())
        assert maximize(thin, row.coefficients).value - row.rhs <= size / 1000
