"""Claims that were once misread or misjudged, each with its right result."""

import pytest

import tdverify
from tdverify.auditing.claims.claim import read_claim
from tdverify.cli import main
from tests.auditing.samples import Audit, expected
from tests.paths import FIXTURES

CLAIMS = FIXTURES / "claims"
TINY = CLAIMS / "tiny"


def audit(claim, out, **options):
    return tdverify.audit(TINY / "study.toml", TINY / claim, out, jobs=1, **options)


def test_an_array_of_names_is_read(tmp_path):
    report = audit("names.npz", tmp_path)
    (witness,) = report.checks["safe"].details["witnesses"]
    assert (report.verdict, witness["dispatch"]["pg_chp2"]) == ("fail", "4")


@pytest.mark.parametrize("claim", ["scipy_bounds.npz", "five-watts.csv"])
def test_a_right_claim_passes_every_check(tmp_path, claim):
    assert audit(claim, tmp_path).verdict == "pass"


def test_a_thin_claim_is_judged_as_it_was_sent(tmp_path):
    report = audit("thin.csv", tmp_path, cautious=True)
    assert (report.checks["safe"].status, report.verdict) == ("pass", "pass")
    assert any("safe only as it was sent" in notice for notice in report.notices)
    assert tdverify.check(tmp_path).verdict == "pass"


def test_the_tolerance_reaches_the_ac_check(tmp_path):
    study = tmp_path / "study.toml"
    text = (TINY / "study.toml").read_text().replace('"net"', repr(str(TINY / "net")))
    text = text.replace('"ders.csv"', repr(str(TINY / "ders.csv")))
    study.write_text(text + "[checks]\nac_max_flow_breach_percent = 5\n")
    claim = tmp_path / "claim.csv"
    claim.write_text((TINY / "five-watts.csv").read_text().replace("2.500005", "2.8"))
    for tolerance, status in ((0.4, "pass"), (0.2, "fail")):
        report = tdverify.audit(study, claim, tmp_path / "out", tolerance_mw=tolerance, jobs=1)
        assert (report.checks["ac"].status, report.verdict) == (status, status)
        assert any("ac leaves out" in notice for notice in report.notices) == (status == "pass")


@pytest.mark.parametrize("file", sorted((CLAIMS / "one-tie").iterdir()), ids=lambda path: path.name)
def test_what_other_programs_write_is_safe_and_complete(file):
    true = expected("one-tie")
    assert Audit(true, read_claim(file, true.variables, [1]).region()[1]).verdicts == (True, True)


@pytest.mark.parametrize(
    ("words", "status", "said"),
    [
        (["audit", "unit-interval.ine", "second-block-ignored.ine", "--exact"], 2, "this block differs"),
        (["audit", "two-blocks-source.ine", "two-blocks-claim.ine", "--exact"], 0, "2 blocks"),
        (["project", "hull-read-as-rows.ine"], 2, "V-representation"),
        (["project", "linearity-twice.ine"], 0, "proved exact"),
    ],
)
def test_ine_files(tmp_path, capsys, monkeypatch, words, status, said):
    monkeypatch.chdir(CLAIMS / "polyhedra")
    assert main([*words, "--out", str(tmp_path)]) == status
    assert said in "".join(capsys.readouterr())
