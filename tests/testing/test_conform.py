"""`tdverify conform` from end to end."""

import json
from xml.etree import ElementTree

import pytest

from tdverify.checks.result import Status
from tdverify.cli import main
from tdverify.geometry import Polyhedron
from tdverify.geometry.ine import read_ine
from tdverify.support.errors import UndecidedError
from tdverify.testing import PROPERTIES, Case, EngineFault, assert_exact, suite
from tdverify.workflows.conform import conform
from tests.testing.cddlib_engine import block_elimination


def junit(folder):
    return ElementTree.parse(folder / "junit.xml").getroot().find("testsuite")


def blind_to_long_inputs(polyhedron, keep):
    return Polyhedron(keep, ()) if len(polyhedron.rows) > 8 else block_elimination(polyhedron, keep)


def test_a_crashing_program_fails_with_minimal_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["conform", "--engine", "sh -c 'echo \"<&>\" >&2; exit 3'", "--examples", "1"]) == 1
    assert "FAIL: The engine broke 13 of 13 properties." in capsys.readouterr().out
    (out,) = tmp_path.iterdir()
    report = json.loads((out / "report.json").read_text())
    assert (report["verdict"], report["checks"]["flat"]["status"]) == ("fail", "fail")
    assert junit(out).get("failures") == "13"
    assert "status 3: <&>" in junit(out).find("testcase/failure").text
    assert "<&>" not in (out / "report.html").read_text()
    smallest = "H-representation\nbegin\n1 3 rational\n0 0 0\nend\nproject 1"
    assert all((out / "failures" / f"{name}.ine").read_text().startswith(smallest) for name in PROPERTIES)


def test_a_failure_replays_from_its_file_and_goes_with_the_next_pass(tmp_path, monkeypatch):
    monkeypatch.setattr(suite, "SHRINK_SECONDS", 0)
    report = conform(blind_to_long_inputs, tmp_path, examples=1)
    assert report.checks["feeders"].details["fault"] == "unsafe"
    assert report.checks["feeders"].details["minimal"] is False
    problem = read_ine(tmp_path / "failures" / "feeders.ine")
    with pytest.raises(EngineFault):
        assert_exact(blind_to_long_inputs, Case(problem.polyhedron, problem.keep))

    assert conform(block_elimination, tmp_path, examples=1).verdict is Status.PASS
    assert not list((tmp_path / "failures").iterdir())
    assert (junit(tmp_path).get("tests"), junit(tmp_path).get("failures")) == ("13", "0")


def test_a_hang_fails_and_ends_the_run(tmp_path):
    report = conform("sh -c 'sleep 60'", tmp_path, examples=1, timeout=0.2)
    first, *rest = report.checks.values()
    assert (report.verdict, first.details["fault"]) == (Status.FAIL, "hang")
    assert {check.status for check in rest} == {Status.SKIPPED}
    assert junit(tmp_path).get("skipped") == "12"


def test_without_a_reference_nothing_passes(tmp_path, monkeypatch):
    def missing(_):
        raise UndecidedError("cddlib failed")

    monkeypatch.setattr("tdverify.testing.assertions.reference_projection", missing)
    assert conform(block_elimination, tmp_path, examples=1).verdict is Status.UNDECIDED
    assert junit(tmp_path).get("errors") == "8"


@pytest.mark.parametrize(
    "arguments",
    [["no-such-program-anywhere"], ["cat", "--examples", "0"], ["cat", "--timeout", "nan"]],
)
def test_bad_arguments_are_bad_input(arguments, tmp_path):
    assert main(["conform", "--out", str(tmp_path / "out"), "--engine", *arguments]) == 2
    assert not list(tmp_path.iterdir())
