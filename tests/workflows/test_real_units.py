"""Ratings, inverters and names as real files have them. The right MW are OpenDSS's or pandapower's own."""

import json
import math
import shutil

import dss
import pandapower
import pytest

from tdverify import certify, read_region, recover
from tdverify.geometry.lp.exact import Program
from tdverify.model.projected import extent
from tests.paths import FIXTURES

FAULTS = FIXTURES / "faults"


def searched(folder, out):
    report = certify(FAULTS / "opendss" / folder / "study.toml", out, ac_safe=True, jobs=1)
    assert report.verdict == "pass"
    return report


def span(out, name):
    return tuple(map(float, extent(Program(read_region(out / "region.csv")[1]), {name: 1})))


def set_points(study, out, **cleared):
    (file := out / "cleared.csv").write_text(
        f"hour,{','.join(cleared)}\n1,{','.join(map(str, cleared.values()))}\n"
    )
    found = recover(study, file, results=out)
    assert found.feasible
    return {name: float(value) for name, value in found.hours[1].values.items()}


def test_a_plants_mvar_follows_its_mw(tmp_path):
    folder = FAULTS / "opendss" / "fixed-power-factor"
    searched(folder, tmp_path)
    least, _ = span(tmp_path, "pb_sub")
    mw = set_points(folder / "study.toml", tmp_path, pb_sub=least)["pg_pvsystem_farm"]
    assert (least, mw) == pytest.approx((-1.65, 3.12), abs=0.01)
    engine = dss.DSS.NewContext()
    engine.Text.Commands(f"{(folder / 'Master.dss').read_text()}\nPVSystem.farm.pmpp={1000 * mw}")
    engine.Text.Commands("PVSystem.farm.%cutin=0 %cutout=0\nSet Tolerance=1e-9\nSolve")
    assert max(engine.ActiveCircuit.AllBusVmagPu) <= 1.05


def test_storage_is_held_to_its_inverter(tmp_path):
    searched("storage-kva", tmp_path)
    assert span(tmp_path, "pg_storage_s") == (-1, 1)


def test_percent_normal_limits_the_region(tmp_path):
    searched("percent-normal", tmp_path)
    assert span(tmp_path, "pg_bat")[1] == pytest.approx(3.745, abs=0.01)


def test_a_current_source_is_part_of_the_feeder(tmp_path):
    assert searched("isource", tmp_path).checks["oracle"].status == "pass"


def test_unrated_lines_get_a_warning_or_the_studys_rating(tmp_path):
    assert any("unrated_line_amps" in each for each in searched("unrated", tmp_path / "a").warnings)
    study = shutil.copytree(FAULTS / "opendss" / "unrated", tmp_path / "rated") / "study.toml"
    study.write_text(study.read_text().replace("[limits]", "[limits]\nunrated_line_amps = 400"))
    out = tmp_path / "b"
    assert not searched(study.parent, out).warnings
    values = set_points(study, out, pb_sub=span(out, "pb_sub")[0])
    assert sum(mw for name, mw in values.items() if name[:3] == "pg_") == pytest.approx(9.5, abs=0.05)


def test_names_take_spaces_and_hyphens(tmp_path):
    searched("der-names", tmp_path)
    assert [span(tmp_path, name) for name in ("pg_Mill_Road_Solar", "pg_PV_12")] == [(0, 1), (0, 0.5)]
    rows = json.loads((tmp_path / "private" / "report.json").read_text())["details"]["row_limits"]
    assert "DER Mill Road Solar upper MW output limit" in {each for row in rows for each in row["limits"]}


def test_the_ac_proof_keeps_a_generator_within_its_sn_mva(tmp_path):
    study = FAULTS / "networks" / "inverter-mva" / "study.toml"
    assert certify(study, tmp_path, jobs=1).verdict == "pass"
    _, most = span(tmp_path, "pg_sgen0")
    assert 0.98 * 4.668 < most < 4.669
    lowest, _ = span(tmp_path, "pb_0")
    values = set_points(study, tmp_path, pb_0=lowest, pg_sgen0=most)
    assert math.hypot(most, values["qg_sgen0"]) <= 5
    net = pandapower.from_json(study.with_name("net.json"))
    net.sgen.loc[0, ["p_mw", "q_mvar"]] = most, values["qg_sgen0"]
    pandapower.runpp(net, numba=False)
    assert net.res_bus.vm_pu.max() <= 1.05
