"""Scripts as people keep them. All are synthetic, and the right values are OpenDSS's on a tidy copy."""

import shutil

import dss
import pytest

from tdverify.grid.load import load_study
from tdverify.support.errors import InputError
from tests.paths import FIXTURES

FAULTS = FIXTURES / "faults" / "opendss"
HEAD = "New Circuit.lane bus1=grid basekv=12.47 pu=1.02\n"
BODY = """New Line.a bus1=grid bus2=mid r1=0.3 x1=0.6 r0=0.7 x0=1.8 length=4 normamps=300
New Line.b bus1=mid.1 bus2=far.1 phases=1 r1=0.3 x1=0.6 length=2 normamps=100
New Load.mid bus1=mid kv=12.47 kw=800
New Load.far bus1=far.1 phases=1 kv=7.2 kw=200
"""
BASES = "Set VoltageBases=[12.47]\nCalcVoltageBases\n"
STUDY = """network = "Master.dss"
[limits]
v_min_pu = 0.9
v_max_pu = 1.1
[[boundary]]
bus = "grid"
p_max_mw = 30
q_max_mvar = 30
"""
MORE = "New Load.more bus1=mid kv=12.47 kw=90"


def written(folder, script, study=STUDY):
    (folder / "Master.dss").write_text(script, encoding="utf-8")
    (folder / "study.toml").write_text(study)
    return load_study(folder)


def state(study, mw=0.0):
    values = {f"{k}_{der.name}": v for der in study.feeder.ders for k, v in (("pg", mw), ("qg", 0.0))}
    return study.power_flow().run(1, values)


def opendss(script):
    engine = dss.DSS.NewContext()
    engine.Text.Commands(f"{script}\nSet Tolerance=1e-9 MaxIterations=99\nSolve")
    return engine.ActiveCircuit


def ratings(study):
    return {each.element: each.ends[0][1] for each in study.feeder.conductors}


@pytest.mark.parametrize(
    ("name", "mw", "said"),
    [
        ("nul-byte", 6.0, ""),
        ("txt-master", 6.0, ""),
        ("yearly-solve", 6.0, "mode='yearly' was taken as a snapshot"),
        ("source-per-phase", 0.1281, "Taken as one source"),
        ("no-voltage-bases", 0.1829, "bus far on 249.99 V"),
        ("default-voltage-bases", 0.1829, "bus far on 249.99 V"),
        ("base-240", 5.98, "bus h1 on 120 V (not 138.56 V)"),
        ("late-base-frequency", 0.1578, "taken to be of 50 Hz"),
        ("late-base-frequency/source-at-50.toml", 0.1578, "taken to be of 50 Hz"),
        ("percent-normal", 3.755, ""),  # 150 A, the load and the losses
    ],
)
def test_the_der_meets_its_first_limit_where_it_does_in_opendss(name, mw, said):
    study = load_study(FAULTS / name)
    assert not state(study).breaches and not state(study, 0.998 * mw).breaches
    assert state(study, 1.002 * mw).breaches
    assert said in " ".join(study.notes)
    assert any("voltage base" in notice for notice in study.notices) == (" V" in said)


def test_a_late_base_frequency_leaves_the_circuit_alive():
    study = load_study(FAULTS / "late-base-frequency" / "no-ders.toml")
    assert state(study).values["pb_grid"] == pytest.approx(0.01008, abs=5e-6)


def test_a_fuses_action_is_read():
    assert not state(load_study(FAULTS / "fuse-action-close"), 1.0).breaches


def test_a_fuse_that_blows_without_the_ders_is_refused_by_name():
    with pytest.raises(InputError, match=r"fuse\.tap: opens without the DERs"):
        load_study(FAULTS / "fuse-blows")


def test_a_fuse_that_blows_in_one_hour_is_refused_by_name(tmp_path):
    (tmp_path / "profile.csv").write_text("hour,load_scale\n1,1\n2,4\n")
    with pytest.raises(InputError, match=r"fuse\.f: opens without the DERs in hour 2"):
        written(
            tmp_path, f"{HEAD}{BODY}New Fuse.f Line.b ratedcurrent=30", f'profile = "profile.csv"\n{STUDY}'
        )


def test_growth_is_not_put_on_top_of_a_profile(tmp_path):
    (tmp_path / "profile.csv").write_text("hour,mid_mw\n1,1\n")
    with pytest.raises(InputError, match="Set Year=5 would grow the profile's loads"):
        written(tmp_path, f"{HEAD}{BODY}Set Year=5", f'profile = "profile.csv"\n{STUDY}')


def test_a_source_for_each_phase_is_set_and_summed_as_one(tmp_path):
    shutil.copytree(FAULTS / "source-per-phase", tmp_path, dirs_exist_ok=True)
    (tmp_path / "study.toml").write_text(f"{(tmp_path / 'study.toml').read_text()}\nv_pu = 1.0302\n")
    edits = "Vsource.source.pu=1.0404\nVsource.b.pu=1.02\nVsource.c.pu=1.0302"
    circuit, found = (
        opendss((tmp_path / "Master.dss").read_text() + edits),
        state(load_study(tmp_path)).values,
    )
    assert [found[f"v_far.{phase}"] for phase in "abc"] == pytest.approx(circuit.AllBusVmagPu[3:], abs=1e-6)
    assert found["pb_grid"] == pytest.approx(-circuit.TotalPower[0] / 1000, abs=1e-6)


def test_unrated_lines_get_a_notice_or_the_studys_rating(tmp_path):
    study = load_study(FAULTS / "unrated")
    assert "limits.unrated_line_amps" in study.notices[0] and not state(study, 20).breaches
    shutil.copytree(FAULTS / "unrated", tmp_path, dirs_exist_ok=True)
    text = (tmp_path / "study.toml").read_text()
    (tmp_path / "study.toml").write_text(text.replace("[limits]", "[limits]\nunrated_line_amps = 400"))
    study = load_study(tmp_path)
    assert not study.notices and not state(study, 9.45).breaches and state(study, 9.55).breaches


@pytest.mark.parametrize(
    ("kept", "tidy", "notice"),
    [
        (f"{MORE}\0\n\0\0\0", MORE, ""),
        (f"\ufeff{MORE}\xa0\n\x0c\n  /* old\nNew Load.gone\n*/", MORE, ""),
        ("New Load.more bus1=mid kv=12.47\n~kw=90", MORE, ""),
        (f'{MORE}0\n"Load.more.kw"=90', MORE, ""),
        (f"Clear\n{HEAD}{BODY}{MORE}", MORE, ""),
        ("New Load.mid kw=70", "Load.mid.kw=70", "defines some elements twice"),
        ("Set AllowDuplicates=yes\nNew Load.mid bus1=mid kv=12.47\n~ kw=90", MORE, ""),
        ("New Fault.f bus1=mid\nSolve mode=faultstudy\nDisable Fault.f", "", ""),
        ("New StorageController.c element=Line.a\n~ enabled=no", "", ""),
        ("New LoadShape.s npts=9 mult=(file=lost.csv) action=normalize\nLoad.mid.yearly=s", "", ""),
        (
            "New LoadShape.s npts=1 mult=[0.1]\nLoad.mid.daily=s\nSet mode=daily controlmode=time\nSolve",
            "",
            "",
        ),
        ("_SolveNoControl\nNext\nFinishTimeStep\nSolve all\nCalc VoltageBases", "", ""),
        ("New Fuse.f action=open monitoredobj=Line.b ratedcurrent=90", "Open Line.b 1", "have no supply"),
        ("Open Line.a 2 1", "Open Line.a 2 1", None),
        ("New Transformer.t buses=[mid low] normhkva=9 kvas=[90 90]", "", "ignores the rating"),
        ("New Transformer.t buses=[mid low] kva=90 normamps=1", "", "ignores the rating"),
        ("New Transformer.t buses=[mid low] kvas=[90 90] normhkva=9 normamps=1", "", ""),
        ("Line.a.units=feet", "", "units that OpenDSS does not know"),
        ("New Transformer.t buses=[mid low] kvs=[12.47 12.47]", "", "state no kVA"),
        (
            "New Line.c bus1=mid bus2=end normamps=9\nNew Fuse.f Line.c ratedcurrent=1e-4",
            "",
            "stays open: fuse.f",
        ),
        *(
            (f"Set {option}",) * 2 + ("",)
            for option in ("LoadMult=0.4", "Year=4 %Growth=9", "Algorithm=newton")
        ),
        (*["New Generator.g bus1=mid kv=12.47 kw=400\nSet GenMult=0.5"] * 2, ""),
        (*["New Load.x bus1=mid kv=12.47 xfkva=500\nSet AllocationFactors=0.9"] * 2, ""),
        (*["New Load.x bus1=mid kv=12.47 kwh=90000\nSet CFactors=2"] * 2, ""),
    ],
)
def test_a_script_gives_what_opendss_gives_for_its_tidy_form(tmp_path, kept, tidy, notice):
    study = written(tmp_path, f"{HEAD}{BODY}{kept}\n{BASES}")
    circuit, found = opendss(f"{HEAD}{BODY}{tidy}\n{BASES}"), state(study).values
    assert found["pb_grid"] == pytest.approx(-circuit.TotalPower[0] / 1000, abs=1e-5)
    assert found["v_mid.b"] == pytest.approx(circuit.AllBusVmagPu[4], abs=1e-5)
    assert notice is None or [notice in each for each in study.notices] == ([True] if notice else [])


@pytest.mark.parametrize(
    ("script", "amps"),
    [
        ("Line.a.emergamps=400\nSet %Normal=50", {"line.a": 200, "line.b": 50}),
        ("New Line.c bus1=mid bus2=end\nSet %Normal=90", {"line.a": 270, "line.b": 90}),
        (
            "New Capacitor.c bus1=mid bus2=end kvar=9e4 normamps=70",
            {"line.a": 300, "line.b": 100, "capacitor.c": 70},
        ),
        ("New Capacitor.c bus1=mid bus2=end kvar=9e4", {"line.a": 300, "line.b": 100}),
    ],
)
def test_each_stated_rating_is_a_limit(tmp_path, script, amps):
    assert ratings(written(tmp_path, f"{HEAD}{BODY}{script}")) == amps


def transformer(low="low", kvs="12.47 0.433", more=""):
    return f"New Transformer.t buses=[mid {low}] kvs=[{kvs}] kvas=[99 99] {more}\n"


CENTRE_TAP = "New Transformer.c phases=1 windings=3 kvas=[25 25 25] kvs=[7.2 0.12 0.12] buses="


@pytest.mark.parametrize(
    ("script", "listed", "volts", "notice"),
    [
        (transformer(), "0.4", {"low.a": 230.9}, ""),
        (transformer(), "0.48", {"low.a": 250}, "implausible"),
        (transformer(), "", {"low.a": 250, "far.a": 7199.6}, "implausible"),
        (transformer(more="conns=[wye delta]"), "0.208", {"low.ab": 433}, "implausible"),
        (transformer(kvs="13.2 13.2"), "13.2", {"low.a": 7199.6}, ""),
        (
            "New Transformer.t phases=1 buses=[mid.1 low.1] kvs=[12.47 0.416] kva=9",
            "0.416",
            {"low.a": 240.2},
            "",
        ),
        (
            "New Transformer.t phases=1 buses=[mid.1.2 low.1] kvs=[12.47 0.24] kva=9",
            "0.24",
            {"low.a": 240},
            "implausible",
        ),
        (  # the neutral comes first, so OpenDSS chooses the base by it
            transformer("low.1.2.3.4") + "New Reactor.e phases=1 bus1=low.4 bus2=rod.1 r=1 x=0\n"
            "New Reactor.rod phases=1 bus1=rod.1 r=5 x=0\n"
            "New Line.n phases=1 bus1=low.4 bus2=mid.4 normamps=9",
            "0.4",
            {"low.a": 230.9, "mid.a": 7199.6, "rod.a": None},
            "",
        ),
        (  # two wires, and no earth
            "New Transformer.t phases=1 buses=[mid.1 low.1.2] kvs=[7.2 0.24] kva=9",
            "0.416",
            {"low.ab": 240},
            "implausible",
        ),
        (
            f"{CENTRE_TAP}[mid.1 low.1.0 low.0.2]\n"
            "New Transformer.p phases=1 buses=[low.1.2 shed.1] kvs=[0.24 0.48] kvas=[10 10]",
            "",
            {"low.a": 120, "shed.a": 480},
            "implausible",
        ),
        (  # a four-wire delta
            f"{CENTRE_TAP}[mid.1 low.1.0 low.0.2]\n"
            "New Transformer.p phases=1 buses=[mid.3 low.3.1] kvs=[7.2 0.24] kvas=[10 10]",
            "0.24",
            {"low.a": 120, "low.b": 120, "low.c": 207.8},
            "implausible",
        ),
    ],
)
def test_a_base_is_the_scripts_only_if_it_is_plausible(tmp_path, script, listed, volts, notice):
    study = written(tmp_path, f"{HEAD}{BODY}{script}\nSet VoltageBases=[12.47 {listed}]\nCalcVoltageBases")
    bases = {each.name: round(each.base_v, 1) for each in study.network.phases}
    assert {name: bases.get(name) for name in volts} == volts
    assert [notice in each for each in study.notices] == ([True] if notice else [])


def test_setkvbase_is_kept_with_a_notice_and_a_late_bus_takes_its_sections_base(tmp_path):
    late = "SetkVBase bus=Low kvll=0.48\nNew Line.c bus1=mid bus2=end normamps=9"
    study = written(tmp_path, f"{HEAD}{BODY}{transformer()}{BASES}{late}")
    bases = {each.name: round(each.base_v, 1) for each in study.network.phases}
    assert (bases["low.a"], bases["end.a"]) == (277.1, 7199.6)
    assert "SetkVBase that the source and the transformers contradict" in study.notices[-1]


def test_without_any_base_a_section_that_a_switch_cuts_off_still_converges(tmp_path):
    study = written(tmp_path, f"{HEAD}{BODY}New SwtControl.s switchedobj=Line.b action=open")
    assert "Not supplied: load.far." in study.notes and state(study).values["pb_grid"] < 0.81
