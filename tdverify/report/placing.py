"""Where each bus goes in a drawing of the feeder: at its coordinates if they will do, or else in a tree."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from tdverify.grid.layout import Layout, Place

_MOST_LATERALS = 48
_LARGEST = 1e15
_STRAY = 10  # times as far from the middle as most buses are
_REACH = 4  # links from a bus with coordinates: secondaries seldom have any
_COVERED = 0.7  # of the buses must be within that reach


@dataclass(frozen=True)
class Placing:
    """Buses go by their names as text. One that is not drawn has the place of the nearest that is."""

    places: Mapping[str, Place]
    parents: Mapping[str, str]  # a spanning tree from the first source, each bus after its parent
    drawn: Collection[str]
    mapped: bool  # by coordinates


def place_buses(layout: Layout, marked: Collection[str]) -> Placing:
    """A tree keeps the laterals with `marked` buses before any others."""
    parents = _spanning_tree(layout)
    given = _credible({str(bus): place for bus, place in layout.places.items() if str(bus) in parents})
    return _mapped(parents, given) or _tree(parents, marked)


def _spanning_tree(layout: Layout) -> dict[str, str]:
    """A root is its own parent."""
    neighbours = defaultdict(list)
    for one, other, _ in layout.links:
        neighbours[str(one)].append(str(other))
        neighbours[str(other)].append(str(one))
    parents: dict[str, str] = {}
    for root in [*map(str, layout.sources), *neighbours]:
        queue = [] if root in parents else [root]
        parents.setdefault(root, root)
        for bus in queue:
            fresh = [each for each in dict.fromkeys(neighbours[bus]) if each not in parents]
            parents |= dict.fromkeys(fresh, bus)
            queue += fresh
    return parents


def _credible(places: Mapping[str, Place]) -> dict[str, Place]:
    """Without what stands for "unknown", such as many buses at one spot, and without strays."""
    uses = Counter(places.values())
    crowd = max(4, len(places) // 10)
    kept = {bus: at for bus, at in places.items() if uses[at] <= crowd and max(map(abs, at)) < _LARGEST}
    if not kept:
        return {}
    middle = [sorted(at[k] for at in kept.values())[len(kept) // 2] for k in (0, 1)]
    usual = sorted(math.dist(at, middle) for at in kept.values())[3 * (len(kept) - 1) // 4]
    return {bus: at for bus, at in kept.items() if math.dist(at, middle) <= _STRAY * usual}


def _mapped(parents: Mapping[str, str], given: Mapping[str, Place]) -> Placing | None:
    """None if there are too few coordinates, or if they make a tangle."""
    places, steps = dict(given), dict.fromkeys(given, 0)
    upwards = [(parent, bus) for bus, parent in reversed(list(parents.items()))]
    for bus, neighbour in (*parents.items(), *upwards, *parents.items()):
        if bus not in places and neighbour in places:
            places[bus], steps[bus] = places[neighbour], steps[neighbour] + 1
    spots = set(given.values())
    covered = sum(count <= _REACH for count in steps.values())
    if len(spots) < max(3, min(len(parents) / 2, 20)) or covered < _COVERED * len(parents):
        return None
    sides = [max(at[k] for at in spots) - min(at[k] for at in spots) for k in (0, 1)]
    length = sum(math.dist(places[bus], places[parents[bus]]) for bus in places)
    tangled = length > (2 + math.sqrt(len(spots))) * math.hypot(*sides)
    if tangled or min(sides) < max(sides) / 100 or max(sides) < 1 / _LARGEST:
        return None
    return Placing(places, parents, given.keys(), mapped=True)


def _tree(parents: Mapping[str, str], marked: Collection[str]) -> Placing:
    """A bus stands as far east as it is links from the source. The heaviest way on keeps its row."""
    weights = {bus: 1 + len(parents) * (bus in marked) for bus in parents}
    children: defaultdict[str, list[str]] = defaultdict(list)
    for bus, parent in reversed(list(parents.items())):
        if parent != bus:
            weights[parent] += weights[bus]
            children[parent].append(bus)
    for each in children.values():
        each.sort(key=lambda bus: -weights[bus])
    laterals = sorted((bus for each in children.values() for bus in each[1:]), key=lambda bus: -weights[bus])
    left_out = set(laterals[_MOST_LATERALS:])
    places: dict[str, Place] = {}
    heads, row = [bus for bus, parent in parents.items() if bus == parent][::-1], 0
    while heads:  # the last lateral of a row comes next below it, so no two lines cross
        onward = [heads.pop()]
        for bus in onward:
            places[bus] = (0 if parents[bus] == bus else places[parents[bus]][0] + 1), -row
            heads += [each for each in children[bus][1:] if each not in left_out]
            onward += children[bus][:1]
        row += 1
    drawn = set(places)
    for bus, parent in parents.items():
        places.setdefault(bus, places[parent])
    return Placing(places, parents, drawn, mapped=False)
