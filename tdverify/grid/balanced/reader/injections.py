"""What loads, fixed generators and shunt elements put on a bus."""

import math
from collections.abc import Collection
from fractions import Fraction

from tdverify.grid.balanced.reader.branches import Shunt
from tdverify.grid.balanced.reader.elements import ONE, Element, Network
from tdverify.grid.balanced.reader.topology import INJECTIONS, is_slack
from tdverify.grid.inputs.profile import Injection
from tdverify.grid.rounding import shorten


def fixed_injections(network: Network, buses: Collection[int]) -> list[Injection]:
    elements = [e for e in network.active(*INJECTIONS) if e.buses[0] in buses and not is_slack(e)]
    network.note(
        "Voltage-dependent, but taken at 1 p.u. in the linear model",
        (e for e in elements if e.voltage_dependent),
    )
    for load in (element for element in elements if element.table == "load"):
        if any(load.number(f"const_z_{k}_percent") + load.number(f"const_i_{k}_percent") > 100 for k in "pq"):
            load.reject("its shares of constant impedance and current add up to more than 100%")
    for generator in (element for element in elements if element.table == "gen"):
        generator.reject(
            'holds its bus\'s voltage, which cannot be modelled; set generators = "fixed" or "ders" in the '
            "study, or name it in the DER table's replaces column"
        )
    return [Injection(e, network.bus_id(e.buses[0]), *_power(e)) for e in elements if e.table != "gen"]


def fixed_shunts(network: Network, buses: Collection[int]) -> list[Shunt]:
    elements = (element for element in network.active("shunt", "ward") if element.buses[0] in buses)
    return [_shunt(element) for element in elements]


def _power(element: Element) -> tuple[Fraction, Fraction]:
    if element.table == "ward":
        return element.number("ps_mw"), element.number("qs_mvar")
    scaling = element.number("scaling")
    if element.table != "motor":
        return element.number("p_mw") * scaling, element.number("q_mvar") * scaling
    shaft_mw = element.number("pn_mech_mw") * element.number("loading_percent") * scaling
    mw, cos_phi = shaft_mw / element.positive("efficiency_percent"), element.positive("cos_phi")
    if cos_phi > 1:
        element.reject("cos_phi is above 1")
    return mw, shorten(abs(mw) * math.tan(math.acos(min(cos_phi, ONE))))


def _shunt(element: Element) -> Shunt:
    bus = element.buses[0]
    if element.table == "ward":
        return Shunt(bus, element.number("pz_mw"), -element.number("qz_mvar"))
    one, steps = shunt_step(element), element.number("step")
    return Shunt(bus, one.mw * steps, one.mvar * steps)


def shunt_step(element: Element) -> Shunt:
    """One step of a shunt element."""
    bus = element.buses[0]
    element.refuse_columns()
    bus_kv = element.network.base_kv(bus)
    rated_kv = bus_kv if element.optional("vn_kv") is None else element.positive("vn_kv")
    factor = (bus_kv / rated_kv) ** 2
    return Shunt(bus, element.number("p_mw") * factor, -element.number("q_mvar") * factor)
