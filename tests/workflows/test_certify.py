import hashlib
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

from tdverify.cli import main
from tdverify.grid.load import load_study
from tdverify.model.formats.region import read_region
from tdverify.proof.checker import check_directory
from tdverify.support.errors import InputError
from tdverify.workflows import certify_checks
from tdverify.workflows.certify import certify
from tdverify.workflows.layout import PATHS
from tdverify.workflows.options import CHECKS
from tests.geometry.compare import point_outside, same_set
from tests.paths import CASES
from tests.report.support import assert_nothing_private, read_report, reports_in, write_study


def run(study, out, *flags, only=CHECKS, jobs=1):
    skips = [f"--skip={name}" for name in CHECKS if name not in only]
    return main(["certify", str(study), "--out", str(out), f"--jobs={jobs}", *skips, *flags])


def statuses(out):
    return {name: check["status"] for name, check in read_report(out)["checks"].items()}


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_the_demo_passes_with_the_known_region(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    out = tmp_path / "tdverify-demo"
    printed = capsys.readouterr().out
    assert str(out.relative_to(tmp_path) / "report.html") in printed
    assert statuses(out / "ac") == dict.fromkeys([*CHECKS, "ac_proof"], "pass")
    assert re.search(r"break a limit +[1-9][\d,]* of [\d,]+ +0 of", printed)
    assert statuses(out) == dict.fromkeys(CHECKS, "pass")
    assert same_set(read_region(out / "region.csv")[1], read_region(CASES / "two-ties" / "expected.csv")[1])

    report = read_report(out)
    assert {path.name for path in out.iterdir()} == {
        "region.csv",
        "region.lp",
        "report.html",
        "report.json",
        "private",
        "ac",
    }
    for role in ("region", "region_lp", "model", "proof"):
        assert report["hashes"][role] == hashlib.sha256((out / PATHS[role]).read_bytes()).hexdigest()
    assert report["region"]["hours"][0]["exchange_max_mw"] == 3.715
    assert 0 < report["region"]["lp_largest_move_mw"] < 1e-12

    origins = read_report(out / "private")["details"]["row_limits"]
    assert len(origins) == 143
    assert any("bus 17 upper voltage limit" in origin["limits"] for origin in origins)
    public, private = ((folder / "report.html").read_text() for folder in (out, out / "private"))
    assert (public.count("<figure"), private.count("<figure")) == (4, 7)
    assert not any(word in private for word in ("<script", "://", "src="))


def test_a_script_needs_no_main_guard_and_its_results_keep_the_network_private(study, out):
    script = out.with_name("script.py")
    script.write_text(
        "from tdverify.workflows.certify import certify\n"
        f"print(certify({str(study)!r}, {str(out)!r}, jobs=2, seed=7).verdict)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("pass\n", "")
    assert read_report(out)["seed"] == 7
    assert_nothing_private(out)
    shutil.copy(out / "private" / "report.html", out)
    with pytest.raises(AssertionError, match="7070"):  # the search can find a secret
        assert_nothing_private(out)


def test_a_failed_check_fails_and_promises_nothing(tmp_path, out):
    study = write_study(tmp_path, extra="[checks]\nac_max_voltage_error_percent = 0.0001")
    assert run(study, out, only=["ac"]) == 1
    assert statuses(out)["ac"] == "fail"
    assert {promise["basis"] for promise in read_report(out)["promises"]} == {"not promised"}
    assert_nothing_private(out)


def test_a_skipped_check_leaves_the_verdict_undecided(study, out):
    assert run(study, out, only=["proof"]) == 3
    assert statuses(out) == dict.fromkeys(CHECKS, "skipped") | {"proof": "pass"}


def test_a_crashed_check_is_undecided_and_its_error_stays_private(study, out, monkeypatch):
    def crash(*arguments, **keywords):
        raise RuntimeError(f"bus 70702 of {study}")

    monkeypatch.setattr("tdverify.checks.lift.check.HourLift", crash)
    assert run(study, out, only=["proof", "lift"]) == 3
    assert statuses(out)["lift"] == "undecided"
    assert "70702" in read_report(out / "private")["checks"]["lift"]["findings"][0]
    assert "in crash" in read_report(out / "private")["checks"]["lift"]["details"]["traceback"]
    assert_nothing_private(out)


@pytest.mark.parametrize("flags", [[], ["--verbose"]])
def test_only_verbose_prints_the_log(study, out, capsys, flags):
    run(study, out, *flags, only=["proof"])
    assert ("tdverify.checks.guard: check_proof_files took" in capsys.readouterr().err) is bool(flags)


def die(*arguments, **keywords):
    os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.skipif(sys.platform != "linux", reason="the fault reaches the worker by a fork")
def test_a_check_that_kills_its_process_is_undecided(study, out, monkeypatch):
    monkeypatch.setattr("tdverify.checks.lift.check.HourLift", die)
    assert run(study, out, only=["proof", "lift"], jobs=2) == 3
    assert statuses(out)["lift"] == "undecided"


def test_an_oracle_out_of_time_may_pass_and_the_report_says_so(study, out):
    assert run(study, out, "--oracle-seconds", "0.001") == 0
    assert statuses(out)["oracle"] == "undecided"
    assert "The oracle did not finish" in read_report(out)["warnings"][0]
    assert "cddlib agrees" not in (out / "report.html").read_text()


def test_an_empty_region_names_the_hour_and_the_limits_in_private(tmp_path, out, capsys):
    assert run(write_study(tmp_path, load_scales=[1, 12]), out) == 1
    terminal = capsys.readouterr().out
    assert all(words in terminal for words in ("empty in hour 2", "lower voltage limit", "bus 7070"))
    assert [hour["empty"] for hour in read_report(out)["region"]["hours"]] == [False, True]
    assert list(read_report(out / "private")["details"]["clashes"]) == ["2"]
    assert check_directory(out) == "exact"
    assert_nothing_private(out)


@pytest.mark.parametrize("ders", ["", "sun,70703,0,2,-0.1,0.1,2\n", "sun,70703,1,1,0,0,2\n"])
def test_a_feeder_with_little_to_plot_gets_a_report(tmp_path, out, ders):
    certify(write_study(tmp_path, ders=ders), out, jobs=1, skip=CHECKS[1:])
    assert "Exchange range by hour" in (out / "report.html").read_text()


def test_a_rerun_that_fails_leaves_no_verdict(study, out, monkeypatch):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    run(study, out, only=["proof"])
    earlier = shutil.copytree(out, out.with_name("earlier"))
    assert run(study, out, "--market", "missing.toml") == 2
    assert not reports_in(out)

    monkeypatch.setattr(certify_checks, "check_oracle", interrupt)
    assert run(study, earlier) == 3
    assert not [path for path in earlier.rglob("*") if path.is_file()]


def test_the_safe_fallback_is_labelled_and_its_loss_measured(study, out):
    exact = certify(study, out.with_name("exact"), jobs=1, skip=CHECKS).region["hours"][0]
    assert run(study, out, "--max-seconds", "1e-9", "--safe-fallback") == 0
    report = read_report(out)
    hour = report["region"]["hours"][0]
    assert report["region"]["kind"] == hour["kind"] == check_directory(out) == "safe"
    assert hour["export_lost_mw"] == pytest.approx(hour["exchange_min_mw"] - exact["exchange_min_mw"])
    assert hour["export_lost_mw"] > 0
    assert "not exact" in report["summary"]
    assert (
        report["region"]["capacity"][0]["furthest_beyond_mw"] > 0
        and "beyond one of its rows" in report["notices"][-1]
    )
    assert not any(
        "allows" in promise["text"] for promise in report["promises"] if promise["basis"] == "proved"
    )
    assert (
        point_outside(*(read_region(folder / "region.csv")[1] for folder in (out, out.with_name("exact"))))
        is None
    )
    assert_nothing_private(out)


def test_ac_safe_is_a_further_check_and_ac_is_held_to_the_users_limits(tmp_path, out):
    study = write_study(tmp_path, load_scales=[3.5])
    assert run(study, out, "--ac-safe") == 0
    assert statuses(out) == dict.fromkeys((*CHECKS, "ac_safe"), "pass")
    ac = read_report(out / "private")["checks"]["ac"]
    assert ac["figures"]["breaching_points"] == 0
    assert {bus["limit_min"] for bus in ac["details"]["voltage_by_bus"]} <= {0.96, None}
    assert (out / PATHS["margins"]).exists()
    assert_nothing_private(out)

    run(study, out, only=["ac"])
    assert read_report(out)["checks"]["ac"]["figures"]["breaching_points"] > 0
    assert not (out / PATHS["margins"]).exists()


def test_the_template_certifies_as_written(tmp_path):
    assert main(["init", str(tmp_path)]) == 0
    assert run(tmp_path / "study.toml", tmp_path / "results") == 0


def test_the_templates_commented_settings_are_valid(tmp_path):
    main(["init", str(tmp_path)])
    study = tmp_path / "study.toml"
    plain = load_study(study)
    study.write_text(re.sub(r"^# (\w+ = |\[)", r"\1", study.read_text(), flags=re.MULTILINE))
    full = load_study(study)
    assert (len(full.feeder.hours), len(full.feeder.ties), full.settings) == (3, 2, plain.settings)


def test_init_never_overwrites(tmp_path):
    (tmp_path / "ders.csv").write_text("mine")
    assert main(["init", str(tmp_path)]) == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("ders.csv", "mine")]


def test_a_bare_polyhedron_is_sent_to_project(tmp_path):
    with pytest.raises(InputError, match="use `tdverify project`"):
        certify(tmp_path / "cube.ine", tmp_path)
