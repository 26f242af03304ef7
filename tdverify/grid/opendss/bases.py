"""Each bus's voltage base: the script's own, unless the source and the transformers contradict it."""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from tdverify.grid.opendss.data import StatedBases
from tdverify.grid.opendss.inventory import DssTerminal, Inventory, SeriesElement

# A winding's rated voltage over its base. Windings are often rated well above it: 433 V for 400 V.
PLAUSIBLE = (0.949, 1.101)
EARTHY_VOLTS = 50  # a bus below this that no phase reaches is a neutral or an earth


class Bases(NamedTuple):
    volts: dict[str, float]  # to neutral; 0 if there is none
    unstated: list[str]  # the buses for which the script has none
    replaced: dict[str, float]  # the script's implausible ones
    forced: dict[str, float]  # what would be plausible in place of those of `SetkVBase`
    earthy: set[str]


def find_bases(inventory: Inventory, stated: StatedBases) -> Bases:
    """From the source outwards, one section between transformers at a time. `SetkVBase` is obeyed."""
    own = {bus.casefold() for bus in stated.own}
    volts = {
        bus: base if stated.listed or bus.casefold() in own else 0.0 for bus, base in inventory.base_v.items()
    }
    bases = Bases(volts, [], {}, {}, set())
    neighbours, transformers = _joins(inventory)
    # A bus, and the voltages that are plausible there, of which the first is taken if need be.
    waiting = deque((s.bus, (s.base_v, s.base_v * s.pu)) for s in inventory.sources.values())
    reached: set[str] = set()
    while waiting:
        start, expected = waiting.popleft()
        if start in reached:
            continue
        section = [start]
        reached.add(start)
        for bus in section:
            section += (other for other in neighbours[bus] if other not in reached)
            reached.update(neighbours[bus])
        base = _settle(bases, list(dict.fromkeys(section)), expected, own)
        onward = [(bus, each) for bus in section for each in transformers[bus]]
        for bus, transformer in sorted(onward, key=lambda pair: not is_centre_tapped(pair[1].terminals)):
            waiting += _beyond(transformer, bus, base, inventory.volts)
    for bus in inventory.volts.keys() - reached:
        if max(map(abs, inventory.volts[bus].values())) < EARTHY_VOLTS:
            bases.earthy.add(bus)
    return bases


def is_centre_tapped(windings: Sequence[DssTerminal]) -> bool:
    return len(windings) == 3 and windings[1].bus == windings[2].bus and len(windings[1].nodes) == 2


def _joins(inventory: Inventory) -> tuple[dict[str, list[str]], dict[str, list[SeriesElement]]]:
    """For each bus, those that a phase joins it to, and its transformers. A neutral joins nothing."""
    neighbours, transformers = defaultdict(list), defaultdict(list)
    for element in (each for each in inventory.series if each.closed):
        if element.is_transformer:
            for bus in element.buses:
                transformers[bus].append(element)
            continue
        one, other = element.terminals
        for first, second in zip(one.nodes, other.nodes, strict=True):
            if _is_phase(inventory.volts, one.bus, first) and _is_phase(inventory.volts, other.bus, second):
                neighbours[one.bus].append(other.bus)
                neighbours[other.bus].append(one.bus)
                break
    return neighbours, transformers


def _is_phase(volts: Mapping[str, Mapping[int, complex]], bus: str, node: int) -> bool:
    return 0 < node <= 3 or (node > 3 and abs(volts[bus][node]) > max(map(abs, volts[bus].values())) / 2)


def _settle(bases: Bases, section: list[str], expected: Sequence[float], own: Collection[str]) -> float:
    """Give each bus of a section a plausible base. Returns the section's."""
    stated = Counter(bases.volts[bus] for bus in section)
    plausible = [base for base, _ in stated.most_common() if any(_agrees(each, base) for each in expected)]
    base = (plausible or expected)[0]
    for bus in (bus for bus in section if bases.volts[bus] not in plausible):
        if bus.casefold() in own and bases.volts[bus]:
            bases.forced[bus] = base
            continue
        if bases.volts[bus]:
            bases.replaced[bus] = bases.volts[bus]
        else:
            bases.unstated.append(bus)
        bases.volts[bus] = base
    return base


def _beyond(
    transformer: SeriesElement, bus: str, base: float, volts: Mapping[str, Mapping[int, complex]]
) -> Iterable[tuple[str, tuple[float, float]]]:
    """Each other winding's rated voltage, and what its ratio makes of `base`."""
    rated = [
        (each.bus, _to_neutral(each, transformer.phases, volts, each.bus == bus))
        for each in transformer.terminals
    ]
    fed = next(value for at, value in rated if at == bus)
    for other, value in rated:
        carried = value * base / fed
        by_rating = _agrees(fed, base) and not math.isclose(value, fed, rel_tol=1e-3)  # not a regulator
        yield other, (value, carried) if by_rating else (carried, value)


def _to_neutral(
    winding: DssTerminal, phases: int, volts: Mapping[str, Mapping[int, complex]], fed: bool
) -> float:
    if phases == 1:
        one, other = (volts[winding.bus].get(node, 0) for node in winding.nodes)
        earthed = min(abs(one), abs(other)) < 0.1 * max(abs(one), abs(other))  # whatever the node's number
        if earthed or not all(_is_phase(volts, winding.bus, node) for node in winding.nodes):
            return winding.rated_v
        if abs(one + other) < 0.3 * abs(one) and fed and winding.rated_v < 300:
            return winding.rated_v / 2  # across both legs of a split phase
    return winding.rated_v / math.sqrt(3)


def _agrees(rated: float, base: float) -> bool:
    return base > 0 and PLAUSIBLE[0] <= rated / base <= PLAUSIBLE[1]
