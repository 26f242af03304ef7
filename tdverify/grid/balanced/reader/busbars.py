"""A boundary at a busbar whose coupled sections are each supplied from above."""

from collections.abc import Collection, Mapping, Sequence

from tdverify.grid.balanced.reader.elements import Element
from tdverify.grid.balanced.reader.graph import Edge, reach


def coupled_sections(
    tie: int,
    edges: Mapping[Element, Edge],
    windings: Sequence[Edge],
    sources: set[int],
    used: set[int],
    ties: Collection[int],
) -> set[int]:
    """The buses that count as this boundary bus, since the supply enters at several of them.

    `sources` are the buses of the external grids, and `used` those with load or generation.
    """
    couplers = {e: ends for e, ends in edges.items() if e.table == "switch" and not e.optional("z_ohm")}
    busbar = reach([tie], couplers.values())
    if len(busbar) == 1 or busbar.intersection(ties) != {tie}:
        return {tie}
    others, stops = [*(ends for e, ends in edges.items() if e not in couplers), *windings], busbar.union(ties)
    apart = [ends for ends in (*edges.values(), *windings) if stops.isdisjoint(ends)]
    above = reach(sources - stops, apart)
    serving = {tie, *used, *(bus for ends in others if above.isdisjoint(ends) for bus in ends)}
    # A bus that only passes the supply on, as behind a transformer's breaker, lies above the boundary.
    while leaves := {
        bus
        for bus in busbar - serving
        if sum(bus in ends and busbar.issuperset(ends) for ends in couplers.values()) < 2
    }:
        busbar -= leaves
    above = reach(
        sources - busbar - {*ties},
        (e for e in (*edges.values(), *windings) if busbar.union(ties).isdisjoint(e)),
    )
    fed = {bus for ends in (*edges.values(), *windings) if not above.isdisjoint(ends) for bus in ends}
    entries = busbar & (fed | sources)
    if len(entries) < 2:
        return {tie}
    inner = {e: ends for e, ends in couplers.items() if busbar.issuperset(ends)}
    for coupler in (each for each in inner if each.optional("in_ka")):
        if not entries <= reach([tie], (ends for other, ends in inner.items() if other is not coupler)):
            coupler.reject(
                "has a rating, but its current depends on how the grid above shares the supply between the "
                "sections; put the boundary above them, or remove in_ka"
            )
    return busbar
