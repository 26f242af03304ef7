"""A first look at a network that has no study yet: what a study of it must say, and what it might."""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from tdverify.grid import BusId
from tdverify.grid.load import kind_of
from tdverify.support.logs import quietly


@dataclass(frozen=True)
class Survey:
    sources: tuple[BusId, ...]
    sites: frozenset[BusId]  # buses at which a large three-phase DER could stand
    three_phase: bool
    has_controls: bool
    has_voltage_limits: bool = False  # at every bus but the sources
    unrated_lines: int = 0
    guessed_source: bool = False  # the network names none, so it is the first bus of the highest voltage


def survey(network: str) -> Survey:
    """`network` is a name or a path, as in a study in the current folder. Raises InputError."""
    with quietly():
        found: Survey = import_module(f"tdverify.grid.{kind_of(network, Path())}.survey").survey(network)
    return found
