"""The checker against altered evidence."""

import gzip
import json
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from shutil import copy

import pytest

from tdverify.auditing import containment
from tdverify.grid.units import mw_per_unit
from tdverify.model.formats.region import format_region
from tdverify.proof import audit_checker, checker
from tdverify.proof.audit_checker import check_audit, check_evidence
from tdverify.proof.checker import ProofError
from tdverify.workflows.audit import audit
from tests.auditing.samples import Audit, plus, put, rounded, scaled, shape, with_rows
from tests.paths import POLYHEDRA

TRUE = shape("1/3 1/7 1/11 = 1/13", "1 0 0 <= 1", "1 0 0 >= 0", "0 1 0 <= 1", "0 1 0 >= 0")
CLAIMS = {
    "rounded": with_rows(TRUE, map(rounded, TRUE.rows)),
    "coarse": with_rows(TRUE, (rounded(row, 7) for row in TRUE.rows)),
    "wrong": with_rows(TRUE, [TRUE.rows[0], *shape("1 0 0 <= 1/2").rows, *TRUE.rows[2:4]]),
    "empty": shape("1 0 0 <= 0", "1 0 0 >= 1"),
}


def unpacked(made):
    return json.loads(gzip.decompress(made.files["evidence"]))


def recheck(made, document, claim=None):
    files = made.files | {"evidence": gzip.compress(json.dumps(document).encode())}
    files |= {} if claim is None else {"claim": format_region({1: claim}).encode()}
    return check_evidence(files, made.true.variables, [1])


@pytest.mark.parametrize(
    ("claim", "path", "value", "complaint"),
    [
        ("rounded", ["safe", "rows", 2], {}, "do not add up"),
        ("rounded", ["safe", "rows", 2], {"0": "-1"}, "negative"),
        ("rounded", ["safe", "rows"], [], "malformed"),
        ("rounded", ["safe", "box", 0], {}, "do not bound"),
        ("rounded", ["safe", "open"], ["x1"], "malformed|do not bound"),
        ("rounded", ["safe", "centre"], ["9", "9", "9"], "malformed"),
        ("rounded", ["safe", "widening"], {"2": "-1/2"}, "widened too much"),
        ("rounded", ["safe", "empty"], {}, "do not show an empty set"),
        ("rounded", ["safe", "witnesses"], [], "malformed"),
        ("rounded", ["complete", "widening"], {"0": "1"}, "widened too much"),
        ("rounded", ["complete", "widening"], {"2": "1/1000000"}, "may not be widened"),
        ("coarse", ["complete", "pairs"], {}, "malformed"),
        ("coarse", ["complete", "pairs", "1", 1], ["9", "9", "9"], "not in its set"),
        ("coarse", ["complete", "pairs", "1", 0], ["0", "0", "11/13"], "worse point|too far out"),
        ("wrong", ["safe", "witnesses", 0, "point"], ["9", "9", "9"], "not in its set"),
        ("wrong", ["safe", "witnesses", 0, "point"], ["0", "0", "11/13"], "not shown to be beyond"),
        ("wrong", ["safe", "witnesses", 0, "ray"], ["1", "0", "0"], "leaves its set"),
        ("wrong", ["safe", "witnesses", 0, "ray"], ["0", "0", "0"], "crosses no row"),
        ("wrong", ["complete", "witnesses", 0, "multipliers"], {}, "not shown to be beyond"),
        ("empty", ["safe", "empty"], {"0": "1"}, "do not show an empty set"),
        ("empty", ["complete"], None, "malformed"),
    ],
)
def test_altered_evidence_is_refused(claim, path, value, complaint):
    made = Audit(TRUE, CLAIMS[claim])
    document = unpacked(made)
    recheck(made, document)
    put(document, ["hours", "1", *path], value)
    with pytest.raises(ProofError, match=complaint):
        recheck(made, document)


@pytest.mark.parametrize(
    ("key", "value"), [("tolerance_mw", "0"), ("tolerance_mw", "-1"), ("format_version", 3), ("hours", {})]
)
def test_an_altered_header_is_refused(key, value):
    made = Audit(TRUE, CLAIMS["rounded"])
    with pytest.raises(ProofError):
        recheck(made, unpacked(made) | {key: value})


def test_evidence_does_not_carry_over_to_another_claim():
    made = Audit(TRUE, TRUE)
    for limit in ("1.001", "0.999"):
        other = with_rows(TRUE, [TRUE.rows[0], *shape(f"1 0 0 <= {limit}").rows, *TRUE.rows[2:]])
        with pytest.raises(ProofError, match="passed by more than the tolerance"):
            recheck(made, unpacked(made), other)


def test_small_overshoot_of_an_inflated_row_is_not_enough():
    def claim(limit):
        return with_rows(
            TRUE, [*TRUE.rows, plus(shape(f"1 0 0 <= {limit}").rows[0], scaled(TRUE.rows[0], 10**7))]
        )

    made = Audit(TRUE, claim(1))
    with pytest.raises(ProofError, match="complete"):
        recheck(made, unpacked(made), claim(Fraction(1, 2)))


def test_a_claim_may_not_be_complete_when_widened_and_safe_only_when_not():
    claim = with_rows(TRUE, [*shape("1/3 1/7 1/11 <= 0.076923076923").rows, *TRUE.rows])
    made = Audit(TRUE, claim)
    document = unpacked(made)
    assert made.verdicts == (True, True)
    document["hours"]["1"]["safe"] = {"widening": {}, "empty": {"0": "1", "2": "1"}}
    with pytest.raises(ProofError, match="by more than is shown safe"):
        recheck(made, document)


def test_a_variable_that_rows_hold_from_both_sides_is_not_open():
    made = Audit(TRUE, CLAIMS["rounded"])
    document = unpacked(made)
    evidence = document["hours"]["1"]["safe"]
    evidence |= {"open": ["x1"], "box": evidence["box"][2:]}
    with pytest.raises(ProofError, match="held from both sides"):
        recheck(made, document)


def test_the_checker_notices_a_witness_that_needs_the_claim_widened():
    made = Audit(TRUE, CLAIMS["wrong"])
    document = unpacked(made)
    assert recheck(made, document).widened_faults == []
    put(document, ["hours", "1", "safe", "widening"], {"2": "1/10000000"})
    assert recheck(made, document).widened_faults == [1]


def test_the_checker_catches_a_slip_in_the_audits_distance_bound(monkeypatch):
    sharp, shifted = (shape(f"1/1000000 1 <= {top}", "0 1 >= 0", "1 0 >= -1") for top in ("0", "1/1000000"))
    assert not Audit(sharp, shifted).safe.holds
    monkeypatch.setattr(containment, "distance_bound", lambda *_: 0)
    with pytest.raises(ProofError, match="is safe or not"):
        Audit(sharp, shifted)


def test_the_checker_measures_as_the_rest_does():
    names = ("theta_0", "pb_0", "qb_0", "pg_cost", "pa_a", "cost", "on_a", "x1")
    assert all(audit_checker.weight(name) == mw_per_unit(name) for name in names)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "claim.csv").write_text("x3,sense,rhs\n1,>=,-3\n")
    audit(POLYHEDRA / "history-rule.ine", tmp_path / "claim.csv", tmp_path / "out")
    return tmp_path / "out"


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (["verdict"], "pass"),
        (["checks", "safe", "status"], "pass"),
        (["checks", "complete", "status"], "fail"),
        (["checks", "safe", "figures", "fault_mw"], 0.001),
        (["checks", "safe", "thresholds", "tolerance_mw"], 0),
        (["checks", "complete", "thresholds", "required"], False),
        (["region", "hours", 0, "safe"], "pass"),
        (["checks"], None),
    ],
)
def test_an_altered_report_is_refused(folder, path, value):
    report = json.loads((folder / "report.json").read_text())
    put(report, path, value)
    (folder / "report.json").write_text(json.dumps(report))
    with pytest.raises(ProofError, match=r"report|evidence"):
        check_audit(folder)


@pytest.mark.parametrize("name", ["claim.csv", "evidence.json.gz", "witness-unsafe.csv", "region.csv"])
def test_an_altered_file_is_refused(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes() + b"\n")
    with pytest.raises(ProofError, match="not the file that the report names"):
        check_audit(folder)


def test_the_two_checker_files_run_with_the_standard_library_alone(folder, tmp_path):
    for module in (checker, audit_checker):
        copy(Path(module.__file__), tmp_path)
    command = [sys.executable, "-S", "-E", tmp_path / "audit_checker.py", folder]
    assert (
        "NOT safe, and it is complete"
        in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    )
