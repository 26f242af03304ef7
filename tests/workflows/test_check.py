import hashlib
import json
import os
import shutil
import subprocess
import sys

import pytest

from tdverify.cli import main
from tdverify.proof import checker
from tdverify.workflows.project import project
from tests.paths import CASES, POLYHEDRA

STUDY = CASES / "one-tie" / "study.toml"


@pytest.fixture(scope="module")
def projected(tmp_path_factory):
    directory = tmp_path_factory.mktemp("projected")
    project(STUDY, directory)
    return directory


@pytest.fixture
def folder(projected, tmp_path):
    return shutil.copytree(projected, tmp_path / "results")


def check(capsys, *words):
    status = main(["check", *map(str, words)])
    printed = capsys.readouterr()
    return status, printed.out + printed.err


def rewrite_report(folder, change):
    report = json.loads((folder / "report.json").read_text())
    change(report)
    (folder / "report.json").write_text(json.dumps(report))


def test_a_fresh_folder_checks_and_is_its_study_s(folder, capsys):
    status, said = check(capsys, folder, "--study", STUDY)
    assert status == 0
    assert "exactly the projection" in said
    assert "stored model is that of" in said


def test_another_study_is_told_apart(folder, tmp_path, capsys):
    other = shutil.copytree(STUDY.parent, tmp_path / "other") / "study.toml"
    other.write_text(STUDY.read_text().replace("1.05", "1.0500000000000000000001"))
    status, said = check(capsys, folder, "--study", other)
    assert status == 1
    assert "hour 1 differs in v_" in said


@pytest.mark.parametrize("name", ["region.csv", "region.lp", "private/model.txt", "private/proof.txt.gz"])
def test_a_changed_file_is_not_the_report_s(folder, name, capsys):
    (folder / name).write_bytes((folder / name).read_bytes() + b"\n")
    status, said = check(capsys, folder)
    assert status == 1
    assert f"{name} is not the file" in said


def test_a_changed_region_fails_even_with_its_hash_in_the_report(folder, capsys):
    shorter = b"".join((folder / "region.csv").read_bytes().splitlines(keepends=True)[:-1])
    (folder / "region.csv").write_bytes(shorter)
    rewrite_report(folder, lambda report: report["hashes"].update(region=hashlib.sha256(shorter).hexdigest()))
    status, said = check(capsys, folder)
    assert status == 1
    assert "lacks a row" in said


def test_a_changed_lp_file_fails_even_with_its_hash_in_the_report(folder, capsys):
    looser = (folder / "region.lp").read_bytes().replace(b"<= 1.0\n", b"<= 2.0\n", 1)
    (folder / "region.lp").write_bytes(looser)
    digest = hashlib.sha256(looser).hexdigest()
    rewrite_report(folder, lambda report: report["hashes"].update(region_lp=digest))
    status, said = check(capsys, folder)
    assert status == 1
    assert "region.lp is not the one" in said


def test_a_safe_region_may_not_be_called_exact(tmp_path, capsys):
    project(STUDY, tmp_path, max_seconds=1e-9, safe_fallback=True)
    assert "may be smaller" in check(capsys, tmp_path)[1]
    rewrite_report(tmp_path, lambda report: report["region"].update(kind="exact"))
    assert check(capsys, tmp_path)[0] == 1


@pytest.mark.parametrize("text", ["", "[]", '{"hashes": 1}'])
def test_a_broken_report_fails(folder, text, capsys):
    (folder / "report.json").write_text(text)
    assert check(capsys, folder)[0] == 1


def test_a_folder_without_its_private_part_is_bad_input(folder, capsys):
    shutil.rmtree(folder / "private")
    status, said = check(capsys, folder)
    assert status == 2
    assert "model.txt: no such file" in said


def test_an_empty_region_has_a_proof_too(tmp_path, capsys):
    source = POLYHEDRA / "clashing-equalities.ine"
    project(source, tmp_path)
    status, said = check(capsys, tmp_path, "--study", source)
    assert status == 0
    assert "EMPTY in hour 1" in said


def test_the_checker_runs_as_one_file_without_site_packages(folder, tmp_path):
    command = [sys.executable, "-I", "-S", shutil.copy(checker.__file__, tmp_path), folder]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "proved: the region is exact\n"
    (folder / "region.csv").write_text("hour,sense,rhs\n")
    assert subprocess.run(command, capture_output=True).returncode == 1


@pytest.mark.parametrize("status", [0, 1])
def test_a_reader_that_has_gone_changes_neither_the_status_nor_the_errors(folder, status):
    if status:
        (folder / "region.csv").write_text("")
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "tdverify", "check", folder]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (status, b"")


def modules_after(*words):
    program = "import sys, tdverify.cli; assert not tdverify.cli.main(); print(*sys.modules)"
    return set(subprocess.check_output([sys.executable, "-c", program, *words], text=True).split())


def test_check_and_project_of_a_polyhedron_load_no_heavy_library(folder, tmp_path):
    heavy = {"pandapower", "pandas", "scipy", "pyomo", "matplotlib", "sympy"}
    assert not modules_after("check", folder) & {
        *heavy,
        "highspy",
        "flint",
        "numpy",
        "tdverify.geometry.engine",
    }
    assert not modules_after("project", POLYHEDRA / "pinned.ine", "--out", tmp_path / "ine") & heavy


@pytest.mark.parametrize(
    ("name", "study"),
    [
        ("reports/two-ties", CASES / "two-ties"),
        ("reports/mill-road", CASES.parent / "tutorial" / "dso"),
        ("reports/maple-street", CASES.parent / "networks" / "maple-street-offer"),
        ("fixtures/version-1/two-ties", CASES / "two-ties"),
        ("fixtures/version-2/mill-road", CASES.parent / "tutorial" / "dso"),
    ],
)
def test_the_stored_sample_reports_still_check(capsys, name, study):
    sample = CASES.parent.parent / name
    assert check(capsys, sample, "--study", study / "study.toml")[0] == 0
