"""A pandapower network as a DC grid, with its loads. pandapower computes the reactances."""

import copy
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pandapower.converter.pypower import to_ppc
from pandapower.pypower.idx_brch import BR_X, F_BUS, RATE_A, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BUS_TYPE, GS, PD, REF
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tdverify.grid.balanced.internals import branch_rows, bus_rows
from tdverify.grid.balanced.reader.costs import CONSUMERS
from tdverify.grid.balanced.reader.elements import ANGLE_LIMITS, Network, element_tables
from tdverify.grid.balanced.vocabulary import table_entry
from tdverify.market.dc_flow import DcFlow
from tdverify.market.formats.units import dispatched
from tdverify.market.system import Grid, Line
from tdverify.support.errors import InputError, Problem
from tdverify.support.logs import quietly

SEVERAL_REFERENCES = (
    "The network has several reference buses. Only the first keeps its angle; the others' are free."
)
ENDLESS = "The network's controllable storage is cleared as if its energy were endless."

_UNRATED_MW = 1e6
_UNRATED_TRANSFORMER_MVA = 99.999  # pandapower's stand-in, in its RTE and PEGASE cases, for no rating


@dataclass(frozen=True)
class TransmissionNetwork:
    """Buses that closed switches join are one bus of the grid, under the lowest of their numbers."""

    grid: Grid
    grid_bus: Mapping[int, int]  # the source's bus -> the grid's
    load_mw: Mapping[int, float]  # follows the profile
    fixed_mw: Mapping[int, float]  # shunts and storage, less generation that is not dispatched
    notices: tuple[str, ...] = ()

    def demand_mw(self, load_scale: float, loads_mw: Mapping[int, float] | None = None) -> dict[int, float]:
        """By bus, with the loads scaled, or replaced where `loads_mw` has them."""
        loads = {bus: mw * load_scale for bus, mw in self.load_mw.items()} | dict(loads_mw or {})
        return {bus: loads.get(bus, 0.0) + self.fixed_mw.get(bus, 0.0) for bus in self.grid.buses}


def read_network(net: Any, file: str, *, own_units: bool = True) -> TransmissionNetwork:
    """`file` names the network in messages. Without its `own_units`, its loads and storage are all fixed."""
    net = copy.deepcopy(net)
    network = Network(net, file)
    _clip_fixed_generation(network)
    _refuse_unsupported(network)
    for unit in dispatched(network):
        if unit.table == "sgen" or (own_units and unit.table in CONSUMERS):
            net[unit.table] = net[unit.table].drop(unit.index)
    try:
        with quietly():
            case = to_ppc(net, init="flat", mode="pf")
    except (UserWarning, ValueError, KeyError, AttributeError, IndexError, FloatingPointError) as error:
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
    fixed_mw = {bus: mw - load_mw.get(bus, 0.0) for bus, mw in totals.items()}
    stores = own_units and any(unit.table == "storage" for unit in dispatched(network))
    notices = (*[SEVERAL_REFERENCES] * (len(references) > 1), *[ENDLESS] * stores)
    return TransmissionNetwork(grid, grid_bus, load_mw, fixed_mw, notices)


def _clip_fixed_generation(network: Network) -> None:
    """pandapower's optimal power flow holds even an sgen that it does not dispatch within its limits."""
    for unit in network.active("sgen"):
        mw, low, high = map(unit.optional, ("p_mw", "min_p_mw", "max_p_mw"))
        if mw is None or unit.flag("controllable", default=False):
            continue
        if low is not None and high is not None and low > high:
            unit.reject("has a min_p_mw above its max_p_mw")
        elif low is not None and mw < low:
            unit.set("p_mw", float(low))
        elif high is not None and mw > high:
            unit.set("p_mw", float(high))


def _refuse_unsupported(network: Network) -> None:
    if network.bus_names:
        network.reject("", "names buses in text; a market's own network must number them")
    for table in element_tables(network.net):
        entry = table_entry(table)
        if entry.whole == "refused" and not entry.market and any(network.active(table)):
            network.reject(table, "the market's DC network cannot hold these")
        for element in network.active(table) if entry.refused else ():
            element.refuse_columns()
    network.check()


def _lines(net: Any, case: Any, numbers: list[int], file: str) -> Iterator[Line]:
    for (table, label), row in zip(branch_rows(net), case["branch"].real, strict=True):
        name = f"{table}{label}"
        reactance = float(row[BR_X] * (row[TAP] or 1.0))
        if not reactance or not math.isfinite(reactance):
            raise InputError(Problem(file, name, "needs a reactance for the DC power flow"))
        ends = numbers[int(row[F_BUS])], numbers[int(row[T_BUS])]
        limit = _rating(net, table, float(row[RATE_A]))
        low, high = map(math.radians, net.get(ANGLE_LIMITS, {}).get((table, label), Line.angles_rad))
        line = Line(
            name, *ends, float(case["baseMVA"]) / reactance, limit, math.radians(row[SHIFT]), (low, high)
        )
        if low > high or line.range_mw[0] > line.range_mw[1]:
            raise InputError(Problem(file, name, "has no flow within its ANGMIN, its ANGMAX and its rating"))
        yield line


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
