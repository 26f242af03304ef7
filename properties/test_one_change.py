"""Change any one cell or option of a pandapower network: tdverify follows pandapower, or refuses.

The unchanged network is a case too, so whatever moves pandapower moves tdverify the same way.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pandapower as pp
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.control.util.auxiliary import create_q_capability_characteristics_object
from pandapower.converter.pypower import to_ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.totcost import totcost

from properties.cells import cells, change
from properties.networks import BYPASSED, NetworkStudy, network_studies, solve_couplers
from properties.support import fewer_examples
from tdverify.grid.balanced.internals import branch_rows, bus_rows
from tdverify.grid.costs import der_cost
from tdverify.grid.inverters import mvar_at
from tdverify.market.auction import Auction
from tdverify.market.formats.market_file import load_market
from tdverify.support.errors import InputError
from tdverify.support.logs import quietly
from tests.files.samples import add_line, add_transformer, blank_net, boundary, open_net, save_net, study_of

PLANT, SHOP, ABOVE = 50, 51, 52  # buses
CONSUMERS = ("load", "storage")
IN_FULL = {"numba": False, "tolerance_mva": 1e-9, "only_v_results": False}  # whatever the file asks for


def add_units(net, bus, pieces):
    """One of each kind that can be dispatched, with limits and costs. The sgen has a capability curve."""
    free = {"controllable": True, "min_q_mvar": -0.4, "max_q_mvar": 0.5, "max_p_mw": 2.0}
    curve = {"reactive_capability_curve": True, "id_q_capability_characteristic": 0}
    made = {
        "gen": pp.create_gen(net, bus, 0.5, 1.0, min_p_mw=0.1, min_vm_pu=0.93, max_vm_pu=1.07, **free),
        "sgen": pp.create_sgen(net, bus, 1.5, 0.1, min_p_mw=0.0, **free, **curve),
        "storage": pp.create_storage(net, bus, 0.2, 4.0, min_p_mw=-1.0, **free),
        "load": pp.create_load(net, bus, 0.6, 0.1, min_p_mw=0.2, **free),
    }
    net["q_capability_curve_table"] = pandas.DataFrame(
        {
            "id_q_capability_curve": 0,
            "p_mw": [0.0, 1, 2],
            "q_min_mvar": [-1, -1, -0.2],
            "q_max_mvar": [0.8, 0.7, 0.3],
        }
    )
    create_q_capability_characteristics_object(net)
    for (table, index), price in zip(made.items(), (20, 25, 5, -45), strict=True):
        if not pieces:
            pp.create_poly_cost(net, index, table, price, cp2_eur_per_mw2=4 * (table not in CONSUMERS))
        else:
            points = [[0, 1, price], [1, 2, price + 30]] if table not in CONSUMERS else [[0, 2, price]]
            pp.create_pwl_cost(net, index, table, points)


def feeder_network(drawn, *, pieces, above):
    """The units have a bus of their own, since pandapower lets a load's voltage dependence scale them."""
    net = drawn.network()
    net.sgen, net.storage = net.sgen.iloc[:0].copy(), net.storage.iloc[:0].copy()
    net.ext_grid = net.ext_grid.reset_index(drop=True)  # its optimal power flow takes an index for a position
    for bus in (PLANT, SHOP):
        add_line(net, drawn.ders[0], pp.create_bus(net, 20, index=bus), max_loading_percent=90)
    add_units(net, PLANT, pieces)
    pp.create_load(net, SHOP, 0.5, 0.2, controllable=False)
    if above and len(drawn.ties) == 1:
        (tie,), hub = drawn.ties, pp.create_bus(net, 110, index=ABOVE)
        net.ext_grid["bus"] = pp.create_bus(net, 110)
        for end in (tie, net.ext_grid.bus.iloc[0]):
            add_line(net, hub, end, length_km=30, max_loading_percent=100)
        limits = {
            "min_p_mw": 0,
            "max_p_mw": 5,
            "min_q_mvar": -2,
            "max_q_mvar": 2,
            "min_vm_pu": 0.93,
            "max_vm_pu": 1.07,
        }
        pp.create_gen(net, hub, 4.0, 1.03, **limits)
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = 0.92, 1.08
    return net


def feeder_cells(net):
    """But for those that would put a DER beside a load, for the reason above."""
    return [
        (table, row, column)
        for table, row, column in cells(net)
        if not (column == "bus" and table in ("gen", "sgen", *CONSUMERS))
        and not (column == "controllable" and table == "load" and net.load.bus[row] < PLANT)
    ]


def reopened(folder):
    return open_net(folder / "net.json")


def runs(function, *arguments, **options):
    """What pandapower cannot do, it gives no verdict on."""
    try:
        with quietly():
            return function(*arguments, **options) or True
    except Exception:
        return False


def judge_study(net, ties, folder):
    """Returns the judges that had a verdict."""
    try:
        tables = "[limits]\nangle_rad = 3.2\n" + "".join(map(boundary, ties))
        study = study_of(net, folder, keys='generators = "ders"', tables=tables)
    except InputError:
        return ["refused"]
    judges = []
    if runs(pp.runpp, net := reopened(folder), **IN_FULL) and net.res_bus.vm_pu[list(ties)].notna().all():
        assert_power_flow(study, net)
        judges.append("flow")
    case = runs(to_ppc, net := reopened(folder), mode="opf", init="flat")
    if case and (bus_rows(net)[list(ties)] < len(case["bus"])).all():  # it drops what no source feeds
        assert_optimal_flows_problem(study.feeder, net, case)
        judges.append("optimum")
    return judges


def assert_power_flow(study, net):
    values = {f"theta_{tie.bus}": np.radians(net.res_bus.va_degree[tie.bus]) for tie in study.feeder.ties}
    for der in study.feeder.ders:
        table, index = der.replaces.split()
        mw, mvar = net[f"res_{table}"].loc[int(index), ["p_mw", "q_mvar"]] * (-1 if table in CONSUMERS else 1)
        values |= {f"pg_{der.name}": mw, f"qg_{der.name}": mvar}
    found = study.power_flow().run(1, values).values
    for bus in study.feeder.buses:
        assert found[f"v_{bus.number}"] == pytest.approx(net.res_bus.vm_pu[bus.number], abs=2e-5)
        turn = np.exp(1j * found[f"theta_{bus.number}"]) / np.exp(
            1j * np.radians(net.res_bus.va_degree[bus.number])
        )
        assert turn == pytest.approx(1, abs=1e-4)
    solve_couplers(net, **IN_FULL)
    for branch in study.feeder.branches:
        table, index = study.network.branches[branch.name]
        if f"loading_{branch.name}" in found:
            ours, theirs = found[f"loading_{branch.name}"], net[f"res_{table}"].loading_percent[index]
            assert np.isnan(theirs) or ours == pytest.approx(theirs, abs=0.05)  # none on an ideal switch


def assert_optimal_flows_problem(feeder, net, case):
    """The limits and costs that pandapower hands to its solver. The boundary replaces the external grid's."""
    steered = net.gen.controllable.all()  # if not, the study's `generators` key overrules the file
    for bus in (bus for bus in feeder.buses if bus.number in (PLANT, SHOP) and steered):
        limits = case["bus"][bus_rows(net)[bus.number], [idx_bus.VMIN, idx_bus.VMAX]]
        assert (bus.v_min_pu, bus.v_max_pu) == pytest.approx(tuple(limits))
    ratings = {branch.name: branch.limit_mw for branch in feeder.branches}
    for (table, index), rating in zip(branch_rows(net), case["branch"][:, idx_brch.RATE_A].real, strict=True):
        if table == "line" and 0 < rating < 1e4 and f"line{index}" in ratings:
            assert ratings[f"line{index}"] <= rating * 1.00001
    for der in feeder.ders:
        table, index = der.replaces.split()
        unit = net[table].loc[int(index)]
        if not unit.controllable:
            continue
        row = net._pd2ppc_lookups[table if table == "gen" else f"{table}_controllable"][int(index)]
        limits = case["gen"][row, [idx_gen.PMIN, idx_gen.PMAX, idx_gen.QMIN, idx_gen.QMAX]]
        if np.abs(limits).max() < 1e6:
            assert (der.p_min_mw, der.p_max_mw) == pytest.approx(tuple(limits[:2]), abs=1e-6)
            if der.p_min_mw <= unit.p_mw <= der.p_max_mw and unit.get("curve_style") != "constantYValue":
                mvar = mvar_at(replace(der, s_max_mva=None), Fraction(unit.p_mw))
                assert mvar == pytest.approx(tuple(limits[2:]), abs=1e-6)
            assert_cost(der, case["gencost"][[row]], exact=table not in CONSUMERS)


def assert_cost(der, row, *, exact):
    """pandapower turns the sign of a consumer's square term, and the side of its pieces."""
    if not row[0, 3]:
        assert not der.price_per_mwh and not der.steps
        return
    if row[0, 0] == 1 and not (exact and row[0, 4:].any() and der.p_max_mw <= row[0, 2 + 2 * int(row[0, 3])]):
        return
    for mw in (der.p_min_mw, (der.p_min_mw + der.p_max_mw) / 2, der.p_max_mw):
        theirs = float(np.diff([totcost(row, np.array([float(each)]))[0] for each in (0, mw)])[0])
        assert der_cost(der, mw) >= theirs - 1e-4
        if exact or not row[0, 4] or row[0, 3] < 3:
            assert der_cost(der, mw) == pytest.approx(theirs, abs=1e-4)


@fewer_examples(4)
@given(network_studies(max_buses=4), st.booleans(), st.booleans(), st.data())
def test_a_study_follows_pandapower_or_refuses(tmp_path_factory, drawn, pieces, above, data):
    with quietly():
        net = feeder_network(drawn, pieces=pieces, above=above)
        change(net, *data.draw(st.sampled_from(feeder_cells(net))))
        judge_study(net, drawn.ties, tmp_path_factory.mktemp("study"))


def test_a_line_beside_a_rated_coupler_is_judged(tmp_path):
    with quietly():
        assert "flow" in judge_study(feeder_network(BYPASSED, pieces=False, above=False), [0], tmp_path)


def market_network(seed, *, pieces):
    """A congested ring with a phase shift, and a spur with each kind of fixed injection."""
    net, draw = blank_net(), np.random.default_rng(seed).uniform
    buses = [pp.create_bus(net, kv, min_vm_pu=0.9, max_vm_pu=1.1) for kv in (110, 20, 20, 20, 20, 20)]
    grid = pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=30, min_q_mvar=-9, max_q_mvar=9)
    for bus, shift in ((1, 0), (2, draw(0.2, 0.5))):
        tap = {
            "tap_side": "hv",
            "tap_neutral": 0,
            "tap_pos": 1,
            "tap_step_percent": 1.5,
            "tap_changer_type": "Ratio",
        }
        add_transformer(net, 0, bus, shift_degree=shift, max_loading_percent=draw(28, 32), **tap)
    for start in (1, 2):
        add_line(net, start, 3, length_km=draw(2, 4), max_loading_percent=draw(38, 45))
    pp.create_impedance(net, 3, 4, 0.01, 0.02, 10)
    pp.create_switch(net, 4, buses[-1], "b")
    add_units(net, 3, pieces)
    pp.create_load(net, 5, draw(4, 5), controllable=False)
    pp.create_sgen(net, 4, 0.3, controllable=False)
    pp.create_ward(net, 4, 0.2, 0, 0.1, 0)
    pp.create_shunt(net, 4, 0.1, 0.05)
    pp.create_motor(net, 4, 0.2, 0.9)
    if pieces:
        pp.create_pwl_cost(net, grid, "ext_grid", [[0, 3, 10], [3, 30, 15]])
    else:
        pp.create_poly_cost(net, grid, "ext_grid", 10, cp2_eur_per_mw2=0.3)
    return net


def market_cells(net):
    """But for those of a consumer's cost on which pandapower's code departs from its manual."""
    turned = ("cp0_eur", "cp2_eur_per_mw2", "points")
    return [(t, row, c) for t, row, c in cells(net) if not (c in turned and net[t].et[row] in CONSUMERS)]


def cleared_cost(folder):
    """With every unit on, as in an optimal power flow. None if infeasible."""
    market = load_market(folder).market
    schedule = Auction(market, {}).dispatch({("", unit.name, 1): 1 for unit in market.units}).schedule
    return schedule and schedule.cost


def judge_market(net, folder):
    save_net(net, folder)
    (folder / "market.toml").write_text('network = "net.json"\ncost_pieces = 100')
    try:
        cost = cleared_cost(folder)
    except InputError:
        return ["refused"]
    if not runs(pp.rundcopp, net := reopened(folder)):
        return []
    assert cost == pytest.approx(net.res_cost, abs=0.02)
    return ["optimum"]


@fewer_examples(4)
@given(st.integers(0, 99), st.booleans(), st.data())
def test_a_market_follows_pandapower_or_refuses(tmp_path_factory, seed, pieces, data):
    with quietly():
        net = market_network(seed, pieces=pieces)
        change(net, *data.draw(st.sampled_from(market_cells(net))))
        judge_market(net, tmp_path_factory.mktemp("market"))


@pytest.mark.parametrize("pieces", [False, True])
def test_the_unchanged_networks_are_judged(tmp_path, pieces):
    with quietly():
        assert judge_market(market_network(0, pieces=pieces), tmp_path) == ["optimum"]
        net = feeder_network(plain_feeder(), pieces=pieces, above=True)
        assert judge_study(net, [0], tmp_path) == ["flow", "optimum"]


@pytest.mark.parametrize(("column", "mw"), [("min_p_mw", 0.7), ("max_p_mw", 0.1)])
def test_a_markets_fixed_sgen_keeps_to_its_limits(tmp_path, column, mw):
    with quietly():
        net = market_network(26, pieces=True)
        net.sgen.loc[1, column] = mw
        assert judge_market(net, tmp_path) == ["optimum"]


def test_pandapower_has_no_verdict_on_a_feeder_that_is_cut_off_above_its_boundary(tmp_path):
    with quietly():
        net = feeder_network(plain_feeder(), pieces=False, above=True)
        change(net, "line", net.line.index[-1], "to_bus")
        assert judge_study(net, [0], tmp_path) == []


def test_the_judge_solves_in_full_where_the_file_asks_for_less(tmp_path):
    with quietly():
        net = feeder_network(plain_feeder(), pieces=False, above=True)
        net.user_pf_options = {"tolerance_mva": 0.3, "only_v_results": True}
        assert judge_study(net, [0], tmp_path) == ["flow", "optimum"]


def plain_feeder():
    """A ring behind two transformers, with one element of each kind."""
    drawn = NetworkStudy(ties={0: 1.02}, ders=[2])
    for index, kv in enumerate((110, 20, 20, 20, 20)):
        drawn.add("bus", kv, index=index)
    drawn.add("ext_grid", 0, 1.02)
    tap = {
        "tap_side": "hv",
        "tap_neutral": 0,
        "tap_pos": 1,
        "tap_step_percent": 1.5,
        "tap_changer_type": "Ratio",
    }
    for bus, shift in ((1, 0), (2, 2)):
        drawn.add("transformer_from_parameters", 0, bus, 25, 110, 20, 0.4, 12, 14, 0.3, shift, **tap)
    line = drawn.add("line_from_parameters", 1, 2, 2.0, 0.3, 0.2, 200, 0.3, max_loading_percent=100)
    drawn.add("switch", 1, line, "l")
    drawn.add("switch", 2, 3, "b", z_ohm=0.05, in_ka=0.2)
    drawn.add("impedance", 3, 4, 0.01, 0.02, 10)
    drawn.add("load", 4, 1.0, 0.3, const_z_p_percent=40)
    drawn.add("motor", 4, 0.3, 0.85)
    drawn.add("ward", 3, 0.2, 0.1, 0.1, 0.1)
    drawn.add("shunt", 3, -0.2)
    return drawn
