import json
from dataclasses import replace
from fractions import Fraction as F

import pytest

from tdverify.checks.ac.check import check_ac
from tdverify.checks.result import Status
from tdverify.geometry import Polyhedron, Row
from tdverify.grid import Bus, CheckSettings, Study
from tdverify.grid.balanced.admittance import Admittance
from tdverify.grid.balanced.from_feeder import network_from
from tdverify.grid.variables import Kind
from tdverify.model import HourModel
from tests.grid.balanced.feeders import case, one_line, two_ended
from tests.models import model_of, region_of


def checked(feeder, **settings):
    return check_ac(model_of(Study(feeder, CheckSettings(**settings))), region_of(feeder))


def test_two_ties_passes_and_reports_the_breaches_at_its_corners():
    study, region = case("two-ties")
    result = check_ac(model_of(study), region)
    figures, buses = result.figures, result.details["voltage_by_bus"]
    assert result.status is Status.PASS
    assert 0.1 < figures["mean_voltage_error_percent"] < 1 < figures["worst_voltage_error_percent"] < 2
    assert 0.005 < figures["worst_voltage_breach_pu"] < 0.01
    assert 0 < figures["pandapower_points"] < figures["points"]
    assert figures["unrecovered_points"] == figures["unconverged_points"] == 0
    assert (buses[17]["linear_min"], buses[17]["linear_max"]) == pytest.approx((0.95, 1.05))
    assert buses[17]["ac_min"] == pytest.approx(0.95 - figures["worst_voltage_breach_pu"], abs=1e-4)
    assert len(result.findings) == len(result.details["breaches"])
    assert any("bus 17 reaches 0.943" in finding for finding in result.findings)
    assert "bus" not in result.summary
    json.dumps([figures, result.details], allow_nan=False)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"ac_max_voltage_error_percent": 0.1}, "voltage is off by"),
        ({"ac_max_voltage_breach_pu": 0.005}, "a voltage limit breaks by 0.0057 p.u."),
        ({"ac_max_flow_breach_percent": 5}, "a flow limit breaks by 6.92%"),
    ],
)
def test_each_threshold_can_fail_the_check(settings, words):
    feeder = one_line(load_mw="3", limit_mw="3")
    assert checked(feeder).status is Status.PASS
    result = checked(feeder, **settings)
    assert result.status is Status.FAIL
    assert words in result.summary


def test_no_convergence_fails_whatever_the_thresholds():
    feeder = one_line(load_mw="11", buses=(Bus(0), Bus(1)))  # the line can deliver about 10.4 MW
    result = checked(feeder, ac_max_voltage_error_percent=1000)
    assert result.status is Status.FAIL
    assert 0 < result.figures["unconverged_points"] < result.figures["points"]
    assert "did not converge" in result.findings[0]
    assert result.details["unconverged"][0]["dispatch"]["pg_g"] < 1


def test_an_unsafe_claim_is_run_where_it_cannot_be_recovered():
    claim = region_of(one_line(buses=(Bus(0), Bus(1))))
    result = check_ac(model_of(one_line()), claim)
    assert result.status is Status.FAIL
    assert result.figures["unrecovered_points"] > 0


def test_an_empty_region_is_no_pass():
    result = check_ac(model_of(one_line()), {1: Polyhedron.empty(("pb_0", "pg_g"))})
    assert result.status is Status.UNDECIDED


def test_a_limit_that_cannot_be_measured_is_no_pass():
    feeder = one_line(limit_mw="2")
    study = Study(feeder, network=replace(network_from(feeder), branches={}))
    assert check_ac(model_of(study), region_of(feeder)).status is Status.UNDECIDED


def test_an_unbounded_region_with_commitment_is_sampled_at_whole_statuses():
    result = checked(two_ended(commitment=True))
    assert result.status is Status.PASS
    assert "fractional_status_points" not in result.figures


def test_pandapower_solves_every_point_if_the_screening_disagrees(monkeypatch):
    feeder, voltages = one_line(load_mw="3"), Admittance.voltages
    honest = checked(feeder).figures
    monkeypatch.setattr(Admittance, "voltages", lambda *arguments: voltages(*arguments) * [1, 1.001])
    figures = checked(feeder).figures
    assert figures == pytest.approx({**honest, "pandapower_points": honest["points"]}, abs=1e-6)


def test_a_model_without_voltages_or_flows_is_still_held_to_the_limits():
    feeder = one_line(load_mw="3", limit_mw="3")
    model = model_of(feeder)
    full = model.hours[1]
    own = tuple(limit for limit in full.limits if limit.element == "DER g")
    balance = Row({"pb_0": F(1), "pg_g": F(1)}, "=", F(3))
    small = HourModel((*full.kept, Kind.DER_MVAR.of("g")), own, (balance,), full.kept)
    result = check_ac(replace(model, hours={1: small}), region_of(feeder))
    assert result.status is Status.FAIL
    assert "worst_voltage_error_percent" not in result.figures
    assert result.figures["worst_voltage_breach_pu"] > 0.01
    json.dumps([result.figures, result.details], allow_nan=False)
