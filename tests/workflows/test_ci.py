"""`--junit`, and the manual's recipes for CI."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from importlib.metadata import metadata
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from packaging.requirements import Requirement

from tdverify.checks.result import CheckResult, Status
from tdverify.cli import main
from tdverify.report.junit import format_junit, with_verdict
from tests.paths import ROOT
from tests.report.support import BUSES, write_study

RECIPES = dict(re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / "docs/how-to/ci.md").read_text(), re.M | re.S))
URL = "git+https://example.org/tdverify.git@main"


def outcomes(path):
    """By suite and case. The totals must agree."""
    root = ElementTree.parse(path).getroot()
    for each in (root, *root):
        for total, tag in {
            "tests": "testcase",
            "failures": "failure",
            "errors": "error",
            "skipped": "skipped",
        }.items():
            assert int(each.get(total)) == len(each.findall(f".//{tag}"))
    return {
        suite.get("name"): {case.get("name"): case[0].tag.replace("system-out", "pass") for case in suite}
        for suite in root
    }


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([*map(str, words), "--out", "out", "--jobs", "1", "--junit", "ci/junit.xml"])
        return status, outcomes("ci/junit.xml")

    return run


def test_each_check_is_a_case_and_bad_input_leaves_no_earlier_pass(tmp_path, run):
    study = write_study(tmp_path)
    passed = dict.fromkeys(["proof", "oracle", "lift", "objective", "ac"], "pass")
    assert run("certify", study) == (0, {"tdverify.certify": passed})
    assert not any(bus in Path("ci/junit.xml").read_text() for bus in BUSES)
    skipped = passed | {"oracle": "skipped", "verdict": "error"}
    assert run("certify", study, "--skip", "oracle") == (3, {"tdverify.certify": skipped})
    assert run("certify", "<gone>.toml") == (2, {"tdverify.certify": {"verdict": "error"}})
    assert "<gone>.toml" in ElementTree.parse("ci/junit.xml").find(".//error").text


def test_a_crash_leaves_an_error(tmp_path, run, monkeypatch):
    monkeypatch.setattr("tdverify.workflows.certify.read_study", lambda *_: 1 / 0)
    assert run("certify", write_study(tmp_path)) == (3, {"tdverify.certify": {"verdict": "error"}})


def test_a_fleet_has_a_suite_for_each_feeder(tmp_path, run):
    empty = write_study(tmp_path, "empty", load_scales=[30])
    status, suites = run("fleet", write_study(tmp_path), empty, "gone.toml")
    assert status == 1 and set(suites["tdverify.fleet.small"].values()) == {"pass"}
    assert "failure" in suites["tdverify.fleet.empty"].values()
    assert suites["tdverify.fleet.gone"] == {"verdict": "error"}


def test_another_file_is_not_replaced(tmp_path, capsys):
    text = (study := write_study(tmp_path)).read_text()
    assert main(["certify", str(study), "--out", str(tmp_path / "out"), "--junit", str(study)]) == 2
    assert "is not a JUnit file" in capsys.readouterr().err and study.read_text() == text


def test_a_check_that_a_pass_excuses_is_skipped(tmp_path):
    cases = with_verdict({"oracle": CheckResult(Status.UNDECIDED, "Out of \0 time.")}, Status.PASS, "")
    (tmp_path / "x").write_text(format_junit({"s": cases}))
    assert outcomes(tmp_path / "x") == {"s": {"oracle": "skipped"}}


@pytest.fixture
def repository(tmp_path):
    shutil.copytree(write_study(tmp_path).parent, tmp_path / "repository" / "feeder")
    return tmp_path / "repository"


def shell(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TOX_")}
    environment |= {"PATH": path, "TDVERIFY": URL}
    return subprocess.run(command, shell=True, cwd=folder, env=environment, capture_output=True, text=True)


def assert_installs_tdverify(text):
    wanted = Requirement(text)
    assert (wanted.name, wanted.url) == ("tdverify", URL)
    assert wanted.extras <= set(metadata("tdverify").get_all("Provides-Extra"))


def test_the_recipe_for_tox_fails_on_an_unsafe_claim(repository):
    """With the tdverify that is installed."""
    (repository / "tox.ini").write_text(RECIPES["ini"])
    assert_installs_tdverify(shell("tox config -k deps", repository).stdout.split("deps =")[1].strip())
    assert main(["project", str(repository / "feeder/study.toml"), "--out", str(repository / "own")]) == 0
    rows = (repository / "own/region.csv").read_text().splitlines()
    (repository / "claim.csv").write_text("\n".join(rows[:-1]))
    overrides = ["deps=", "allowlist_externals=tdverify", "pass_env=PYTHONPATH"]
    done = shell("tox run" + "".join(f" -x testenv.{each}" for each in overrides), repository)
    assert done.returncode == 1, done.stdout
    assert set(outcomes(repository / "junit/certify.xml")["tdverify.certify"].values()) == {"pass"}
    assert outcomes(repository / "junit/audit.xml")["tdverify.audit"]["safe"] == "failure"


def test_the_hosted_recipe_passes_and_uploads_nothing_private(repository):
    steps = yaml.safe_load(RECIPES["yaml"])["jobs"]["feeder"]["steps"]
    install, command = (step["run"] for step in steps if "run" in step)
    assert_installs_tdverify(shlex.split(install.replace("$TDVERIFY", URL))[2])
    assert shell(command, repository).returncode == 0
    assert set(outcomes(repository / "junit/fleet.xml")["tdverify.fleet.feeder"].values()) == {"pass"}
    uploaded = set()
    for pattern in steps[-1]["with"]["path"].split():
        files = {file for file in repository.glob(f"{pattern.lstrip('!')}/**/*") if file.is_file()}
        uploaded = uploaded - files if pattern.startswith("!") else uploaded | files
    assert repository / "results/feeder/region.csv" in uploaded
    assert not any(bus in file.read_text() for file in uploaded for bus in ("1.31717", "0.31337"))
    assert not any("private" in file.relative_to(repository).parts for file in uploaded)
