"""The transmission model against pandapower's DC optimal power flow, on public cases."""

from pathlib import Path

import numpy as np
import pandapower
import pytest

from tdverify.grid.balanced.formats.sources import load_pandapower
from tdverify.market.auction import Auction
from tdverify.market.dc_flow import DcFlow
from tdverify.market.formats.networks import read_network
from tdverify.market.formats.units import units_of
from tdverify.market.system import Market
from tdverify.support.errors import InputError
from tdverify.support.logs import quietly
from tests.files.samples import blank_net


def congested(case):
    """Distinct linear costs make the optimum unique; a phase shift and lower ratings make it interesting."""
    net = load_pandapower(f"pandapower:{case}", Path())
    net.poly_cost["cp2_eur_per_mw2"] = net.poly_cost["cp0_eur"] = 0.0
    net.poly_cost["cp1_eur_per_mw"] = 10 + np.random.default_rng(1).uniform(0, 30, len(net.poly_cost))
    net.line["max_loading_percent"] *= 0.85
    net.trafo.loc[net.trafo.index[3:4], "shift_degree"] = 3.0
    return net


@pytest.mark.parametrize("case", ["case6ww", "case24_ieee_rts", "case30", "case39"])
def test_cost_flows_and_prices_are_pandapowers(case):
    net = congested(case)
    network = read_network(net, case)
    market = Market(case, network.grid, units_of(net, network.grid_bus, case)[0], {1: network.demand_mw(1.0)})
    with quietly():
        pandapower.rundcopp(net)
    assert np.ptp(net.res_bus.lam_p) > 0.1
    all_on = {("", unit.name, 1): 1 for unit in market.units}
    for form, lazy in (("angle", False), ("angle", True), ("shift-factor", False), ("shift-factor", True)):
        schedule = Auction(market, {}, form=form, lazy=lazy).dispatch(all_on).schedule
        assert schedule.cost == pytest.approx(net.res_cost, rel=1e-6)
        flows = [*net.res_line.p_from_mw, *net.res_trafo.p_hv_mw]
        assert schedule.flows_mw[:, 0] == pytest.approx(flows, abs=1e-3)
        assert schedule.prices[:, 0] == pytest.approx(net.res_bus.lam_p.to_numpy(), abs=1e-3)


def substation():
    """A three-winding transformer, a bus coupler, an open line, a shunt and a fixed generator."""
    net = blank_net()
    hv, mv, lv, coupled, far = (
        pandapower.create_bus(net, kv, index=index)
        for kv, index in ((110, 7), (20, 3), (10, 9), (20, 12), (20, 5))
    )
    pandapower.create_ext_grid(net, hv)
    pandapower.create_transformer3w(net, hv, mv, lv, "63/25/38 MVA 110/20/10 kV")
    pandapower.create_switch(net, mv, coupled, "b")
    for length in (1, 2, 3):
        line = pandapower.create_line(net, coupled, far, length, "NA2XS2Y 1x185 RM/25 12/20 kV")
    pandapower.create_switch(net, far, line, "l", closed=False)
    pandapower.create_loads(net, [lv, coupled, far], [4, 2, 6], scaling=0.5)
    pandapower.create_sgen(net, far, 1.0)
    pandapower.create_shunt(net, far, 0, p_mw=0.25)
    return net


def test_switches_and_three_winding_transformers_flow_as_in_pandapower():
    net = substation()
    network = read_network(net, "substation")
    flow = DcFlow(network.grid)
    angles = flow.angles(-np.array([[mw] for mw in network.demand_mw(1.0).values()]))
    flows = dict(zip((line.name for line in network.grid.lines), flow.flows(angles)[:, 0], strict=True))
    with quietly():
        pandapower.rundcpp(net)
    assert [flows[f"line{index}"] for index in range(3)] == pytest.approx(list(net.res_line.p_from_mw))
    assert flows["trafo3w0hv"] == pytest.approx(net.res_trafo3w.p_hv_mw[0])
    assert network.grid_bus[12] == 3
    assert network.demand_mw(2.0)[5] == pytest.approx(6 - 1 + 0.25)
    assert all(line.limit_mw is None for line in network.grid.lines)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda net: pandapower.create_ext_grid(net, pandapower.create_bus(net, 20)), "2 separate islands"),
        (lambda net: pandapower.create_load(net, pandapower.create_bus(net, 20), 1), "is not connected"),
        (lambda net: pandapower.create_dcline(net, 3, 5, 1, 0, 0, 1, 1), "dcline"),
        (lambda net: net.update(line=net.line.assign(x_ohm_per_km=0.0)), "needs a reactance"),
        (lambda net: net.update(ext_grid=net.ext_grid.assign(in_service=False)), "reference bus"),
        (
            lambda net: units_of(net, read_network(net, "file").grid_bus, "file"),
            "ext_grid 0: has no polynomial cost",
        ),
    ],
)
def test_a_network_that_cannot_be_a_market_is_refused(change, cause):
    net = substation()
    with pytest.raises(InputError, match=cause):
        change(net)
        read_network(net, "file")
