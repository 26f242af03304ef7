"""Firm offers from study to set points. pandapower and OpenDSS judge them, on the synthetic files."""

import csv
import json
import shutil
from dataclasses import replace
from fractions import Fraction

import pytest

import tdverify
from benchmarks.firm_offers import SHORTFALL, PandapowerExport, corners, judged, opendss_export
from benchmarks.opendss_inspection import Inspection
from tdverify.checks.firm_offer import check_firm_offer
from tdverify.cli import main
from tdverify.model.firm.path import Flows, Path
from tdverify.model.firm.survey import survey
from tdverify.support.errors import UndecidedError
from tdverify.workflows.certified import certified_model
from tests.paths import FIXTURES
from tests.workflows import forgery

HEADER = "hour,from_mw,to_mw,price_per_mwh,from_cost_usd"


def copied(source, folder, table="", keys="", **files):
    shutil.copytree(source, folder)
    study = folder / "study.toml"
    study.write_text(f"{keys}\n{study.read_text()}\n[offer]\n{table}\n")
    for name, text in files.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))


def rows_of(results):
    lines = list(csv.reader((results / "offer.csv").read_text().splitlines()))
    assert ",".join(lines[0]) == HEADER
    return [[Fraction(cell) for cell in line] for line in lines[1:]]


def recovered(study, tmp_path, text, **options):
    (tmp_path / "dispatch.csv").write_text(text)
    return tdverify.recover(study, tmp_path / "dispatch.csv", **options).hours[1]


@pytest.fixture(scope="module")
def battery(tmp_path_factory):
    study = copied(SHORTFALL, tmp_path_factory.mktemp("firm") / "study")
    return study, study / "results", tdverify.certify(study, study / "results", jobs=1)


def test_the_offer_keeps_to_its_steps_and_grids_and_spans_17_mw(battery):
    _, results, report = battery
    rows = rows_of(results)
    assert (report.verdict, report.checks["firm_offer"].status) == ("pass", "pass")
    assert len(rows) <= 10 and rows[-1][2] - rows[0][1] >= 17
    assert all((10 * row[1]).denominator == (100 * row[3]).denominator == 1 for row in rows)
    assert [row[3] for row in rows] == sorted(row[3] for row in rows)
    assert any("give away 0.038 MW at the lower end and 0.091 MW" in each for each in report.notices)


def test_a_point_without_a_solution_is_stepped_past_and_a_stretch_is_not(battery, monkeypatch):
    model = certified_model(battery[0], battery[1])
    path = Path(Flows(model.study), 1, model.hours[1])
    middle, solve, whole = sum(path.ends) / 2, path.at, survey(path, model.study.offer)

    def without(width):
        monkeypatch.setattr(
            path, "at", lambda mw, **how: solve(mw, **how) if abs(mw - middle) > width else None
        )
        return survey(path, model.study.offer)

    points = without(1e-6).points
    assert (points[0].mw, points[-1].mw) == pytest.approx((whole.points[0].mw, whole.points[-1].mw))
    with pytest.raises(UndecidedError, match="does not settle"):
        without(0.1)


def test_pandapower_finds_the_cleared_mw_at_the_tie_for_no_more_than_was_asked(battery):
    study, results, report = battery
    export = PandapowerExport(study, {"bat": 1})
    _, errors, surplus = judged(study, results, export, 6)
    assert errors.max() < 0.01
    assert (
        -1e-6
        <= surplus.min()
        <= surplus.max()
        <= report.region["firm_offer"]["hours"][0]["most_surplus_usd"] + 0.02
    )
    assert export.deviation_pu <= 0.1 and export.loading_percent <= 100


def test_without_the_table_the_region_is_the_same_and_the_feeder_misses_what_was_cleared(battery, tmp_path):
    report = tdverify.project(SHORTFALL / "study.toml", tmp_path, jobs=1)
    assert (tmp_path / "region.csv").read_bytes() == (battery[1] / "region.csv").read_bytes()
    assert "firm_offer" not in {*report.checks, *report.region}
    assert not (tmp_path / "private/offer.json").exists()
    assert judged(SHORTFALL, tmp_path, PandapowerExport(SHORTFALL, {"bat": 1}), 0).errors_percent.max() > 4
    with pytest.raises(tdverify.InputError, match="has no firm offer"):
        recovered(battery[0], tmp_path, "pb_0\n0\n", results=tmp_path)
    with pytest.raises(tdverify.InputError, match=r"has no \[offer\]"):
        recovered(SHORTFALL, tmp_path, "pb_0\n0\n", results=battery[1])


def test_recover_refuses_mw_off_the_offer_and_too_low_a_cost(battery, tmp_path, capsys):
    study, results, _ = battery
    beyond = recovered(study, tmp_path, "pb_0\n-7.25\n", results=results)
    assert not beyond.feasible and beyond.distance_mw == pytest.approx(0.05)
    assert main(["recover", str(study), str(tmp_path / "dispatch.csv"), "--results", str(results)]) == 1
    assert "exports of -10.2 to 7.2 MW, not 7.25" in capsys.readouterr().out
    assert "would cost" in str(recovered(study, tmp_path, "pb_0,cost\n-3,10\n", results=results).breaches[0])
    anew = recovered(study, tmp_path, "pb_0,theta_0\n-3,0.25\n")
    assert (anew.values["pb_0"], anew.values["theta_0"]) == pytest.approx((-3, 0.25), abs=1e-3)


def test_the_check_fails_an_offer_that_is_too_wide_or_too_cheap(battery):
    model = certified_model(*battery[:2])
    *steps, last = model.firm[1].steps
    for wrong in (replace(last, to_mw=last.to_mw + Fraction(1, 5)), replace(last, price_per_mwh=30)):
        offer = replace(model.firm[1], steps=(*steps, wrong))
        found = check_firm_offer(replace(model, firm={1: offer}))
        assert found.status == "fail" and "no dispatch was found" in found.findings[0]


def test_check_confirms_the_offer_and_says_what_it_left(battery):
    study, results, _ = battery
    for options, words in (
        ({"public": True}, "Not checked: that the firm offer can be delivered"),
        ({}, "Not checked: that the MW of private/offer.json are true"),
        ({"study": study}, "the offer is delivered at"),
    ):
        found = tdverify.check(results, **options)
        assert found.verdict == "pass" and words in " ".join(found.findings)


def forge_steps(results, change):
    rows = rows_of(results)
    change(rows)
    cells = [[float(cell) for cell in row] for row in rows]
    lines = [",".join(f"{cell:.9f}".rstrip("0").rstrip(".") for cell in row) for row in cells]
    (results / "offer.csv").write_text("\n".join([HEADER, *lines, ""]))
    steps = [row[1:] for row in cells]
    forgery.edit_reports(
        results, lambda report: report["region"]["firm_offer"]["hours"][0].update(steps=steps)
    )


def forge_table(results, change):
    stored = json.loads((results / "private/offer.json").read_text())
    change(stored["hours"]["1"])
    (results / "private/offer.json").write_text(json.dumps(stored))


def add(rows, column, amount):
    for row in rows:
        row[column] += amount


@pytest.mark.parametrize(
    ("forge", "change", "complaint"),
    [
        (forge_steps, lambda rows: add(rows, 4, -1), "less than it costs"),
        (forge_steps, lambda rows: add(rows[-1:], 2, Fraction(-1, 10)), "does not end where"),
        (forge_steps, lambda rows: add(rows[-1:], 2, Fraction(1, 20)), "no multiple of mw_step"),
        (forge_steps, lambda rows: add(rows[-1:], 3, Fraction(1, 1000)), "no multiple of price_step"),
        (forge_steps, lambda rows: add(rows[-1:], 3, -10), "its price falls"),
        (forge_steps, lambda rows: add(rows[-1:], 4, 1), "not that of the steps before"),
        (forge_steps, lambda rows: add(rows, 4, 1), "_surplus_usd is not that"),
        (forge_table, lambda table: add(table["points"], 1, -5), "outside the region"),
        (forge_table, lambda table: table["points"].reverse(), "do not rise"),
        (forge_table, lambda table: table["points"][40].extend([1, 0]), "has a gap"),
        (forge_table, lambda table: table.update(points=[]), "lacks an hour's points"),
    ],
)
def test_check_rejects_an_offer_that_its_table_does_not_bear_out(battery, tmp_path, forge, change, complaint):
    results = shutil.copytree(battery[1], tmp_path / "results")
    forge(results, change)
    forgery.rehash(results)
    found = tdverify.check(results)
    assert found.verdict == "fail" and complaint in found.findings[0]


def test_only_the_study_shows_a_table_whose_mw_are_false(battery, tmp_path):
    study, honest, _ = battery
    results = shutil.copytree(honest, tmp_path / "results")
    forge_steps(results, lambda rows: [add(rows, column, 1) for column in (1, 2)])

    def shift(table):
        add(table["points"], 0, 1)
        table.update(least_mw=table["points"][0][0], most_mw=table["points"][-1][0])

    forge_table(results, shift)
    forgery.rehash(results)
    forgery.render(results)
    assert tdverify.check(results).verdict == "pass"
    assert "the offer is not firm" in tdverify.check(results, study=study).findings[0]
    other = copied(SHORTFALL, tmp_path / "other", "max_steps = 12")
    assert "terms are not the [offer]" in tdverify.check(honest, study=other).findings[0]


def test_audit_passes_the_own_offer_and_check_confirms_that(battery, tmp_path):
    study, results, _ = battery
    report = tdverify.audit(study / "study.toml", results / "offer.csv", tmp_path, jobs=1)
    assert (report.kind, report.verdict) == ("audit", "pass")
    assert (
        tdverify.check(tmp_path, study=study).verdict
        == tdverify.check(tmp_path, public=True).verdict
        == "pass"
    )
    edit(tmp_path / "claim-offer.csv", ",7.2,", ",9,")
    digest = forgery.sha256(tmp_path / "claim-offer.csv")
    forgery.edit_reports(tmp_path, lambda report: report["hashes"].update(firm_claim=digest))
    assert "`safe` is not what" in tdverify.check(tmp_path).findings[0]


@pytest.mark.parametrize(
    ("rows", "cautious", "failed", "words"),
    [
        (
            "1,-9.470856781,7.37175,30.205396698,-238.737619241",
            False,
            "form safe complete",
            "0.0812 MW beyond",
        ),
        ("1,-10.2,7.2,28.85,-235.6", True, "complete", "more than it needs to"),
        ("1,-10.2,7.2,28,-235.6", True, "safe complete", "less than its dispatch costs"),
        ("1,0,5,40,30", False, "complete", "leaves out 12.4 MW"),
    ],
)
def test_audit_names_each_fault_of_a_claim(battery, tmp_path, rows, cautious, failed, words):
    (claim := tmp_path / "claim.csv").write_text(f"{HEADER}\n{rows}\n")
    report = tdverify.audit(battery[0] / "study.toml", claim, tmp_path / "out", cautious=cautious, jobs=1)
    assert [name for name, check in report.checks.items() if check.status != "pass"] == failed.split()
    assert report.verdict == ("pass" if cautious and failed == "complete" else "fail")
    assert words in " ".join(check.summary for check in report.checks.values())
    assert tdverify.check(tmp_path / "out").verdict == "pass"


def market(folder, feeder):
    shutil.copy(FIXTURES / "markets/glpk-gap/grid.m", folder)
    (folder / "units.csv").write_text("name,bus,p_min_mw,p_max_mw,price_per_mwh\ngas,1,0,100,32\n")
    (folder / "profile.csv").write_text("hour,bus_1\n1,40\n")
    head = 'network = "grid.m"\nunits = "units.csv"\nprofile = "profile.csv"\n'
    (folder / "market.toml").write_text(f'{head}[[feeder]]\nname = "f"\nbuses = {{ 0 = 2 }}\n{feeder}')
    return folder / "market.toml"


def test_clear_takes_the_offer_and_recover_takes_what_was_cleared(battery, tmp_path):
    study, results, _ = battery
    own, offer = f"study = '{study / 'study.toml'}'\n", f"offer = '{results / 'offer.csv'}'\n"
    expected = next(row[1] for row in rows_of(results) if row[3] > 32)
    for feeder in (offer, own + offer, own):
        cleared = tdverify.clear(market(tmp_path, feeder), tmp_path / "out")
        assert cleared.verdict == "pass"
        (dispatch,) = (tmp_path / "out").rglob("*f.csv")
        found = tdverify.recover(study, dispatch, results=results).hours[1]
        assert found.feasible and found.values["pb_0"] == pytest.approx(-expected, abs=1e-3)
    with pytest.raises(tdverify.InputError, match="has a firm offer"):
        tdverify.clear(market(tmp_path, own), tmp_path / "out", compare=True)
    (results / "wide.csv").write_text(f"{HEADER}\n1,0,9,20,0\n")
    cleared = tdverify.clear(market(tmp_path, own + offer.replace("offer.csv", "wide.csv")), tmp_path / "out")
    assert cleared.verdict == "fail" and cleared.not_carried[0].distance_mw == pytest.approx(1.8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[offer]", "[offer]\nmw_step = 20", "offer.mw_step: is 20 MW, and the feeder can deliver no whole"),
        ("[offer]", "[offer]\nmw_step = 0", "offer.mw_step: must be a multiple"),
        ("[offer]", '[offer]\nprice_step = "1/3"', "offer.price_step: must be a multiple"),
        ("[offer]", "[offer]\nmax_steps = 0", "offer.max_steps: must lie between"),
        ("[offer]", "[offer]\nmw_steps = 1", "offer.mw_steps: is not a known key"),
        ('view = "offer"', "", 'needs view = "offer"'),
        ("[offer]", "[[boundary]]\nbus = 1\np_max_mw = 1\nq_max_mvar = 1\n[offer]", "offer: needs one"),
    ],
)
def test_a_table_that_cannot_be_met_is_refused_by_name(tmp_path, old, new, message):
    study = copied(SHORTFALL, tmp_path / "study") / "study.toml"
    edit(study, old, new)
    with pytest.raises(tdverify.InputError, match=message):
        tdverify.project(study, tmp_path / "out", jobs=1)
    assert not (tmp_path / "out/report.json").exists()


def test_an_hour_without_a_whole_step_has_no_rows_and_a_warning(tmp_path):
    ders = "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,price_per_mwh\nsun,1,0,3,0,0,-5\n"
    profile = "hour,load_scale,sun\n1,1,0\n2,1,1\n"
    study = copied(SHORTFALL, tmp_path / "study", keys='profile = "profile.csv"', ders=ders, profile=profile)
    report = tdverify.project(study / "study.toml", tmp_path / "out", jobs=1)
    assert report.verdict == "pass" and {row[0] for row in rows_of(tmp_path / "out")} == {2}
    assert "no rows in hour 1" in report.warnings[0] and "mw_step" in report.warnings[0]
    assert not recovered(study, tmp_path, "hour,pb_0\n1,0\n", results=tmp_path / "out").feasible
    assert tdverify.check(tmp_path / "out", study=study).verdict == "pass"


@pytest.mark.parametrize(
    ("old", "new"),
    [('model = "ac"', ""), ("[offer]", "[uncertainty]\nload_percent = 10\nvoltage_pu = 0.01\n[offer]")],
)
def test_it_is_firm_under_a_search_and_at_the_forecast_of_an_uncertain_study(tmp_path, old, new):
    study = copied(SHORTFALL, tmp_path / "study", "max_steps = 3")
    edit(study / "study.toml", old, new)
    report = tdverify.project(study / "study.toml", tmp_path / "out", jobs=1)
    assert report.verdict == "pass" and report.checks.keys() & {"ac_safe", "ac_proof"}
    export = PandapowerExport(study, {"bat": 1})
    _, errors, surplus = judged(study, tmp_path / "out", export, 3)
    assert errors.max() < 0.1 and surplus.min() > -1e-6
    assert export.deviation_pu <= (0.09 if new else 0.1) and export.loading_percent <= 100


def test_an_empty_region_has_no_offer_and_a_fleet_says_so(tmp_path):
    study = copied(SHORTFALL, tmp_path / "study")
    edit(study / "study.toml", "v_min_pu = 0.9", "v_min_pu = 1.09")
    assert main(["fleet", str(study / "study.toml"), "--out", str(tmp_path / "out"), "--jobs", "1"]) != 0
    (results,) = (file.parent for file in (tmp_path / "out").rglob("offer.csv"))
    assert rows_of(results) == [] and forgery.read(results)["checks"]["firm_offer"]["status"] == "skipped"
    assert tdverify.check(results, study=study).verdict == "pass"


def regulated(folder, mvar):
    """Each tap moves this load by 0.04 MW, which is ten times the tolerance."""
    ders = f"name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,price_per_mwh\nsun,yard,0,4,-{mvar},{mvar},10\n"
    study = copied(FIXTURES / "faults/opendss/live-regulator", folder, keys='controls = "active"', ders=ders)
    edit(study / "Master.dss", "pf=0.95", "pf=0.95 model=2 vminpu=0.8")
    edit(study / "study.toml", "v_min_pu = 0.95", "v_min_pu = 0.9")
    return study, tdverify.project(study / "study.toml", study / "out", jobs=1)


def test_mvar_fills_the_gaps_that_a_regulator_leaves(tmp_path):
    study, report = regulated(tmp_path / "study", 0.5)
    (hour,) = report.region["firm_offer"]["hours"]
    assert report.verdict == "pass" and max(hour["below_mw"], hour["above_mw"]) < 0.1
    assert any("rested elsewhere" in each for each in report.warnings) and hour["spread_mw"] > 0.03
    points = json.loads((study / "out/private/offer.json").read_text())["hours"]["1"]["points"]
    skipped = [point[0] for point in points if len(point) > 3]
    inspection = Inspection(study)
    export, ends = opendss_export(inspection), corners(study / "out")[0]
    dispatches, errors, surplus = judged(study, study / "out", export, 8)
    assert len(skipped) > 10 and errors.max() <= 0.1 and surplus.min() > -1e-6
    for mw in skipped[3::10]:
        dispatches.append(
            recovered(study, tmp_path, f"pb_sub\n{-mw - 0.001:.6f}\n", results=study / "out").values
        )
        assert export(dispatches[-1]) == pytest.approx(mw + 0.001, abs=(ends[-1] - ends[0]) / 1000)
    assert not inspection.breaches(dispatches, ["ascending"])
    assert tdverify.check(study / "out", study=study).verdict == "pass"


def test_a_gap_that_nothing_fills_ends_the_offer_with_a_warning(tmp_path):
    study, report = regulated(tmp_path / "study", 0)
    (hour,) = report.region["firm_offer"]["hours"]
    assert report.verdict == "pass" and any("stops short" in each for each in report.warnings)
    assert hour["below_mw"] < 0.1 < hour["above_mw"], "it keeps the idle end"
    assert judged(study, study / "out", opendss_export(Inspection(study)), 8).errors_percent.max() <= 0.1
