"""A region that comes with its study is judged by the model that was certified with it."""

import shutil

import pytest

import tdverify
from tdverify.checks.objective.check import check_objective
from tdverify.grid import Formulation
from tdverify.grid.load import load_study
from tdverify.market.descriptions import simplified
from tdverify.model.formulations import FORMULATIONS
from tdverify.support.errors import InputError
from tests.models import model_of, region_of
from tests.paths import FIXTURES

TINY = FIXTURES / "claims/tiny"


def write_market(folder, submitted, tie=0):
    for name in ("grid.m", "units.csv"):
        shutil.copy(FIXTURES / "markets/region-mismatch" / name, folder)
    feeder = f'[[feeder]]\nname = "f"\nstudy = "study.toml"\n{submitted}\nbuses = {{ {tie} = 3 }}\n'
    (folder / "market.toml").write_text(f'network = "grid.m"\nunits = "units.csv"\n{feeder}')
    return folder / "market.toml"


def write_study(folder, settings):
    shutil.copytree(TINY, folder, dirs_exist_ok=True)
    (folder / "study.toml").write_text(settings + (TINY / "study.toml").read_text())
    return folder / "study.toml"


@pytest.mark.parametrize(("view", "key"), [("ders", "region"), ("offer", "offer")])
def test_an_ac_proved_region_clears_with_its_losses_and_no_new_model(tmp_path, monkeypatch, view, key):
    study = write_study(tmp_path, f'model = "ac"\nview = "{view}"\n')
    tdverify.project(study, tmp_path / "sent", jobs=1)
    monkeypatch.delitem(FORMULATIONS, Formulation.AC)
    market = write_market(tmp_path, f'{key} = "sent/{key}.csv"')
    cleared = tdverify.clear(market, tmp_path / "out", compare=True)
    assert cleared.verdict == "pass"
    values = (
        tdverify.recover(study, tmp_path / "out/feeders/f.csv", results=tmp_path / "sent").hours[1].values
    )
    assert values["pb_0"] + values["pg_pv1"] + values["pg_chp2"] > 1.5 + 1e-3  # the load

    shutil.rmtree(tmp_path / "sent/private")
    with pytest.raises(InputError, match="no `private` folder beside it"):
        tdverify.clear(market, tmp_path / "out")


@pytest.mark.parametrize("settings", ["", 'view = "offer"\n', 'view = "pq"\n', "commitment = true\n"])
def test_the_objective_check_holds_for_an_ac_proved_model(tmp_path, settings):
    study = load_study(write_study(tmp_path, f'model = "ac"\n{settings}'))
    model = model_of(study)
    assert check_objective(model, region_of(study)).status == "pass"
    if "offer" not in settings:
        assert check_objective(model, simplified(model)).status == "fail"


def test_margins_beside_a_region_are_part_of_its_full_model(tmp_path):
    study = write_study(tmp_path, "")
    ders = (TINY / "ders.csv").read_text().replace("chp2,2,0,3,-0.3,0.3,25", "chp2,2,-9,0,-0.3,0.3,90")
    (tmp_path / "ders.csv").write_text(ders)
    tdverify.certify(
        study, tmp_path / "sent", ac_safe=True, skip=["oracle", "lift", "objective", "ac"], jobs=1
    )
    shutil.copy(tmp_path / "sent/region.csv", tmp_path)
    for region, verdict in (("sent/region.csv", "pass"), ("region.csv", "fail")):
        market = write_market(tmp_path, f'region = "{region}"')
        assert tdverify.clear(market, tmp_path / "out", compare=True).verdict == verdict


def test_a_three_phase_feeder_clears_by_its_buses_name(tmp_path):
    shutil.copytree(FIXTURES / "networks/maple-street", tmp_path, dirs_exist_ok=True)
    (tie,) = load_study(tmp_path).feeder.ties
    tdverify.project(tmp_path / "study.toml", tmp_path / "sent", jobs=1)
    market = write_market(tmp_path, 'region = "sent/region.csv"', tie.bus)
    assert tdverify.clear(market, tmp_path / "out", compare=True).verdict == "pass"
    assert tdverify.recover(tmp_path / "study.toml", tmp_path / "out/feeders/f.csv").feasible
    assert tdverify.clear(market, tmp_path / "out", model="simplified", compare=True).verdict == "fail"
