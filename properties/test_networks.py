"""A saved network gives tdverify the voltages and loadings that pandapower finds in the file itself."""

import math

import pandapower as pp
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from properties.networks import BYPASSED, network_studies, solve_couplers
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
    solve_couplers(net, init="dc", max_iteration=50)
    for table in ("line", "trafo", "switch"):
        for index, loading in net[f"res_{table}"].loading_percent.dropna().items():
            assert found.get(f"loading_{table}{index}", 0) == pytest.approx(loading, abs=0.01)
    assert_circuit_fits(study, values)
