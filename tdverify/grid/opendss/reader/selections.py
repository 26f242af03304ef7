"""The buses and elements that a study names, found in an OpenDSS circuit."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property

from tdverify.files.text import listing
from tdverify.grid import BusId
from tdverify.grid.bus_names import as_bus
from tdverify.grid.inputs.spec import Selection, Spec
from tdverify.grid.opendss.inventory import Inventory
from tdverify.grid.opendss.reader.units import named


class BusFinder:
    """OpenDSS's buses by what a study or a table calls them, in any letter case."""

    def __init__(self, inventory: Inventory) -> None:
        self._inventory = inventory

    @cached_property
    def _buses(self) -> dict[BusId, set[str]]:
        buses, inventory = defaultdict(set), self._inventory
        for bus in {*inventory.volts, *(bus for ends in inventory.disabled_lines.values() for bus in ends)}:
            with suppress(ValueError):  # too long to be typed
                buses[_any_case(as_bus(bus))].add(bus)
        return buses

    def find(self, typed: BusId) -> str:
        """Raises ValueError unless there is just one such bus."""
        found = sorted(self._buses.get(_any_case(typed), ()))
        if len(found) > 1:
            raise ValueError(f"bus {typed} could be any of {listing(found)}; rename one in the script")
        if not found:
            hint = "; name the bus without its nodes" if "." in str(typed) else ""
            raise ValueError(f"the feeder has no bus {typed}{hint}")
        return found[0]

    def select(self, selection: Selection, candidates: Mapping[str, frozenset[str]], kind: str) -> set[str]:
        """The candidates, each given with its buses, that are listed. An item with none is a problem."""
        by_buses = defaultdict(list)
        for name, buses in candidates.items():
            by_buses[buses].append(name)
        chosen, causes = set[str](), []
        for item in selection.items or ():
            try:
                found = by_buses[frozenset(map(self.find, item))]
            except ValueError as error:
                causes.append(str(error))
                continue
            chosen.update(found)
            causes += [] if found else [f"there is no {kind} {' and '.join(map(str, item))}"]
        selection.reject(causes)
        return chosen


def _any_case(bus: BusId) -> BusId:
    return bus.casefold() if isinstance(bus, str) else bus


def switch_lines(spec: Spec, inventory: Inventory) -> dict[str, bool]:
    """The lines that the study switches, each with whether it closes them."""
    if not (spec.close_lines.items or spec.open_lines.items):
        return {}
    lines = {each.name: frozenset(each.buses) for each in inventory.series if each.name.startswith("line.")}
    closing, opening = (
        BusFinder(inventory).select(selection, lines | inventory.disabled_lines, "line between buses")
        for selection in (spec.close_lines, spec.open_lines)
    )
    spec.open_lines.reject([f"{name} is in close_lines too" for name in sorted(closing & opening)])
    return dict.fromkeys(sorted(closing), True) | dict.fromkeys(sorted(opening & lines.keys()), False)


def switching_edits(switched: Mapping[str, bool]) -> Iterator[str]:
    for line, closed in switched.items():
        yield f"Enable {named(line)}"
        yield from (f"{'Close' if closed else 'Open'} {named(line)} {terminal}" for terminal in (1, 2))
