"""`model = "ac"` on an OpenDSS feeder, through every command."""

import gzip
import json
import re
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import tdverify
from benchmarks.opendss_judge import Judge
from benchmarks.phase_proof import der_mw
from benchmarks.set_points import points_of, set_points
from tdverify.checks.ac.boxes import try_boxes
from tdverify.checks.ac.check import check_ac
from tdverify.grid import Formulation
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.model.firm.path import Detour, Flows, Path
from tdverify.model.phases import offer, prover
from tdverify.model.phases.circuit import stored_circuit
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.proof.phase_checker import Part, Piece
from tdverify.report.ends import cause, without_spare_ends
from tdverify.workflows.certified import certified_model
from tests.proof.phase_files import ERRORS, maple_study, solve
from tests.workflows import forgery

ONE_DER = "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,price_per_mwh\nsolar,Mill,0,3,0,0,3\n"
STUDIES = {
    "held": {},
    "acting": {"keys": 'controls = "active"', "tables": "[offer]\n"},
    "envelopes": {"view": "envelopes", "keys": 'profile = "day.csv"', "day": "hour,load_scale\n1,1\n2,0.4\n"},
}


def holds(folder, **options):
    return tdverify.check(folder, **options).verdict == "pass"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folders = {}

    def make(name):
        if name not in folders:
            study = maple_study(tmp_path_factory.mktemp(name), **STUDIES[name])
            folders[name] = study, study.parent / "out", tdverify.certify(study, study.parent / "out", jobs=1)
        return folders[name]

    return make


@pytest.mark.parametrize("name", STUDIES)
def test_it_passes_and_check_binds_it_to_the_script(made, name):
    study, out, report = made(name)
    assert report.verdict == report.checks["ac_proof"].status == "pass"
    assert "proved safe under AC" in report.summary and report.checks["ac"].figures["boxed_points"] >= 8
    assert (
        ("stored setting" in report.summary)
        == ("rest of their bands" in report.summary)
        == (name == "acting")
    )
    assert holds(out, study=study)
    assert not re.search(
        r"mill\.|boost|farm", (out / "report.html").read_text() + (out / "report.json").read_text()
    )


def test_an_end_is_set_by_the_limit_behind_it_unless_the_proof_stops_short(made):
    study, out, report = made("held")
    assert report.region["ends"] == [{"hour": 1, "export": ["voltage"], "import": ["ders"]}]
    hour = certified_model(study, out).hours[1]
    *others, most_import = hour.limits
    short = replace(most_import, bound=most_import.bound - 1)
    kept = without_spare_ends(replace(hour, limits=(*others, short))).limits
    assert [limit for limit in kept if cause(limit, {}) == "proof"] == [short]


def test_recover_gives_the_proved_path_and_opendss_finds_it_safe(made):
    study, out, _ = made("held")
    path = certified_model(study, out).hours[1].path
    judge = Judge(study.parent / "Master.dss", study.parent / "ders.csv")
    points = points_of(tdverify.read_region(out / "region.csv")[1], 5)
    for point, values in zip(points, set_points(study, out, points), strict=True):
        proved = path.at(point["pb_grid"])
        assert all(values[name] == pytest.approx(proved[name], abs=1e-7) for name in proved if name[1] == "g")
        assert max(judge.solve(values).values()) < 1.05 and judge.loadings().max() < 100


@pytest.mark.parametrize("name", ["held", "envelopes"])
def test_it_keeps_nearly_all_that_the_search_gives(made, name):
    study, out, _ = made(name)
    searched = build_model(replace(load_study(study), formulation=Formulation.TANGENT))
    assert der_mw(certified_model(study, out)) > 0.95 * der_mw(searched)


@pytest.mark.parametrize(
    ("edit", "place"),
    [
        ("Load.Barn.kw=219", "load.barn"),
        ("Line.Farm.length=2.49", "line.farm"),
        ("Load.Saw.vminpu=0.9", "models"),
    ],
)
def test_another_script_is_rejected_even_under_its_hash(made, tmp_path, edit, place):
    _, out, report = made("held")
    other = maple_study(tmp_path, script=edit)
    shutil.copytree(out, tmp_path / "out")
    forgery.reword(tmp_path / "out", report.hashes["network"], load_study(other).input_hashes["network"])
    forgery.rehash(tmp_path / "out")
    assert re.search(
        f"stored circuit is not that of .*({place}|limits)",
        tdverify.check(tmp_path / "out", study=other).findings[0],
    )


def test_last_digits_may_differ_and_a_lighter_circuit_may_not(made, tmp_path):
    study, out, _ = made("held")
    for factor, same in ((1 + 1e-12, True), (1 + 1e-5, False)):
        folder = shutil.copytree(out, tmp_path / str(same))
        circuit = json.loads((folder / "private/circuit.json").read_text())
        circuit["currents"] = {
            k: [[*end[:2], end[2] * factor] for end in ends] for k, ends in circuit["currents"].items()
        }
        (folder / "private/circuit.json").write_text(json.dumps(circuit))
        forgery.rehash(folder)
        assert holds(folder) and holds(folder, study=study) == same


def forged(out, folder, change):
    file = shutil.copytree(out, folder) / "private/ac_proof.json.gz"
    proof = json.loads(gzip.decompress(file.read_bytes()))
    change(proof["hours"]["1"])
    file.write_bytes(gzip.compress(json.dumps(proof).encode()))
    forgery.rehash(folder)
    return folder


def test_a_tap_that_the_regulator_lacks_or_a_dearer_path_is_rejected(made, tmp_path):
    study, out, _ = made("acting")
    changes = {
        "a tap or a capacitor's step": lambda p: p["positions"][0].update(
            dict.fromkeys(p["positions"][0], 0.5)
        ),
        "cost more than the offer asks": lambda p: p["points"][1].update(cost="999"),
    }
    for number, (fault, change) in enumerate(changes.items()):
        with pytest.raises(tdverify.InputError, match=fault):
            certified_model(study, forged(out, tmp_path / str(number), change))


def test_each_position_is_held_to_the_steps_of_its_own_control(made, tmp_path):
    def swap(certificate):
        tap, capacitor = sorted(certificate["positions"][0], key=lambda name: "mill" in name)
        certificate["positions"][0] = {capacitor: 5, tap: 1}

    study, out, _ = made("acting")
    with pytest.raises(tdverify.InputError, match="a tap or a capacitor's step"):
        certified_model(study, forged(out, tmp_path / "out", swap))


def test_protection_that_acts_is_searched_and_the_headline_says_so(tmp_path):
    script = (
        "Disable RegControl.Boost\nDisable CapControl.Mill\nNew Fuse.f monitoredobj=Line.Farm ratedcurrent=65"
    )
    study = maple_study(tmp_path, "envelopes", 'controls = "active"', "", script=script, ders=ONE_DER)
    report = tdverify.project(study, tmp_path / "out", jobs=1)
    assert "proved safe under AC with the controls held, and a search finds no breach as" in report.summary


def test_the_stored_circuit_has_opendsss_state(tmp_path):
    """An autotransformer's terminal carries both windings' amperes. The generator's name is like a DER's."""
    script = (
        "New AutoTrans.a phases=3 buses=[Mill A] conns=[s w] kvs=[12.47 4.16] kvas=[900 900] xhx=3\n"
        "New Load.a bus1=A.1 phases=1 kv=2.4 kw=100\n"
        "New Generator.tdverify_leg_x bus1=Mill kv=12.47 kw=300\n"
        "Vsource.source.Z1=[0.3 4] Z0=[1 8] Z2=[0.5 9]\n"
        "Set VoltageBases=[69 12.47 4.16 0.48 0.208]\nCalcVoltageBases"
    )
    study = load_study(maple_study(tmp_path, script=script, ders=ONE_DER))
    flow, circuit = study.plant(), stored_circuit(study, {1: {"positions": [{}]}})
    values = {"pg_solar": 1.0, "qg_solar": 0.0} | dict.fromkeys(flow.errors, 0.5)
    state, found = flow.solve(1, values), solve(circuit, "0", {"solar": 1}, lambda _: 0.5)
    assert found == pytest.approx({name: state[flow.places[name]] for name in found}, abs=1e-5)
    places = np.arange(len(state))
    by_errors = [(flow.solve(1, values | {name: 0.51}) - state) / 0.01 for name in flow.errors]
    assert flow.error_slopes(1, values, places) == pytest.approx(np.transpose(by_errors), rel=0.01, abs=1e-4)


def test_a_generator_errs_about_what_genmult_makes_of_it(tmp_path):
    script = "Set GenMult=0.5\nNew Generator.g bus1=Mill kv=12.47 kw=600 kvar=120"
    loads = load_study(maple_study(tmp_path, script=script)).plant().legs(1)["loads"]
    va = np.sum([leg["va"] for leg in loads if leg["name"] == "generator.g"], axis=0)
    assert va == pytest.approx(-np.outer([0.9, 1.1], [300e3, 60e3]))


def test_opendss_outside_the_bounds_fails_the_ac_check(made, monkeypatch):
    study, out, _ = made("held")
    ranges = Piece.ranges
    monkeypatch.setattr(Piece, "ranges", lambda *given: ranges(*given) + np.array([[0.001], [-0.001]]))
    found = check_ac(certified_model(study, out), tdverify.read_region(out / "region.csv"))
    assert found.status == "fail" and "outside the proved bounds" in found.summary


@pytest.mark.parametrize("searches", [1, 4])
def test_where_the_proof_needs_more_room_the_search_gives_it_or_the_offer_is_cut(made, monkeypatch, searches):
    study, out, _ = made("held")
    monkeypatch.setattr(prover, "SPARE", 0.08)
    monkeypatch.setattr(offer, "SEARCHES", searches)
    model, whole = build_model(load_study(study)), certified_model(study, out)
    hour, end = model.hours[1], whole.hours[1].path.points["pb_grid"][0]
    assert (0.9 if searches > 1 else 0.1) < der_mw(model) / der_mw(whole) < 0.999
    assert not Recoverer(hour).recover({"pb_grid": end}).feasible


def test_a_regulator_that_makes_up_for_the_errors_gets_a_setting_for_each_part_of_them(tmp_path):
    study = maple_study(
        tmp_path, keys='controls = "active"', tables="[uncertainty]\nvoltage_pu = 0.03\n", ders=ONE_DER
    )
    model = build_model(load_study(study))
    assert any(
        tree["split"] == {"source": 1} for tree in model.certificates[1]["pieces"] if isinstance(tree, dict)
    )
    searched = build_model(replace(model.study, formulation=Formulation.TANGENT))
    assert der_mw(model) > 0.95 * der_mw(searched) > 0.5


@pytest.mark.parametrize("view", ["offer", "envelopes"])
def test_without_a_proof_the_region_is_empty_and_no_pass(tmp_path, monkeypatch, view):
    monkeypatch.setattr(prover, "SPARE", 10)
    report = tdverify.certify(maple_study(tmp_path, view), tmp_path / "out", jobs=1)
    assert report.verdict == "undecided" and "the proof cannot keep" in report.checks["ac_proof"].findings[0]
    assert tdverify.read_region(tmp_path / "out/region.csv")[1].is_plainly_empty
    assert holds(tmp_path / "out", study=tmp_path)


def test_a_lone_site_is_not_halved_without_end(made, monkeypatch):
    study, tried = load_study(made("envelopes")[0]), []
    own = prover.Prover(study, study.plant(), study.feeder.hours[0])
    monkeypatch.setattr(
        own, "_attempt", lambda part: tried.append(part) or prover.Trial((), {}, cause="no box")
    )
    assert not own.prove(Part({"solar": ([0, 1], "pg_solar")})).holds and len(tried) == 11


def test_a_feeder_with_no_unit_to_err_and_no_der_is_proved_and_witnessed(tmp_path):
    script = "BatchEdit Load..* enabled=no\nDisable PVSystem.Roof\nDisable Storage.Shed"
    tables, ders = "[uncertainty]\nload_percent = 5", ONE_DER.partition("solar")[0]
    study = maple_study(tmp_path, tables=tables, script=script, ders=ders)
    tdverify.project(study, tmp_path / "out", jobs=1)
    assert holds(tmp_path / "out", study=study)
    assert try_boxes(certified_model(study, tmp_path / "out")).counts == Counter(boxed=8)


@pytest.mark.parametrize("stated", [{"load_error_percent": 5.0}, {"voltage_error_pu": 0.005}])
def test_errors_that_the_circuit_lacks_cannot_be_claimed(tmp_path, stated):
    study = maple_study(tmp_path, tables="", ders=ONE_DER)
    tdverify.project(study, out := tmp_path / "out", jobs=1)
    forgery.edit_reports(out, lambda report: report["facts"]["study"].update(stated, exact_forecast=False))
    forgery.render(out)
    assert "whether its proof covers errors" in " ".join(tdverify.check(out).findings)


def test_an_audit_proves_narrower_envelopes_safe(made, tmp_path):
    (tmp_path / "claim.csv").write_text(
        "name,p_min_mw,p_max_mw\nsolar,0,0.1\ndigester,0,0\nbattery,0,0.2\nhouse,0,0.02\n"
    )
    report = tdverify.audit(
        made("envelopes")[0], tmp_path / "claim.csv", tmp_path / "out", cautious=True, jobs=1
    )
    assert report.verdict == "pass" and "proved safe" in report.summary


@pytest.mark.parametrize(
    ("script", "keys", "named"),
    [
        ("New Isource.i bus1=Mill amps=1", "", "isource.i, a current source"),
        ("New Generator.g bus1=Mill kv=12.47 kw=50 model=7", "", "generator.g, of model 7"),
        (
            "New Capacitor.c bus1=Fork bus2=Fork.4.4.4 kv=12.47\nOpen Capacitor.c 1",
            "",
            "node fork.4, which no",
        ),
        ("PVSystem.Roof.LimitCurrent=yes", "", "pvsystem.roof, with limitcurrent=yes"),
        (
            "New Load.y bus1=Mill.1.2.3.4 kv=12.47 kw=90 model=2",
            "",
            "load.y, which has a node that no branch",
        ),
        (
            "PVSystem.Roof.pf=0.8 kva=200 kvarmax=60",
            "",
            "pvsystem.roof, whose power does not follow its error",
        ),
        (
            "New XYCurve.c npts=2 xarray=[0.5 1.5] yarray=[0.1 -0.1]\n"
            "New InvControl.i mode=voltvar vvc_curve1=c derlist=[pvsystem.roof]",
            'controls = "active"',
            "invcontrol.i, while the controls act",
        ),
    ],
)
def test_what_the_proof_lacks_is_refused_by_name(tmp_path, script, keys, named):
    with pytest.raises(tdverify.InputError, match=f"Master.dss.* does not cover {named}"):
        tdverify.project(
            maple_study(tmp_path, keys=keys, tables=ERRORS, script=script), tmp_path / "out", jobs=1
        )


def test_a_model_that_opendss_does_not_follow_is_refused():
    """Here the model has another `vminpu` than the load."""
    from dss import DSS

    from tdverify.grid.opendss import legs
    from tdverify.grid.opendss.signals import Signals

    own = DSS.NewContext()
    own.Text.Commands("New Circuit.c basekv=12.47\nNew Load.l bus1=sourcebus kv=12.47 kw=90\nSolve")
    signals, (unit,) = Signals(own), legs.units(own.ActiveCircuit, {1, 2, 3})
    nominal = legs.nominal_va(own, signals, [unit])
    legs.require_models(own, signals, [unit], nominal)
    with pytest.raises(legs.UncoveredError, match=r"load\.l, whose current follows no model"):
        legs.require_models(
            own, signals, [unit._replace(model=unit.model | {"edges": [0.5, 0.9, 1.05]})], nominal
        )


def test_the_other_views_are_refused_with_a_pointer(tmp_path):
    with pytest.raises(tdverify.InputError, match='only with view = "offer" or "envelopes"'):
        load_study(maple_study(tmp_path, "pq"))


def test_a_firm_offers_detour_counts_only_with_a_proof_of_its_own(made, monkeypatch):
    model = certified_model(*made("acting")[:2])
    path = Path(Flows(model.study), 1, model.hours[1])
    visit = path.at(sum(path.ends) / 2, Detour({"qg_solar": 1.0}, 0.1, True))
    assert visit.values["qg_solar"] > path.at(sum(path.ends) / 2).values["qg_solar"] + 0.01
    assert path.judged(visit).converged
    monkeypatch.setattr(prover, "SPARE", 10)
    assert not path.judged(visit).converged and path.judged(path.at(sum(path.ends) / 2)).converged
