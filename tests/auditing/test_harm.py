"""The check `harm`: whether a region beyond the proved or searched model breaks a real limit."""

import shutil

import numpy as np
import pandapower as pp
import pytest
from pandapower.control import run_control

import tdverify
from benchmarks.opendss_inspection import Inspection
from tests.auditing.test_envelopes import audit, witnesses
from tests.grid.balanced.misforecast import Misforecast
from tests.paths import FIXTURES
from tests.proof.strained import Strained
from tests.workflows import forgery

LIMITS = {"limits": "", "km": 6.0, "service_mw": 0.02}


def feeder(folder, ders=("3,0,12,-1,1",), top=""):
    study = Strained(**LIMITS, ders=ders).write(folder)
    study.write_text(top + study.read_text())
    return study


def up_to(study, mw):
    """Of the one DER. Its exchange is not the model's estimate, so the claim is never inside the model."""
    path = study.parent / "c.csv"
    path.write_text(f"pb_0,pg_d0,sense,rhs\n0,1,<=,{mw}\n0,1,>=,0\n1,1,=,2.2\n")
    return audit(study, path, cautious=True)


def highest(study, buses=(3,)):
    judge = Misforecast(study.parent / "net.json", {f"d{k}": bus for k, bus in enumerate(buses)})
    return lambda values: judge.solve(values).res_bus.vm_pu.max()


def test_a_claim_that_only_other_mvar_make_safe_is_not_said_to_harm(tmp_path):
    study = feeder(tmp_path)
    volts = highest(study)
    assert volts({"pg_d0": 5.4, "qg_d0": -1}) < 1.05 < volts({"pg_d0": 5.4, "qg_d0": 0})
    report = up_to(study, 5.4)
    assert (report.verdict, report.checks["harm"].status) == ("fail", "undecided")
    assert "not shown either way" in report.summary and "NOT safe" not in report.summary
    assert not (tmp_path / "c" / "private" / "witness-breach.csv").exists()


def test_a_breach_is_the_least_that_any_mvar_leaves(tmp_path):
    study = feeder(tmp_path)
    report, volts = up_to(study, 9), highest(study)
    least = min(volts({"pg_d0": 9, "qg_d0": mvar}) for mvar in np.linspace(-1, 1, 5)) - 1.05
    assert report.checks["harm"].figures["voltage_breach_pu"] == pytest.approx(least, abs=1e-6)
    assert volts(witnesses(tmp_path / "c")[1]) - 1.05 == pytest.approx(least, abs=1e-6)
    assert report.summary.startswith("The claim is NOT safe: a dispatch of it breaks a voltage limit")
    assert "whatever the Mvar, by a local search" in report.checks["harm"].summary
    assert "bus 3 reaches" in report.findings[0] and "bus 3" not in (tmp_path / "c/report.html").read_text()

    def as_proved(stored):
        stored["checks"]["harm"]["figures"] |= {"breach_hours": [], "proved_hours": [1]}
        stored["checks"]["harm"]["status"] = "pass"
        del stored["hashes"]["breach_witness"]

    forgery.edit_reports(tmp_path / "c", as_proved)
    (tmp_path / "c/private/witness-breach.csv").unlink()
    forgery.render(tmp_path / "c")
    assert "not inside the model" in tdverify.check(tmp_path / "c").findings[0]


@pytest.mark.parametrize(("export", "outcome"), [(3, "proved safe"), (9.5, "breach")])
def test_an_offer_harms_only_if_no_hidden_dispatch_is_safe(tmp_path, export, outcome):
    """All 3 MW from the far DER would break a limit, but the near one can give them."""
    study = feeder(tmp_path, ("3,0,12,0,0", "0,0,5,0,0"), 'view = "offer"\n')
    (tmp_path / "c.csv").write_text(f"pb_0,cost,sense,rhs\n1,0,>=,{-export}\n1,0,<=,0\n0,1,>=,5\n")
    report = audit(study, tmp_path / "c.csv", cautious=True)
    assert report.checks["harm"].figures["outcome"] == outcome
    if outcome == "breach":
        witness = witnesses(tmp_path / "c")[1]
        assert witness["pg_d1"] == pytest.approx(5) and highest(study, (3, 0))(witness) > 1.05


def test_a_wide_tolerance_passes_but_proves_nothing(tmp_path):
    study = feeder(tmp_path, top='view = "offer"\n')
    (tmp_path / "c.csv").write_text("pb_0,cost,sense,rhs\n1,0,>=,-6\n1,0,<=,0\n0,1,>=,5\n")
    report = audit(study, tmp_path / "c.csv", cautious=True, tolerance_mw=3)
    assert (report.verdict, report.checks["harm"].figures["outcome"]) == ("pass", "not shown either way")


def test_opendss_confirms_a_breach_where_the_regulator_rests(tmp_path):
    study = shutil.copytree(FIXTURES / "faults/opendss/live-regulator", tmp_path / "in") / "study.toml"
    tdverify.project(study, tmp_path / "held", jobs=1)
    path = shutil.copy(tmp_path / "held" / "region.csv", tmp_path / "c.csv")
    assert "harm" not in tdverify.audit(study, path, tmp_path / "linear", jobs=1).checks
    study.write_text(f'controls = "active"\n{study.read_text()}')
    report = audit(study, path, cautious=True)
    judge, (witness,) = Inspection(study.parent).judge, witnesses(tmp_path / "c").values()
    for name, tap in witness.items():
        if name.startswith("position_transformer."):
            judge.command(f"Transformer.{name.split('.')[1]}.Taps=[1 {1 + 0.00625 * tap}]")
    lowest = min(judge.solve(witness).values())
    assert 0.95 - lowest == pytest.approx(report.checks["harm"].figures["voltage_breach_pu"], abs=1e-5)


def test_pandapower_confirms_a_breach_from_the_witnesss_own_tap(tmp_path):
    study = shutil.copytree(FIXTURES / "faults/networks/tap-controller", tmp_path / "in") / "study.toml"
    study.write_text(f'controls = "active"\n{study.read_text()}')
    (tmp_path / "c.csv").write_text("pb_0,pg_pv,sense,rhs\n0,1,<=,9\n0,1,>=,0\n1,1,=,0\n")
    report = tdverify.audit(study, tmp_path / "c.csv", tmp_path / "c", jobs=1)
    net, (witness,) = pp.from_json(study.parent / "net.json"), witnesses(tmp_path / "c").values()
    pp.create_sgen(net, 2, witness["pg_pv"], witness["qg_pv"])
    net.trafo.loc[0, "tap_pos"] = witness["tap_pos_trafo0"]
    run_control(net, numba=False)
    breach = report.checks["harm"].figures["voltage_breach_pu"]
    assert net.res_bus.vm_pu.max() - 1.05 == pytest.approx(breach, abs=1e-6)
