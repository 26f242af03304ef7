"""The parts of a feeder. Powers are in MW and Mvar; impedances in p.u. on a 1 MVA base."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias

from tdverify.grid.phases import Conductor

ZERO = Fraction(0)
ONE = Fraction(1)

BusId: TypeAlias = int | str
"""A bus's number in its source, or its name where the source names its buses."""

Margins: TypeAlias = Mapping[tuple[str, bool], Fraction]
"""How far a limit on a voltage, flow or exchange is moved inwards, by (variable, is the upper limit)."""


@dataclass(frozen=True)
class Bus:
    """A bus, by the source's own number or name. A limit of None is not monitored."""

    number: BusId
    v_min_pu: Fraction | None = None
    v_max_pu: Fraction | None = None
    shunt_mw: Fraction = ZERO  # drawn at 1 p.u.
    shunt_mvar: Fraction = ZERO  # injected at 1 p.u.; line charging is lumped here


@dataclass(frozen=True)
class Branch:
    """A line, transformer or closed switch: an ideal transformer at `from_bus`, then r + jx."""

    name: str  # unique, letters and digits only: "line3", "trafo0"
    from_bus: BusId
    to_bus: BusId
    r_pu: Fraction
    x_pu: Fraction
    limit_mw: Fraction | None = None
    ratio: Fraction = ONE
    shift_rad: Fraction = ZERO


@dataclass(frozen=True)
class Storage:
    """The energy behind a DER. Only a market knows it: a region holds for one hour at a time."""

    capacity_mwh: Fraction
    efficiency: Fraction = ONE  # of a round trip, taken when charging
    initial_mwh: Fraction = ZERO


@dataclass(frozen=True)
class Der:
    """A dispatchable resource and its bid. A negative `p_min_mw` lets it absorb power."""

    name: str
    bus: BusId
    p_min_mw: Fraction
    p_max_mw: Fraction
    q_min_mvar: Fraction
    q_max_mvar: Fraction
    price_per_mwh: Fraction = ZERO
    no_load_cost: Fraction = ZERO
    startup_cost: Fraction = ZERO
    min_up_hours: int = 1
    min_down_hours: int = 1
    aggregation: str = ""
    share: Fraction | None = None  # its fixed part of the aggregation's MW
    storage: Storage | None = None
    s_max_mva: Fraction | None = None  # the radius of its inverter's circle
    power_factor: Fraction | None = None  # its Mvar then follows its MW, with the other sign if negative
    spelling: str = ""  # its name as the user wrote it, where that cannot be part of a variable's
    replaces: str = ""  # the network's own unit that it was made from, as the DER table would name it
    curve: tuple[tuple[Fraction, Fraction, Fraction], ...] = ()  # its capability: each a MW + b Mvar <= c
    # The MW from which each higher price holds. `price_per_mwh` holds below the first, and 0 MW cost nothing.
    steps: tuple[tuple[Fraction, Fraction], ...] = ()

    @property
    def label(self) -> str:
        """Its name for people to read."""
        return self.spelling or self.name


@dataclass(frozen=True)
class Tie:
    """A boundary bus: its fixed voltage, and the most that may cross it in either direction."""

    bus: BusId
    p_max_mw: Fraction
    q_max_mvar: Fraction
    v_pu: Fraction = ONE


@dataclass(frozen=True)
class Control:
    """A regulator or a switched capacitor. Its reading rises with its position.

    It rests where its reading lies between -1 and 1, or where it has no step left towards that band.
    """

    name: str
    lowest: int
    highest: int
    switched: bool = False  # a capacitor, whose few steps are large


@dataclass(frozen=True)
class Uncertainty:
    """How far the forecast may be off, either way and for each element on its own.

    A load's or a fixed generator's MW and Mvar are off together, by that share of themselves.
    """

    load: Fraction = ZERO
    generation: Fraction = ZERO
    voltage_pu: Fraction = ZERO  # of each tie


@dataclass(frozen=True)
class Hour:
    """One hour's net fixed demand by bus, and the DERs whose `p_max_mw` it replaces."""

    number: int
    load_mw: Mapping[BusId, Fraction]
    load_mvar: Mapping[BusId, Fraction]
    der_p_max_mw: Mapping[str, Fraction] = field(default_factory=dict)
    # The bounds that stand in for limits which the idle feeder breaks, by (variable, is the upper limit).
    widened: Mapping[tuple[str, bool], Fraction] = field(default_factory=dict)

    def p_max_mw(self, der: Der) -> Fraction:
        return self.der_p_max_mw.get(der.name, der.p_max_mw)


@dataclass(frozen=True)
class Feeder:
    """Everything that the linear model needs. Every bus is connected to a tie."""

    name: str
    buses: tuple[Bus, ...]
    branches: tuple[Branch, ...]
    ders: tuple[Der, ...]
    ties: tuple[Tie, ...]
    hours: tuple[Hour, ...]
    commitment: bool = False
    angle_limit_rad: Fraction | None = None  # on boundary angles, with two or more ties
    margins: Margins = field(default_factory=dict)
    conductors: tuple[Conductor, ...] = ()  # of a three-phase feeder, whose `buses` are one for each phase
    uncertainty: Uncertainty | None = None  # None: the forecast is taken as exact

    def hour(self, number: int) -> Hour:
        return next(each for each in self.hours if each.number == number)
