"""A saved network gives tdverify the voltages and loadings that pandapower finds in the file itself."""

import math

import pandapower as pp
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from properties.networks import NetworkStudy, network_studies
from properties.support import fewer_examples
from tdverify.support.logs import quietly
from tests.files.samples import open_net
from tests.grid.balanced.equations import assert_circuit_fits


def solved_by_pandapower(file, drawn, values):
    """Each DER has a bus of its own, so that no load's voltage dependence scales it."""
    net = open_net(file)
    for k, bus in enumerate(drawn.ders):
        own = pp.create_bus(net, 20)
        pp.create_switch(net, bus, own, "b", z_ohm=1e-3)
        pp.create_sgen(net, own, values[f"pg_der{k}"], values[f"qg_der{k}"])
    net.ext_grid["va_degree"] = [math.degrees(values[f"theta_{bus}"]) for bus in drawn.ties]
    pp.runpp(net, numba=False, init="dc", max_iteration=50)
    return net


BYPASSED = NetworkStudy(  # a line beside an ideal coupler with a rating
    [
        *(("bus", (20,), {"index": bus}) for bus in range(3)),
        *(("line_from_parameters", (bus, bus + 1, 2.0, 0.3, 0.12, 0, 0.2), {}) for bus in range(2)),
        ("switch", (1, 2, "b"), {"z_ohm": 0.0, "in_ka": 0.15}),
        ("ext_grid", (0, 1.0), {}),
        ("load", (1, 0.3, 0.1), {}),
    ],
    ties={0: 1.0},
    ders=[2],
)


@fewer_examples(2)
@given(network_studies(), st.lists(st.sampled_from([(2, 0.3), (-1, -0.5), (0, 0)]), min_size=1, max_size=6))
@example(drawn=BYPASSED, powers=[(2, 0.3)])
def test_the_power_flow_and_the_circuit_are_the_files_own(tmp_path_factory, drawn, powers):
    folder = tmp_path_factory.mktemp("network")
    values = {f"theta_{bus}": 0.01 * k for k, bus in enumerate(drawn.ties)}
    for k in range(len(drawn.ders)):
        values[f"pg_der{k}"], values[f"qg_der{k}"] = powers[k % len(powers)]
    with quietly():
        study = drawn.load(folder)
        net = solved_by_pandapower(folder / "net.json", drawn, values)
    flow = study.power_flow()
    found = flow.run(1, values).values
    assert flow.screen(1, [values])[0] == pytest.approx(flow.solve(1, values), abs=2e-5, nan_ok=True)
    for bus in study.feeder.buses:
        assert found[f"v_{bus.number}"] == pytest.approx(net.res_bus.vm_pu[bus.number], abs=1e-5)
    for grid in net.ext_grid.itertuples():
        exchange = found[f"pb_{grid.bus}"], found[f"qb_{grid.bus}"]
        assert exchange == pytest.approx(tuple(net.res_ext_grid.loc[grid.Index]), abs=1e-3)
    couplers = (net.switch.et == "b") & (net.switch.z_ohm == 0) & net.switch.in_ka.notna()
    if couplers.any():  # pandapower gives their currents only with the impedance that the manual states
        net.switch.loc[couplers, "z_ohm"] = 1e-6 * 20**2
        with quietly():
            pp.runpp(net, numba=False, init="dc", max_iteration=50, tolerance_mva=1e-7)
    for table in ("line", "trafo", "switch"):
        for index, loading in net[f"res_{table}"].loading_percent.dropna().items():
            assert found.get(f"loading_{table}{index}", 0) == pytest.approx(loading, abs=0.01)
    assert_circuit_fits(study, values)
