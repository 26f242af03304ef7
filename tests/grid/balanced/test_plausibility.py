import pytest

from tests.files.samples import refusal, small_net, study_of


@pytest.mark.parametrize(
    ("table", "columns", "message"),
    [
        ("trafo", {"hv_bus": 1, "lv_bus": 0}, "trafo 0: is wound for 110 kV and 20 kV, but its hv_bus"),
        ("trafo", {"vn_hv_kv": 20.0, "vn_lv_kv": 110.0}, "are its windings swapped?"),
        ("trafo", {"vn_lv_kv": 11.547}, "is wound for 110 kV and 11.547 kV"),
        ("bus", {"vn_kv": [110000.0, 20000, 20000, 20000]}, "bus 0, bus 1, bus 2, bus 3: vn_kv is in kV"),
        ("ext_grid", {"vm_pu": 110.0}, "ext_grid 0: vm_pu is in p.u."),
        ("load", {"const_z_p_percent": 60.0, "const_i_p_percent": 60.0}, "load 1: its shares"),
    ],
)
def test_what_cannot_be_is_refused_by_name(tmp_path, table, columns, message):
    net = small_net()
    net[table] = net[table].assign(**columns)
    assert message in refusal(study_of, net, tmp_path)


@pytest.mark.parametrize(
    ("changes", "doubt", "element"),
    [
        ({"line": {"max_i_ka": [0.2, 200]}}, "amperes", "line 1"),
        ({"trafo": {"sn_mva": 10000.0}}, "kVA", "trafo 0"),
        ({"load": {"p_mw": [0.04, 1200]}}, "kW", "load 1"),
        ({"bus": {"vn_kv": 400.0}, "trafo": {"vn_hv_kv": 400.0, "vn_lv_kv": 400.0}}, "volts", "bus 3"),
    ],
)
def test_what_is_unlikely_gets_a_notice_and_is_named_in_private(tmp_path, changes, doubt, element):
    net = small_net()
    assert not study_of(net, tmp_path).notices
    for table, columns in changes.items():
        net[table] = net[table].assign(**columns)
    study = study_of(net, tmp_path)
    assert [doubt in notice and element not in notice for notice in study.notices] == [True]
    assert any(doubt in note and element in note for note in study.notes)
