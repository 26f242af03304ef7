"""`tdverify clear`, from the market file to the tables."""

import csv
import json

import pytest

from tdverify.cli import main
from tdverify.market.formats.market_file import load_market
from tdverify.model.formats.region import format_region
from tdverify.support.errors import InputError
from tests.market.small import chain, region_of
from tests.paths import CASES, FIXTURES

MARKETS = FIXTURES / "markets"
FEEDER = '[[feeder]]\nname = "chain"\nregion = "region.csv"\nbids = "bids.csv"\nbuses = { 0 = 3, 4 = 2 }\n'
FILES = {
    "market.toml": 'network = "pandapower:case5"\nunits = "units.csv"\nprofile = "profile.csv"\n' + FEEDER,
    "units.csv": "name,bus,p_min_mw,p_max_mw,price_per_mwh,initial_hours,initial_mw\n"
    "=big,2,0,900,20,2,100\nsmall,3,0,500,30,,\n",
    "profile.csv": "hour,load_scale,bus_1\n1,0.5,100\n2,0.6,120\n",
    "bids.csv": "name,price_per_mwh\nder2,1\nder3,2\n",
}


@pytest.fixture(scope="module")
def submitted():
    return format_region(region_of(chain(ties=(0, 4), hours=(1, 2), p_min="0.1")))


@pytest.fixture
def market(tmp_path, submitted):
    """Writes a market with a submitted region, after replacing (file, old text, new text)."""

    def write(*edits):
        files = FILES | {"region.csv": submitted}
        for name, old, new in edits:
            assert old in files[name]
            files[name] = files[name].replace(old, new)
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return tmp_path / "market.toml"

    return write


def clear(market, out, *flags):
    return main(["clear", str(market), "--out", str(out), *flags])


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_day_clears_and_its_dispatch_recovers(tmp_path, capsys):
    assert clear(MARKETS / "day", tmp_path) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["status"] == "solved" and summary["gap"] <= 1e-4
    assert f"${summary['cost_usd']:,.2f}" in capsys.readouterr().out
    sizes = [len(table(tmp_path / f"{name}.csv")) for name in ("dispatch", "commitment", "flows", "prices")]
    assert sizes == [24 * (6 + 16), 24 * 6, 24 * 41, 24 * 30]
    assert all(
        abs(float(row["mw"])) <= float(row["limit_mw"]) + 1e-5 for row in table(tmp_path / "flows.csv")
    )
    noon = sum(float(row["mw"]) for row in table(tmp_path / "dispatch.csv") if row["hour"] == "12")
    assert noon == pytest.approx(189.2 + 2 * 3.715)
    assert main(["recover", str(CASES / "two-ties-day/study.toml"), str(tmp_path / "feeders/south.csv")]) == 0


def test_studies_are_projected_and_compared(tmp_path, capsys):
    assert clear(MARKETS / "one-hour", tmp_path, "--compare", "--jobs", "1") == 0
    printed = capsys.readouterr()
    assert "The models agree to the cent." in printed.out and printed.err.count("projecting") == 1
    assert (
        json.loads((tmp_path / "summary.json").read_text())["comparison"]["other_in_full_violation_mw"] < 1e-6
    )


def test_the_simplified_model_fails_the_comparison(tmp_path, capsys):
    text = (MARKETS / "one-hour/market.toml").read_text().replace("../../cases", CASES.as_posix())
    (tmp_path / "market.toml").write_text(text.replace("case30", "case39"))
    assert clear(tmp_path, tmp_path / "out", "--model", "simplified", "--compare") == 1
    assert "Simplified solution in the Full Model: not feasible" in capsys.readouterr().out


def test_an_infeasible_market_names_the_hour_and_leaves_no_old_tables(market, tmp_path, capsys):
    out = tmp_path / "out"
    assert clear(market(), out) == 0
    assert table(out / "dispatch.csv")[0]["name"] == "'=big"
    assert clear(market(("profile.csv", "0.6", "6")), out) == 1
    assert "First in hour 2" in capsys.readouterr().out
    assert [path.name for path in out.rglob("*.*")] == ["summary.json"]
    assert json.loads((out / "summary.json").read_text())["infeasible"]["hour"] == 2


def test_bad_input_leaves_no_earlier_result_and_removes_nothing_else(market, tmp_path):
    out = tmp_path / "out"
    assert clear(market(), out) == 0
    summary = json.loads((out / "summary.json").read_text())
    (out / "summary.json").write_text(json.dumps(summary | {"files": [*summary["files"], "../units.csv"]}))
    (out / "feeders/notes.txt").write_text("mine")
    assert clear(market(("market.toml", "case5", "case0")), out) == 2
    assert [path.name for path in out.rglob("*.*")] == ["notes.txt"] and (tmp_path / "units.csv").exists()


def test_a_region_that_its_study_cannot_carry_fails(tmp_path, capsys):
    assert clear(MARKETS / "region-mismatch", tmp_path) == 1
    assert "Feeder f cannot carry its dispatch in hour 1: line1" in capsys.readouterr().out
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["verdict"] == "fail" and summary["not_carried"][0]["distance_mw"] > 0.1
    assert clear(MARKETS / "region-mismatch", tmp_path, "--model", "full") == 0


def test_a_time_out_is_undecided(market, tmp_path):
    assert clear(market(), tmp_path / "out", "--seconds", "1e-9") == 3


def test_what_cannot_run_is_refused_with_the_reason(market, tmp_path, capsys):
    assert clear(market(), tmp_path / "out", "--form", "shift-factor", "--model", "full", "--gap", "2") == 2
    errors = capsys.readouterr().err
    assert "it has 2 ties" in errors and "needs the feeder's study" in errors and "gap: must be" in errors
    assert not (tmp_path / "out").exists()


def test_a_profile_scales_loads_and_replaces_one(market):
    assert load_market(market()).market.demand_mw[2] == {0: 0, 1: 120, 2: 180, 3: 240, 4: 0}


@pytest.mark.parametrize(
    "faults",
    [
        {
            ("market.toml", "units =", 'model = "ful"\nfrom = 1\nversion = 2\nunits ='): (
                "'full'",
                "'form'",
                "must be 1",
            ),
            ("units.csv", "small,3,0,500", "=big,77,600,500"): (
                "also the name",
                "no bus 77",
                "above p_max_mw",
            ),
            ("units.csv", "2,100", "-2,100"): ("begins off",),
            ("profile.csv", "2,0.6", "3,0.6"): ("skips hour 2",),
            ("bids.csv", "der3", "der4"): ("no DER 'der4'",),
        },
        {
            ("market.toml", "[[feeder]]", "[solver]\ngap = 5\nseconds = 0\n[[feeder]]"): (
                "solver.gap",
                "solver.seconds",
            ),
            ("market.toml", '"chain"', '"../chain"'): ("names a file",),
            ("market.toml", "0 = 3, 4 = 2", "0 = 9"): ("no bus 9", "each boundary bus of the feeder: 0, 4"),
            ("profile.csv", "\n2,", "\n0,"): ("no rows for hour 0",),
            ("units.csv", "2,100", "2,1000"): ("outside the unit's range",),
        },
        {
            ("market.toml", 'bids = "bids.csv"', '[[feeder]]\nname = "Chain"'): (
                "bids: is missing",
                "earlier feeder",
            )
        },
        {("region.csv", "theta_4", "angle_4"): ("unknown column 'angle_4'",)},
        {("bids.csv", "der3,2\n", ""): ("no bid for DER 'der3'",)},
    ],
)
def test_every_problem_is_reported_at_once(market, faults):
    with pytest.raises(InputError) as caught:
        load_market(market(*faults))
    assert [cause for causes in faults.values() for cause in causes if cause not in str(caught.value)] == []
