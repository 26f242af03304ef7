import hashlib
import subprocess
import sys

import pytest

from tdverify.checks.proof import check_proof
from tdverify.checks.result import Status
from tdverify.cli import main
from tdverify.model.formats.region import read_region
from tdverify.proof.checker import FILES, check_directory
from tdverify.workflows.project import project
from tests.geometry.compare import same_set
from tests.paths import CASES, POLYHEDRA
from tests.report.support import assert_nothing_private, read_report, reports_in, write_study

PINNED = POLYHEDRA / "pinned.ine"


def run(source, out, *flags):
    return main(["project", str(source), "--out", str(out), *flags])


@pytest.mark.parametrize("source", sorted(POLYHEDRA.glob("*.ine")), ids=lambda path: path.stem)
def test_a_polyhedron_gets_a_folder_that_the_checker_accepts(tmp_path, source):
    status = run(source, tmp_path)
    report = read_report(tmp_path)
    empty = read_region(tmp_path / "region.csv")[1].is_plainly_empty
    assert (status, report["verdict"]) == ((1, "fail") if empty else (0, "pass"))
    assert (report["kind"], list(report["checks"])) == ("projection", ["proof"])
    assert report["hashes"]["input"] == hashlib.sha256(source.read_bytes()).hexdigest()
    assert check_directory(tmp_path) == "exact"


def test_a_study_gives_its_region_and_the_same_bytes_each_time(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    for out in (first, second):
        project(CASES / "one-tie" / "study.toml", out)
    assert same_set(read_region(first / "region.csv")[1], read_region(CASES / "one-tie" / "expected.csv")[1])
    files = [path.relative_to(first) for path in first.rglob("*") if path.is_file()]
    assert len(files) == 8
    assert all((first / file).read_bytes() == (second / file).read_bytes() for file in files)


def test_a_polyhedron_loads_no_heavy_library(tmp_path):
    script = (
        "import sys; from tdverify.cli import main; status = main(sys.argv[1:]); "
        "sys.exit(status or sorted({'matplotlib', 'pandapower', 'pandas', 'pyomo'} & {*sys.modules}) or 0)"
    )
    subprocess.run([sys.executable, "-c", script, "project", PINNED, "--out", tmp_path], check=True)


def test_past_the_budget_it_stops_and_names_the_options(tmp_path, capsys):
    assert run(PINNED, tmp_path / "out") == 0
    assert run(write_study(tmp_path), tmp_path / "out", "--max-rows", "2") == 3
    message = capsys.readouterr().err
    assert all(flag in message for flag in ("hour 1", "--max-rows", "--max-seconds", "--safe-fallback"))
    assert not [path for path in (tmp_path / "out").rglob("*") if path.is_file()]


def test_a_projection_keeps_the_network_private(tmp_path):
    assert run(write_study(tmp_path), tmp_path / "out") == 0
    assert_nothing_private(tmp_path / "out")


@pytest.mark.parametrize("name", ["missing.ine", "missing.toml", "notes.txt"])
def test_a_rerun_on_bad_input_leaves_no_verdict_and_spares_other_files(tmp_path, name):
    assert run(PINNED, tmp_path) == 0
    others = [tmp_path / "notes.txt", tmp_path / "private" / "notes.txt"]
    for path in others:
        path.write_text("mine")
    assert run(tmp_path / name, tmp_path) == 2
    assert not reports_in(tmp_path)
    assert run(PINNED, tmp_path) == 0
    assert [path.read_text() for path in others] == ["mine", "mine"]


def test_bad_options_are_all_named(tmp_path, capsys):
    assert run(PINNED, tmp_path, "--jobs", "0", "--max-seconds", "nan") == 2
    message = capsys.readouterr().err
    assert "--jobs" in message
    assert "--max-seconds" in message


def test_out_must_be_a_folder(tmp_path):
    (tmp_path / "file").write_text("mine")
    assert run(PINNED, tmp_path / "file") == run(PINNED, tmp_path / "file" / "out") == run(PINNED, "") == 2


def test_the_proof_check_fails_on_a_changed_region_or_a_wrong_label(tmp_path):
    project(PINNED, tmp_path)
    model, proof, region = ((tmp_path / FILES[role]).read_bytes() for role in ("model", "proof", "region"))
    assert check_proof(model, proof, region).status is Status.PASS
    assert check_proof(model, proof, region.replace(b"<=,3", b"<=,4")).status is Status.FAIL
    assert check_proof(model, proof, region, kind="safe").status is Status.FAIL
