"""The transmission system's units: their cost (1) and constraints (5)-(11)."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo

from tdverify.market.commitment import add_commitment
from tdverify.market.system import Market, Unit

_HEADROOM = 1.001  # keeps an implied limit slack at every commitment, so that it takes no part in prices


def add_units(block: Any, market: Market) -> None:
    """Give `block` the outputs `mw`, the commitment, their constraints, and `cost`."""
    units, hours = market.units, market.hours
    ranges = {unit.name: (min(unit.p_min_mw, 0), max(unit.p_max_mw, 0)) for unit in units}
    block.mw = pyo.Var(list(ranges), hours, bounds=lambda _, name, hour: ranges[name])
    add_commitment(block, {unit.name: unit.rules for unit in units}, hours)
    _constraint_dispatch_range(block, market)
    _constraint_ramps(block, units, hours)
    energy = pyo.quicksum(unit.price_per_mwh * block.mw[unit.name, hour] for unit in units for hour in hours)
    block.cost = pyo.Expression(expr=energy + block.commitment_cost)


def _constraint_dispatch_range(block: Any, market: Market) -> None:
    """(5). A unit that its bus's lines hold back gets that lower maximum: a tighter relaxation."""
    block.dispatch_range = pyo.ConstraintList()
    outlets = _outlets_mw(market)
    for unit in market.units:
        highest = min(unit.p_max_mw, _HEADROOM * outlets[unit.bus])
        for hour in market.hours:
            mw, on = block.mw[unit.name, hour], block.on[unit.name, hour]
            block.dispatch_range.add(mw >= unit.p_min_mw * on)
            block.dispatch_range.add(mw <= highest * on)


def _outlets_mw(market: Market) -> dict[int, float]:
    """By bus, the most that its lines, load, absorbing units and feeders could ever take."""
    outlets = dict.fromkeys(market.grid.buses, 0.0)
    for demand in market.demand_mw.values():
        outlets |= {bus: mw for bus, mw in demand.items() if mw > outlets[bus]}
    for line in market.grid.lines:
        for bus in (line.from_bus, line.to_bus):
            outlets[bus] += math.inf if line.limit_mw is None else line.limit_mw
    for unit in market.units:
        outlets[unit.bus] -= min(unit.p_min_mw, 0.0)
    return outlets | {bus: math.inf for feeder in market.feeders for bus in feeder.grid_buses.values()}


def _constraint_ramps(block: Any, units: Sequence[Unit], hours: Sequence[int]) -> None:
    """(10) and (11), from the initial output where that is known."""
    block.ramp_up = pyo.ConstraintList()
    block.ramp_down = pyo.ConstraintList()
    for unit in units:
        given = (unit.ramp_up_mw, unit.ramp_down_mw, unit.startup_mw, unit.shutdown_mw)
        if all(ramp is None for ramp in given):
            continue
        widest = max(unit.p_max_mw, unit.initial_mw or 0, 0) - min(unit.p_min_mw, 0)
        up, down, startup, shutdown = (widest if ramp is None else min(ramp, widest) for ramp in given)
        states = [(block.mw[unit.name, hour], block.on[unit.name, hour], hour) for hour in hours]
        for (mw_before, on_before, _), (mw, on, hour) in pairwise([*_initial_state(unit), *states]):
            block.ramp_up.add(mw - mw_before <= up * on_before + startup * block.start[unit.name, hour])
            block.ramp_down.add(mw_before - mw <= down * on + shutdown * block.stop[unit.name, hour])


def _initial_state(unit: Unit) -> list[tuple[Any, Any, int]]:
    """The output and status before the first hour, or nothing if they are not known."""
    past = unit.rules.initial_hours
    if past is not None and past < 0:
        return [(0.0, 0, 0)]
    return [] if past is None or unit.initial_mw is None else [(unit.initial_mw, 1, 0)]
