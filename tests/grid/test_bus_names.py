import shutil

import pytest

import tdverify
from tdverify.grid.load import load_study
from tests.files.samples import refusal
from tests.grid.balanced.equations import assert_circuit_fits
from tests.paths import FIXTURES

pytestmark = pytest.mark.usefixtures("oracle_in_process")

NAMED = FIXTURES / "networks" / "named-buses"


def test_names_and_numbers_stand_side_by_side():
    study = load_study(NAMED)
    assert {bus.number for bus in study.feeder.buses} == {"Substation", "Main_St", "Mühle", 7}
    assert [der.bus for der in study.feeder.ders] == ["Mühle", "Main_St"]
    judged = {limit.variable for limit in study.power_flow().limits}
    assert {"p_line1", "loading_line2", "v_Main_St"} <= judged
    assert not {"loading_line1", "p_line2"} & judged
    assert_circuit_fits(study, {"pg_pv": 1, "qg_pv": 0, "pg_battery": -1, "qg_battery": 0.1})


def test_they_last_through_margins_a_market_and_recovery(tmp_path):
    out, study = tmp_path / "out", NAMED / "study.toml"
    assert tdverify.certify(study, out=out, ac_safe=True, jobs=1).verdict == "pass"
    (tmp_path / "market.toml").write_text(
        "network = 'pandapower:case5'\n"
        f"[[feeder]]\nname = 'f'\nstudy = '{study}'\nbuses = {{ Substation = 1 }}\n"
    )
    tdverify.clear(tmp_path / "market.toml", out=tmp_path / "cleared")
    dispatch = tmp_path / "cleared" / "feeders" / "f.csv"
    assert "pb_Substation" in dispatch.read_text("utf-8")
    assert (
        "v_Mühle"
        in tdverify.recover(study, dispatch, margins=out / "private" / "margins.csv").hours[1].values
    )


@pytest.mark.parametrize(
    ("file", "row", "message"),
    [
        ("buses.csv", "MAIN-ST,11", "bus MAIN_ST is listed twice; letter case"),
        ("buses.csv", f"{'x' * 61},11", "nor a name of 1 to 60 characters"),
        ("loads.csv", "Mill,1,0", "has no bus Mill"),
        ("ders.csv", "wind,1,0,1,0,0,0", "the feeder has no bus 1"),
    ],
)
def test_a_name_that_is_doubled_or_unknown_is_refused(tmp_path, file, row, message):
    folder = shutil.copytree(NAMED, tmp_path / "copy")
    (folder / file).write_text(f"{(NAMED / file).read_text('utf-8')}{row}\n", "utf-8")
    assert message in refusal(load_study, folder)


def test_a_markets_own_network_must_number_its_buses(tmp_path):
    (tmp_path / "market.toml").write_text(f"network = '{NAMED}'")
    assert "names buses in text" in refusal(tdverify.clear, tmp_path / "market.toml", out=tmp_path / "out")
