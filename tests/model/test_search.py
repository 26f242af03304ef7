import json
from fractions import Fraction as F

import pytest

from tdverify.checks.ac.check import check_ac
from tdverify.checks.oracle.check import check_oracle
from tdverify.checks.result import Status
from tdverify.grid import Bus, Der, Study
from tdverify.model.formats.dispatch import format_dispatch
from tdverify.model.formats.margins import format_margins
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.sampling.ac_statistics import AcStatistics
from tdverify.model.sampling.sampler import Sampler
from tdverify.model.search import search, tightening
from tdverify.workflows.recover import recover
from tests.grid.balanced.feeders import case, one_line
from tests.models import first_hour, tighten_for_ac
from tests.paths import CASES


def region_of(safe):
    return {hour: projection.region for hour, projection in safe.projections.items()}


@pytest.mark.parametrize("name", ["one-tie", "two-ties"])
def test_no_breach_is_left_for_under_five_percent_of_the_export(name, tmp_path):
    study, _ = case(name)
    safe = tighten_for_ac(study, jobs=1)
    result, region, feeder = safe.result, region_of(safe), safe.model.feeder
    assert (result.status, result.figures["confirmed_points"]) == (Status.PASS, 1000)
    assert "searched, not proved" in result.summary
    assert result.details["rounds"][0]["breaching_points"] > 0
    assert all(cost["export_lost_mw"] < 0.05 * cost["export_mw"] for cost in result.details["cost"][:2])
    assert check_ac(safe.model, region).figures["breaching_points"] == 0
    json.dumps([result.figures, result.details], allow_nan=False)

    sampler = Sampler(region[1], first_hour(feeder), (5,))
    dispatch = sampler.dispatch(sampler.face_points(1)[0])
    (tmp_path / "margins.csv").write_text(format_margins(safe.model.feeder.margins))
    (tmp_path / "dispatch.csv").write_text(format_dispatch({1: dispatch}))
    replayed = recover(
        CASES / name / "study.toml", tmp_path / "dispatch.csv", margins=tmp_path / "margins.csv"
    )
    assert replayed.feeder == feeder
    assert replayed.hours[1].values == Recoverer(first_hour(feeder)).recover(dispatch).values
    assert not study.power_flow().run(1, replayed.hours[1].values).breaches


def test_only_the_side_that_breaks_is_tightened_and_the_oracle_follows():
    safe = tighten_for_ac(Study(one_line(load_mw="2", limit_mw="2")), jobs=1)
    assert safe.model.feeder.margins.keys() == {("p_line0", True)}
    figures = safe.result.figures
    assert (figures["export_lost_mw"], figures["import_lost_mw"]) == pytest.approx((0, 0.1), abs=0.005)
    assert check_oracle(safe.model, region_of(safe), jobs=1).status is Status.PASS


def test_a_feeder_that_is_safe_as_it_stands_is_left_alone():
    study = Study(one_line(load_mw="0.5"))
    safe = tighten_for_ac(study, jobs=1)
    assert (safe.result.status, safe.model.study) == (Status.PASS, study)


def test_a_breach_that_only_the_confirmation_finds_is_mended_too(monkeypatch):
    monkeypatch.setattr(search.Search, "find_breaches", lambda _: AcStatistics())
    safe = tighten_for_ac(Study(one_line(load_mw="3")), jobs=1)
    assert (safe.result.status, list(safe.model.feeder.margins)) == (Status.PASS, [("v_1", False)])


def test_margins_that_leave_no_dispatch_fail():
    feeder = one_line(load_mw="2.5", ders=(Der("g", 1, F(0), F("0.01"), F(0), F(0)),))
    result = tighten_for_ac(Study(feeder), jobs=1).result
    assert result.status is Status.FAIL
    assert result.summary == "With the margins that AC needs, no dispatch is left in hour 1."


def test_running_out_of_rounds_fails(monkeypatch):
    monkeypatch.setattr(tightening, "MAX_ROUNDS", 1)
    result = tighten_for_ac(Study(one_line(load_mw="3")), jobs=1).result
    assert result.status is Status.FAIL
    assert "bus 1 reaches 0.9443" in result.findings[0]


def test_no_convergence_fails():
    result = tighten_for_ac(Study(one_line(load_mw="11", buses=(Bus(0), Bus(1)))), jobs=1).result
    assert result.status is Status.FAIL
    assert "confirmed_points" not in result.figures
