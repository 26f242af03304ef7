"""A feeder as a drawing needs it: which buses are joined, and where they lie."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from tdverify.grid.components import BusId, Feeder

Place: TypeAlias = tuple[float, float]
"""East, then north, in the network's own units. Both are finite."""


class Link(NamedTuple):
    """A closed branch. A transformer of three windings may be two links of one name."""

    one: BusId
    other: BusId
    name: str  # a `Branch.name` or a `Conductor.element`, or that of an element with no rating


@dataclass(frozen=True)
class Layout:
    """Buses go by the names in `Der.bus`, so a three-phase bus is one bus."""

    sources: tuple[BusId, ...] = ()
    links: tuple[Link, ...] = ()
    places: Mapping[BusId, Place] = field(default_factory=dict)  # any bus, or all, may lack one


def layout_of(feeder: Feeder, places: Mapping[BusId, Place]) -> Layout:
    """From a balanced feeder's own branches."""
    links = tuple(Link(branch.from_bus, branch.to_bus, branch.name) for branch in feeder.branches)
    return Layout(tuple(tie.bus for tie in feeder.ties), links, places)
