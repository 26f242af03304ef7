"""Which parts of a network belong to the feeder: those that switches and lines join to a boundary bus."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

from tdverify.files.text import listing
from tdverify.grid.balanced.reader.busbars import coupled_sections
from tdverify.grid.balanced.reader.elements import Element, Network, element_tables
from tdverify.grid.balanced.reader.graph import reach
from tdverify.grid.balanced.vocabulary import table_entry

INJECTIONS = ("load", "motor", "ward", "sgen", "storage", "gen")
BRANCHES = ("line", "trafo", "impedance", "switch")

_SWITCHED = {"l": "line", "t": "trafo"}


@dataclass(frozen=True)
class Link:
    """A branch that is in service, and those of its ends that are not switched off."""

    element: Element
    ends: tuple[int, ...]

    @property
    def closed(self) -> bool:
        return len(self.ends) == 2


@dataclass(frozen=True)
class Extent:
    """The feeder's buses, and the links with an end at one of them."""

    buses: frozenset[int]
    links: tuple[Link, ...]
    cut: frozenset[int]  # the ties at which the network's own supply was cut off
    sections: Mapping[int, Collection[int]]  # by tie, the buses of its busbar that count as that tie


def find_extent(network: Network, ties: Mapping[int, Collection[int]]) -> Extent:
    """Cut off what lies beyond the boundary, and dead sections; refuse what else would be lost.

    `ties` gives for each boundary bus the only neighbours that belong to the feeder, or none to take all.
    """
    live = {bus.index for bus in network.active("bus")}
    links = list(_links(network, live))
    tables = {table: table_entry(table).whole for table in element_tables(network.net)}
    unmodelled = list(network.active(*(t for t in tables if tables[t] == "refused")))
    network.note(
        "No part of a power flow, and not judged",
        network.active(*(t for t in tables if tables[t] == "harmless")),
    )
    used = [element for element in network.active(*INJECTIONS, "shunt") if not is_slack(element)]
    grids = [element for element in network.active("ext_grid", "gen") if is_slack(element)]
    attached = {element: element.buses for element in (*unmodelled, *used, *grids)}
    network.check()

    edges = [link.ends for link in links if link.closed]
    loaded = {at[0] for element, at in attached.items() if len(at) == 1 and not is_slack(element)}
    windings = [ends for ends in _three_winding_edges(network) if live.issuperset(ends)]
    closed = {link.element: link.ends for link in links if link.closed}
    sources = {grid.buses[0] for grid in grids} & live
    sections = {
        tie: {tie} if fed else coupled_sections(tie, closed, windings, sources, loaded, ties)
        for tie, fed in ties.items()
    }
    border = {bus for section in sections.values() for bus in section}
    network.note("Coupled to a boundary bus, and one with it", network.list_buses(border - set(ties)))
    above = _upstream([grid for grid in grids if grid.buses[0] in live], edges + windings, border, loaded)
    cut = {tie for ends in edges + windings if not above.isdisjoint(ends) for tie in ends if tie in ties}
    cut |= {tie for tie, section in sections.items() if len(section) > 1}
    upstream = above | _other_feeders(network, edges, ties)
    buses = reach(ties, (ends for ends in edges if upstream.isdisjoint(ends)))
    if not upstream.isdisjoint(loaded):
        network.notices.append(
            "The study takes one part of a larger network. What lies beyond its boundary is left out."
        )
    for element in unmodelled:
        at = set(attached[element])
        beyond = at & upstream and at & buses <= border
        if not at or (at & live and not beyond):
            element.reject(f"cannot be modelled; {table_entry(element.table).advice}")
    _refuse_islands(network, live - buses - upstream, edges, used)
    network.note("Beyond the boundary, and left out", network.list_buses(upstream))
    network.note("Not supplied, and left out", network.list_buses(live - buses - upstream))
    network.note("At a bus that is out of service", (e for e in used if attached[e][0] not in live))
    inside = [link for link in links if link.ends and buses.issuperset(link.ends) and _is_fed(link, ties)]
    return Extent(frozenset(buses), tuple(inside), frozenset(cut), sections)


def is_slack(element: Element) -> bool:
    return element.table == "ext_grid" or (element.table == "gen" and element.flag("slack", default=False))


def edges_without(network: Network, left_out: Collection[Element]) -> list[tuple[int, ...]]:
    """The buses that the whole network's other closed branches join."""
    links = _links(network, {bus.index for bus in network.active("bus")})
    edges = [link.ends for link in links if link.closed and link.element not in left_out]
    return [*edges, *_three_winding_edges(network, left_out)]


def _is_fed(link: Link, ties: Mapping[int, Collection[int]]) -> bool:
    """False for an open-ended branch at a boundary bus that feeds only others."""
    fed = ties.get(link.ends[0])
    return link.closed or not fed or any(bus in fed for bus in link.element.buses)


def _three_winding_edges(network: Network, left_out: Collection[Element] = ()) -> Iterator[tuple[int, ...]]:
    switches = (s for s in network.table("switch").values() if s.text("et") == "t3" and not _is_closed(s))
    opened = {(switch.values["element"], switch.buses[0]) for switch in switches}
    for trafo in (each for each in network.active("trafo3w") if each not in left_out):
        yield from combinations([bus for bus in trafo.buses if (trafo.index, bus) not in opened], 2)


def _links(network: Network, live: set[int]) -> Iterator[Link]:
    opened = _open_ends(network)
    for element in network.active(*BRANCHES):
        if element.table == "switch" and not (element.text("et") == "b" and _is_closed(element)):
            continue
        buses = element.buses
        if buses[0] == buses[1] != -1:
            element.reject(f"joins bus {network.bus_id(buses[0])} to itself")
        # As in pandapower, only a line stays energised when one of its buses is out of service.
        if element.table == "line" or live.issuperset(buses):
            yield Link(element, tuple(bus for bus in buses if bus in live and (element, bus) not in opened))


def _is_closed(switch: Element) -> bool:
    return switch.flag("closed", default=True)


def _open_ends(network: Network) -> set[tuple[Element, int]]:
    opened = set()
    for switch in network.table("switch").values():
        table = _SWITCHED.get(switch.text("et"))
        if switch.text("et") not in (*_SWITCHED, "b", "t3"):
            switch.reject("et must be 'b', 'l', 't' or 't3'")
        elif table and not _is_closed(switch):
            element, bus = network.table(table).get(switch.reference("element", table)), switch.buses[0]
            if element and bus not in element.buses:
                switch.reject(f"is at bus {bus}, which is not an end of {element}")
            elif element:
                opened.add((element, bus))
    return opened


def _upstream(
    grids: list[Element], edges: list[tuple[int, ...]], ties: Collection[int], loaded: set[int]
) -> set[int]:
    """The buses that the external grids which stand elsewhere supply without crossing the boundary."""
    upstream: set[int] = set()
    apart = [ends for ends in edges if not any(end in ties for end in ends)]
    sources = {grid.buses[0] for grid in grids}
    for grid in (grid for grid in grids if grid.buses[0] not in ties):
        section = reach(grid.buses, apart)
        upstream |= section
        touched = {tie for ends in edges if not section.isdisjoint(ends) for tie in ends if tie in ties}
        bypassed = touched and all(not section.isdisjoint(e) for e in edges if not touched.isdisjoint(e))
        # With a grid at the boundary too, or nothing left below it, this is the feeder's own second source.
        if (touched & sources or bypassed) and not section.isdisjoint(loaded):
            grid.reject(
                f"feeds load or generation from bus {grid.network.bus_id(grid.buses[0])}, which is not a "
                "boundary bus; add a [[boundary]] there, or take it out of service"
            )
    return upstream


def _other_feeders(
    network: Network, edges: list[tuple[int, ...]], ties: Mapping[int, Collection[int]]
) -> set[int]:
    """What hangs on those neighbours of a boundary bus that it is not said to feed."""
    others: set[int] = set()
    for tie, fed in ((tie, set(fed)) for tie, fed in ties.items() if fed):
        neighbours = {bus for ends in edges if tie in ends for bus in ends} - {tie}
        section = reach(neighbours - fed - set(ties), (e for e in edges if not any(end in ties for end in e)))
        place = f"boundary bus {network.bus_id(tie)}"
        for bus in network.list_buses(fed - neighbours):
            network.reject(place, f"cannot feed {bus}, since no closed branch joins the two")
        for bus in network.list_buses(fed & section):
            network.reject(place, f"reaches {bus} by a branch that `feeds` leaves out; list that one too")
        others |= section - fed
    return others


def _refuse_islands(
    network: Network, dead: set[int], edges: list[tuple[int, ...]], used: list[Element]
) -> None:
    stranded = [element for element in used if element.table != "shunt" and element.buses[0] in dead]
    edges = [ends for ends in edges if dead.issuperset(ends)]
    while stranded:
        island = reach(stranded[0].buses, edges)
        held = listing(element for element in stranded if element.buses[0] in island)
        network.reject(
            f"island of bus {listing(map(network.bus_id, sorted(island)))}",
            f"has no path to a boundary bus, but holds {held}",
        )
        stranded = [element for element in stranded if element.buses[0] not in island]
