"""A pandapower network as a DC grid, with its loads and generators. pandapower computes the reactances."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import BR_X, F_BUS, RATE_A, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BUS_TYPE, GS, PD, REF
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tdverify.grid.balanced.internals import branch_rows, bus_rows
from tdverify.grid.balanced.reader.elements import BUS_NAMES
from tdverify.market.dc_flow import DcFlow
from tdverify.market.system import CommitmentRules, Grid, Line, PriceStep, Unit
from tdverify.support.errors import InputError, Problem
from tdverify.support.logs import quietly

_UNSUPPORTED = ("dcline", "line_dc", "vsc", "tcsc")
_UNRATED_MW = 1e6
_FLAT = 1e-6  # a price that falls by less than this share does so by rounding
_UNRATED_TRANSFORMER_MVA = 99.999  # pandapower's stand-in, in its RTE and PEGASE cases, for no rating


@dataclass(frozen=True)
class TransmissionNetwork:
    """Buses that closed switches join are one bus of the grid, under the lowest of their numbers."""

    grid: Grid
    grid_bus: Mapping[int, int]  # the source's bus -> the grid's
    load_mw: Mapping[int, float]  # follows the profile
    fixed_mw: Mapping[int, float]  # shunts and storage, less generation that is not dispatched

    def demand_mw(self, load_scale: float, loads_mw: Mapping[int, float] | None = None) -> dict[int, float]:
        """By bus, with the loads scaled, or replaced where `loads_mw` has them."""
        loads = {bus: mw * load_scale for bus, mw in self.load_mw.items()} | dict(loads_mw or {})
        return {bus: loads.get(bus, 0.0) + self.fixed_mw.get(bus, 0.0) for bus in self.grid.buses}


def read_network(net: Any, file: str) -> TransmissionNetwork:
    """`file` names the network in messages."""
    net = copy.deepcopy(net)
    _refuse_unsupported(net, file)
    net.sgen = net.sgen.drop([index for table, index, _ in generators(net) if table == "sgen"])
    try:
        with quietly():
            case = to_ppc(net, init="flat", mode="pf")
    except (UserWarning, ValueError, KeyError, IndexError, FloatingPointError) as error:
        raise InputError(Problem(file, "", f"pandapower cannot convert it: {error}")) from None
    position = {int(bus): int(bus_rows(net)[bus]) for bus in sorted(net.bus.index, reverse=True)}
    position = {bus: at for bus, at in position.items() if 0 <= at < len(case["bus"])}
    named = {at: bus for bus, at in position.items()}
    numbers = [named.get(at, -1 - at) for at in range(len(case["bus"]))]  # star points have no number
    grid_bus = {bus: numbers[at] for bus, at in position.items()}
    references = [number for number, row in zip(numbers, case["bus"], strict=True) if row[BUS_TYPE] == REF]
    if not references:
        raise InputError(Problem(file, "", "has no external grid or slack generator to be the reference bus"))
    grid = Grid(tuple(sorted(numbers)), tuple(_lines(net, case, numbers, file)), references[0])
    _refuse_unsolvable(grid, file)
    load_mw = _loads(net, grid_bus, file)
    totals = {number: float(row[PD] + row[GS]) for number, row in zip(numbers, case["bus"], strict=True)}
    if not all(map(math.isfinite, totals.values())):
        raise InputError(Problem(file, "", "has a load, shunt or generator whose MW is not a number"))
    return TransmissionNetwork(
        grid, grid_bus, load_mw, {bus: mw - load_mw.get(bus, 0.0) for bus, mw in totals.items()}
    )


def generators(net: Any) -> Iterator[tuple[str, int, Any]]:
    """Table, index and row of everything in service that a market would dispatch."""
    for table in ("ext_grid", "gen", "sgen"):
        for index, row in net[table].iterrows():
            if row.in_service and (table != "sgen" or str(row.get("controllable")) == "True"):
                yield table, int(index), row


def units_of(net: Any, network: TransmissionNetwork, file: str) -> tuple[Unit, ...]:
    """The network's own generators, with their polynomial or piecewise linear costs."""
    costs: dict[tuple[str, int], list[Any]] = defaultdict(list)
    for _, cost in (*net.poly_cost.iterrows(), *net.pwl_cost.iterrows()):
        if cost.get("power_type", "p") == "p":
            costs[cost.et, int(cost.element)].append(cost)
    units, problems = [], []
    for table, index, row in generators(net):
        if int(row.bus) in network.grid_bus:
            low, high = float(row.get("min_p_mw", math.nan)), float(row.get("max_p_mw", math.nan))
            unit = Unit(f"{table}{index}", network.grid_bus[int(row.bus)], low, high, 0.0)
            try:
                units.append(_priced(unit, costs[table, index]))
            except ValueError as lack:
                problems.append(Problem(file, f"{table} {index}", f"{lack}; give the market a `units` table"))
    if problems:
        raise InputError(*problems)
    return tuple(units)


def _priced(unit: Unit, costs: list[Any]) -> Unit:
    """A quadratic cost becomes the straight line through its two ends. Raises ValueError with what lacks."""
    low, high = unit.p_min_mw, unit.p_max_mw
    if len(costs) != 1:
        raise ValueError("has more than one cost" if costs else "has no polynomial cost, nor a piecewise one")
    if not (math.isfinite(low + high) and low <= high):
        raise ValueError("has no range from min_p_mw to max_p_mw")
    (cost,) = costs
    if "points" in cost:
        no_load, price, steps = _piecewise(cost)
    else:
        price, steps = float(cost.cp1_eur_per_mw + cost.cp2_eur_per_mw2 * (low + high)), ()
        no_load = float(cost.cp0_eur - cost.cp2_eur_per_mw2 * low * high)
    if not math.isfinite(no_load + price + sum(map(sum, steps))):
        raise ValueError("has a cost that is not a number")
    startup, shutdown = (_number(cost, column, 0.0) for column in ("startup_eur", "shutdown_eur"))
    rules = CommitmentRules(no_load, startup, shutdown_cost=shutdown)
    return replace(unit, price_per_mwh=price, rules=rules, steps=steps)


def _piecewise(cost: Any) -> tuple[float, float, tuple[PriceStep, ...]]:
    """The cost at 0 MW, the first price and the later steps. The end pieces go on, as in MATPOWER."""
    try:
        pieces = [(float(start), float(end), float(price)) for start, end, price in cost.points]
        (first_mw, _, first_price), *later = pieces
    except (TypeError, ValueError):
        raise ValueError("has a piecewise cost that is not a list of [from, to, price]") from None
    at_zero = _number(cost, "first_point_eur", first_mw * first_price) - first_mw * first_price
    steps, price = [], first_price
    for (before, end, _), (start, _, slope) in zip(pieces, later, strict=False):
        if not before < start == end or slope < price - _FLAT * max(abs(price), 1):
            raise ValueError("has a piecewise cost whose pieces do not join, or whose price falls")
        at_zero -= max(slope - price, 0) * min(start, 0)
        steps.append(PriceStep(start, price := max(slope, price)))
    return at_zero, first_price, tuple(steps)


def _number(row: Any, column: str, default: float) -> float:
    value = row.get(column)
    return float(value) if isinstance(value, Real) and math.isfinite(value) else default


def _refuse_unsupported(net: Any, file: str) -> None:
    if net.get(BUS_NAMES):
        raise InputError(Problem(file, "", "names buses in text; a market's own network must number them"))
    found = [
        table for table in _UNSUPPORTED if table in net and len(net[table]) and net[table].in_service.any()
    ]
    if found:
        raise InputError(
            *(Problem(file, table, "the market's DC network cannot hold these") for table in found)
        )


def _lines(net: Any, case: Any, numbers: list[int], file: str) -> Iterator[Line]:
    for (table, label), row in zip(branch_rows(net), case["branch"].real, strict=True):
        name = f"{table}{label}"
        reactance = float(row[BR_X] * (row[TAP] or 1.0))
        if not reactance or not math.isfinite(reactance):
            raise InputError(Problem(file, name, "needs a reactance for the DC power flow"))
        ends = numbers[int(row[F_BUS])], numbers[int(row[T_BUS])]
        limit = _rating(net, table, float(row[RATE_A]))
        yield Line(name, *ends, float(case["baseMVA"]) / reactance, limit, math.radians(row[SHIFT]))


def _rating(net: Any, table: str, rating_mw: float) -> float | None:
    """As in pandapower's optimal power flow, a branch is limited only if it has `max_loading_percent`."""
    rated = table == "impedance" or "max_loading_percent" in net[table]
    stand_in = table == "trafo" and math.isclose(rating_mw, _UNRATED_TRANSFORMER_MVA)
    return rating_mw if rated and not stand_in and 0 < rating_mw < _UNRATED_MW else None


def _refuse_unsolvable(grid: Grid, file: str) -> None:
    position = {bus: index for index, bus in enumerate(grid.buses)}
    ends = [position[line.from_bus] for line in grid.lines], [position[line.to_bus] for line in grid.lines]
    links = coo_array(([1] * len(grid.lines), ends), shape=(len(position),) * 2)
    islands, _ = connected_components(links, directed=False)
    if islands > 1:
        raise InputError(Problem(file, "", f"has {islands} separate islands; a market needs one"))
    try:
        DcFlow(grid)
    except RuntimeError:
        raise InputError(
            Problem(file, "", "its reactances cancel, so the DC power flow is singular")
        ) from None


def _loads(net: Any, grid_bus: Mapping[int, int], file: str) -> dict[int, float]:
    load_mw: dict[int, float] = defaultdict(float)
    for load in net.load[net.load.in_service].itertuples():
        if int(load.bus) in grid_bus:
            load_mw[grid_bus[int(load.bus)]] += float(load.p_mw * load.scaling)
        elif load.p_mw and net.bus.in_service[load.bus]:
            raise InputError(Problem(file, f"load {load.Index}", "is not connected to the reference bus"))
    return dict(load_mw)
