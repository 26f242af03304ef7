"""`tdverify audit` from end to end."""

import json
import re
import shutil
from fractions import Fraction
from importlib.resources import files

import jsonschema
import pytest

from tdverify.auditing.claims.claim import Claim
from tdverify.auditing.claims.mapping import ClaimMapping, Convention
from tdverify.auditing.hints import describe, passing_convention
from tdverify.checks.result import CheckResult, Status
from tdverify.cli import main
from tdverify.geometry import Polyhedron, Row
from tdverify.model.formats.region import format_region
from tdverify.support.errors import InputError
from tdverify.workflows import audit as workflow
from tdverify.workflows.audit import audit
from tdverify.workflows.project import project
from tests.auditing.samples import TOLERANCE, expected, rounded, with_rows
from tests.paths import CASES, POLYHEDRA

STUDY = CASES / "one-tie" / "study.toml"
TRUE = expected("one-tie")
TIGHT = with_rows(TRUE, [*TRUE.rows, Row({"pb_0": -1}, "<=", 3)])


def write(tmp_path, claim):
    (tmp_path / "theirs.csv").write_text(format_region({1: claim}))
    return tmp_path / "theirs.csv"


def statuses(report):
    return {name: check.status.value for name, check in report.checks.items()}


def in_units(polyhedron, convention):
    rows = (
        Row(
            {name: value * convention.factor(name) for name, value in row.coefficients.items()},
            row.sense,
            row.rhs,
        )
        for row in polyhedron.rows
    )
    return with_rows(polyhedron, map(rounded, rows))


@pytest.fixture
def quick(monkeypatch):
    """Leaves out the sampled checks, which other tests here run."""
    for name in ("check_lift", "check_objective", "check_ac"):
        monkeypatch.setattr(workflow, name, lambda *_, **__: CheckResult(Status.PASS, ""))
    return lambda *arguments, **options: audit(*arguments, jobs=1, **options)


def test_our_own_lp_file_passes_every_check(tmp_path):
    project(STUDY, tmp_path / "ours", jobs=1)
    report = audit(STUDY, tmp_path / "ours" / "region.lp", tmp_path / "out", jobs=1)
    assert statuses(report) == dict.fromkeys(["safe", "complete", "proof", "lift", "objective", "ac"], "pass")
    assert report.verdict is Status.PASS
    schema = json.loads(files("tdverify.report").joinpath("report.schema.json").read_text())
    jsonschema.validate(json.loads((tmp_path / "out" / "report.json").read_text()), schema)
    assert "<svg" in (tmp_path / "out" / "report.html").read_text()


def test_an_unsafe_claim_is_explained_replayed_and_rechecked(tmp_path, capsys):
    simplified = with_rows(TRUE, (row for row in TRUE.rows if row.sense == "=" or len(row.coefficients) == 1))
    out = tmp_path / "out"
    assert (
        main(["audit", str(STUDY), str(write(tmp_path, simplified)), "--out", str(out), "--jobs", "1"]) == 1
    )
    printed = capsys.readouterr().out
    assert re.search(r"bus \d+ reaches 1\.0[5-9]\d* p\.u\., limit 1\.05", printed)
    assert "under AC, " in printed
    assert re.search("lift +fail", printed) and re.search("objective +fail", printed)
    for public in (path for path in out.iterdir() if path.suffix in (".html", ".json", ".csv")):
        assert not re.search(r"bus \d|line\d|\bv_\d", public.read_text())
    assert "witness" in (out / "report.html").read_text()
    assert main(["recover", str(STUDY), str(out / "witness-unsafe.csv")]) == 1
    assert main(["check", str(out)]) == 0
    assert "NOT safe" in capsys.readouterr().out


def test_an_incomplete_claim_names_its_row_and_the_loss(quick, tmp_path):
    report = quick(STUDY, write(tmp_path, TIGHT), tmp_path / "out")
    assert (report.verdict, statuses(report)["safe"]) == (Status.FAIL, "pass")
    (witness,) = report.checks["complete"].details["witnesses"]
    assert witness["rows"] == [f"line {len(TIGHT.rows) + 1}"]
    assert (witness["export_lost_mw"], witness["import_lost_mw"]) == (1, 0)
    assert "1 MW of export capacity is lost" in report.checks["complete"].summary
    assert main(["recover", str(STUDY), str(tmp_path / "out" / "witness-incomplete.csv")]) == 0


def test_cautious_mode_passes_a_safe_claim_and_still_calls_it_incomplete(tmp_path):
    report = audit(STUDY, write(tmp_path, TIGHT), tmp_path / "out", cautious=True, jobs=1)
    assert (report.verdict, statuses(report)["complete"]) == (Status.PASS, "fail")
    assert main(["check", str(tmp_path / "out")]) == 0


@pytest.mark.parametrize(
    ("claim", "safe", "words"),
    [
        (Polyhedron.empty(TRUE.variables), "pass", "is empty"),
        (with_rows(TRUE, TRUE.equalities), "fail", "is unbounded"),
    ],
)
def test_cautious_mode_fails_an_empty_or_unbounded_claim(quick, tmp_path, claim, safe, words):
    report = quick(STUDY, write(tmp_path, claim), tmp_path / "out", cautious=True)
    assert (report.verdict, statuses(report)["safe"]) == (Status.FAIL, safe)
    assert words in report.checks["safe"].summary


def test_a_check_that_crashes_is_no_pass(quick, tmp_path, monkeypatch):
    monkeypatch.setattr(workflow, "check_ac", lambda *_: 1 / 0)
    assert quick(STUDY, write(tmp_path, TRUE), tmp_path / "out").verdict is Status.UNDECIDED


def test_each_hour_has_its_own_verdict(quick, tmp_path):
    study = shutil.copytree(STUDY.parent, tmp_path / "study") / "study.toml"
    study.write_text('profile = "profile.csv"\n' + study.read_text())
    (study.parent / "profile.csv").write_text("hour,load_scale,pv9\n1,1,1\n2,1,0\n")
    (tmp_path / "day.csv").write_text(format_region({1: TRUE, 2: TRUE}))
    report = quick(study, tmp_path / "day.csv", tmp_path / "out")
    assert [(hour["safe"], hour["complete"]) for hour in report.region["hours"]] == [
        ("pass", "pass"),
        ("fail", "pass"),
    ]
    assert report.checks["safe"].summary.startswith("In hour 2, ")


def test_the_hint_is_a_mapping_that_passes(quick, tmp_path):
    convention = Convention(Fraction(1, 1000), export=True)
    claim = write(tmp_path, in_units(TRUE, convention))
    report = quick(STUDY, claim, tmp_path / "out")
    assert report.verdict is Status.FAIL
    assert "would pass if it were read with power in kW, exchange positive for export" in report.notices[0]
    (tmp_path / "map.toml").write_text(describe(convention)[1])
    assert quick(STUDY, claim, tmp_path / "out", mapping=tmp_path / "map.toml").verdict is Status.PASS
    assert not list((tmp_path / "out").glob("witness*"))


@pytest.mark.parametrize(
    "convention",
    [Convention(degrees=True), Convention(Fraction(100)), Convention(Fraction(25, 2), True, True)],
)
def test_hints_find_degrees_and_any_base(convention):
    rows = (Row({"theta_0": 1, "pb_0": Fraction(1, 7)}, "<=", 1), Row({"theta_0": -1}, "<=", 0))
    true = Polyhedron(("theta_0", "pb_0"), (*rows, Row({"pb_0": -1}, "<=", 2)))
    claim = Claim({1: in_units(true, convention)}, ClaimMapping())
    assert passing_convention({1: true}, claim, 1, TOLERANCE, cautious=False) == convention


def test_no_hint_if_the_claim_would_still_fail():
    claim = Claim({1: in_units(TIGHT, Convention(export=True))}, ClaimMapping())
    assert passing_convention({1: TRUE}, claim, 1, TOLERANCE, cautious=False) is None
    assert passing_convention({1: TRUE}, claim, 1, TOLERANCE, cautious=True) == Convention(export=True)


@pytest.mark.parametrize("source", sorted(POLYHEDRA.glob("*.ine")), ids=lambda path: path.stem)
def test_a_polyhedron_passes_against_its_own_region(tmp_path, source):
    project(source, tmp_path / "ours")
    report = audit(source, tmp_path / "ours" / "region.csv", tmp_path / "out", tolerance_mw=0)
    assert statuses(report) == dict.fromkeys(["safe", "complete", "proof"], "pass")
    assert report.verdict is Status.PASS


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ([], 0),
        (["--exact"], 1),
        (["--tolerance", "1e-13"], 1),
        (["--tolerance=-1"], 2),
        (["--tolerance", "nan"], 2),
    ],
)
def test_the_tolerance_is_settable(tmp_path, flags, status):
    (tmp_path / "square.ine").write_text("begin\n4 3 integer\n0 1 0\n0 0 1\n1 -1 0\n1 0 -1\nend\n")
    inputs = [str(POLYHEDRA / "shaved-corner.ine"), str(tmp_path / "square.ine")]
    assert main(["audit", *inputs, "--out", str(tmp_path / "out"), *flags]) == status


def test_bad_input_leaves_no_verdict_and_no_input_is_overwritten(tmp_path):
    source, out = POLYHEDRA / "history-rule.ine", tmp_path / "out"
    (tmp_path / "c.csv").write_text("x3,sense,rhs\n1,>=,-2\n")
    assert audit(source, tmp_path / "c.csv", out).verdict is Status.PASS
    with pytest.raises(InputError, match="would be replaced"):
        audit(source, out / "claim.csv", out)
    with pytest.raises(InputError, match="no such file"):
        audit(source, tmp_path / "absent.csv", out)
    assert not (out / "report.json").exists()
