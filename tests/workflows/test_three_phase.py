"""A three-phase study through every command, as a user takes it."""

import csv
import json
import re

import pytest

import tdverify
from benchmarks.opendss_judge import Judge
from tdverify.checks.result import Status
from tdverify.cli import main
from tests.grid.opendss.maple import MAPLE, changed


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    out = tmp_path_factory.mktemp("maple")
    return tdverify.certify(MAPLE, out, jobs=1, ac_safe=True), out


def test_an_ac_safe_region_passes_every_check_and_is_called_searched(certified):
    report, _ = certified
    assert {check.status for check in report.checks.values()} == {Status.PASS} == {report.verdict}
    assert "searched, not proved" in report.checks["ac_safe"].summary
    assert report.checks["ac_safe"].figures["tightened_limits"] > 0
    assert "rows were taken as they are" in report.checks["oracle"].summary


def test_the_private_report_draws_each_phase_and_the_public_one_names_no_bus(certified):
    report, out = certified
    phases = [each["phase"] for each in report.checks["ac"].details["by_phase"]]
    assert phases == ["a", "b", "c", "ab", "bc", "ca", "split-phase"]
    private = (out / "private" / "report.html").read_text()
    assert private.count("distance from the source (km)") == len(phases) and "at tap +3" in private
    public = (out / "report.html").read_text() + (out / "report.json").read_text()
    assert "Regulators and switched capacitors stay" in public
    assert not [name for name in ("mill.", "farm", "boost", "line.head") if name in public]


def test_a_cleared_dispatch_is_recovered_and_holds_under_opendss(certified, tmp_path):
    _, out = certified
    (tmp_path / "market.toml").write_text(
        f'network = "pandapower:case9"\n[[feeder]]\nname = "maple"\n'
        f"study = {json.dumps(str(MAPLE / 'study.toml'))}\n"
        f"region = {json.dumps(str(out / 'region.csv'))}\nbuses = {{ grid = 4 }}\n"
    )
    assert main(["clear", str(tmp_path / "market.toml"), "--out", str(tmp_path / "market")]) == 0
    dispatch = tmp_path / "market" / "feeders" / "maple.csv"
    values = tdverify.recover(MAPLE, dispatch, results=out, out=tmp_path / "state").hours[1].values
    voltages = Judge(MAPLE / "Master.dss", MAPLE / "ders.csv").solve(values)
    assert 1.045 < max(voltages.values()) <= 1.05 and min(voltages.values()) >= 0.95
    with (tmp_path / "state" / "recovered_voltages.csv").open() as stream:
        written = {row["bus"]: float(row["v_pu"]) for row in csv.DictReader(stream)}
    assert written == pytest.approx(voltages, abs=1e-5)


def test_an_audit_finds_the_row_that_a_claim_lacks(certified, tmp_path):
    header, *rows = (certified[1] / "region.csv").read_text().splitlines()
    simple = [row for row in rows if ",=," in row or row.split(",")[1:-2].count("0") == 4]
    assert len(simple) < len(rows)
    (tmp_path / "claim.csv").write_text("\n".join([header, *simple]))
    report = tdverify.audit(MAPLE / "study.toml", tmp_path / "claim.csv", tmp_path / "out", jobs=1)
    assert report.verdict is Status.FAIL and "NOT safe" in report.summary
    assert re.search(
        r"bus \w+\.[abc] reaches 1\.", (tmp_path / "out" / "private" / "report.html").read_text()
    )


def test_a_fleet_gives_an_offer_curve_and_names_an_overloaded_transformer(tmp_path):
    offer = changed(tmp_path / "offer", keys='view = "offer"')
    overloaded = changed(tmp_path / "overloaded", script="Transformer.Pole.normhkva=1\nLoad.Range.kw=30")
    arguments = ["fleet", str(offer), str(overloaded), "--out", str(tmp_path / "out"), "--jobs", "1"]
    assert main(arguments) == 1
    assert json.loads((tmp_path / "out" / "offer" / "report.json").read_text())["verdict"] == "pass"
    assert len((tmp_path / "out" / "offer" / "offer.csv").read_text().splitlines()) > 3
    assert "transformer.pole" in (tmp_path / "out" / "overloaded" / "private" / "report.html").read_text()


def test_a_tangent_is_checked_side_by_side_without_sharing_a_simulator(tmp_path):
    report = tdverify.certify(MAPLE, tmp_path, jobs=2)
    assert report.verdict is Status.PASS and "finite differences" in report.checks["oracle"].summary
