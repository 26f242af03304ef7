"""The audit of envelopes, on both kinds of network, and what `check` makes of its folder."""

import csv
import re
import shutil
from fractions import Fraction

import openpyxl
import pytest

import tdverify
from benchmarks.envelopes import three_phase_study
from benchmarks.opendss_inspection import Inspection
from tdverify import InputError
from tdverify.auditing.claims.envelopes import read_envelopes
from tdverify.grid import Formulation
from tdverify.grid.load import load_study
from tdverify.model.envelopes.proofs import PROOFS
from tests.grid.balanced.misforecast import Misforecast, table
from tests.paths import FIXTURES
from tests.workflows import forgery
from tests.workflows.test_envelopes import balanced, lines

HEADER = "hour,name,p_min_mw,p_max_mw\n"


def own(study):
    assert tdverify.project(study, study.parent / "own", jobs=1).verdict == "pass"
    return study


def claim(study, path, high=lambda mw, line: mw, low=lambda mw, line: mw):
    """The study's own envelopes, with their ends changed."""
    rows = (
        (each["hour"], each["name"], low(float(each["p_min_mw"]), each), high(float(each["p_max_mw"]), each))
        for each in lines(study.parent / "own")
    )
    path.write_text(HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows))
    return path


def audit(study, path, **options):
    """The report, once `check` has vouched for its folder."""
    report = tdverify.audit(study, path, out := path.with_suffix(""), jobs=1, **options)
    recheck = tdverify.check(out, study=study)
    assert recheck.verdict == "pass", recheck.findings
    return report


def witnesses(folder):
    rows = csv.DictReader((folder / "private" / "witness-breach.csv").read_text().splitlines())
    return {int(row.pop("hour")): {name: float(cell) for name, cell in row.items()} for row in rows}


@pytest.fixture(scope="module")
def proved(tmp_path_factory):
    return own(balanced(tmp_path_factory.mktemp("proved"), scales=(1.0,)))


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    return own(
        three_phase_study(tmp_path_factory.mktemp("town") / "town", 40, "equal", hours=()) / "study.toml"
    )


@pytest.fixture(scope="module")
def too_wide(proved):
    path = claim(proved, proved.parent / "wide.csv", lambda mw, _: 1.2 * mw)
    return path.with_suffix(""), audit(proved, path, cautious=True)


@pytest.mark.parametrize(("kind", "outcome"), [("proved", "proved safe"), ("town", "not shown either way")])
def test_tdverifys_own_envelopes_pass(request, tmp_path, kind, outcome):
    study = request.getfixturevalue(kind)
    report = audit(study, shutil.copy(study.parent / "own" / "envelopes.csv", tmp_path / "own.csv"))
    assert (report.verdict, report.checks["safe"].figures["outcome"]) == ("pass", outcome)
    assert ("proved" in {each.basis for each in report.promises}) == (kind == "proved")


def test_a_box_that_is_safe_at_full_use_fails_where_some_homes_stand_idle(town, tmp_path):
    report = audit(town, claim(town, tmp_path / "c.csv", lambda mw, _: 1.15 * mw), cautious=True)
    inspection, (witness,) = Inspection(town.parent), witnesses(tmp_path / "c").values()
    most = max(mw for name, mw in witness.items() if name.startswith("pg_"))
    assert not inspection.breaches([inspection.at([most] * 40)])
    assert report.verdict == "fail" and "NOT safe" in report.summary and "stand idle" in report.findings[1]
    volts = max(inspection.judge.solve(witness).values())
    assert volts - 1.1 == pytest.approx(report.checks["safe"].figures["voltage_breach_pu"], abs=1e-6)


def test_pandapower_confirms_the_breach_that_only_the_private_page_names(proved, too_wide):
    folder, report = too_wide
    values = {name.replace("Mill__Lane__7", "d0"): mw for name, mw in witnesses(folder)[1].items()}
    net = Misforecast(proved.parent / "net.json", {"d0": 3, "d1": 2, "d2": 1}).solve(values)
    assert net.res_bus.vm_pu[3] - 1.05 == pytest.approx(report.checks["safe"].figures["voltage_breach_pu"])
    assert "bus 3 reaches" in report.findings[0] and "Mill <Lane> 7" in report.findings[1]
    public, private = ((folder / name).read_text() for name in ("report.html", "private/report.html"))
    assert "Mill" not in public and "bus 3" not in public + (folder / "report.json").read_text()
    assert "Mill &lt;Lane&gt; 7" in private and "bus 3" in private


def test_another_sharing_is_proved_itself_and_is_complete(proved, tmp_path):
    other = own(balanced(tmp_path, "most", scales=(1.0,)))
    path = claim(other, tmp_path / "c.csv", lambda mw, _: 0.995 * mw, lambda mw, _: 0.995 * mw)
    report = audit(proved, path)
    assert (report.verdict, report.checks["safe"].figures["outcome"]) == ("pass", "proved safe")
    assert (tmp_path / "c" / "region.csv").read_text() == (tmp_path / "c" / "claim.csv").read_text()
    # It gives less in all than `most` does, but a limit holds back every site that wants more.
    assert audit(other, claim(proved, tmp_path / "d.csv", lambda mw, _: 0.995 * mw)).verdict == "pass"


@pytest.mark.parametrize("first", [1, 1.05])
def test_a_box_that_could_be_widened_passes_only_as_cautious(proved, tmp_path, first):
    path = claim(
        proved, tmp_path / "c.csv", lambda mw, line: mw * {"d1": 0.5, "d2": 1}.get(line["name"], first)
    )
    report = audit(proved, path)
    assert (report.verdict, report.checks["safe"].status) == ("fail", "pass")
    assert "widened: d1 by" in report.checks["complete"].findings[0]
    assert tdverify.audit(proved, path, tmp_path / "out", cautious=True, jobs=1).verdict == "pass"


def test_a_box_with_no_breach_and_no_proof_is_undecided(proved, tmp_path, monkeypatch):
    monkeypatch.setattr(PROOFS[Formulation.AC], "whole", lambda *_: None)
    path = claim(proved, tmp_path / "c.csv", lambda mw, line: mw * (0.5 if line["name"] == "d1" else 1.05))
    report = audit(proved, path, cautious=True)
    assert (report.verdict, report.checks["safe"].figures["outcome"]) == ("undecided", "not shown either way")


def test_an_envelope_must_let_its_site_stand_idle(proved, tmp_path):
    report = audit(proved, claim(proved, tmp_path / "c.csv", low=lambda *_: 0.1), cautious=True)
    assert report.verdict == "fail" and "cannot be idle" in report.checks["form"].findings[0]


def test_an_hour_without_envelopes_fails(tmp_path):
    study = balanced(tmp_path)
    (tmp_path / "c.csv").write_text(HEADER + "2,Mill <Lane> 7,0,0\n2,d1,0,0\n2,d2,0,0\n")
    report = audit(study, tmp_path / "c.csv", cautious=True)
    assert report.verdict == "fail" and report.checks["form"].figures["faulty_hours"] == [1]


def test_errors_of_the_forecast_count_and_are_in_the_witness(proved, tmp_path):
    study = balanced(tmp_path, scales=(1.0,), limits="", km=6.0, service_mw=0.02, ders=("3,0,9,0,0",))
    path = claim(own(study), tmp_path / "c.csv")
    study.write_text(study.read_text() + table())
    report = audit(study, path, cautious=True)
    values = {name.replace("Mill__Lane__7", "d0"): mw for name, mw in witnesses(tmp_path / "c")[1].items()}
    volts = Misforecast(tmp_path / "net.json", {"d0": 3}).solve(values).res_bus.vm_pu.max()
    assert volts - 1.05 == pytest.approx(report.checks["safe"].figures["voltage_breach_pu"])


def test_a_regulator_that_acts_breaks_what_a_held_one_allows(tmp_path):
    study = (
        shutil.copytree(FIXTURES / "faults" / "opendss" / "live-regulator", tmp_path / "in") / "study.toml"
    )
    text = "".join(line for line in study.read_text().splitlines(True) if not line.startswith("view"))
    name = load_study(study).feeder.ders[0].label
    (tmp_path / "c.csv").write_text(f"name,p_min_kw,p_max_kw\n{name},0,4000\n")
    for controls, verdict in (("held", "pass"), ("active", "fail")):
        study.write_text(f'view = "envelopes"\ncontrols = "{controls}"\n{text}')
        report = tdverify.audit(study, tmp_path / "c.csv", tmp_path / "c", cautious=True, jobs=1)
        assert report.verdict == verdict
        assert any("were held" in each for each in report.warnings) == (controls == "held")
    (witness,) = witnesses(tmp_path / "c").values()
    assert any(name.startswith("position_") for name in witness)
    assert "low voltage" in Inspection(study.parent).breaches([witness])[0].what


def test_a_box_far_beyond_any_solution_still_gets_a_breach(tmp_path):
    study = balanced(tmp_path, scales=(1.0,), ders=("3,-25,0,0,0",))
    (tmp_path / "c.csv").write_text(HEADER + "1,Mill <Lane> 7,-25,0\n")
    assert audit(study, tmp_path / "c.csv").checks["safe"].figures["outcome"] == "breach"


def as_safe(report):
    safe = report["checks"]["safe"]
    safe["figures"] |= {"breach_hours": [], "proved_hours": [1]}
    safe["status"], report["verdict"] = "pass", "pass"
    report["checks"]["complete"]["figures"]["unjudged_hours"] = []
    del report["hashes"]["breach_witness"], report["hashes"]["unsafe_witness"]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (as_safe, "not inside the envelopes that were proved"),
        (lambda report: report["checks"]["safe"]["figures"].update(voltage_breach_pu=1e-4), "another breach"),
    ],
)
def test_check_rejects_a_forged_outcome(proved, too_wide, tmp_path, change, complaint):
    folder = shutil.copytree(too_wide[0], tmp_path / "forged")
    forgery.edit_reports(folder, change)
    for name in ("witness-unsafe.csv", "private/witness-breach.csv") * (change is as_safe):
        (folder / name).unlink()
    forgery.render(folder)
    assert complaint in tdverify.check(folder, study=proved).findings[0]


@pytest.mark.parametrize(("factor", "complaint"), [(1.1, "is not in the claim"), (0, "breaks no limit")])
def test_check_rejects_a_forged_witness(proved, too_wide, tmp_path, factor, complaint):
    folder = shutil.copytree(too_wide[0], tmp_path / "forged")
    mw = witnesses(folder)[1]["pg_d1"]
    for path in (folder / "witness-unsafe.csv", folder / "private" / "witness-breach.csv"):
        path.write_text(path.read_text().replace(repr(mw), repr(factor * mw)))
    forgery.rehash(folder)
    assert complaint in tdverify.check(folder, study=proved).findings[0]


def test_check_searches_a_passed_claim_again(town, tmp_path):
    tdverify.audit(town, claim(town, tmp_path / "c.csv"), tmp_path / "c", jobs=1)
    stored = tmp_path / "c" / "claim.csv"
    stored.write_text(re.sub(r"<=,[0-9./]{3,}", "<=,0.01", stored.read_text()))
    forgery.edit_reports(tmp_path / "c", lambda report: report["hashes"].update(claim=forgery.sha256(stored)))
    forgery.render(tmp_path / "c")
    assert "the claim is not safe on" in tdverify.check(tmp_path / "c", study=town).findings[0]


def test_a_spreadsheets_forms_are_read_alike(proved, tmp_path):
    feeder, workbook = load_study(proved).feeder, openpyxl.Workbook()
    rows = [
        ("Name", "P max (kW)", "P min (kW)"),
        ("D2", 900, 0),
        ("d1", 1250.5, 0),
        ("Mill <Lane> 7", 1, -500),
    ]
    for row in rows:
        workbook.active.append(row)
    workbook.save(tmp_path / "c.xlsx")
    text = "".join(";".join(map(str, row)).replace(".", ",") + "\r\n" for row in rows)
    (tmp_path / "c.csv").write_text(text, encoding="utf-8-sig")
    ends = [(Fraction("-0.5"), Fraction("0.001")), (0, Fraction("1.2505")), (0, Fraction("0.25"))]
    for name in ("c.csv", "c.xlsx"):
        hours, cut = read_envelopes(tmp_path / name, feeder)
        assert (list(hours[1].values()), cut) == (ends, 1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (HEADER, "no envelopes"),
        (HEADER + "1,d1,0,1\n", "no envelope for Mill <Lane> 7"),
        (HEADER + "1,d7,0,1\n", "line 2, column name: the study has no site"),
        (HEADER + "2,d1,0,1\n", "no hour 2"),
        (HEADER + "1,d1,0,1\n1,D1,0,2\n", "already has an envelope in line 2"),
        (HEADER + "1,d1,2,1\n", "an import is negative"),
        (HEADER + "1,d1,9,10\n", "misses the site's own range"),
        (HEADER + "1,d1,0,\n", "column p_max_mw"),
        ("name,p_min_mw,p_max_mw,p_max_kw\nd1,0,1,1\n", "just one of the columns"),
        ("hour,pg_d1,sense,rhs\n1,1,<=,1\n", "column name"),
    ],
)
def test_a_bad_table_is_refused_by_place(proved, tmp_path, text, complaint):
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_envelopes(tmp_path / "c.csv", load_study(proved).feeder)
