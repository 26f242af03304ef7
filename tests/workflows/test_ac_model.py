"""A study with model = "ac", through every command."""

import gzip
import hashlib
import json
import shutil
from dataclasses import replace
from fractions import Fraction as F

import pytest

import tdverify
from tdverify.checks.ac.check import check_ac
from tdverify.cli import main
from tdverify.geometry.engine import project
from tdverify.geometry.lp.exact import maximize
from tdverify.grid.load import load_study
from tdverify.model.ac import equations, prover, sharpening
from tdverify.model.formats.dispatch import format_dispatch
from tests.grid.balanced.feeders import one_line, two_ended
from tests.models import region_of
from tests.paths import CASES
from tests.proof.ac_files import ac_model, complaint, files_of
from tests.report.support import assert_nothing_private, read_report, write_study

pytestmark = pytest.mark.usefixtures("oracle_in_process")

AC = 'model = "ac"'


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ac")
    study = write_study(folder, extra=AC, load_scales=[1, 2])
    return study, folder / "out", tdverify.certify(study, folder / "out", jobs=1)


def test_every_check_passes_and_the_report_promises_ac(certified):
    study, out, report = certified
    assert list(report.checks) == ["proof", "ac_proof", "oracle", "lift", "objective", "ac"]
    assert report.verdict == "pass" and report.summary.startswith("The region is proved safe under AC")
    assert any(each.basis == "proved" and "AC equations" in each.text for each in report.promises)
    assert report.checks["ac"].figures["worst_voltage_error_percent"] < 1e-5  # the circuit is the network
    assert all(95 < each["kept_percent"] <= 100 for each in report.region["capacity"][0]["measures"])
    assert_nothing_private(out)
    assert tdverify.check(out, study=study).verdict == "pass"
    assert any("Not checked: the AC proof" in each for each in tdverify.check(out, public=True).findings)


def test_recover_gives_the_state_that_pandapower_finds(certified, tmp_path):
    study, out, _ = certified
    region = tdverify.read_region(out / "region.csv")[2]
    (tmp_path / "dispatch.csv").write_text(format_dispatch({2: maximize(region, {"pb_1": F(-1)}).point}))
    recovered = tdverify.recover(study, tmp_path / "dispatch.csv", results=out, out=tmp_path)
    values = recovered.hours[2].values
    state = load_study(study).power_flow().run(2, values)
    assert recovered.feasible and recovered.under_ac and not state.breaches
    compared = [name for name in state.values if name.startswith(("v_", "theta_", "pb_", "qb_"))]
    assert [values[name] for name in compared] == pytest.approx([state.values[n] for n in compared], abs=1e-6)


def test_the_folder_is_bound_to_its_own_study(certified, tmp_path, capsys):
    study, out, _ = certified
    for file, old, new, expected in (
        ("grid/lines.csv", "1.31717", "1.31718", "differs in branches"),
        ("study.toml", "1.04", "1.05", "differs in buses"),
        ("study.toml", AC, "", "not that of"),
        ("ders.csv", ",0,", ",0.1,", "not that of"),
    ):
        other = shutil.copytree(study.parent, tmp_path / "other", dirs_exist_ok=True)
        (other / file).write_text((other / file).read_text().replace(old, new))
        assert expected in tdverify.check(out, study=other / "study.toml").findings[0]
        assert main(["recover", str(other / "study.toml"), "none.csv", "--results", str(out)]) == 2
        assert expected in capsys.readouterr().err


def test_check_rejects_a_narrowed_band_even_with_fresh_hashes(certified, tmp_path):
    out = shutil.copytree(certified[1], tmp_path / "out")
    path = out / "private" / "ac_proof.json.gz"
    old, proof = path.read_bytes(), json.loads(gzip.decompress(path.read_bytes()))
    proof["hours"]["2"]["exchanges"]["pb 1"]["above"] = "0"
    path.write_bytes(gzip.compress(json.dumps(proof).encode()))
    hashes = [hashlib.sha256(content).hexdigest() for content in (old, path.read_bytes())]
    (out / "report.json").write_text((out / "report.json").read_text().replace(*hashes))
    assert "AC proof of hour 2: above pb 1" in tdverify.check(out).findings[0]


def test_a_faulty_prover_gets_no_pass(tmp_path, monkeypatch):
    monkeypatch.setattr(sharpening, "rounded_inward", lambda row, *_: row.round(6) - [*0 * row[1:], 0.002])
    report = tdverify.certify(write_study(tmp_path, extra=AC), tmp_path / "out", jobs=1)
    assert (report.verdict, report.checks["ac_proof"].status, report.checks["ac"].status) == ("fail",) * 3
    assert not any(each.basis == "proved" and "AC equations" in each.text for each in report.promises)


def test_the_witness_fails_on_any_breach_and_outside_the_band():
    model = ac_model(one_line())
    region = {1: project(model.polyhedra[1], model.kept).region}
    assert check_ac(model, region).status == "pass"
    narrow = replace(model, hours={1: replace(model.hours[1], bands={"pb_0": (F(0), F(0))})})
    assert "outside its proved band" in check_ac(narrow, region).summary
    buses = model.feeder.buses[0], replace(model.feeder.buses[1], v_max_pu=F("1.0499"))
    stricter = replace(model, study=replace(model.study, feeder=replace(model.feeder, buses=buses)))
    assert "break a limit" in check_ac(stricter, region).summary


def test_an_hour_without_a_proof_is_undecided_and_says_where(tmp_path, capsys):
    study, out = write_study(tmp_path, extra=AC, load_scales=[1, 40]), tmp_path / "out"
    assert main(["certify", str(study), "--out", str(out), "--jobs=1"]) == 3
    assert "No dispatch could be proved safe under AC in hour 2" in read_report(out)["summary"]
    assert "lower voltage limit" in read_report(out / "private")["checks"]["ac_proof"]["findings"][0]
    assert_nothing_private(out)
    assert tdverify.check(out, study=study).verdict == "pass"


def test_project_and_fleet_give_the_same_proved_region(certified, tmp_path):
    study, out, _ = certified
    assert list(tdverify.project(study, tmp_path / "projected", jobs=2).checks) == ["proof", "ac_proof"]
    assert tdverify.fleet([study], tmp_path, jobs=1).feeders[0].checks["ac_proof"] == "pass"
    for folder in ("projected", "small"):
        assert (tmp_path / folder / "region.csv").read_bytes() == (out / "region.csv").read_bytes()


def test_bad_choices_are_refused(certified, tmp_path):
    with pytest.raises(tdverify.InputError, match="leave out --ac-safe"):
        tdverify.certify(certified[0], tmp_path, ac_safe=True)
    with pytest.raises(tdverify.InputError, match="model"):
        tdverify.certify(write_study(tmp_path, extra='model = "dc"'), tmp_path)


@pytest.mark.parametrize("commitment", [False, True])
def test_mvar_groups_keep_the_region_small_and_safe(commitment):
    study = load_study(CASES / ("two-ties-commitment" if commitment else "two-ties") / "study.toml")
    model = ac_model(study)
    region = {1: project(model.polyhedra[1], model.kept).region}
    assert model.certificates[1]["mvar_groups"] and len(region[1].rows) < 250
    assert complaint(files_of(model)) is None and check_ac(model, region).status == "pass"


def test_the_papers_region_of_the_same_feeder_fails_the_witness():
    assert check_ac(ac_model(two_ended()), region_of(two_ended())).status == "fail"


def test_an_aggregation_has_one_loss_factor_so_its_sum_sets_the_exchange():
    study = load_study(CASES / "one-tie")
    ders = tuple(replace(der, aggregation="ab"[k % 2]) for k, der in enumerate(study.feeder.ders))
    model = ac_model(replace(study, feeder=replace(study.feeder, ders=ders), view="aggregations"))
    region = {1: project(model.polyhedra[1], model.kept).region}
    assert [set(row.coefficients) for row in region[1].equalities] == [{"pb_0", "pa_a", "pa_b"}]
    assert not complaint(files_of(model))
    assert check_ac(model, region).status == "pass"


def test_only_a_failed_factorisation_is_blamed_on_the_network(monkeypatch):
    def fail(*_):
        raise RuntimeError("a fault")

    monkeypatch.setattr(prover, "find_anchors", fail)
    with pytest.raises(RuntimeError, match="a fault"):
        ac_model(two_ended())
    monkeypatch.setattr(equations, "splu", fail)
    assert "no single solution" in ac_model(two_ended()).certificates[1]["unproved"]
