"""Audits against the model itself, where the exact region is out of reach."""

import gzip
import json
import shutil
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from functools import cache
from importlib.resources import files

import jsonschema
import pytest

import tdverify
from tdverify.auditing import route
from tdverify.auditing.evidence import evidence_file
from tdverify.auditing.judge import judge
from tdverify.auditing.route import by_hull, by_rules
from tdverify.cli import main
from tdverify.geometry import Row
from tdverify.geometry.engine import Budget, project
from tdverify.geometry.engine.budget import Meter
from tdverify.grid.load import load_study
from tdverify.grid.units import row_scale
from tdverify.model.build import build_model
from tdverify.model.formats.region import format_region, read_region
from tdverify.proof import audit_checker, checker
from tdverify.proof.checker import ProofError
from tests.auditing.samples import (
    TOLERANCE,
    ModelAudit,
    expected,
    put,
    rounded,
    shape,
    with_rows,
    without_exact_region,
)
from tests.paths import CASES, FIXTURES
from tests.workflows import forgery

STORED = FIXTURES / "version-4" / "audit"
SOURCE = FIXTURES / "version-4" / "inputs" / "model.ine"
# x3 is hidden. The projection is |x1| <= 2, |x2| <= 1; a constant x3 holds only a part of it.
MODEL = shape("1 0 -1 <= 1", "1 0 -1 >= -1", "0 0 1 <= 1", "0 0 1 >= -1", "0 1 0 <= 1", "0 1 0 >= -1")
# The hidden x3 must be |x1| at the corners of this diamond, which no affine rule gives.
DIAMOND = shape("1 0 -1 <= 0", "-1 0 -1 <= 0", "0 1 1 <= 1", "0 -1 1 <= 1")


def box(x1, x2=1):
    return shape(f"1 0 <= {x1}", f"1 0 >= -{x1}", f"0 1 <= {x2}", f"0 1 >= -{x2}")


@cache
def model_of(case):
    return build_model(load_study(CASES / case / "study.toml"), 1).polyhedra[1]


@pytest.mark.parametrize("way", [by_hull, by_rules])
@pytest.mark.parametrize(
    ("claim", "statuses", "fault"),
    [
        (box("1/2"), ("pass", "fail"), Fraction(3, 2)),
        (box("1.999"), ("pass", "fail"), Fraction(1, 1000)),
        (box("2.000001"), ("pass", "pass"), None),
        (box("2.001"), ("fail", "pass"), Fraction(1, 1000)),
        (box(3, "1/2"), ("fail", "fail"), 1),
        (shape("1 0 <= 2", "0 1 <= 1", "0 1 >= -1"), ("fail", "pass"), None),
        (shape("0 0 <= -1"), ("pass", "fail"), None),
    ],
)
def test_verdicts_and_the_sizes_of_faults(way, claim, statuses, fault):
    audit = ModelAudit(MODEL, claim, way)
    assert audit.statuses == statuses
    assert fault in (None, audit.safe.distance, audit.complete.distance)


def test_a_fitted_affine_rule_holds_what_a_constant_one_cannot():
    claim = box("1.9")
    constant, fitted, *_ = (each.region for each in by_rules(MODEL, claim, TOLERANCE, Meter(None)))
    corner = {"x1": Fraction(19, 10), "x2": Fraction(1)}
    assert fitted.contains(corner) and not constant.contains(corner)


def test_a_claim_that_no_affine_rule_holds_passes_by_a_rule_with_a_parameter():
    assert ModelAudit(DIAMOND, project(DIAMOND, ["x1", "x2"]).region, by_rules).statuses == ("pass", "pass")


def test_what_is_neither_proved_nor_refuted_is_undecided_with_its_gap():
    audit = ModelAudit(MODEL, box(2), by_hull, budget=Budget(max_rows=1))
    assert audit.statuses == ("undecided", "pass")
    assert audit.safe.distance > TOLERANCE and not audit.judgement.faults


@pytest.mark.parametrize("name", ["sliver", "no-network"])
def test_an_unsafe_claim_of_two_ties_has_a_short_witness(name):
    claim = read_region(CASES / "two-ties" / "claims" / f"{name}.csv")[1]
    audit = ModelAudit(model_of("two-ties"), claim, by_rules)
    assert audit.statuses == ("fail", "pass")
    point = audit.judgement.faults["safe"].point
    assert claim.contains(point) and not expected("two-ties").contains(point)
    assert all((value * 10**15).denominator == 1 for value in point.values())


@pytest.mark.parametrize(("shift", "safe"), [(0, "pass"), (Fraction(1, 1000), "fail")])
def test_a_rounded_equality_is_no_fault_and_a_kilowatt_is(shift, safe):
    true = expected("one-tie")
    widest = max(true.inequalities, key=lambda row: len(row.coefficients))
    rows = [replace(row, rhs=row.rhs + shift * row_scale(row) * (row is widest)) for row in true.rows]
    rows = [replace(row, rhs=row.rhs + Fraction(row.sense == "=", 10**10)) for row in map(rounded, rows)]
    assert ModelAudit(model_of("one-tie"), with_rows(true, rows), by_rules).statuses == (safe, "pass")


def test_the_safe_fallbacks_own_region_passes():
    model, keep = model_of("two-ties"), expected("two-ties").variables
    own = project(model, keep, budget=Budget(max_rows=40), safe_fallback=True)
    projection, judgement = route.judge_model(model, own.region, Fraction(0), Budget(max_rows=40))
    assert not own.exact and not projection.exact
    assert judgement.faults.keys() == {"complete"} and not judgement.evidence["safe"].gap


def forged(audit, path, value):
    document = json.loads(gzip.decompress(audit.files["evidence"]))
    put(document, path, value(document["hours"]["1"]) if callable(value) else value)
    return audit.files | {"evidence": gzip.compress(json.dumps(document).encode())}


@pytest.mark.parametrize(
    ("path", "value", "complaint"),
    [
        (["model", "cuts", 0, -1], "-5", "a cut of hour 1 is false"),
        (["model", "cuts"], lambda hour: [*hour["model"]["cuts"], ["1", "0", "0"]], "lifts.txt.gz"),
        (["model", "points"], lambda hour: [*hour["model"]["points"], ["9", "9"]], "lifts.txt.gz"),
        (["model", "points"], [], "a witness is not in its set"),
        (["safe", "witnesses", -1, "point"], ["-2", "0"], "not shown to be beyond"),
        (["complete", "witnesses", -1, "ray"], ["0", "0"], "a ray is not proved"),
        (["safe"], {"widening": {}, "rows": []}, "malformed"),
        (["safe"], {"widening": {}, "empty": {"0": "1", "1": "1"}}, "do not show an empty set"),
    ],
)
def test_forged_evidence_is_rejected(path, value, complaint):
    audit = ModelAudit(MODEL, shape("1 0 <= 1.5", "1 0 >= -3", "0 1 <= 1", "0 1 >= -1"), by_rules)
    assert audit.statuses == ("fail", "fail")
    with pytest.raises(ProofError, match=complaint):
        audit.outcomes(forged(audit, ["hours", "1", *path], value))


def test_a_point_beyond_the_safe_part_proves_no_fault():
    audit = ModelAudit(MODEL, box(2), by_hull, budget=Budget(max_rows=1))
    as_fault = forged(
        audit, ["hours", "1", "safe"], lambda h: {"widening": {}, "witnesses": [h["safe"]["gap"]]}
    )
    with pytest.raises(ProofError):
        audit.outcomes(as_fault)


def test_version_1_cannot_lean_on_the_model():
    audit = ModelAudit(MODEL, box("1/2"), by_rules)
    with pytest.raises(ProofError, match="version 1"):
        audit.outcomes(forged(audit, ["format_version"], 1))


def run_checker(folder, tmp_path):
    for module in (checker, audit_checker):
        shutil.copy(module.__file__, tmp_path)
    command = [sys.executable, "-S", "-E", tmp_path / "audit_checker.py", folder]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_the_stored_sample_checks_and_the_checker_stands_alone(tmp_path):
    assert tdverify.check(STORED, study=SOURCE).verdict == "pass"
    assert "Not checked: that those cuts" in " ".join(tdverify.check(STORED, public=True).findings)
    assert "the claim is NOT safe, and it is NOT complete" in run_checker(STORED, tmp_path).stdout


@pytest.fixture(scope="module")
def cautious(tmp_path_factory):
    """The results of a safe claim of one-tie, which lacks much."""
    root, true = tmp_path_factory.mktemp("lifted"), expected("one-tie")
    small = [Row({name: side}, "<=", Fraction(1, 2)) for name in true.variables[1:] for side in (1, -1)]
    (root / "claim.csv").write_text(format_region({1: with_rows(true, [*true.rows, *small])}))
    with without_exact_region(by_rules):
        report = tdverify.audit(
            CASES / "one-tie/study.toml", root / "claim.csv", root / "out", cautious=True, jobs=1
        )
    assert report.verdict == "pass" and {"lift", "objective", "ac"} < report.checks.keys()
    return root / "out"


def test_check_vouches_for_the_folder_and_its_page(cautious):
    recheck = tdverify.check(cautious, study=CASES / "one-tie/study.toml")
    assert recheck.verdict == "pass" and "were made again" in " ".join(recheck.findings)
    report = json.loads((cautious / "report.json").read_text())
    jsonschema.validate(
        report, json.loads(files("tdverify.report").joinpath("report.schema.json").read_text())
    )
    assert report["region"]["kind"] == "safe" and "only a safe part" in (cautious / "report.html").read_text()


def test_an_undecided_audit_has_a_report_and_suggests_only_its_own_flags(tmp_path, capsys):
    claim, out = CASES / "one-tie/expected.csv", tmp_path / "out"
    words = ["audit", CASES / "one-tie/study.toml", claim, "--max-rows", "2", "--jobs", "1", "--out", out]
    assert main(list(map(str, words))) == 3
    printed = "".join(capsys.readouterr())
    assert "NOT proved safe" in printed and "--max-rows" in printed and "--safe-fallback" not in printed
    safe = json.loads((out / "report.json").read_text())["checks"]["safe"]
    assert safe["status"] == "undecided" and safe["figures"]["gap_mw"] > 1e-5
    assert tdverify.check(out).verdict == "pass" and not (out / "witness-unsafe.csv").exists()


@pytest.mark.parametrize(
    ("kind", "complaint"), [("safe", "needs either the exact"), ("exact", "proved safe")]
)
def test_a_safe_part_cannot_pass_for_the_true_region(tmp_path, kind, complaint):
    """The forger shows that the safe part is its own complete claim."""
    folder = shutil.copytree(STORED, tmp_path / "forged")
    part = read_region(folder / "region.csv")[1]
    evidence = evidence_file({1: judge(part, part, TOLERANCE).evidence}, part.variables, TOLERANCE, False)
    (folder / "evidence.json.gz").write_bytes(evidence)
    shutil.copy(folder / "region.csv", folder / "claim.csv")

    def relabel(report):
        report["region"]["kind"] = report["region"]["hours"][0]["kind"] = kind

    forgery.edit_reports(folder, relabel)
    forgery.rehash(folder)
    assert complaint in tdverify.check(folder).findings[0]
    assert complaint in run_checker(folder, tmp_path).stderr


def test_check_reads_the_lifts(tmp_path):
    folder = shutil.copytree(STORED, tmp_path / "forged")
    (folder / "private/lifts.txt.gz").write_bytes(gzip.compress(b"tdverify-lifts 1\n"))
    forgery.rehash(folder)
    assert "lifts.txt.gz" in tdverify.check(folder).findings[0]
    assert "lifts.txt.gz" in run_checker(folder, tmp_path).stderr
