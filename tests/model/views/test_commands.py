"""The views from a study's files to the commands' folders."""

import csv
import re
from fractions import Fraction as F

import pytest

from tdverify import certify, check, fleet, recover
from tdverify.grid.load import load_study
from tdverify.support.errors import InputError
from tests.model.views.small import write_view
from tests.report.support import read_report

SHOWN = {"offer": "The offer curve", "pq": "The P-Q area", "aggregations": "pa_plant"}


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize(("view", "model"), [("offer", "paper"), ("pq", "ac"), ("aggregations", "paper")])
def test_a_view_certifies_and_shows_no_der(tmp_path, view, model):
    study = write_view(tmp_path, view, extra=f'model = "{model}"', load_scales=[1, 0.5, 1.2])
    out = tmp_path / "out"
    assert certify(study, out, jobs=1).verdict == "pass"
    report = read_report(out)
    assert {each["status"] for each in report["checks"].values()} == {"pass"}
    assert report["checks"]["oracle"]["figures"]["model_derived_again"] is (model == "paper")
    assert any("commitment" in notice and "storage" in notice for notice in report["notices"])
    assert not any("commitment" in notice for notice in report["warnings"])
    assert SHOWN[view] in (out / "report.html").read_text()
    assert (out / "offer.csv").exists() == ("offer" in report["hashes"]) == (view == "offer")
    for path in filter(lambda path: path.is_file(), out.iterdir()):
        assert not re.search(r"wind\b|sun\b|pg_|qg_|\b7070\d\b", path.read_text().replace("Sun", "")), path
    assert check(out, study=study).verdict == "pass"


def test_an_ac_safe_offer_is_recovered_at_its_own_cost(tmp_path):
    study, out = write_view(tmp_path, "offer"), tmp_path / "out"
    assert certify(study, out, jobs=1, ac_safe=True, skip=["oracle"]).checks["ac_safe"].status == "pass"
    step = rows(out / "offer.csv")[-1]
    width = float(step["to_mw"]) - float(step["from_mw"])
    dispatch = tmp_path / "dispatch.csv"
    dispatch.write_text(f"pb_1\n{-float(step['to_mw'])}\n")
    assert recover(study, dispatch, results=out, out=tmp_path / "state").feasible
    wind, sun = (float(row["p_mw"]) for row in rows(tmp_path / "state" / "recovered_set_points.csv"))
    offered = float(step["from_cost_usd"]) + width * float(step["price_per_mwh"])
    assert 4 * wind + 2 * sun == pytest.approx(offered, abs=1e-4)


def test_a_fleet_may_mix_views(tmp_path):
    studies = [write_view(tmp_path, view, load_scales=[1, 0.5]) for view in SHOWN]
    fleet(studies, tmp_path / "out", jobs=1, skip=["oracle", "objective", "ac"])
    for view, variable in zip(SHOWN, ("cost", "qb_1", "pa_plant"), strict=True):
        report = read_report(tmp_path / "out" / view)
        assert report["region"]["variables"] == ["pb_1", variable]
        assert report["checks"]["proof"]["status"] == report["checks"]["lift"]["status"] == "pass"


def test_ignored_shares_and_missing_prices_are_stated(tmp_path):
    ders = "wind,70702,0,2,0,0,0\nsun,70703,0,2,0,0,0\n"
    study = write_view(tmp_path, "offer", cells=("a,0.5", "a,0.5"), ders=ders)
    notices = " ".join(certify(study, tmp_path / "out", jobs=1, skip=["oracle", "objective", "ac"]).notices)
    assert "No DER has a price" in notices and "fixed shares" in notices


@pytest.mark.parametrize(
    ("view", "keywords", "cause"),
    [
        ("ofer", {}, "offer"),
        ("offer", {"extra": "commitment = true"}, "cannot carry their commitment"),
        ("aggregations", {"cells": (",0.5", "a,")}, "line 2, column share: needs an aggregation"),
        ("aggregations", {"cells": ("a,40", "a,60")}, "between 0 and 1, not 40"),
        ("aggregations", {"cells": ("a,0.4", "a,0.5")}, "add up to 0.9, not 1"),
        ("aggregations", {"cells": ("a,1", "a,")}, "leaves nothing"),
        ("aggregations", {"cells": ("a,", "A,")}, "one spelling"),
        ("aggregations", {"cells": ("a" * 300 + ",", ",")}, "column aggregation"),
    ],
)
def test_bad_input_is_named(tmp_path, view, keywords, cause):
    with pytest.raises(InputError, match=cause):
        load_study(write_view(tmp_path, view, **keywords))


def test_rounded_shares_are_scaled_to_one(tmp_path):
    study = load_study(write_view(tmp_path, "aggregations", cells=("a,0.333", "a,0.666")))
    assert [der.share for der in study.feeder.ders] == [F(1, 3), F(2, 3)]
    assert any("scaled to 1" in note for note in study.notes)


@pytest.mark.parametrize("ac_safe", [False, True])
def test_a_pass_that_breaks_a_limit_under_ac_is_not_green(tmp_path, ac_safe):
    study = write_view(tmp_path, "pq", load_scales=[3], ders="wind,70702,0,2,-1,1,4\nsun,70703,0,2,-1,1,2\n")
    report = certify(study, tmp_path / "out", jobs=1, ac_safe=ac_safe, oracle_seconds=1e-3)
    assert report.verdict == "pass"
    assert bool(report.checks["ac"].figures["breaching_points"]) is not ac_safe
    assert ('"verdict pass qualified"' in (tmp_path / "out" / "report.html").read_text()) is not ac_safe
    assert check(tmp_path / "out").verdict == "pass"
