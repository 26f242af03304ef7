"""Networks that ship with pandapower and SimBench."""

import copy
import functools
from typing import Any

from tdverify.files.text import suggest
from tdverify.grid.balanced.reader.elements import element_tables
from tdverify.support.errors import InputError, Problem

# Builders of `pandapower.networks` that need no argument and give the same network every time.
_BUILDERS = """
    case4gs case5 case6ww case9 case11_iwamoto case14 case24_ieee_rts case30 case_ieee30 case33bw case39
    case57 case89pegase case118 case145 case_illinois200 case300 case1354pegase case1888rte case2848rte
    case2869pegase case3120sp case6470rte case6495rte case6515rte case9241pegase GBnetwork GBreducednetwork
    iceland create_cigre_network_hv create_cigre_network_mv create_cigre_network_lv mv_oberrhein
    lv_schutterwald example_simple example_multivoltage panda_four_load_branch four_loads_with_branches_out
    simple_four_bus_system simple_mv_open_ring_net create_dickert_lv_network
    create_synthetic_voltage_control_lv_network ieee_european_lv_asymmetric
"""
PANDAPOWER_NETWORKS: dict[str, tuple[str, dict[str, str]]] = {
    **{name: (name, {}) for name in _BUILDERS.split()},
    "mv_oberrhein_generation": ("mv_oberrhein", {"scenario": "generation"}),
    "cigre_mv": ("create_cigre_network_mv", {}),
    "cigre_mv_pv_wind": ("create_cigre_network_mv", {"with_der": "pv_wind"}),
    "cigre_mv_all": ("create_cigre_network_mv", {"with_der": "all"}),
}


def pandapower_network(name: str) -> Any:
    if name not in PANDAPOWER_NETWORKS:
        cause = "is not one of pandapower's networks" + suggest(name, PANDAPOWER_NETWORKS)
        raise InputError(Problem(f"pandapower:{name}", "", cause))
    return copy.deepcopy(_built(name))


@functools.lru_cache(maxsize=8)
def _built(name: str) -> Any:
    """The studies of a fleet or a market often share one, and a copy takes a fiftieth of the time."""
    import pandapower.networks

    builder, arguments = PANDAPOWER_NETWORKS[name]
    return getattr(pandapower.networks, builder)(**arguments)


def simbench_network(code: str) -> Any:
    source = f"simbench:{code}"
    try:
        import simbench
    except ImportError:
        raise InputError(Problem(source, "", "needs SimBench: pip install simbench")) from None
    codes = simbench.collect_all_simbench_codes()
    if code not in codes:
        raise InputError(Problem(source, "", "is not a SimBench code" + suggest(code, codes)))
    net = simbench.get_simbench_net(code)
    # SimBench's converter leaves the type empty, and pandapower 3 would then ignore the data's tap positions.
    net.trafo["tap_changer_type"] = net.trafo["tap_changer_type"].fillna("Ratio")
    for name in element_tables(net):  # their order differs from run to run, and the network's hash must not
        net[name] = net[name].sort_index(axis="columns")
    return net
