"""Feeders as they are operated. The right values are OpenDSS's, on the synthetic files themselves."""

import json
import shutil
from dataclasses import replace
from importlib import import_module

import dss
import pytest

import tdverify
from benchmarks.opendss_inspection import Inspection, total_mw
from benchmarks.set_points import points_of, set_points
from tdverify.checks.ac.check import check_ac
from tdverify.grid.load import load_study
from tdverify.model.search import closing, hour
from tdverify.support.errors import InputError
from tests.models import search
from tests.paths import FIXTURES

ACTIVE, NO_WORSE = 'controls = "active"', 'existing = "no-worse"'
QUICK = {"jobs": 1, "ac_safe": True}


def copied(name, folder, keys="", limits="", script=""):
    shutil.copytree(FIXTURES / "faults" / "opendss" / name, folder)
    text = (folder / "study.toml").read_text().replace("[limits]", f"[limits]\n{limits}")
    (folder / "study.toml").write_text(f"{keys}\n{text}")
    master = (folder / "Master.dss").read_text()
    (folder / "Master.dss").write_text(master.replace("Set VoltageBases", f"{script}\nSet VoltageBases"))
    return folder


def dispatches(study, out, count=9):
    return set_points(
        study / "study.toml", out, points_of(tdverify.read_region(out / "region.csv")[1], count)
    )


@pytest.fixture(scope="module")
def regulated(tmp_path_factory):
    study = copied("live-regulator", tmp_path_factory.mktemp("regulated") / "study", ACTIVE)
    return study, tdverify.certify(study, study / "out", jobs=1)


@pytest.mark.parametrize(
    ("name", "keys", "limits", "least", "most"),
    [
        ("live-regulator", ACTIVE, "", 2.1, 2.14),
        ("reverse-power-relay", ACTIVE, "", 0.09, 0.11),
        ("volt-var", ACTIVE, "", 5.65, 5.73),
        ("overloaded-services", "", NO_WORSE, 5.57, 5.63),
        ("near-rating", "", "", 7.33, 7.39),
        ("ac-safe-empties", "", "", 11.9, 12.001),
    ],
)
def test_the_region_goes_as_far_as_opendss_finds_no_breach(tmp_path, name, keys, limits, least, most):
    study = copied(name, tmp_path / "study", keys, limits)
    assert tdverify.certify(study, tmp_path / "out", **QUICK).verdict == "pass"
    found = dispatches(study, tmp_path / "out")
    assert min(map(total_mw, found)) == pytest.approx(0, abs=1e-6)
    assert least < max(map(total_mw, found)) < most
    assert not Inspection(study).breaches(found)


@pytest.mark.parametrize("ac_safe", [False, True])
def test_a_safe_idle_point_is_in_the_offer(tmp_path, ac_safe):
    study = FIXTURES / "faults" / "opendss" / "idle-outside-offer"
    assert tdverify.certify(study, tmp_path, jobs=1, ac_safe=ac_safe).verdict == "pass"
    (hour,) = json.loads((tmp_path / "report.json").read_text())["region"]["hours"]
    assert hour["exchange_max_mw"] == pytest.approx(1.421, abs=1e-3)


@pytest.mark.parametrize("name", ["live-regulator", "reverse-power-relay"])
def test_a_pass_for_held_controls_warns_if_acting_ones_undo_it(tmp_path, name):
    report = tdverify.certify(FIXTURES / "faults" / "opendss" / name, tmp_path, **QUICK)
    assert report.verdict == "pass" and report.summary.startswith("This pass is for held controls only.")
    assert any('Set controls = "active"' in notice for notice in report.notices)
    page = (tmp_path / "report.html").read_text()
    assert '"verdict pass qualified"' in page
    assert report.findings[0].startswith("In hour 1: with the controls acting, ")
    assert "with the controls acting" not in page


def test_limits_that_are_broken_already_are_counted_in_public_and_named_in_private(tmp_path):
    strict = tdverify.certify(copied("overloaded-services", tmp_path / "strict"), tmp_path / "a", **QUICK)
    assert strict.verdict == "fail" and 'existing = "no-worse"' in strict.notices[0]
    assert "transformer.h2.a upper loading limit (129.8 %)" in strict.findings[-1]
    widened = copied("overloaded-services", tmp_path / "widened", limits=NO_WORSE)
    report = tdverify.certify(widened, tmp_path / "b", jobs=1)
    assert "breaks 3 limits already" in report.notices[0] and "0.005 p.u., or 2%" in report.notices[0]
    worst = report.details["existing"][0]
    assert worst["held_to"] == pytest.approx(worst["idle"] + 2, abs=1e-3) and worst["idle"] > 129
    for out in (tmp_path / "a", tmp_path / "b"):
        assert "transformer.h2" in (out / "private" / "report.html").read_text()
        assert "transformer.h" not in (out / "report.html").read_text() + (out / "report.json").read_text()
    assert tdverify.check(tmp_path / "b", study=widened / "study.toml").verdict == "pass"


def test_the_ac_check_fails_rows_that_were_found_for_held_controls(regulated):
    study = load_study(regulated[0])
    held = search(replace(study, active=False))
    result = check_ac(replace(held.model, study=study), held.region)
    assert result.status == "fail" and "limit 0.95" in result.findings[0]


def test_check_runs_a_searched_region_under_the_studys_own_power_flow(regulated, tmp_path):
    study, report = regulated
    assert any("can rest" in p.text for p in report.promises)
    checked = tdverify.check(study / "out", study=study / "study.toml")
    assert checked.verdict == "pass" and any("no limit breaks under AC" in each for each in checked.findings)
    held = copied("live-regulator", tmp_path / "as-held")
    tdverify.certify(held, tmp_path / "held", **QUICK)
    assert "active_controls" in tdverify.check(tmp_path / "held", study=study / "study.toml").findings[0]
    (held / "tight.toml").write_text((held / "study.toml").read_text().replace("0.95", "0.99"))
    assert "is not safe on" in tdverify.check(tmp_path / "held", study=held / "tight.toml").findings[0]
    tdverify.project(held, tmp_path / "tangent", jobs=1)
    assert "needs a search" in tdverify.check(tmp_path / "tangent", study=study / "study.toml").findings[0]
    other = copied("live-regulator", tmp_path / "other", ACTIVE, script="Set LoadMult=0.9")
    assert "another network" in tdverify.check(study / "out", study=other / "study.toml").findings[0]
    (tmp_path / "dispatch.csv").write_text("pb_sub\n0\n")
    with pytest.raises(InputError, match="another network"):
        tdverify.recover(other, tmp_path / "dispatch.csv", results=study / "out")
    recovery = tdverify.recover(study, tmp_path / "dispatch.csv", results=tmp_path / "held").hours[1]
    assert not recovery.feasible and "limit 0.95" in str(recovery.breaches[0])


def test_a_projection_under_acting_controls_is_searched_too(regulated, tmp_path):
    report = tdverify.project(regulated[0], tmp_path, jobs=1)
    assert list(report.checks) == ["proof", "ac_safe"] and report.verdict == "pass"
    assert (tmp_path / "region.csv").read_text() == (regulated[0] / "out" / "region.csv").read_text()
    assert tdverify.check(tmp_path, study=regulated[0] / "study.toml").verdict == "pass"


def test_inverters_that_creep_after_each_tap_do_not_hunt(tmp_path):
    report = tdverify.certify(FIXTURES / "faults" / "controls" / "creeping-after-taps", tmp_path, jobs=1)
    assert report.verdict == "pass" and "hunting_points" not in report.checks["ac"].figures


def test_controls_that_hunt_are_named_on_the_first_screen(tmp_path):
    bank = (
        "New Capacitor.c bus1=far kv=12.47 kvar=900\n"
        "New CapControl.c capacitor=c element=Line.b terminal=2 type=voltage ptratio=60 on=119.5 off=119.8"
    )
    study = copied("volt-var", tmp_path / "study", ACTIVE, script=f"Disable InvControl.vv\n{bank}")
    (study / "ders.csv").write_text("name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar\nsun,far,-3,0,0,0\n")
    assert any(
        "controls hunt" in notice for notice in tdverify.certify(study, tmp_path / "out", jobs=1).notices
    )


@pytest.mark.parametrize("keys", ['generators = "ders"', 'profile = "profile.csv"'])
def test_an_inverter_keeps_its_curve_as_a_der_and_under_a_profile(tmp_path, keys):
    study = copied("volt-var", tmp_path / "study", f"{ACTIVE}\n{keys}")
    (study / "profile.csv").write_text("hour,sgen_scale\n1,0.5\n")
    values = {"pg_sun": 5.0, "qg_sun": 0.0, "pg_pvsystem_roof": 0.25, "qg_pvsystem_roof": 0.0}
    state = load_study(study).power_flow().run(1, values).values
    engine = dss.DSS.NewContext()
    engine.AllowChangeDir = False
    engine.Text.Commands(
        f'Compile "{study / "Master.dss"}"\nPVSystem.roof.irradiance=0.5\n'
        "New Generator.sun bus1=far kv=12.47 kw=5000 kvar=0\nSet MaxControlIter=99\nSolve"
    )
    engine.ActiveCircuit.SetActiveElement("PVSystem.roof")
    assert engine.ActiveCircuit.ActiveCktElement.Powers[1::2].sum() > 30  # kvar that it absorbs
    mw, mvar = -engine.ActiveCircuit.TotalPower / 1000
    assert (state["pb_sub"], state["qb_sub"]) == pytest.approx((mw, mvar), abs=0.015)


def test_a_breach_that_only_the_ac_check_finds_sends_the_search_back(tmp_path, monkeypatch):
    for step in ("find_ends", "widen"):
        monkeypatch.setattr(hour, step, lambda _: None)
    monkeypatch.setattr(closing.Closing, "close_in", lambda _: True)
    monkeypatch.setattr(hour, "confirm", lambda *_: 1)
    study, said = FIXTURES / "faults" / "opendss" / "near-rating", []
    assert tdverify.certify(study, tmp_path, progress=said.append, **QUICK).verdict == "pass"
    assert any("searching again" in line for line in said)
    monkeypatch.setattr(import_module("tdverify.workflows.certify"), "MOST_SEARCHES", 1)
    assert tdverify.certify(study, tmp_path, **QUICK).checks["ac"].status == "fail"
