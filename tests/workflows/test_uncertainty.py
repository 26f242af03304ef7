"""An OpenDSS feeder whose forecast may be off, judged by OpenDSS with the script's own loads edited."""

from dataclasses import replace
from itertools import product

import dss
import numpy as np
import pytest

import tdverify
from benchmarks.set_points import points_of, set_points
from tdverify.checks.ac.check import check_ac
from tdverify.grid.flow import PowerFlow
from tdverify.grid.limits import idle
from tdverify.grid.load import load_study
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.support.errors import InputError
from tests.grid.opendss.maple import changed
from tests.models import search
from tests.paths import CASES

TABLE = "[uncertainty]\nload_percent = 10\ngeneration_percent = 20\nvoltage_pu = 0.004\n"
SCRIPT = """New Circuit.lane bus1=grid basekv=12.47 pu={pu}
New Line.a bus1=grid bus2=far r1=0.3 x1=0.6 r0=0.7 x0=1.8 length=6 normamps=300
New Load.a bus1=far.1 phases=1 kv=7.2 kw={0} pf=0.9
New Load.b bus1=far.2 phases=1 kv=7.2 kw={1} pf=0.9
New Load.c bus1=far.3 phases=1 kv=7.2 kw={2} pf=0.9
New Generator.mill bus1=far.1 phases=1 kv=7.2 kw={3} pf=1
Set VoltageBases=[12.47]
CalcVoltageBases
"""
FORECAST, BOUNDS = np.array([500, 400, 450, 100]), np.array([0.1, 0.1, 0.1, 0.2])
STUDY = """network = "Master.dss"
ders = "ders.csv"
view = "offer"
[limits]
v_min_pu = 0.95
v_max_pu = 1.05
[[boundary]]
bus = "grid"
p_max_mw = 30
q_max_mvar = 30
"""


def lane(folder, table=TABLE, study=STUDY):
    (folder / "Master.dss").write_text(SCRIPT.format(*FORECAST, pu=1.02))
    (folder / "ders.csv").write_text("name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar\nsun,far,-4,6,0,0\n")
    (folder / "study.toml").write_text(study + table)
    return folder


def voltages_at_every_corner(mw, more=""):
    engine, found = dss.DSS.NewContext(), []
    for *signs, source in product((-1, 1), repeat=5):
        engine.Text.Commands(
            "Clear\n"
            + SCRIPT.format(*FORECAST * (1 + BOUNDS * signs), pu=1.02 + 0.004 * source)
            + f"New Generator.sun bus1=far kv=12.47 kw={1000 * mw} kvar=0\n"
            + more
            + "Set Tolerance=1e-8 MaxIter=99\nSolve"
        )
        found += engine.ActiveCircuit.AllBusVmagPu.tolist()
    return min(found), max(found)


def test_the_table_implies_a_search_that_is_tight_at_the_worst_of_all_corners(tmp_path):
    report = tdverify.certify(lane(tmp_path), tmp_path / "out", jobs=1)
    assert report.verdict == "pass" and "searched, not proved" in report.checks["ac_safe"].summary
    cost = report.region["error_cost"]
    assert f"about {cost['export_lost_mw']:.3g} MW of export" in " ".join(report.notices)
    region = tdverify.read_region(tmp_path / "out" / "region.csv")[1]
    ends = set_points(tmp_path, tmp_path / "out", points_of(region, 2))
    most, least = (each["pg_sun"] for each in ends)
    assert 1.0495 < voltages_at_every_corner(most)[1] < 1.05
    assert 0.95 < voltages_at_every_corner(least)[0] < 0.9505
    assert tdverify.check(tmp_path / "out", study=tmp_path / "study.toml").verdict == "pass"
    exact = tdverify.certify(lane(tmp_path, ""), tmp_path / "exact", jobs=1, ac_safe=True)
    assert any("forecast is taken as exact" in notice for notice in exact.notices)
    region = tdverify.read_region(tmp_path / "exact" / "region.csv")[1]
    ends = [*set_points(tmp_path, tmp_path / "exact", points_of(region, 2)), *ends]
    flow = load_study(tmp_path).plant()
    wide, narrow = np.reshape([flow.run(1, each).values["pb_grid"] for each in ends], (2, 2))
    assert (cost["export_lost_mw"], cost["import_lost_mw"]) == pytest.approx(abs(wide - narrow), abs=0.02)
    lane(tmp_path, TABLE.replace("10", "15"))
    assert tdverify.check(tmp_path / "out", study=tmp_path / "study.toml").verdict == "fail"


def test_the_ac_check_fails_a_region_that_is_safe_only_at_the_forecast(tmp_path):
    study = load_study(lane(tmp_path))
    exact = search(replace(study, feeder=replace(study.feeder, uncertainty=None)))
    result = check_ac(replace(exact.model, study=study), exact.region)
    most = max(each["value"] for each in result.details["breaches"])
    assert result.status == "fail"
    dispatch = max(result.details["breaches"], key=lambda each: each["value"])["dispatch"]
    mw = Recoverer(exact.model.hours[1]).recover(dispatch).values["pg_sun"]
    assert most == pytest.approx(voltages_at_every_corner(mw)[1], abs=3e-5)


def test_no_worse_takes_its_baseline_over_the_errors(tmp_path):
    study = STUDY.replace("0.95", '0.995\nexisting = "no-worse"')
    lowest = min(each.idle for each in load_study(lane(tmp_path, study=study)).existing)
    assert lowest == pytest.approx(voltages_at_every_corner(0)[0], abs=3e-5)


def test_the_slopes_by_the_errors_are_those_of_finite_differences(tmp_path):
    folder = changed(tmp_path / "maple")
    file = folder if folder.suffix else folder / "study.toml"
    file.write_text(file.read_text() + TABLE)
    study = load_study(file)
    flow, values = study.plant(), idle(study.feeder, study.feeder.hours[0])
    assert {"error_load.pump", "error_pvsystem.roof", "error_storage.shed", "error_source"} < set(flow.errors)
    places = np.arange(len(flow.quantities))
    expected = PowerFlow.error_slopes(flow, 1, values, places)
    gaps = np.abs(flow.error_slopes(1, values, places) - expected).max(axis=1)
    assert np.all(gaps < 5e-3 * np.abs(expected).max(axis=1) + 1e-5)


def test_errors_that_leave_no_dispatch_name_the_limit(tmp_path):
    report = tdverify.certify(lane(tmp_path, "[uncertainty]\nvoltage_pu = 0.04"), tmp_path / "out", jobs=1)
    assert report.verdict == "fail" and "upper voltage limit" in report.findings[0]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("load_percent = -5", "uncertainty.load_percent: is how far the forecast may be off, from 0 to 90"),
        ("generation_percent = 500", "from 0 to 100, not 500"),
        ("voltage_pu = 5", "from 0 to 0.1, not 5"),
        ("voltage_pu = nan", "uncertainty.voltage_pu"),
        ('load_percent = "some"', "uncertainty.load_percent"),
        ("loads = 5", "is not a known key"),
    ],
)
def test_a_bad_bound_is_named(tmp_path, line, cause):
    with pytest.raises(InputError, match=cause):
        load_study(lane(tmp_path, f"[uncertainty]\n{line}"))


def test_the_papers_model_refuses_the_table(tmp_path):
    text = (CASES / "one-tie" / "study.toml").read_text().replace('ders = "ders.csv"', "")
    (tmp_path / "study.toml").write_text(text + TABLE)
    with pytest.raises(InputError, match=r'uncertainty: .* set model = "ac"'):
        load_study(tmp_path)


def test_hundreds_of_full_services_do_not_hide_a_limits_own_corner(tmp_path):
    """The feeder's head carries most with the heater light and the reactor heavy."""
    script = SCRIPT.partition("New Load")[0].format(pu=1.0).replace("normamps=300", "normamps=45.5")
    script += (
        "New Load.heater bus1=far kv=12.47 kw=300 kvar=0\nNew Load.coil bus1=far kv=12.47 kw=1 kvar=500\n"
    )
    for k in range(310):
        script += f"New Line.s{k} phases=1 bus1=grid.1 bus2=s{k}.1 normamps=1.11\n"
        script += f"New Load.s{k} phases=1 bus1=s{k}.1 kv=7.2 kw=7.2 pf=1\n"
    lane(tmp_path, "[uncertainty]\nload_percent = 10\n")
    (tmp_path / "Master.dss").write_text(script + "Set VoltageBases=[12.47]\nCalcVoltageBases\n")
    study, dispatch = load_study(tmp_path), {"pg_sun": 1.1, "qg_sun": 0}
    own = study.plant().run(1, dispatch | {"error_load.heater": -1, "error_load.coil": 1})
    assert own.breaches and study.power_flow().run(1, dispatch).breaches
    for error in (-1, 1):
        assert not study.plant().run(1, dispatch | dict.fromkeys(study.plant().errors, error)).breaches


ROOF = "New PVSystem.roof bus1=far.{} phases=1 kv=7.2 kva=2000 pmpp=2000 %cutin={} %cutout=10 irradiance={}\n"


@pytest.mark.parametrize("model", ["", 'model = "ac"\n'])
@pytest.mark.parametrize(
    ("phase", "cut_in", "irradiance"),
    [(2, 20, 0.11), (1, 10, 0.09), (3, 10, 0.09)],
    ids=["cuts out and stays out", "cuts in on the first phase", "cuts in on the third"],
)
def test_an_inverter_that_an_error_switches_is_tried_on_and_off(tmp_path, model, phase, cut_in, irradiance):
    lane(tmp_path, study=model + STUDY)
    with (tmp_path / "Master.dss").open("a") as script:
        script.write(ROOF.format(phase, cut_in, irradiance))
    assert tdverify.certify(tmp_path, tmp_path / "out", jobs=1).verdict == "pass"
    region = tdverify.read_region(tmp_path / "out" / "region.csv")[1]
    most, least = (each["pg_sun"] for each in set_points(tmp_path, tmp_path / "out", points_of(region, 2)))
    roofs = [ROOF.format(phase, cut_in, irradiance * share) for share in (0.8, 1.2)]
    assert 1.047 < max(voltages_at_every_corner(most, roof)[1] for roof in roofs) < 1.05
    assert 0.95 < min(voltages_at_every_corner(least, roof)[0] for roof in roofs) < 0.953


def test_a_der_on_a_curve_gives_the_same_whatever_it_gave_before(tmp_path):
    lane(tmp_path, "", 'controls = "active"\n' + STUDY)
    (tmp_path / "ders.csv").write_text(
        "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,replaces\nsun,far,0,2,0,0,PVSystem.farm\n"
    )
    with (tmp_path / "Master.dss").open("a") as script:
        script.write(
            "New PVSystem.farm bus1=far kv=12.47 kva=2000 pmpp=2000 %cutin=30 %cutout=10\n"
            "New XYCurve.c npts=2 xarray=[0.5 1.5] yarray=[0.1 -0.1]\n"
            "New InvControl.i mode=voltvar vvc_curve1=c derlist=[pvsystem.farm]\n"
        )
    flow = load_study(tmp_path).plant()
    full, falling, idle_mw, rising = (
        flow.run(1, {"pg_sun": mw, "qg_sun": 0}).values["pb_grid"] for mw in (2, 0.4, 0, 0.4)
    )
    assert full < falling == pytest.approx(rising, abs=1e-3) and idle_mw - rising > 0.39


@pytest.mark.parametrize(("services", "homes"), [(0, 1), (520, 1), (520, 150)], ids=["quick", "slow", "many"])
def test_errors_that_cancel_when_all_are_heavy_do_not_hide_a_limit(tmp_path, services, homes):
    """Load on the first phase raises the second's voltage, as much as that phase's own lowers it."""
    script = SCRIPT.partition("New Load")[0].format(pu=1.0)
    for phase, kw in ((1, 700), (2, 420)):
        for k in range(homes):
            script += (
                f"New Load.p{phase}_{k} phases=1 bus1=far.{phase} kv=7.2 kw={kw / homes} pf=0.9 vminpu=0.8\n"
            )
    script += "".join(f"New Line.s{k} bus1=grid bus2=s{k}\n" for k in range(services))
    study = STUDY.replace("0.95", "0.965").replace("1.05", "1.2")
    lane(tmp_path, "[uncertainty]\nload_percent = 40\n", study)
    (tmp_path / "Master.dss").write_text(script + "Set VoltageBases=[12.47]\nCalcVoltageBases\n")
    loaded, dispatch = load_study(tmp_path), {"pg_sun": 0, "qg_sun": 0}
    plant = loaded.plant()
    assert plant.is_slow == bool(services)

    def second_phase(first, second):
        errors = {name: first if "p1" in name else second for name in plant.errors}
        return plant.run(1, dispatch | errors).values["v_far.b"]

    assert min(second_phase(1, 1), second_phase(-1, -1)) > 0.98 and second_phase(-1, 1) < 0.965
    assert loaded.power_flow().run(1, dispatch).values["v_far.b"] == pytest.approx(second_phase(-1, 1))
