"""Studies of OpenDSS feeders: what is judged, where DERs hang, the hours, and what is refused."""

import numpy as np
import pytest

from benchmarks.opendss_judge import Judge
from tdverify.grid.load import load_study
from tdverify.support.errors import InputError
from tests.grid.opendss.maple import MAPLE, changed, maple
from tests.models import first_hour

HEADER = "name,bus,phases,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,replaces\n"


def dispatch(study, **given):
    return {f"{kind}_{der.name}": 0.0 for der in study.feeder.ders for kind in ("pg", "qg")} | given


def assert_same_state(found, judge, values):
    voltages = judge.solve(values)
    assert {f"v_{node}": v for node, v in voltages.items()} == pytest.approx(
        {name: value for name, value in found.items() if name.startswith("v_")}, abs=1e-6
    )
    assert found["pb_grid"] == pytest.approx(-judge.circuit.TotalPower[0] / 1000, abs=1e-5)


def problems(folder):
    with pytest.raises(InputError) as raised:
        load_study(folder)
    return str(raised.value)


def test_each_phase_is_judged_as_it_is_wired():
    voltages = {each.name: each for each in maple().network.connections.voltages}
    assert [name for name in voltages if name.startswith(("hill", "pump"))] == [
        *("hill.a", "hill.c", "pump.ab", "pump.bc", "pump.ca")
    ]
    assert voltages["pump.ab"].base_v == pytest.approx(480)
    assert (voltages["house.b"].phase, voltages["farm.c"].phase) == ("split-phase", "c")
    assert voltages["farm.c"].distance_km == 3 + 5 + 2 + 2.5


def test_only_a_stated_rating_is_a_limit(tmp_path):
    ratings = {each.name: [amps for _, amps in each.ends] for each in maple().feeder.conductors}
    assert ratings["line.main.b"] == [230, 230] and ratings["line.drop.a"] == [160, 160]
    assert ratings["transformer.sub.a"] == pytest.approx([8800 / 3**0.5 / kv for kv in (69, 12.47)])
    assert not [name for name in ratings if name.startswith(("line.hill", "line.farm"))]
    study = load_study(
        changed(
            tmp_path,
            script="Line.Farm.normamps=400\n~ linecode=single",
            tables="[monitor]\ntransformers = []",
        )
    )
    assert {each.element for each in study.feeder.conductors} == {
        *("line.head", "line.main", "line.farm", "line.drop")
    }


def test_the_power_flow_is_opendss_own_with_the_taps_held():
    values = dispatch(maple(), pg_solar=3.9, qg_solar=-0.2, pg_digester=0.3, pg_battery=-0.15, pg_house=0.02)
    found = maple().power_flow().run(1, values)
    judge = Judge(MAPLE / "Master.dss", MAPLE / "ders.csv")
    assert_same_state(found.values, judge, values)
    loading = max(found.values[f"loading_line.main.{phase}"] for phase in "abc")
    assert loading == pytest.approx(judge.loading("line.main"), abs=0.1)
    assert "bus mill.a upper voltage limit" in [breach.limit.label for breach in found.breaches]
    assert "stay where" in maple().notices[-1]
    assert "Held in hour 1: transformer.boost at tap +3, capacitor.mill on." in maple().notes


def test_a_dispatch_without_a_solution_does_not_spoil_the_next():
    flow, idle = maple().power_flow(), dispatch(maple())
    before = flow.solve(1, idle)
    assert flow.solve(1, idle | {"pg_solar": -60.0}) is None
    assert flow.solve(1, idle) == pytest.approx(before, abs=1e-5)


def test_each_hour_has_its_own_loads_and_its_own_taps(tmp_path):
    profile = "hour,load_scale,sgen_scale,storage_shed_mw\n1,1,1,-0.06\n2,0.25,0,0.1\n"
    study = load_study(changed(tmp_path, keys='profile = "profile.csv"', profile=profile))
    assert len([note for note in study.notes if note.startswith("Held in")]) == 2
    edits = "Set LoadMult=0.25\nDisable PVSystem.Roof\nDisable Storage.Shed\n"
    edits += "New Load.shed bus1=Fork kv=12.47 kw=100 kvar=0 status=fixed"
    flow, values = study.power_flow(), dispatch(study, pg_solar=1.0)
    for hour, commands in ((2, edits), (1, "")):
        judge = Judge(MAPLE / "Master.dss", MAPLE / "ders.csv", commands)
        assert_same_state(flow.run(hour, values).values, judge, values)


def test_the_study_switches_lines_and_sets_the_source(tmp_path):
    keys = 'close_lines = [["Station", "MILL"]]\nopen_lines = [["boosted", "mill"]]'
    study = load_study(changed(tmp_path, keys=keys, tables="v_pu = 1.03"))
    edits = "Enable Line.Spare\nOpen Line.Main 1\nOpen Line.Main 2\nVsource.source.pu=1.03"
    judge, values = Judge(MAPLE / "Master.dss", MAPLE / "ders.csv", edits), dispatch(study)
    assert_same_state(study.power_flow().run(1, values).values, judge, values)


def test_own_units_become_ders_that_give_what_they_gave(tmp_path):
    script = "New Generator.Gas bus1=Pump conn=delta kv=0.48 kw=50 kvar=10\nSet ControlMode=Off"
    ders = HEADER + "panels,Hill,A,0,0.1,0,0,PVSystem.Roof\n"
    study = load_study(changed(tmp_path, script=script, keys='generators = "ders"', ders=ders))
    ranges = {der.name: (float(der.p_min_mw), float(der.p_max_mw)) for der in study.feeder.ders}
    assert ranges == {"panels": (0, 0.1), "generator_gas": (0, 0.05), "storage_shed": (-0.15, 0.15)}
    values = dispatch(
        study, pg_panels=0.08, pg_generator_gas=0.05, qg_generator_gas=0.01, pg_storage_shed=0.06
    )
    (tmp_path / "none.csv").write_text(HEADER)
    judge = Judge(tmp_path / "Master.dss", tmp_path / "none.csv")
    assert_same_state(study.power_flow().run(1, values).values, judge, values)


def test_a_generator_that_holds_a_voltage_is_refused_or_fixed(tmp_path):
    script = "New Generator.Gas bus1=Mill kv=12.47 kw=300 model=3 vpu=1 maxkvar=50 minkvar=-50"
    assert "generator.gas: holds its bus's voltage" in problems(changed(tmp_path, script=script))
    study = load_study(changed(tmp_path, script=script, keys='generators = "fixed"'))
    assert any("without voltage control: generator.gas" in note for note in study.notes)


def test_a_four_wire_section_is_judged_to_its_neutral(tmp_path):
    script = """New Transformer.Yard buses=[Fork Yard.1.2.3.4] conns=[delta wye]
        ~ kvs=[12.47 0.48] kvas=[300 300]
        New Reactor.Earth phases=1 bus1=Yard.4 bus2=Yard.0 r=0.1 x=0
        New Line.Yard phases=4 bus1=Yard.1.2.3.4 bus2=Shop.1.2.3.4 r1=0.03 x1=0.01 r0=0.03 x0=0.01 c1=0 c0=0
        New Load.Shop phases=1 bus1=Shop.1.4 kv=0.277 kw=30
        CalcVoltageBases"""
    study = load_study(changed(tmp_path, script=script, ders=HEADER + "pv,shop,b,0,0.03,0,0,\n"))
    assert study.network.connections.ders[0][0].across == ("shop.2", "shop.4")
    judge = Judge(tmp_path / "Master.dss", tmp_path / "ders.csv")
    judge.circuit.SetActiveBus("shop")
    phase, _, _, neutral = judge.circuit.ActiveBus.puVoltages.view(complex)
    found = study.power_flow().run(1, dispatch(study)).values
    assert found["v_shop.a"] == pytest.approx(np.abs(phase - neutral), abs=1e-6)
    assert abs(neutral) > 0.01 and "v_shop.4" not in found


def test_every_problem_of_the_study_and_its_ders_is_named(tmp_path):
    rows = ["a,nowhere,abc", "b,farm,abc", "c,pump,a", "d,mill,ax", "e,mill.1,a", "f,house,ab"]
    ders = HEADER + "".join(f"{row},0,1,0,0,\n" for row in rows) + "g,mill,,0,1,0,0,PVSystem.Roof\n"
    keys = 'model = "ac"\nopen_lines = [["pole", "house"]]\nclose_lines = [["grid", "mill"]]'
    folder = changed(tmp_path, keys=keys, tables='[monitor]\nlines = [["mill", "hill"]]', ders=ders)
    study = folder / "study.toml"
    study.write_text(
        study.read_text().replace("v_min_pu = 0.95", "line_mw = 3").replace('s = "grid', 's = "fork')
    )
    text = problems(folder)
    for expected in (
        "use certify --ac-safe",
        "limits.line_mw: does not apply",
        "limits.v_min_pu: is needed",
        "must be 'grid', the bus of the feeder's source",
        "there is no line between buses grid and mill",
        "there is no rated line between buses mill and hill",
        "the feeder has no bus nowhere",
        "bus farm has only c, not abc",
        "bus pump has no neutral",
        "'ax' is not a, b and c",
        "name the bus without its nodes",
        "bus house is not connected to the source",
        "pvsystem.roof is at bus hill, not at bus mill",
    ):
        assert expected in text


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("New Vsource.Other bus1=Mill basekv=12.47", "just one can be modelled"),
        (
            "New Isource.i bus1=Isle amps=9\nNew Reactor.r bus1=Isle r=20 x=0",
            "gives bus isle no base voltage",
        ),
        ("Vsource.source.pu=0", "gives no voltage, so the circuit is dead"),
        ("Vsource.source.frequency=50\nSet Frequency=60", "has a frequency of 50 Hz"),
        ("Set Frequency=180", "in a solution at 180 Hz"),
        ("New Fuse.f Line.Hill ratedcurrent=0.1", "fuse.f: opens without the DERs"),
        ("New Recloser.r Line.Head phasetrip=2", "recloser.r: opens without the DERs"),
        (
            "New Relay.r Line.Main phasetrip=1 phasecurve=very_inv\nSolve\nReset Eventlog",
            "relay.r: opens without",
        ),
        ("CapControl.Mill.offsetting=240 deadtime=0", "its controls never settle"),
    ],
)
def test_a_circuit_that_cannot_be_judged_is_refused(tmp_path, script, expected):
    assert expected in problems(changed(tmp_path, script=script))


def test_an_hour_whose_controls_never_settle_is_named(tmp_path):
    script = "CapControl.Mill.offsetting=240 deadtime=0\nLoad.Saw.kvar=900"
    folder = changed(tmp_path, script=script, keys='profile = "profile.csv"', profile="hour,saw_mvar\n7,0.38")
    assert "no settled solution without the DERs in hour 7" in problems(folder)


def test_odd_names_an_open_phase_and_no_ders(tmp_path):
    script = """New Line.Über phases=2 bus1=Hill.1.3 bus2="Große Mühle.1.3" linecode=pair normamps=9
        New Line.Tail phases=1 bus1="Große Mühle.3" bus2=Tail.3 linecode=single
        CalcVoltageBases
        Open Line.Über 1 1"""
    study = load_study(changed(tmp_path, script=script, ders=HEADER))
    found = study.power_flow().run(1, {}).values
    assert found["v_tail.c"] == pytest.approx(found["v_große mühle.c"], abs=1e-4) == found["v_hill.c"]
    assert "loading_line.über.c" in found and first_hour(study).variables == ("pb_grid", "qb_grid")


def test_a_balanced_network_takes_no_single_phase(tmp_path):
    network = (MAPLE.parent / "plain-tables").as_posix()
    (tmp_path / "ders.csv").write_text(HEADER + "pv,3,a,0,1,0,0,\n")
    boundary = "[[boundary]]\nbus = 1\np_max_mw = 9\nq_max_mvar = 9"
    (tmp_path / "study.toml").write_text(f'network = "{network}"\nders = "ders.csv"\n{boundary}')
    assert "single phases need an OpenDSS feeder" in problems(tmp_path)
