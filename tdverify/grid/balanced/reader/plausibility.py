"""Data that pandapower would take, but that no real feeder has: swapped windings, and slips of unit."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from tdverify.files.text import listing
from tdverify.grid import Tie
from tdverify.grid.balanced.reader.elements import PER_UNIT, Element, Network
from tdverify.grid.balanced.reader.ratings import NO_RATING_KA
from tdverify.grid.balanced.reader.topology import Extent
from tdverify.grid.inputs.profile import Injection

MOST_KV = 1200  # above every grid that has been built
LOW_VOLTAGE_VOLTS = 200  # from here on, a feeder's kV are more likely its volts
MOST_KA = 20
MOST_OFF_NOMINAL = Fraction(3, 2)  # between a winding and its bus; less than the root of 3


def check_plausible(
    network: Network, extent: Extent, injections: Sequence[Injection], ties: Sequence[Tie]
) -> None:
    """Refuse what cannot be, and give notice of what is only unlikely."""
    branches = [link.element for link in extent.links]
    capacity = sum(tie.p_max_mw for tie in ties)
    doubts = {
        "MW far beyond the boundary's limits, perhaps kW": [
            str(i.element) for i in injections if abs(i.mw) > 20 * capacity > 0
        ]
    }
    if not network.net.get(PER_UNIT):
        kv = {bus: network.base_kv(bus) for bus in extent.buses}
        if too_high := [bus for bus in kv if kv[bus] > MOST_KV]:
            cause = f"vn_kv is in kV, so {float(kv[min(too_high)]):g} is too high; was it typed in volts?"
            network.reject(listing(network.list_buses(too_high)), cause)
        for trafo in (branch for branch in branches if branch.table == "trafo"):
            for cause in _winding_faults(trafo):
                trafo.reject(cause)
        doubts["Rated above 20 kA, perhaps in amperes or kVA"] = [
            str(e) for e in branches if MOST_KA < _rated_ka(e) < math.inf
        ]
        if min(kv.values()) >= LOW_VOLTAGE_VOLTS:
            doubts["No voltage below 200 kV, so perhaps in volts"] = network.list_buses(kv)
    for doubt, elements in doubts.items():
        network.note(doubt, elements)
        if elements:
            network.notices.append(f"Check the network's units. {doubt}: the private report says where.")


def _winding_faults(trafo: Element) -> Iterator[str]:
    rated = [trafo.positive(column) for column in ("vn_hv_kv", "vn_lv_kv")]
    buses = [trafo.network.base_kv(bus) for bus in trafo.buses]

    def fits(windings: Sequence[Fraction]) -> bool:
        return all(
            1 / MOST_OFF_NOMINAL <= a / b <= MOST_OFF_NOMINAL for a, b in zip(windings, buses, strict=True)
        )

    if not fits(rated):
        sizes = [f"{float(high):g} kV and {float(low):g} kV" for high, low in (rated, buses)]
        hint = "; are its windings swapped?" if fits(rated[::-1]) else ""
        yield f"is wound for {sizes[0]}, but its hv_bus and lv_bus have {sizes[1]}{hint}"


def _rated_ka(branch: Element) -> float:
    """Of one circuit; infinite if it has no rating."""
    if branch.table == "trafo":
        ka = float(branch.positive("sn_mva") / branch.positive("vn_lv_kv")) / math.sqrt(3)
        return math.inf if branch.values.get("max_loading_percent") == math.inf else ka
    own = branch.optional({"line": "max_i_ka", "switch": "in_ka"}.get(branch.table, ""))
    return float(own) if own and own < NO_RATING_KA else math.inf
