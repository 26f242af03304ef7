"""A pandapower network's own generators and dispatchable loads, as the units of a market."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from tdverify.grid.balanced.reader.costs import CONSUMERS, Cost, Costs, spread
from tdverify.grid.balanced.reader.elements import ZERO, Element, Network
from tdverify.market.system import CommitmentRules, Unit, price_steps

STRAIGHTENED = "Each square cost is cleared as one straight line; set cost_pieces to follow it more closely."

_ADVICE = "give the market a `units` table"
_FOR_EVER = 10**6  # hours


def dispatched(network: Network) -> Iterator[Element]:
    """Everything in service that pandapower's optimal power flow takes for a generator."""
    yield from network.active("ext_grid", "gen")
    yield from (e for e in network.active("sgen", *CONSUMERS) if e.flag("controllable", default=False))


def units_of(
    net: Any, grid_bus: Mapping[int, int], file: str, pieces: int = 1
) -> tuple[tuple[Unit, ...], list[str]]:
    """Those at the buses of the grid, and notices. A square cost becomes so many straight `pieces`."""
    network = Network(net, file)
    costs = Costs(network)
    units = [
        _unit(e, grid_bus[e.buses[0]], costs, pieces) for e in dispatched(network) if e.buses[0] in grid_bus
    ]
    network.check()
    return tuple(filter(None, units)), [*dict.fromkeys(network.notices)]


def _unit(element: Element, bus: int, costs: Costs, pieces: int) -> Unit | None:
    fixed = element.table == "gen" and not element.flag("controllable", default=True)
    low, high = map(element.optional, ("p_mw", "p_mw") if fixed else ("min_p_mw", "max_p_mw"))
    if low is not None and high is not None and element.table in CONSUMERS:
        low, high = -high, -low
    cost = costs.of(element, spread(low or ZERO, high or ZERO, pieces)) or (Cost() if fixed else None)
    if cost is None:
        element.reject(f"has no polynomial cost, nor a piecewise one; {_ADVICE}")
    elif low is None or high is None or low > high:
        element.reject(f"has no range from min_p_mw to max_p_mw; {_ADVICE}")
    elif not cost.convex:
        element.reject(f"has a cost whose price falls; {_ADVICE}")
    else:
        if cost.chords and pieces == 1:
            element.network.notices.append(STRAIGHTENED)
        rules = CommitmentRules(float(cost.no_load), float(cost.startup), shutdown_cost=float(cost.shutdown))
        if fixed or element.table in CONSUMERS:  # no market switches these off
            rules = replace(rules, initial_hours=1, min_up_hours=_FOR_EVER)
        price, steps = float(cost.price_per_mwh), price_steps(cost.steps)
        return Unit(element.label, bus, float(low), float(high), price, rules, steps=steps)
    return None
