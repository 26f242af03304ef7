"""Regions made under a rule for the hidden variables: the exact shortcut, and the safe fallback."""

import random
from dataclasses import replace
from fractions import Fraction

import pytest

from benchmarks.synthetic import synthetic_feeder
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import Budget, budget, project, projection
from tdverify.geometry.engine import inner as inner_module
from tdverify.geometry.lp.exact import maximize
from tdverify.support.errors import BudgetExceededError
from tests.geometry.compare import point_outside
from tests.geometry.engine.support import proved
from tests.geometry.samples import random_polyhedron
from tests.models import model_of


def synthetic(buses, ders, ties):
    feeder = synthetic_feeder(buses, ders, ties)
    return model_of(feeder).polyhedra[1], model_of(feeder).kept


def give_up(*_):
    raise BudgetExceededError


def export_range(polyhedron, keep):
    ties = [name for name in keep if name.startswith("pb_")]
    return sum(maximize(polyhedron, dict.fromkeys(ties, sign)).value for sign in (1, -1))


def test_the_shortcut_gives_the_region_of_plain_elimination():
    model, keep = synthetic(100, 16, 1)
    shortcut, plain = project(model, keep), project(model, keep, order=["qg_der0"])
    assert "assume" in shortcut.proof
    assert "assume" not in plain.proof
    assert shortcut.region == plain.region
    assert shortcut.exact
    assert proved(model, shortcut) == "exact"


def test_past_its_budget_a_two_tie_feeder_with_50_ders_keeps_97_percent_of_its_export_range():
    model, keep = synthetic(100, 50, 2)
    with pytest.raises(BudgetExceededError):
        project(model, keep, budget=Budget(max_rows=200))
    inner = project(model, keep, budget=Budget(max_rows=200), safe_fallback=True)
    assert not inner.exact
    assert proved(model, inner) == "safe"
    assert export_range(inner.region, keep) >= Fraction(97, 100) * export_range(model, keep)


def test_with_no_time_at_all_the_fallback_is_still_safe():
    model, keep = synthetic(30, 6, 2)
    inner = project(model, keep, budget=Budget(seconds=0), safe_fallback=True)
    assert proved(model, inner) == "safe"
    assert point_outside(inner.region, project(model, keep).region) is None


def test_on_any_polyhedron_an_inner_region_is_exact_only_when_it_says_so(monkeypatch):
    rng, kinds = random.Random(3), set()
    for _ in range(200):
        polyhedron = random_polyhedron(rng, rng.choice([0, 0, 8]))
        keep = polyhedron.variables[: rng.randint(0, 2)]
        exact = project(polyhedron, keep).region
        with monkeypatch.context() as patch:
            patch.setattr(projection, "_fourier_motzkin", give_up)
            patch.setattr(projection, "FALLBACK_ROUNDS", rng.randint(1, 2))
            inner = project(polyhedron, keep, safe_fallback=True)
        kinds.add(inner.exact)
        assert proved(polyhedron, inner) == ("exact" if inner.exact else "safe")
        assert point_outside(inner.region, exact) is None
        assert inner.region == exact or not inner.exact
    assert kinds == {True, False}


def with_shunts(feeder):
    """Shunts couple all voltages, so the exact rows have hundreds of digits."""
    buses = [replace(bus, shunt_mvar=Fraction(1009 + 7 * k, 10**6)) for k, bus in enumerate(feeder.buses)]
    model = model_of(replace(feeder, buses=tuple(buses)))
    return model.polyhedra[1], model.kept


def longest_denominator(region):
    return max(value.denominator for row in region.rows for value in row.coefficients.values())


def test_a_safe_region_has_short_numbers_and_lies_just_inside_the_exact_one(monkeypatch):
    model, keep = with_shunts(synthetic_feeder(30, 6, 1))
    exact = project(model, keep).region
    monkeypatch.setattr(projection, "_fourier_motzkin", give_up)
    inner = project(model, keep, safe_fallback=True)
    assert "round" in inner.proof
    assert proved(model, inner) == "safe"
    assert longest_denominator(exact) > 10**100 and longest_denominator(inner.region) <= 10**12
    assert point_outside(inner.region, exact) is None
    assert export_range(inner.region, keep) >= Fraction(97, 100) * export_range(model, keep)


def test_a_step_too_slow_for_those_still_to_come_stops_the_projection_early(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(budget.time, "monotonic", lambda: clock[0])
    meter = budget.Meter(Budget(seconds=300))
    meter.begin_step(100)
    clock[0] = 5.9
    meter.check_time()
    clock[0] = 6.1
    with pytest.raises(BudgetExceededError, match="100 variables left"):
        meter.check_time()


def inverters(count, least_mvar):
    """Each has |q| <= 1 - p. The network needs so much of p + q in all, and bears less."""
    mw, mvar = ([f"{x}{k}" for k in range(count)] for x in "pq")
    rows = [Row({p: sign}, "<=", end) for p in mw for sign, end in ((1, 1), (-1, 0))]
    rows += [Row({p: 1, q: sign}, "<=", 1) for p, q in zip(mw, mvar, strict=True) for sign in (1, -1)]
    weights = {name: -Fraction(k % count + 1) for k, name in enumerate((*mw, *mvar))}
    rows.append(Row(weights, "<=", -least_mvar * count * (count + 1) / 2))
    return Polyhedron((*mw, *mvar), tuple(rows)), mw


@pytest.mark.parametrize(("needed", "exact"), [(Fraction(4, 10), True), (Fraction(9, 10), False)])
def test_many_coupled_limits_get_a_rule_without_a_parameter(monkeypatch, needed, exact):
    """No constant Mvar would do: at full MW an inverter has none, and at no MW the network needs some."""
    model, keep = inverters(12, needed)
    monkeypatch.setattr(inner_module, "MOST_COUPLED", 23)
    monkeypatch.setattr(inner_module.Rule, "sliding", None)
    monkeypatch.setattr(projection, "_fourier_motzkin", give_up)
    found = project(model, keep, safe_fallback=True)
    assert proved(model, found) == ("exact" if exact else "safe") and found.exact == exact
    assert found.region.contains(dict.fromkeys(keep, 1))
    assert found.region.contains(dict.fromkeys(keep, Fraction(7, 10)))
    assert found.region.contains(dict.fromkeys(keep, 0)) == exact
