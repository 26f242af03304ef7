"""The network of a feeder that was read from no file, as in the property suite."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from tdverify.grid.balanced.circuit import Circuit, Demand, PiBranch, Terminal
from tdverify.grid.balanced.formats.assembly import empty_network
from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.grid.components import ZERO, Branch, Der, Feeder
from tdverify.grid.network import Network
from tdverify.support.logs import quietly

if TYPE_CHECKING:
    from tdverify.grid.flow import PowerFlow

LEAST_REACTANCE_PU = Fraction(1, 10**6)  # stands for zero, which a power flow cannot divide by


class FeederNetwork(Network):
    """Constant loads, and the feeder's own branches, shunts and limits on MW."""

    def power_flow(self, feeder: Feeder, holders: Sequence[Der] = (), *, active: bool = False) -> "PowerFlow":
        with quietly():
            return network_from(feeder).power_flow(feeder, holders)

    def circuit(self, feeder: Feeder) -> Circuit:
        if feeder.uncertainty:  # each bus's net demand is one load
            with quietly():
                return network_from(replace(feeder, uncertainty=None)).circuit(feeder)
        branches = (
            PiBranch(
                b.name,
                Terminal(b.from_bus),
                Terminal(b.to_bus),
                b.r_pu,
                b.x_pu or LEAST_REACTANCE_PU,
                b.ratio,
                b.shift_rad,
                b.limit_mw,
            )
            for b in feeder.branches
        )
        demand = {
            hour.number: {
                bus.number: Demand(
                    (hour.load_mw.get(bus.number, ZERO), ZERO, bus.shunt_mw),
                    (hour.load_mvar.get(bus.number, ZERO), ZERO, -bus.shunt_mvar),
                )
                for bus in feeder.buses
            }
            for hour in feeder.hours
        }
        return Circuit(tuple(branches), demand)


def network_from(feeder: Feeder) -> BalancedNetwork:
    """The feeder with every bus at 1 kV on a 1 MVA base, so that its per-unit values carry over."""
    import pandapower

    net = empty_network()
    numbers = [bus.number for bus in feeder.buses]
    first = max((number for number in numbers if isinstance(number, int)), default=0) + 1
    named = {number: first + k for k, number in enumerate(numbers) if isinstance(number, str)}
    network = BalancedNetwork(net, {}, {}, named_buses=named)
    pandapower.create_buses(net, len(numbers), 1.0, index=list(map(network.index, numbers)))
    pandapower.create_loads(net, net.bus.index, 0.0)
    for bus in feeder.buses:
        if bus.shunt_mw or bus.shunt_mvar:
            pandapower.create_shunt(
                net, network.index(bus.number), -float(bus.shunt_mvar), float(bus.shunt_mw)
            )
    hourly = {
        hour.number: {
            ("load", "p_mw"): tuple(float(hour.load_mw.get(number, 0)) for number in numbers),
            ("load", "q_mvar"): tuple(float(hour.load_mvar.get(number, 0)) for number in numbers),
        }
        for hour in feeder.hours
    }
    branches = [
        replace(b, from_bus=network.index(b.from_bus), to_bus=network.index(b.to_bus))
        for b in feeder.branches
    ]
    places = _add_lines(net, [branch for branch in branches if branch.ratio == 1 and not branch.shift_rad])
    places |= {each.name: _add_transformer(net, each) for each in branches if each.name not in places}
    return replace(network, branches=places, hourly=hourly, equations=FeederNetwork().circuit(feeder))


def _add_lines(net: Any, lines: list[Branch]) -> dict[str, tuple[str, int]]:
    import pandapower

    if not lines:
        return {}
    indices = pandapower.create_lines_from_parameters(
        net,
        [line.from_bus for line in lines],
        [line.to_bus for line in lines],
        length_km=1.0,
        r_ohm_per_km=[float(line.r_pu) for line in lines],
        x_ohm_per_km=[float(line.x_pu or LEAST_REACTANCE_PU) for line in lines],
        c_nf_per_km=0.0,
        max_i_ka=1.0,
    )
    return {line.name: ("line", int(index)) for line, index in zip(lines, indices, strict=True)}


def _add_transformer(net: Any, branch: Branch) -> tuple[str, int]:
    import pandapower

    r, x = float(branch.r_pu), float(branch.x_pu or LEAST_REACTANCE_PU)
    index = pandapower.create_transformer_from_parameters(
        net,
        branch.from_bus,
        branch.to_bus,
        sn_mva=1.0,
        vn_hv_kv=float(branch.ratio),
        vn_lv_kv=1.0,
        vkr_percent=100 * r,
        vk_percent=100 * math.copysign(math.hypot(r, x), x),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=math.degrees(branch.shift_rad),
    )
    return "trafo", int(index)
