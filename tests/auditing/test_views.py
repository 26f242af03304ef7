"""Audits under the views and formulations other than the default."""

import shutil
from fractions import Fraction

import pytest

import tdverify
from tdverify.auditing.claims.claim import Claim
from tdverify.auditing.claims.mapping import ClaimMapping, Convention
from tdverify.auditing.hints import passing_convention
from tdverify.geometry import Polyhedron, Row
from tdverify.model.formats.region import format_region
from tests.auditing.samples import TOLERANCE, rounded, with_rows
from tests.paths import FIXTURES


def projected(tmp_path, key):
    study = shutil.copytree(FIXTURES / "claims" / "tiny", tmp_path / "study") / "study.toml"
    study.write_text(f"{key}\n{study.read_text()}")
    if "aggregations" in key:
        header, *lines = (study.parent / "ders.csv").read_text().splitlines()
        (study.parent / "ders.csv").write_text(
            "\n".join([f"{header},aggregation", *(f"{x},all" for x in lines)])
        )
    tdverify.project(study, tmp_path / "ours", jobs=1)
    return study, tdverify.read_region(tmp_path / "ours" / "region.csv")[1]


def audit(study, claim, **options):
    if isinstance(claim, Polyhedron):
        (file := study.parent / "theirs.csv").write_text(format_region({1: claim}))
        claim = file
    report = tdverify.audit(study, claim, study.parent / "out", jobs=1, **options)
    assert tdverify.check(study.parent / "out", study=study).verdict == "pass"
    return report


@pytest.mark.parametrize("view", ["offer", "pq", "aggregations"])
def test_a_claim_in_kilowatts_of_export_gets_its_hint_and_then_passes(tmp_path, view):
    study, true = projected(tmp_path, f'view = "{view}"')
    factors = {"pb_0": Fraction(-1, 1000), "qb_0": Fraction(-1, 1000), "pa_all": Fraction(1, 1000), "cost": 1}
    rows = (
        Row({x: c * factors[x] for x, c in row.coefficients.items()}, row.sense, row.rhs) for row in true.rows
    )
    theirs = with_rows(true, map(rounded, rows))
    hint = passing_convention({1: true}, Claim({1: theirs}, ClaimMapping()), 1, TOLERANCE, cautious=False)
    assert hint == Convention(Fraction(1, 1000), export=True)
    (tmp_path / "map.toml").write_text('power_unit = "kW"\npositive_exchange = "export"')
    report = audit(study, theirs, mapping=tmp_path / "map.toml")
    assert report.verdict == "pass"
    assert report.checks["safe"].figures["distance_bound_mw"] < 1e-9


def test_an_offer_is_judged_from_its_steps_and_a_fault_is_told_in_dollars(tmp_path):
    study, _ = projected(tmp_path, 'view = "offer"')
    steps = tmp_path / "ours" / "offer.csv"
    assert audit(study, steps).verdict == "pass"
    for price, question, words in ((23, "safe", "$3 an hour less"), (29, "complete", "$6 an hour more")):
        (tmp_path / "other.csv").write_text(steps.read_text().replace(",25,", f",{price},"))
        report = audit(study, tmp_path / "other.csv")
        assert report.verdict == "fail" and words in report.checks[question].summary
        assert any("$100 an hour counted as 1 MW" in notice for notice in report.notices)


def test_under_the_ac_model_a_larger_claim_is_unproved_and_not_called_unsafe(tmp_path):
    study, true = projected(tmp_path, 'model = "ac"')
    report = audit(study, tmp_path / "ours" / "region.lp")
    assert report.verdict == "pass" and report.summary.startswith("The claim matches the AC-proved region.")
    assert report.checks["harm"].figures["outcome"] == "proved safe"
    assert report.checks["ac_proof"].status == "pass"
    looser = (
        row if row.sense == "=" else Row(row.coefficients, "<=", row.rhs + Fraction(1, 1000))
        for row in true.rows
    )
    report = audit(study, with_rows(true, looser))
    assert report.verdict == "fail" and report.summary.startswith("The claim is NOT proved safe")
    assert "a proved part of what AC allows" in report.notices[0]
    promised = {each.text: each.basis for each in report.promises}
    assert promised["That the claim is safe under AC."] == "not promised"
    assert any(text.startswith("For every dispatch in the true region") for text in promised)
