import re
from pathlib import Path

import numpy as np
import pandapower as pp

import tdverify
from tdverify.grid.balanced import internals
from tdverify.support.logs import quietly
from tests.files.samples import ac_flow, add_line, small_net

CHANGED = f"pandapower {pp.__version__} changed its private attributes: mend {internals.__name__}"


def test_pandapowers_private_attributes_mean_what_they_did():
    net = small_net()
    add_line(net, 1, 3, in_service=False)
    pp.create_switch(net, 1, 3, "b", closed=False)
    pp.create_switch(net, 1, 3, "b", z_ohm=1.0)
    ac_flow(net)
    try:
        case, buses, branches = (
            internals.solved_case(net),
            internals.bus_rows(net),
            internals.branch_rows(net),
        )
        voltages = case["V"]
        sent = voltages[case["branch"][:, 0].real.astype(int)] * np.conj(case["Yf"] @ voltages)
        assert {"Ybus", "Yt", "bus", "pq", "ref"} <= case.keys(), CHANGED
    except (AttributeError, KeyError, TypeError) as error:
        raise AssertionError(CHANGED) from error
    assert branches == [("line", 0), ("line", 1), ("trafo", 0), ("switch", 1)], CHANGED
    assert np.allclose(abs(voltages[buses[net.bus.index]]), net.res_bus.vm_pu), CHANGED
    assert np.allclose(sent.real[:2] * case["baseMVA"], net.res_line.p_from_mw[:2]), CHANGED


def test_a_recycled_power_flow_starts_where_it_is_told_and_knows_each_buss_shares():
    net = small_net()
    net.load = net.load.assign(const_z_p_percent=[0, 40], const_i_q_percent=[20, 0])
    ac_flow(net)
    current, impedance = internals.load_shares(internals.solved_case(net))
    assert np.allclose([current, impedance], [[0, 0, 0.2j, 0], [0, 0, 0, 0.4]]), CHANGED
    solved = internals.solved_case(net)["V"].copy()
    assert np.allclose(internals.voltages_from(net, solved * [1, 1.01, 1.01, 1.01]), solved), CHANGED
    with quietly():
        assert internals.voltages_from(net, np.full(4, np.nan)) is None, CHANGED


def test_no_other_module_uses_them():
    files = Path(tdverify.__file__).parent.rglob("*.py")
    private = re.compile(r"""\bnet(\._|\[["']_)""")
    assert [file.name for file in files if private.search(file.read_text("utf-8"))] == ["internals.py"]
