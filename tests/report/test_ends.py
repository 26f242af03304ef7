"""What the reports say of each end of the exchange, and of the DERs' own ranges."""

import html
import json

import pytest

from tdverify import certify
from tdverify.geometry import Polyhedron, Row
from tdverify.model.formats.region import read_region
from tdverify.report.opening import cut_blocks, deepest_cut
from tdverify.report.public_sections import region_sections
from tests.report.support import assert_nothing_private, read_report, write_study

LOAD_MW = 0.31337 + 0.42424
SMALL = "wind,70702,0,0.5,0,0,4\nsun,70703,0,0.25,0,0,2\n"


def certified(study):
    out = study.parents[2] / "out"
    certify(study, out, jobs=1, skip=["oracle", "lift", "objective", "ac"])
    assert_nothing_private(out, shown=read_report(out)["region"]["variables"])
    pages = (html.unescape((folder / "report.html").read_text()) for folder in (out, out / "private"))
    return read_report(out / "private"), *pages


def edited(study, old, new):
    study.write_text(study.read_text().replace(old, new))
    return study


@pytest.mark.parametrize("view", ["ders", "offer", "pq"])
def test_a_voltage_limit_is_named_only_in_private(tmp_path, view):
    report, public, private = certified(write_study(tmp_path, extra=f'view = "{view}"'))
    region = report["region"]
    assert region["ends"] == [{"hour": 1, "export": ["voltage"], "import": ["ders"]}]
    assert "is set by a voltage limit" in public and "upper voltage limit" not in public
    export, other = (end["limits"] for end in report["details"]["ends"])
    assert export and not other
    assert all(label.endswith("upper voltage limit") and label in private for label in export)
    own = region["own_ranges"]
    assert own["unused_export_mw"] == pytest.approx(4 - LOAD_MW + region["hours"][0]["exchange_min_mw"])
    assert own["variables"] == ({"pg_wind": [0, 2], "pg_sun": [0, 2]} if view == "ders" else {})
    assert "sets an end of the exchange" in private and "The feeder as a tree" not in public


def test_each_hour_has_its_own_limits(tmp_path):
    study = write_study(tmp_path, ders=SMALL, load_scales=[0.1, 0.8, 1.5, 0.2])
    report, _, private = certified(edited(study, "p_max_mw = 10", "p_max_mw = 0.65"))
    found = [(*end["export"], *end["import"]) for end in report["region"]["ends"]]
    assert found == [("tie", "ders"), ("ders", "ders"), ("ders", "tie"), ("ders", "ders")]
    assert "<td>hour 1</td><td>boundary bus 1 lower MW exchange limit</td>" in private


def test_a_rating_sets_an_end(tmp_path):
    study = write_study(tmp_path, ders=SMALL, load_scales=[0.1])
    report, *_ = certified(edited(study, "[limits]", "[limits]\nline_mw = 0.5"))
    assert report["region"]["ends"][0]["export"] == ["rating"]
    assert report["details"]["ends"][0]["limits"] == ["line1 (1-70701) lower flow limit"]


def test_a_network_that_takes_nothing_gets_a_sentence_and_no_plot(tmp_path):
    _, public, private = certified(write_study(tmp_path, ders=SMALL))
    assert "The network takes nothing" in public and "<figure" not in public
    assert "a limit behind a row" not in private


def test_fixed_shares_are_not_blamed_on_the_network(tmp_path):
    study = write_study(tmp_path, extra='view = "aggregations"')
    header = "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar,aggregation,share\n"
    study.with_name("ders.csv").write_text(header + "a,70702,0,0.5,0,0,all,0.5\nb,70703,0,0.25,0,0,all,0.5\n")
    report, public, _ = certified(study)
    assert report["region"]["own_ranges"]["variables"] == {"pa_all": [0, 0.5]}
    assert "The network takes nothing" in public


def test_the_public_plots_follow_from_the_public_files(tmp_path):
    certified(write_study(tmp_path, load_scales=[1, 0.5]))
    out = tmp_path / "out"
    figures = json.loads((out / "report.json").read_text())["region"]
    (section,) = region_sections(read_region(out / "region.csv"), figures)
    plots = [block.svg for block in section.blocks if hasattr(block, "svg")]
    assert len(plots) == 2 and all(plot in (out / "report.html").read_text() for plot in plots)


def test_a_cut_is_found_at_a_corner_where_some_ders_idle():
    own = dict.fromkeys(("pg_a", "pg_b", "pg_c"), (0, 1))
    box = [Row({name: sign}, "<=", max(sign, 0)) for name in own for sign in (1, -1)]
    region = Polyhedron(tuple(own), (*box, Row({"pg_b": -2, "pg_c": 4}, "<=", 2)))
    deepest = deepest_cut(region, own)
    assert (deepest.corner["pg_b"], deepest.corner["pg_c"], deepest.near["pg_c"]) == (0, 1, 0.5)
    assert "pg_c (MW)" in next(cut_blocks(region, own, deepest)).svg
