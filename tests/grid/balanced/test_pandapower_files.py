import json
import pickle
import sys

import pandapower as pp
import pandapower.networks
import pandas as pd
import pytest
from pandapower.io_utils import to_dict_of_dfs

from tdverify.grid.balanced.formats.assembly import empty_network
from tdverify.grid.balanced.formats.named import PANDAPOWER_NETWORKS
from tdverify.grid.balanced.formats.sources import load_pandapower
from tdverify.grid.load import load_study
from tests.files.samples import LIMITS, ac_flow, boundary, refusal, small_net, study_of


def edited(folder, net, edit):
    content = json.loads(pp.to_json(net))
    edit(content["_object"])
    (folder / "net.json").write_text(json.dumps(content))
    return load_pandapower("net.json", folder)


def test_json_and_excel_give_the_network_that_was_saved(tmp_path):
    net = load_pandapower("pandapower:cigre_mv_all", tmp_path)
    pp.create_pwl_cost(net, 0, "sgen", [[0, 1, 2.5], [1, 2, 30]])
    with pd.ExcelWriter(tmp_path / "net.xlsx", engine="openpyxl") as writer:  # as to_excel does
        for name, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=name)
    from_json = study_of(net, tmp_path).feeder
    (tmp_path / "study.toml").write_text('network = "net.xlsx"\n' + LIMITS + boundary(0))
    assert load_study(tmp_path).feeder.branches == from_json.branches
    expected = ac_flow(net)
    for file in ("net.json", "net.xlsx"):
        loaded = load_pandapower(file, tmp_path)
        assert ac_flow(loaded) == pytest.approx(expected, abs=1e-9)
        assert loaded.pwl_cost.points[0] == [[0, 1, 2.5], [1, 2, 30]]


def test_nothing_that_a_json_file_names_is_imported(tmp_path, monkeypatch):
    (tmp_path / "site_extension.py").write_text("class Extra: pass")
    monkeypatch.syspath_prepend(tmp_path)
    stored = {"_module": "site_extension", "_class": "Extra", "_object": "{}"}

    def edit(content):
        table = json.loads(content["bus"]["_object"])
        table["data"][0][0] = content["extra"] = stored
        content["bus"] |= {"_object": json.dumps(table), "_module": "site_extension"}

    assert len(edited(tmp_path, small_net(), edit).bus) == 4
    assert "site_extension" not in sys.modules


def test_a_file_of_pandapower_2_keeps_its_taps_and_load_shares(tmp_path):
    net = small_net()
    net.trafo = net.trafo.drop(columns="tap_changer_type").assign(
        tap_phase_shifter=False, tap_side="lv", tap_neutral=0, tap_pos=2, tap_step_percent=2.5
    )
    net.load = net.load.drop(columns=list(net.load.filter(like="const_"))).assign(const_z_percent=40.0)
    study = study_of(net, tmp_path)
    assert 1 / study.feeder.branches[2].ratio == pytest.approx(1.05)
    assert list(study.network.net.load.const_z_q_percent) == [40, 40]
    assert any(note.startswith("Voltage-dependent") for note in study.notes)


def test_bad_cells_are_refused_by_element(tmp_path):
    net = small_net()
    net.load["p_mw"], net.line["to_bus"], net.bus["in_service"] = (
        ["lots", 1],
        [2, 9],
        [True, None, True, True],
    )
    message = refusal(study_of, net, tmp_path)
    assert "load 0: p_mw must be a number, not 'lots'" in message
    assert "line 1: to_bus is 9, and the network has no such bus" in message
    assert "bus 1: in_service must be true or false" in message


def test_a_file_in_the_units_of_pandapower_1_is_refused(tmp_path):
    assert "other units" in refusal(edited, tmp_path, small_net(), lambda c: c.update(version="1.6.1"))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("net.p", pickle.dumps({}), "is a pickle"),
        ("net.json", b'{"bus": 1}', "is not a network saved by"),
        ("net.json", b'{"bus": ', "line 1: is not valid JSON"),
        pytest.param("net.json", b"[" * 100_000, "nested too deeply", id="deep"),
        ("net.json", b'{"bus": {"_class": "DataFrame", "_object": "[]"}}', "table bus: is not laid out"),
        ("net.raw", b"", "is not a network"),
    ],
)
def test_other_files_are_refused(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    assert cause in refusal(load_pandapower, name, tmp_path)


def test_only_known_builders_are_reached(tmp_path):
    assert all(callable(getattr(pandapower.networks, builder)) for builder, _ in PANDAPOWER_NETWORKS.values())
    assert "did you mean 'case33bw'" in refusal(load_pandapower, "pandapower:case33", tmp_path)
    assert "is not one of pandapower's networks" in refusal(load_pandapower, "pandapower:from_json", tmp_path)
    assert "is not a SimBench code" in refusal(load_pandapower, "simbench:rural", tmp_path)


def test_simbench_names_its_extra_when_absent(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    assert "pip install simbench" in refusal(load_pandapower, "simbench:1-MV-rural--0-sw", tmp_path)


@pytest.mark.parametrize("load", [empty_network, lambda: load_pandapower("pandapower:case33bw", ".")])
def test_a_change_to_a_network_does_not_reach_the_next_copy(load):
    def content(net):
        return {name: each.to_csv() if hasattr(each, "columns") else repr(each) for name, each in net.items()}

    before, net = content(load()), load()
    net.load.loc[:, "p_mw"] = 7.0
    net.line["stray"] = 1
    net.user_pf_options["init"] = "dc"
    pandapower.create_load(net, pandapower.create_bus(net, 20), 1)
    assert content(load()) == before != content(net)
