"""A study: a feeder, the network it was read from, and how to model and check it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, StrEnum
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from tdverify.grid.balanced.from_feeder import FeederNetwork
from tdverify.grid.components import Feeder
from tdverify.grid.limits import Limit, SearchedRows
from tdverify.grid.network import Network

if TYPE_CHECKING:
    from tdverify.grid.flow import PowerFlow


class Formulation(Enum):
    """How a network becomes a polyhedron, and what follows from that. `model.formulations` has the work."""

    PAPER = "linear and lossless", True, False
    TANGENT = "linear about one solution", False, False, True
    AC = "proved safe under AC", False, True
    PHASES = "found by search, and then proved safe under AC", False, True, True

    def __init__(self, nature: str, repeatable: bool, proved: bool, bare: bool = False) -> None:
        self.nature = nature
        self.repeatable = repeatable  # its rows come out the same, digit for digit, on every machine
        self.proved = proved  # it comes with a certificate of safety under AC
        self.bare = bare  # a search keeps none of its rows, and gives the exchange too


class View(StrEnum):
    """What the ISO sees. `model.views` has the work."""

    DERS = "ders"
    AGGREGATIONS = "aggregations"
    OFFER = "offer"
    PQ = "pq"
    ENVELOPES = "envelopes"  # a box, which needs no projection: `model.envelopes` has the work


class Allocation(StrEnum):
    """How envelopes share the network's room among the sites."""

    PROPORTIONAL = "proportional"
    EQUAL = "equal"
    MOST = "most"


@dataclass(frozen=True)
class CheckSettings:
    """The study's `[checks]` table."""

    seed: int = 0
    oracle_seconds: float = 120.0  # for each hour
    ac_max_voltage_error_percent: float = 2.0
    ac_max_voltage_breach_pu: float = 0.01
    ac_max_flow_breach_percent: float | None = None  # None: reported, never fails the check


@dataclass(frozen=True)
class Allowance:
    """By how much a voltage and a loading may pass the idle feeder's worst, under `existing = "no-worse"`."""

    pu: Fraction = Fraction(5, 1000)
    percent: Fraction = Fraction(2)


@dataclass(frozen=True)
class OfferTerms:
    """The study's `[offer]` table: the form in which the ISO takes an offer."""

    max_steps: int = 10
    mw_step: Fraction = Fraction(1, 10)
    price_step: Fraction = Fraction(1, 100)


class Existing(NamedTuple):
    """A limit that the idle feeder breaks, or comes within the allowance of, in one hour."""

    hour: int
    limit: Limit  # the study's own
    idle: float  # the worst value with every DER idle
    widened: Fraction

    @property
    def broken(self) -> bool:
        return self.idle > self.limit.bound if self.limit.upper else self.idle < self.limit.bound


@dataclass(frozen=True)
class Study:
    """What a study file describes."""

    feeder: Feeder
    settings: CheckSettings = field(default_factory=CheckSettings)
    network: Network = field(default_factory=FeederNetwork)
    input_hashes: Mapping[str, str] = field(default_factory=dict)  # role ("study", "ders", ...) -> SHA-256
    notes: tuple[str, ...] = ()  # modelling decisions made while reading, for the private report
    formulation: Formulation = Formulation.PAPER
    view: View = View.DERS
    allocation: Allocation = Allocation.PROPORTIONAL
    notices: tuple[str, ...] = ()  # what the first screen must say of the input; public
    active: bool = False  # regulators, capacitors, inverters' curves and protection answer the DERs
    allowance: Allowance | None = None  # None: the limits are strict
    offer: OfferTerms | None = None  # given, offer.csv is a firm offer

    searched: bool = False  # a search under AC gives the rows that stand for the network's limits
    rows: Mapping[int, SearchedRows] | None = None  # by hour, those of an earlier search
    hints: Mapping[int, Sequence[Sequence[float]]] = field(default_factory=dict)  # dispatches to try first
    existing: tuple[Existing, ...] = ()  # the limits that were widened, or that emptied the region; private

    @property
    def acts(self) -> bool:
        """Whether any control answers the DERs. An AC proof holds them all."""
        return self.active and self.network.has_controls

    def power_flow(self) -> "PowerFlow":
        """What judges a dispatch: by its worst errors, and the worst state that acting controls rest in."""
        from tdverify.grid.worst_flow import worst_flow

        return worst_flow(self.plant(), self.settings.seed, active=self.active)

    def plant(self) -> "PowerFlow":
        """A power flow whose controls the caller places. Only under a proof does a DER hold a voltage."""
        from tdverify.grid.balanced.holding import holders

        holding = [*holders(self.feeder)] if self.formulation is Formulation.AC else ()
        return self.network.power_flow(self.feeder, holding, active=self.active)
