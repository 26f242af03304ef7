"""What is monitored on a network whose phases differ."""

from typing import NamedTuple, TypeAlias

NodePair: TypeAlias = tuple[str, str]
"""Two of OpenDSS's nodes, such as "83.1" and "83.0". Node 0 of every bus is the ground."""


WINDING = ".winding"  # and its number, after the phase of a conductor that is one further winding


class PhaseVoltage(NamedTuple):
    """A phase's voltage to neutral, or on a three-wire section to the next phase."""

    name: str  # "83.a"
    bus: str
    phase: str  # "a"; "ab" from line to line; "split-phase" for either leg of such a secondary
    across: NodePair
    base_v: float
    distance_km: float  # from the source


class Conductor(NamedTuple):
    """One phase of a rated line, reactor or transformer. Its loading is that of its most loaded end."""

    element: str  # "line.l3"
    phase: str
    ends: tuple[tuple[int, float], ...]  # the place among the element's currents, and the rating in A

    @property
    def name(self) -> str:
        return f"{self.element}.{self.phase}"
