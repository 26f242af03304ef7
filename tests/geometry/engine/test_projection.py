import random
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import Budget, project, project_hours, redundancy
from tdverify.geometry.ine import read_ine
from tdverify.geometry.lp import batch
from tdverify.geometry.lp.exact import Infeasible, maximize
from tdverify.grid.load import load_study
from tdverify.support.errors import BudgetExceededError
from tdverify.workflows.options import Options
from tdverify.workflows.project import budget_of
from tests.geometry.compare import point_outside
from tests.geometry.engine.support import proved
from tests.geometry.samples import random_polyhedron
from tests.models import model_of
from tests.paths import CASES, POLYHEDRA


@pytest.fixture(scope="module")
def one_tie():
    feeder = load_study(CASES / "one-tie" / "study.toml").feeder
    return model_of(feeder).polyhedra[1], model_of(feeder).kept


def assert_irredundant(region):
    for row in region.inequalities:
        others = Polyhedron(region.variables, tuple(other for other in region.rows if other is not row))
        assert point_outside(others, Polyhedron(region.variables, (row,))) is not None


@pytest.mark.parametrize("spread", [0, 6, 12])
def test_random_regions_are_proved_and_irredundant(spread, monkeypatch):
    """With coefficients from 1e-12 to 1e12 and nearly parallel rows, exact pivoting has to step in."""
    exact_decisions = []
    decide = redundancy.implied
    monkeypatch.setattr(redundancy, "implied", lambda *given: exact_decisions.append(1) or decide(*given))
    rng = random.Random(spread)
    for _ in range(120):
        polyhedron = random_polyhedron(rng, spread)
        keep = [name for name in polyhedron.variables if rng.random() < 0.5]
        projection = project(polyhedron, keep)
        assert proved(polyhedron, projection) == "exact"
        assert_irredundant(projection.region)
    assert exact_decisions or not spread


@pytest.mark.parametrize("noise", [1e-3, 10, np.nan])
def test_wrong_float_hints_cost_only_time(one_tie, noise, monkeypatch):
    model, market = one_tie
    keep = [*market, "qg_chp5", "qg_pv9", "qg_chp21", "qg_wind24", "qg_pv29"]
    expected = project(model, keep).region
    rng, start = np.random.default_rng(0), batch.Batch.__init__

    def misled(self, rows, objectives):
        start(self, rows, objectives * (1 + noise * rng.normal(size=objectives.shape)))

    monkeypatch.setattr(batch.Batch, "__init__", misled)
    projection = project(model, keep)
    assert projection.region == expected
    assert proved(model, projection) == "exact"


@pytest.mark.parametrize("digits", [30, 400, 5000])
def test_a_corner_shaved_below_float_precision_stays(digits):
    top = 2 - Fraction(1, 10**digits)
    square = [Row({name: sign}, "<=", max(sign, 0)) for name in "xy" for sign in (1, -1)]
    polyhedron = Polyhedron(
        ("x", "y", "z"), (*square, Row({"x": 1, "y": 1, "z": -1}, "<=", 0), Row({"z": 1}, "<=", top))
    )
    projection = project(polyhedron, ["x", "y"])
    assert set(projection.region.rows) == {*square, Row({"x": 1, "y": 1}, "<=", top)}
    assert proved(polyhedron, projection) == "exact"


@pytest.mark.parametrize("exponent", [-400, 400])
def test_numbers_beyond_the_range_of_floats(exponent):
    huge = Fraction(10) ** exponent
    rows = [Row({"x": a, "y": b * huge}, "<=", huge) for a in (1, -1, 2) for b in (1, -1, 3)]
    polyhedron = Polyhedron(("x", "y"), tuple(rows))
    for keep in (["x"], ["y"], ["x", "y"]):
        projection = project(polyhedron, keep)
        assert proved(polyhedron, projection) == "exact"
        assert_irredundant(projection.region)


def test_multipliers_add_the_input_rows_up_to_each_facet():
    ine = read_ine(POLYHEDRA / "history-rule.ine")
    projection = project(ine.polyhedron, ine.keep)
    ((facet,), (multipliers,)) = projection.region.rows, projection.multipliers
    total = Counter()
    for index, weight in multipliers.items():
        row = ine.polyhedron.rows[index]
        assert weight > 0
        total.update({name: weight * value for name, value in {**row.coefficients, "": row.rhs}.items()})
    rhs = total.pop("")
    assert Row(total, "<=", rhs) == facet == Row({"x3": -1}, "<=", 2)


def test_an_empty_region_names_only_the_rows_that_clash():
    rows = (
        Row({"y": 1}, "<=", 9),
        Row({"x": 1}, "<=", 1),
        Row({"x": 1, "y": -1}, "=", 0),
        Row({"y": -1}, "<=", -2),
    )
    polyhedron = Polyhedron(("x", "y"), rows)
    projection = project(polyhedron, ["x"])
    assert projection.region == Polyhedron.empty(["x"])
    assert projection.clash == (1, 3)
    assert isinstance(maximize(polyhedron, {}), Infeasible)
    assert proved(polyhedron, projection) == "exact"


@pytest.mark.parametrize(("budget", "message"), [(Budget(max_rows=5), "5 rows"), (Budget(seconds=0), "0 s")])
def test_a_spent_budget_names_its_hour(one_tie, budget, message):
    model, keep = one_tie
    with pytest.raises(BudgetExceededError, match=f"hour [34]: .*{message}"):
        project_hours({3: model, 4: model}, keep, jobs=2, budget=budget)


def test_workers_give_the_same_regions(one_tie):
    model, keep = one_tie
    looser = Polyhedron(model.variables, model.rows[70:])
    models = {2: model, 1: looser}
    serial, parallel = (project_hours(models, keep, jobs=jobs) for jobs in (1, 2))
    assert list(parallel) == [2, 1]
    assert [each.region for each in serial.values()] == [each.region for each in parallel.values()]


@pytest.mark.parametrize(("keep", "order"), [(["z"], None), (["x", "x"], None), (["x"], ["x"])])
def test_wrong_names_are_refused(keep, order):
    with pytest.raises(ValueError, match="variable"):
        project(Polyhedron(("x", "y"), ()), keep, order=order)


@pytest.mark.parametrize("per_der", [True, False])
def test_a_spent_budget_names_the_views_only_where_every_der_is_kept(per_der):
    with pytest.raises(BudgetExceededError) as caught, budget_of(Options(), per_der=per_der):
        raise BudgetExceededError("too large")
    assert ('view = "offer", "aggregations" or "pq"' in str(caught.value)) == per_der
