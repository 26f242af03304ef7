"""The most current at each rated terminal of a network's circuit, under given limits on loading."""

from collections.abc import Mapping
from fractions import Fraction

from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.grid.network import Network
from tdverify.grid.variables import Kind


def most_currents(
    network: Network, widened: Mapping[tuple[str, bool], Fraction]
) -> dict[tuple[str, str], Fraction]:
    """In p.u., by side and branch: the least of the branch's own rating and those of the switches on it."""
    found: dict[tuple[str, str], Fraction] = {}
    for rating in network.ratings if isinstance(network, BalancedNetwork) else ():
        percent = widened.get((Kind.LOADING.of(f"{rating.table}{rating.index}"), True), rating.max_percent)
        for side, full in zip(("start", "end"), rating.currents_pu, strict=True):
            if full is not None:
                most = full * percent / 100
                found[side, rating.branch] = min(most, found.get((side, rating.branch), most))
    return found
