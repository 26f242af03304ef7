import pandapower as pp
import pandas
import pytest

from tdverify.grid.balanced.formats.sources import load_pandapower
from tests.files.samples import ac_flow, refusal, small_net, study_of


@pytest.mark.parametrize(
    "options", [{"trafo_model": "pi"}, {"voltage_depend_loads": False}, {"init": "flat"}]
)
def test_an_option_is_followed(tmp_path, options):
    net = small_net()
    net.trafo["i0_percent"] = 20.0
    pp.create_load(net, 3, 4, 1, const_z_p_percent=100)
    pp.set_user_pf_options(net, **options)
    found = study_of(net, tmp_path).power_flow().run(1, {}).values
    expected = ac_flow(net)
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"consider_line_temperature": True}, "user_pf_options: consider_line_temperature"),
        ({"trafo_loading": "power"}, "user_pf_options: trafo_loading"),
        ({"enforce_q_lims": True}, "sgen 0: q_mvar lies beyond"),
    ],
)
def test_one_that_cannot_be_is_refused(tmp_path, options, message):
    net = small_net()
    pp.create_sgen(net, 2, 1, 0.5, max_q_mvar=0.1)
    pp.set_user_pf_options(net, **options)
    assert message in refusal(study_of, net, tmp_path)


def test_a_workbook_carries_its_options_too(tmp_path):
    net = small_net()
    pp.set_user_pf_options(net, trafo_model="pi")
    sheets = pp.io_utils.to_dict_of_dfs(net, include_results=False, include_empty_tables=False)
    with pandas.ExcelWriter(tmp_path / "net.xlsx", engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name)
    assert load_pandapower("net.xlsx", tmp_path).user_pf_options == {"trafo_model": "pi"}
