"""A study: a feeder, the network it was read from, and how to check it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from tdverify.feeder.circuit import Circuit
from tdverify.feeder.components import BusId, Feeder
from tdverify.feeder.three_phase import ThreePhaseNetwork


@dataclass(frozen=True)
class CheckSettings:
    """The study's `[checks]` table."""

    seed: int = 0
    oracle_seconds: float = 120.0  # for each hour
    ac_max_voltage_error_percent: float = 2.0
    ac_max_voltage_breach_pu: float = 0.01
    ac_max_flow_breach_percent: float | None = None  # None: reported, never fails the check


@dataclass(frozen=True)
class Rating:
    """A line, transformer or switch whose current is judged, as pandapower's `loading_percent`."""

    table: str
    index: int
    branch: str  # whose current it carries
    currents_pu: tuple[Fraction | None, Fraction | None]  # that load it to 100%, at that branch's two ends
    max_percent: Fraction


@dataclass(frozen=True)
class AcNetwork:
    """The user's own network, ready for pandapower.

    `net` has the study's switching applied. Its external grids, and generators that became DERs, are out
    of service: the power flow adds its own.
    """

    net: Any
    branches: Mapping[str, tuple[str, int]]  # by name, the table and index
    # Hour -> (table, column) -> one value for each row of that table, set before that hour's flow.
    hourly: Mapping[int, Mapping[tuple[str, str], tuple[float, ...]]]
    ratings: tuple[Rating, ...] = ()
    # For a branch whose `limit_mw` may stand for a rating, the limit that really is on its MW.
    limits_mw: Mapping[str, Fraction | None] = field(default_factory=dict)
    named_buses: Mapping[str, int] = field(default_factory=dict)

    def index(self, bus: BusId) -> int:
        """The bus's index in `net`."""
        return self.named_buses[bus] if isinstance(bus, str) else bus


@dataclass(frozen=True)
class Study:
    """What a study file describes. Without `network`, AC runs on a network built from the feeder."""

    feeder: Feeder
    settings: CheckSettings = field(default_factory=CheckSettings)
    network: AcNetwork | None = None
    input_hashes: Mapping[str, str] = field(default_factory=dict)  # role ("study", "ders", ...) -> SHA-256
    notes: tuple[str, ...] = ()  # modelling decisions made while reading, for the private report
    formulation: str = "paper"  # a key of `formulations.FORMULATIONS`
    view: str = "ders"  # a key of `views.VIEWS`
    circuit: Circuit | None = None
    three_phase: ThreePhaseNetwork | None = None  # in place of `network` and `circuit`
    notices: tuple[str, ...] = ()  # what the first screen must say of the input; public
