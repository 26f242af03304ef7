"""Walks over buses and the branches that join them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from tdverify.grid.balanced.reader.elements import Element

Edge = tuple[int, ...]


def reach(start: Iterable[int], edges: Iterable[Edge]) -> set[int]:
    """The buses that `edges` join to those of `start`."""
    neighbours = defaultdict(list)
    for one, other in edges:
        neighbours[one].append(other)
        neighbours[other].append(one)
    reached = set(start)
    frontier = list(reached)
    while frontier:
        fresh = set(neighbours[frontier.pop()]) - reached
        reached |= fresh
        frontier += fresh
    return reached


def loop_closers(edges: Mapping[Element, Edge]) -> list[Element]:
    """The elements that join two buses which the ones before them join already."""
    group = {bus: {bus} for ends in edges.values() for bus in ends}
    closing = []
    for element, (one, other) in edges.items():
        if group[one] is group[other]:
            closing.append(element)
        else:
            small, large = sorted((group[one], group[other]), key=len)
            large |= small
            group.update(dict.fromkeys(small, large))
    return closing
