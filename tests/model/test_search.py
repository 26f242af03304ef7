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
from tdverify.model.sampling.sampler import Sampler
from tdverify.model.search import closing, hour
from tdverify.workflows.recover import recover
from tests.grid.balanced.feeders import case, one_line
from tests.models import search
from tests.paths import CASES


def limits_with_rows(safe):
    return {(cut.variable, cut.upper) for cut in safe.model.rows[1].cuts}


@pytest.mark.parametrize("name", ["one-tie", "two-ties"])
def test_no_breach_is_left_for_under_five_percent_of_the_export(name, tmp_path):
    study, _ = case(name)
    safe = search(study)
    result, model = safe.result, safe.model.hours[1]
    assert result.status is Status.PASS and result.figures["confirmed_points"] > 300
    assert "searched, not proved" in result.summary
    assert all(cost["export_lost_mw"] < 0.05 * cost["export_mw"] for cost in result.details["cost"][:2])
    assert check_ac(safe.model, safe.region).figures["breaching_points"] == 0
    json.dumps([result.figures, result.details], allow_nan=False)

    sampler = Sampler(safe.region[1], model, (5,))
    dispatch = sampler.dispatch(sampler.face_points(1)[0])
    (tmp_path / "margins.csv").write_text(format_margins(safe.model.rows))
    (tmp_path / "dispatch.csv").write_text(format_dispatch({1: dispatch}))
    replayed = recover(CASES / name, tmp_path / "dispatch.csv", margins=tmp_path / "margins.csv")
    assert replayed.hours[1].values == pytest.approx(Recoverer(model).recover(dispatch).values)
    assert not study.power_flow().run(1, replayed.hours[1].values).breaches


def test_a_limit_on_mw_gives_up_the_losses_and_the_oracle_follows():
    safe = search(Study(one_line(load_mw="2", limit_mw="2")))
    assert limits_with_rows(safe) >= {("p_line0", True)}
    assert safe.result.figures["import_lost_mw"] == pytest.approx(0.09, abs=0.01)
    assert check_oracle(safe.model, safe.region, jobs=1).status is Status.PASS


def test_a_feeder_that_is_safe_as_it_stands_gets_no_row():
    safe = search(Study(one_line(load_mw="0.5", ders=(Der("g", 1, F(0), F(1), F(0), F(0)),))))
    assert (safe.result.status, limits_with_rows(safe)) == (Status.PASS, set())


def test_a_breach_that_only_the_confirmation_finds_is_cut_off_too(monkeypatch):
    monkeypatch.setattr(closing.Closing, "measure", lambda *_: [])
    for step in ("find_ends", "widen"):
        monkeypatch.setattr(hour, step, lambda _: None)
    safe = search(Study(one_line(load_mw="3")))
    assert (safe.result.status, limits_with_rows(safe)) == (Status.PASS, {("v_1", False), ("v_1", True)})


def test_a_feeder_with_no_safe_dispatch_is_empty_and_fails():
    safe = search(Study(one_line(load_mw="2.5", ders=(Der("g", 1, F(0), F("0.01"), F(0), F(0)),))))
    assert safe.result.status is Status.FAIL and safe.region[1].is_plainly_empty
    assert safe.result.summary == "The search found no dispatch that is safe under AC in hour 1."
    assert "bus 1 reaches 0.94" in safe.result.findings[0]


def test_running_out_of_rounds_fails(monkeypatch):
    monkeypatch.setattr(closing, "MAX_ROUNDS", 1)
    result = search(Study(one_line(load_mw="3"))).result
    assert result.status is Status.FAIL
    assert "under AC, bus 1 reaches" in result.findings[0]


def test_dispatches_without_a_solution_are_cut_off_and_with_no_other_it_fails():
    unmonitored = {"buses": (Bus(0), Bus(1))}
    ders = (Der("g", 1, F(0), F(10), F(0), F(0)),)
    safe = search(Study(one_line(load_mw="12", ders=ders, **unmonitored)))
    assert safe.result.status is check_ac(safe.model, safe.region).status is Status.PASS
    assert limits_with_rows(safe) == {("convergence", True)}
    result = search(Study(one_line(load_mw="30", ders=ders, **unmonitored))).result
    assert result.status is Status.FAIL and "confirmed_points" not in result.figures
