"""The feeder's buses and branches, with the limits that the study monitors."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from tdverify.files.text import listing
from tdverify.grid import Branch, Bus, BusId, Tie
from tdverify.grid.balanced.network import Rating
from tdverify.grid.balanced.reader.angles import BY_CURRENT, REPLACED, rate_by_angle
from tdverify.grid.balanced.reader.branches import pi_model
from tdverify.grid.balanced.reader.elements import MW_RATED, PER_UNIT, Element, Network
from tdverify.grid.balanced.reader.graph import loop_closers, reach
from tdverify.grid.balanced.reader.injections import fixed_shunts
from tdverify.grid.balanced.reader.ratings import rating_mva, ratings
from tdverify.grid.balanced.reader.switching import select_branches
from tdverify.grid.balanced.reader.topology import Extent
from tdverify.grid.inputs.spec import UNRATED, Limits


@dataclass(frozen=True)
class FeederGrid:
    """The feeder's buses and closed branches, and what `BalancedNetwork` says of their limits."""

    buses: tuple[Bus, ...] = ()
    branches: tuple[Branch, ...] = ()
    ratings: tuple[Rating, ...] = ()
    limits_mw: Mapping[str, Fraction | None] = field(default_factory=dict)


def build_grid(network: Network, extent: Extent, limits: Limits, ties: Mapping[int, Tie]) -> FeederGrid:
    """The buses in order, and the branch of each closed line, transformer and switch."""
    models = {link: pi_model(link.element) for link in extent.links}
    shunts = fixed_shunts(network, extent.buses)
    shunts += (each for link, model in models.items() for each in model.shunts(link.element.buses, link.ends))
    mw: dict[BusId, Fraction] = defaultdict(Fraction)
    mvar: dict[BusId, Fraction] = defaultdict(Fraction)
    for shunt in shunts:
        mw[network.bus_id(shunt.bus)] += shunt.mw
        mvar[network.bus_id(shunt.bus)] += shunt.mvar
    network.note("Open at one end, so only a shunt", (link.element for link in models if not link.closed))
    buses = _limited_buses(network, sorted(extent.buses), limits, ties)
    _rate_lines(network, extent, limits)
    voltages = {
        index: (float(ties[index].v_pu),) * 2
        if index in ties
        else (float(bus.v_min_pu or 0), float(bus.v_max_pu or 2))
        for index, bus in zip(sorted(extent.buses), buses, strict=True)
    }
    lowered = rate_by_angle(network, extent, limits, voltages)
    rated, limits_mw = _branch_limits(network, extent, limits)
    network.notices += (BY_CURRENT if element in rated[element] else REPLACED for element in lowered)
    branches = {}
    for element, model in ((link.element, model) for link, model in models.items() if link.closed):
        bounds = (limits_mw.get(element.label), *map(rating_mva, rated[element]))
        least = min((bound for bound in bounds if bound is not None), default=None)
        branches[element] = replace(model.branch, limit_mw=least)
    judged = tuple(rating for element, each in rated.items() for rating in ratings(element, each))
    return FeederGrid(
        tuple(replace(bus, shunt_mw=mw[bus.number], shunt_mvar=mvar[bus.number]) for bus in buses),
        tuple(_without_switch_loops(network, branches, ties)),
        judged,
        {rating.branch: limits_mw.get(rating.branch) for rating in judged},
    )


def _limited_buses(
    network: Network, numbers: Sequence[int], limits: Limits, ties: Collection[int]
) -> list[Bus]:
    selection, present = limits.monitored["bus"], set(numbers)
    listed = {item[0]: network.find_bus(item[0]) for item in selection.items or ()}
    selection.reject(
        [f"the feeder has no bus {bus}" for bus, index in listed.items() if index not in present]
    )
    monitored = present if selection.items is None else set(listed.values())
    buses = {}
    for number in numbers:
        # A boundary bus's own limits often just pin the voltage, which the study sets.
        own = (None, None) if number in ties else own_voltage_limits(network.table("bus")[number])
        bounds = (
            (limits.v_min_pu or own[0], limits.v_max_pu or own[1]) if number in monitored else (None, None)
        )
        buses[number] = Bus(network.bus_id(number), *bounds)
    inner = [bus for number, bus in buses.items() if number in monitored and number not in ties]
    for key in ("v_min_pu", "v_max_pu"):
        if bare := listing(bus.number for bus in inner if getattr(bus, key) is None):
            limits.section.reject(key, f"is needed, since the network has no such limit at bus {bare}")
    network.note("Voltage not monitored", network.list_buses(n for n in numbers if n not in monitored))
    return list(buses.values())


def take_generators_voltage_limits(network: Network) -> None:
    """A `gen` may narrow the limits of its bus."""
    for generator in network.active("gen"):
        bus = network.table("bus")[generator.buses[0]]
        for column, tighter, own, narrowed in zip(
            ("min_vm_pu", "max_vm_pu"),
            (max, min),
            own_voltage_limits(bus),
            own_voltage_limits(generator),
            strict=True,
        ):
            if narrowed:
                bus.set(column, float(tighter(narrowed, own or narrowed)))


def own_voltage_limits(bus: Element) -> tuple[Fraction | None, Fraction | None]:
    """pandapower writes 0 and 2 p.u. where no limit was given."""
    low, high = bus.optional("min_vm_pu"), bus.optional("max_vm_pu")
    return low if low and low > 0 else None, high if high and high < 2 else None


def _rate_lines(network: Network, extent: Extent, limits: Limits) -> None:
    """Give `unrated_line_amps` to each line that has no rating, for each of its parallel circuits."""
    if (amps := limits.unrated_line_amps) is None:
        return
    if limits.branch_mw["line"] is not None:
        limits.section.reject("unrated_line_amps", "has no effect, since line_mw limits every line")
    elif network.net.get(PER_UNIT):
        limits.section.reject("unrated_line_amps", "does not apply to a case in per unit; use line_mw")
    lines = [each.element for each in extent.links if each.element.table == "line"]
    unrated = [line for line in lines if rating_mva(line) is None]
    for line in unrated:
        line.set("max_i_ka", float(amps / 1000))
        if line.values.get("max_loading_percent") == math.inf:
            line.set("max_loading_percent", 100.0)
    given = {line.index for line in unrated}
    network.net[MW_RATED] = [index for index in network.net.get(MW_RATED, ()) if index not in given]
    network.note(f"No rating, so held to {float(amps):g} A", unrated)


def _branch_limits(
    network: Network, extent: Extent, limits: Limits
) -> tuple[dict[Element, list[Element]], dict[str, Fraction | None]]:
    """For each branch, the elements whose ratings hold it: itself and its switches. And the limits on MW."""
    rated = {link.element: [link.element] for link in extent.links}
    on_branches = defaultdict(list)
    for switch in network.table("switch").values():
        if switch.flag("closed", default=True):
            on_branches[switch.text("et"), switch.values["element"]].append(switch)
    limits_mw: dict[str, Fraction | None] = {}
    mw_rated = set(network.net.get(MW_RATED, ()))
    for table, kind in (("line", "line"), ("trafo", "transformer")):
        elements = [link.element for link in extent.links if link.element.table == table and link.closed]
        selection, override = limits.monitored[table], limits.branch_mw[table]
        listed = select_branches(selection, network, elements, f"closed {kind}")
        monitored = set(listed)
        for link in (link for link in extent.links if link.element.table == table):
            element, own = link.element, rating_mva(link.element)
            switches = [s for s in on_branches[table[0], element.index] if s.buses[0] in link.ends]
            if selection.items is not None and element not in monitored:
                rated[element] = []
            elif override is not None or (table == "line" and element.index in mw_rated):
                limit = own if override is None else override * element.positive("parallel")
                rated[element], limits_mw[element.label] = switches, limit if link.closed else None
            else:
                rated[element] += switches
        watched = elements if selection.items is None else listed
        unrated = [e for e in watched if override is None and rating_mva(e) is None]
        selection.reject([f"{e} has no rating; set limits.{kind}_mw" for e in unrated if e in monitored])
        network.note(
            "Flow not monitored", (e for e in elements if selection.items is not None and e not in monitored)
        )
        network.note("No rating, so no flow limit", unrated)
        if unrated and table == "line":
            key = "line_mw" if network.net.get(PER_UNIT) else "unrated_line_amps"
            network.notices.append(UNRATED.format(key=key))
        replaced = (e for e in watched if override is not None and rating_mva(e) is not None)
        network.note(f"Held to limits.{kind}_mw in place of its own rating, under AC too", replaced)
    return rated, limits_mw


def _without_switch_loops(
    network: Network, branches: dict[Element, Branch], ties: Collection[int]
) -> list[Branch]:
    """Drop each zero-impedance branch that closes a loop of them: it adds only an undetermined flow."""
    shorts = {
        element: element.buses for element, branch in branches.items() if not (branch.r_pu or branch.x_pu)
    }
    for tie in ties:
        if others := network.list_buses(b for b in reach([tie], shorts.values()) if b in ties and b > tie):
            cause = f"no impedance separates it from boundary {others[0]}; keep one"
            network.reject(f"bus {network.bus_id(tie)}", cause)
    closing = loop_closers(shorts)
    for element, (one, other) in shorts.items() if closing else ():
        rest = (ends for short, ends in shorts.items() if short is not element)
        if branches[element].limit_mw is not None and other in reach([one], rest):
            element.reject("has a limit, but its flow is undetermined in a loop without impedance")
    network.note("Closes a loop without impedance, so taken to carry nothing", closing)
    return [branch for element, branch in branches.items() if element not in closing]
