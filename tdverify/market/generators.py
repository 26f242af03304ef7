"""The transmission system's units: their cost (1) and constraints (5)-(11)."""

import math
from collections.abc import Sequence

from tdverify.market.commitment import StatusColumns, add_commitment
from tdverify.market.program import MixedIntegerProgram, Terms
from tdverify.market.system import Market, Unit

_HEADROOM = 1.001  # keeps an implied limit slack at every commitment, so that it takes no part in prices


def add_unit(
    program: MixedIntegerProgram, unit: Unit, hours: Sequence[int], outlet_mw: Sequence[float]
) -> tuple[list[int], list[int]]:
    """Add a unit whose bus can take `outlet_mw`, by the hour. Returns its output and status columns."""
    status = add_commitment(program, unit.rules, len(hours))
    outputs = []
    for period, (hour, on) in enumerate(zip(hours, status.on, strict=True)):
        now = unit.at(hour)
        most = min(now.p_max_mw, _HEADROOM * outlet_mw[period])
        outputs.append(_add_output(program, now, on, {on: most, **_shortfalls(unit, status, period, most)}))
    _constraint_ramps(program, unit, outputs, status)
    return outputs, status.on


def outlets_mw(market: Market) -> dict[int, list[float]]:
    """By a unit's bus and for each hour, the most that its lines, load, absorbing units and feeders take."""
    outlets = dict.fromkeys(market.grid.buses, 0.0)
    for line in market.grid.lines:
        for bus in (line.from_bus, line.to_bus):
            outlets[bus] += math.inf if line.limit_mw is None else line.limit_mw
    for unit in market.units:
        outlets[unit.bus] -= min(0.0, *(unit.at(hour).p_min_mw for hour in market.hours))
    outlets |= {bus: math.inf for feeder in market.feeders for bus in feeder.grid_buses.values()}
    return {
        bus: [outlets[bus] + max(demand.get(bus, 0.0), 0.0) for demand in market.demand_mw.values()]
        for bus in {unit.bus for unit in market.units}
    }


def _shortfalls(unit: Unit, status: StatusColumns, period: int, most_mw: float) -> dict[int, float]:
    """By each start or stop near this hour, the MW that (10) or (11) then take off the unit's maximum.

    Together they span less than the minimum up time, so at most one happens, and the unit is then on.
    """
    hours = max(unit.rules.min_up_hours, 1)
    starts = status.start[period:0:-1][: hours - hours // 2]  # the first hour's ramp depends on the past
    stops = status.stop[period + 1 :][: hours // 2]
    terms = {}
    for events, reach, ramp in (
        (starts, unit.startup_mw, unit.ramp_up_mw),
        (stops, unit.shutdown_mw, unit.ramp_down_mw),
    ):
        for event in events:
            if reach is None or reach >= most_mw:
                break
            terms[event] = reach - most_mw
            reach = None if ramp is None else reach + ramp
    return terms


def _add_output(program: MixedIntegerProgram, unit: Unit, on: int, maximum: Terms) -> int:
    """(5) and the energy cost. The lower `maximum` cuts off no schedule, but tightens the relaxation."""
    mw = program.add_column(min(unit.p_min_mw, 0), max(unit.p_max_mw, 0), cost=unit.price_per_mwh)
    program.add_row({mw: 1, on: -unit.p_min_mw}, low=0)
    program.add_row({mw: 1, **{at: -factor for at, factor in maximum.items()}}, high=0)
    price = unit.price_per_mwh
    for step in unit.steps:
        above = program.add_column(0.0, cost=step.price_per_mwh - price)
        program.add_row({above: 1, mw: -1, on: step.from_mw}, low=0)
        program.cost[on] += (step.price_per_mwh - price) * min(step.from_mw, 0)  # so that 0 MW cost nothing
        price = step.price_per_mwh
    return mw


def _constraint_ramps(program: MixedIntegerProgram, unit: Unit, mw: list[int], status: StatusColumns) -> None:
    """(10) and (11), from the initial output where that is known."""
    given = (unit.ramp_up_mw, unit.ramp_down_mw, unit.startup_mw, unit.shutdown_mw)
    if all(ramp is None for ramp in given):
        return
    widest = max(unit.initial_mw or 0, *(program.high[at] for at in mw)) - min(program.low[at] for at in mw)
    up, down, startup, shutdown = (widest if ramp is None else min(ramp, widest) for ramp in given)
    past = unit.rules.initial_hours
    for period, (on, start, stop) in enumerate(zip(*status, strict=True)):
        rise, fall = {mw[period]: 1.0, start: -startup}, {mw[period]: -1.0, on: -down, stop: -shutdown}
        if period:
            program.add_row({**rise, mw[period - 1]: -1, status.on[period - 1]: -up}, high=0)
            program.add_row({**fall, mw[period - 1]: 1}, high=0)
        elif past is not None and (past < 0 or unit.initial_mw is not None):
            before = unit.initial_mw or 0.0
            program.add_row(rise, high=before + up * (past > 0))
            program.add_row(fall, high=-before)
