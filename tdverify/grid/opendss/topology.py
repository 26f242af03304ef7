"""Which voltages and currents of a circuit are judged, and where a DER is connected."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import combinations

from tdverify.grid.layout import Layout, Link, Place
from tdverify.grid.opendss.bases import find_bases, is_centre_tapped
from tdverify.grid.opendss.data import Leg, StatedBases
from tdverify.grid.opendss.inventory import Inventory, SeriesElement
from tdverify.grid.opendss.power_elements import PowerElement
from tdverify.grid.phases import WINDING, Conductor, PhaseVoltage

DEAD_VOLTS = 0.01
NEUTRAL_PU = 0.5  # a node numbered above 3 that is below this is a neutral
HIGH_LEG_PU = 1.4  # above this, a phase beside a split phase is the high leg of a four-wire delta

_LETTERS = {1: "a", 2: "b", 3: "c"}
_LINE_TO_LINE = ((1, 2), (2, 3), (3, 1))


class Topology:
    """The live nodes of each bus, its neutral, and whether its section is grounded."""

    def __init__(self, inventory: Inventory, stated: StatedBases) -> None:
        self._inventory = inventory
        self.bases = find_bases(inventory, stated)
        self.phases: dict[str, list[int]] = {}
        self._neutrals: dict[str, int] = {}
        for bus, volts in inventory.volts.items():
            low = NEUTRAL_PU * self.bases.volts[bus]
            neutrals = [node for node in volts if node > 3 and abs(volts[node]) < low]
            self._neutrals[bus] = min(neutrals, default=0)
            live = sorted(n for n in volts if n not in neutrals and abs(volts[n]) > DEAD_VOLTS)
            if live and bus not in self.bases.earthy:
                self.phases[bus] = live
        # By bus: each bus that a closed branch joins it to, the branch's km, and whether it is a transformer.
        self._neighbours: dict[str, list[tuple[str, float, bool]]] = defaultdict(list)
        for element in (each for each in inventory.series if each.closed):
            first, *others = element.buses
            for bus in others:
                self._neighbours[first].append((bus, element.length_km, element.is_transformer))
                self._neighbours[bus].append((first, element.length_km, element.is_transformer))
        windings = [element.terminals for element in inventory.series if element.is_transformer]
        grounded = [t.bus for each in windings for t in each if {0, self._neutrals[t.bus]} & set(t.nodes)]
        self._sources = tuple({source.bus: None for source in inventory.sources.values()})
        self.three_wire = self.phases.keys() - self._joined_to([*grounded, *self._sources])
        self._split_phase = self._joined_to(each[1].bus for each in windings if is_centre_tapped(each))
        self.voltages = list(self._voltages())

    def _voltages(self) -> Iterator[PhaseVoltage]:
        distances, waiting = dict[str, float](), [(0.0, bus) for bus in self._sources]
        while waiting:
            distance, bus = heapq.heappop(waiting)
            if bus not in distances:
                distances[bus] = round(distance, 6)
                for other, km, _ in self._neighbours[bus]:
                    if other not in distances:
                        heapq.heappush(waiting, (distance + km, other))
        for bus, nodes in self.phases.items():
            for phase, leg in (self._legs(bus, nodes) or self._to_neutral(bus, nodes)).items():
                group = "split-phase" if bus in self._split_phase else phase
                yield PhaseVoltage(f"{bus}.{phase}", bus, group, *leg, distances.get(bus, 0.0))

    def layout(self, places: Mapping[str, Place]) -> Layout:
        """Of the buses that have a voltage."""
        links = (
            Link(element.buses[0], bus, element.name)
            for element in self._inventory.series
            for bus in element.buses[1:]
            if element.closed and bus in self.phases and element.buses[0] in self.phases
        )
        return Layout(self._sources, tuple(links), {bus: places[bus] for bus in self.phases if bus in places})

    def conductors(self, element: SeriesElement, *, by_winding: bool = False) -> Iterator[Conductor]:
        """None if the element has no stated rating. `by_winding` parts windings whose loadings can differ."""
        apart = by_winding and element.is_transformer and (element.phases > 1 or len(element.terminals) > 2)
        nodes = element.terminals[0].nodes[: element.phases]
        for index, node in enumerate(nodes if element.terminals[0].rating_amps else ()):
            phase = _LETTERS.get(node, "n") if nodes.count(node) == 1 and node <= 4 and 0 not in nodes else ""
            ends = [
                (at * element.conductors + index, t.rating_amps) for at, t in enumerate(element.terminals)
            ]
            for winding, own in enumerate([[end] for end in ends] if apart else [ends], start=1):
                name = (phase or str(index + 1)) + f"{WINDING}{winding}" * (winding > 1)
                yield Conductor(element.name, name, tuple(own))

    def der_legs(self, bus: str, phases: str) -> tuple[Leg, ...]:
        """To neutral, or between the phases where there is none. Raises ValueError if that cannot be."""
        nodes = [node for node, letter in _LETTERS.items() if letter in phases]
        if not set(nodes) <= set(self.phases[bus]):
            present = "".join(_LETTERS.get(node, "") for node in self.phases[bus])
            raise ValueError(f"bus {bus} has only {present or 'other nodes'}, not {phases}")
        if legs := self._legs(bus, nodes):
            return tuple(legs.values())
        raise ValueError(f"bus {bus} has no neutral, so a DER there needs two phases or three")

    def own_legs(self, unit: PowerElement) -> tuple[Leg, ...]:
        """The connection of a unit of the script's own."""
        phases, nodes = int(unit.connection["Phases"]), [f"{unit.bus}.{node}" for node in unit.nodes]
        delta = unit.connection["Conn"] == "delta" and phases > 1
        pairs = [(nodes[k], nodes[(k + 1) % len(nodes)] if delta else nodes[-1]) for k in range(phases)]
        volts = 1000 * float(unit.connection["kV"]) / (1 if delta or phases == 1 else math.sqrt(3))
        return tuple(Leg(pair if pair[0][-2:] != ".0" else (pair[1], pair[0]), volts) for pair in pairs)

    def _to_neutral(self, bus: str, nodes: list[int]) -> dict[str, Leg]:
        neutral, base, volts = (
            f"{bus}.{self._neutrals[bus]}",
            self.bases.volts[bus],
            self._inventory.volts[bus],
        )
        high = HIGH_LEG_PU * base if bus in self._split_phase else math.inf
        return {
            _LETTERS.get(n) or str(n): Leg(
                (f"{bus}.{n}", neutral), base * 3**0.5 if abs(volts[n]) > high else base
            )
            for n in nodes
        }

    def _legs(self, bus: str, nodes: list[int]) -> dict[str, Leg]:
        if bus not in self.three_wire:
            return self._to_neutral(bus, nodes)
        base = self.bases.volts[bus]
        pairs = [pair for pair in _LINE_TO_LINE if set(pair) <= set(nodes)]
        pairs += [pair for pair in combinations(nodes, 2) if pair[1] > 3]
        return {
            "".join(_LETTERS.get(n, str(n)) for n in pair): Leg(
                (f"{bus}.{pair[0]}", f"{bus}.{pair[1]}"), base * 3**0.5
            )
            for pair in pairs
        }

    def _joined_to(self, buses: Iterable[str]) -> set[str]:
        """These buses, and those that they reach without passing a transformer."""
        reached = set(waiting := list(buses))
        for bus in waiting:
            for other, _, is_transformer in self._neighbours[bus]:
                if not is_transformer and other not in reached:
                    reached.add(other)
                    waiting.append(other)
        return reached
