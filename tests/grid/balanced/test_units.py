"""Capability curves, costs, dispatchable loads and coupled busbars."""

from fractions import Fraction

import numpy as np
import pandapower as pp
import pandas
import pytest

import tdverify
from tdverify.grid.costs import der_cost
from tdverify.grid.inverters import mvar_at, ranges
from tdverify.grid.load import load_study
from tdverify.workflows.first_study import draft_study
from tests.files.samples import DER_HEADER, LIMITS, add_transformer, boundary, refusal, small_net, study_of
from tests.grid.balanced.test_matpower import five_bus

OWN = 'generators = "ders"'


def with_curve(mvar, **options):
    net = small_net()
    pp.create_sgen(net, 3, 3, reactive_capability_curve=True, id_q_capability_characteristic=7, **options)
    net["q_capability_curve_table"] = pandas.DataFrame(
        {"id_q_capability_curve": 7, "p_mw": range(4), "q_min_mvar": np.negative(mvar), "q_max_mvar": mvar}
    )
    return net


@pytest.mark.parametrize(
    ("mvar", "style", "kept"),
    [
        ([0, 1, 1, 0.5], None, [0, 1, 1, 0.5]),
        ([0.5, 1, 1, 0.5], "constantYValue", [0.5, 0.5, 0.5, 0.5]),
        ([2, 0.5, 0.5, 0.5], None, [0.5, 0.5, 0.5, 0.5]),
    ],
)
def test_a_der_stays_inside_its_curve(tmp_path, mvar, style, kept):
    study = study_of(with_curve(mvar, curve_style=style), tmp_path, keys=OWN)
    (der,) = study.feeder.ders
    assert [mvar_at(der, Fraction(mw)) for mw in range(4)] == [(-each, each) for each in kept]
    assert any("not convex" in notice for notice in study.notices) == (kept != mvar)


def test_a_curve_that_is_not_there_is_refused(tmp_path):
    net = with_curve([1, 1, 1, 0])
    net.sgen["id_q_capability_characteristic"] = 8
    assert "sgen 0: has a reactive_capability_curve" in refusal(study_of, net, tmp_path, keys=OWN)


def test_a_first_study_keeps_the_curve_and_the_cost_of_the_unit_that_it_replaces(tmp_path):
    net = with_curve([1, 1, 1, 0])
    pp.create_pwl_cost(net, 0, "sgen", [[0, 1, 0], [1, 3, 50]])
    study_of(net, tmp_path)
    for name, content in draft_study(str(tmp_path / "net.json"), tmp_path).files.items():
        (tmp_path / name).write_bytes(content)
    feeder = load_study(tmp_path).feeder
    assert mvar_at(feeder.ders[0], Fraction(3)) == (0, 0)
    assert der_cost(feeder.ders[0], Fraction("2.5")) == 75


def test_a_curve_takes_mw_from_a_der_that_must_give_mvar(tmp_path):
    ders = f"{DER_HEADER},replaces\npv,3,0,3,0.5,2,sgen 0\n"
    (der,) = study_of(with_curve([1, 1, 1, 0]), tmp_path, ders=ders).feeder.ders
    assert ranges(der) == (0, 2.5, 0.5, 1)


@pytest.mark.parametrize("keys", ["", "commitment = true", 'view = "offer"\nmodel = "ac"'])
def test_every_check_passes_on_a_curve_a_circle_and_steps(tmp_path, keys):
    net = with_curve([0.2, 1.5, 1.5, 0.4], sn_mva=3.0)
    pp.create_pwl_cost(net, 0, "sgen", [[0, 1, 10], [1, 3, 50]])
    pp.create_storage(net, 2, 0, 4, min_p_mw=-1, max_p_mw=2)
    pp.create_pwl_cost(net, 0, "storage", [[-1, 1, -30], [1, 2, -20]])
    study_of(net, tmp_path, keys=f"{OWN}\n{keys}")
    assert tdverify.certify(tmp_path, tmp_path / "out", jobs=1).verdict == "pass"


@pytest.mark.parametrize("view", ["ders", "offer"])
@pytest.mark.parametrize("model", ["proposed", "simplified"])
def test_a_market_pays_each_step(tmp_path, view, model):
    net = small_net()
    pp.create_storage(net, 2, 0, 4, min_p_mw=-2, max_p_mw=2)
    pp.create_pwl_cost(net, 0, "storage", [[-2, -1, -40], [-1, 1, -20], [1, 2, -5]])
    study_of(net, tmp_path, keys=f'{OWN}\nview = "{view}"')
    (tmp_path / "units.csv").write_text("name,bus,p_min_mw,p_max_mw,price_per_mwh\nbig,0,0,900,30\n")
    (tmp_path / "light.csv").write_text("hour,load_scale\n1,0.5\n")
    keys = 'network = "pandapower:case9"\nunits = "units.csv"\nprofile = "light.csv"'
    feeder = '[[feeder]]\nname = "f"\nstudy = "study.toml"\nbuses = { 0 = 0 }'
    (tmp_path / "market.toml").write_text(f"{keys}\n{feeder}")
    cost = tdverify.clear(tmp_path, tmp_path / "out", model=model, jobs=1).clearing.schedule.cost
    assert cost == pytest.approx(30 * (315 / 2 + 0.1 - 1) + 20)


def test_a_cost_that_is_not_convex_is_bounded_from_above(tmp_path):
    net = small_net()
    pp.create_sgens(net, [2, 3], 2)
    pp.create_pwl_cost(net, 0, "sgen", [[0, 1, 80], [1, 2, 20]])
    pp.create_poly_cost(net, 1, "sgen", 30, cp2_eur_per_mw2=-2)
    study = study_of(net, tmp_path, keys=OWN)
    assert [der_cost(der, Fraction(2)) for der in study.feeder.ders] == [160, 60]
    assert "not convex" in study.notices[0]


def test_an_offer_refuses_a_cost_on_mvar(tmp_path):
    net = small_net()
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 2, max_q_mvar=1), "sgen", 30, cq1_eur_per_mvar=2)
    message = refusal(study_of, net, tmp_path, keys=f'{OWN}\nview = "offer"')
    assert "poly_cost 0: prices the Mvar of sgen 0" in message


@pytest.mark.parametrize("column", ["sgen_scale", "load_2_scale"])
def test_a_profile_column_that_changes_nothing_is_refused(tmp_path, column):
    net = small_net()
    pp.create_load(net, 2, 0)
    assert f"column {column}: changes nothing" in refusal(
        study_of, net, tmp_path, profile=f"hour,{column}\n1,2\n"
    )


def test_sgen_scale_stops_at_a_units_own_limit(tmp_path):
    net = small_net()
    pp.create_sgens(net, [2, 3], 2, max_p_mw=[np.nan, 3])
    (hour,) = study_of(net, tmp_path, keys=OWN, profile="hour,sgen_scale\n1,2\n").feeder.hours
    assert hour.der_p_max_mw == {"sgen0": 4, "sgen1": 3}


def test_an_angle_limit_lowers_a_rating_and_says_so(tmp_path):
    limits = "mpc.branch = [mpc.branch(:, 1:11), ones(size(mpc.branch, 1), 1) * [{} 0.5]];"
    study = five_bus(tmp_path, limits.format(-0.5))
    assert study.feeder.branches[0].limit_mw < 6 and "limits on current" in " ".join(study.notices)
    assert "ANGMIN and ANGMAX must" in refusal(five_bus, tmp_path, limits.format(0))


@pytest.mark.parametrize("rating", [np.nan, 1.0])
def test_coupled_sections_are_one_boundary_unless_the_coupler_is_rated(tmp_path, rating):
    net = small_net()
    section, breaker = pp.create_buses(net, 2, 20)
    add_transformer(net, 0, breaker)
    pp.create_switch(net, breaker, section, "b", in_ka=1.0)
    pp.create_switch(net, 1, section, "b", in_ka=rating)
    pp.create_load(net, section, 1)
    if rating == 1:
        assert "switch 1: has a rating" in refusal(study_of, net, tmp_path, tables=LIMITS + boundary(1))
    else:
        buses = study_of(net, tmp_path, tables=LIMITS + boundary(1)).feeder.buses
        assert [bus.number for bus in buses] == [1, 2, 3, section]
