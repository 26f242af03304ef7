"""A market as plain data. Powers are in MW, angles in rad, and each period lasts one hour."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple, Self

from tdverify.geometry import Region
from tdverify.grid import Der, Feeder, Storage
from tdverify.grid.variables import Kind, Variable, of_kind
from tdverify.model import Model

BID_KINDS = (Kind.DER_MW, Kind.AGGREGATION_MW)


@dataclass(frozen=True)
class CommitmentRules:
    """What it costs to keep a unit or DER on, and how soon it may change state."""

    no_load_cost: float = 0.0
    startup_cost: float = 0.0
    min_up_hours: int = 1
    min_down_hours: int = 1
    initial_hours: int | None = None  # hours on (positive) or off (negative) before the first; None: no past
    shutdown_cost: float = 0.0


class PriceStep(NamedTuple):
    """The price of each MW above `from_mw`."""

    from_mw: float
    price_per_mwh: float


@dataclass(frozen=True)
class Unit:
    """A generating unit of the transmission system. A ramp of None is no limit."""

    name: str
    bus: int
    p_min_mw: float
    p_max_mw: float
    price_per_mwh: float
    rules: CommitmentRules = CommitmentRules()
    ramp_up_mw: float | None = None
    ramp_down_mw: float | None = None
    startup_mw: float | None = None
    shutdown_mw: float | None = None
    initial_mw: float | None = None  # None: the first hour is free of ramps from an earlier output
    steps: tuple[PriceStep, ...] = ()  # by rising price; `price_per_mwh` holds below the first
    hourly: Mapping[int, "Unit"] = field(default_factory=dict)

    def at(self, hour: int) -> "Unit":
        """The unit with that hour's limits and prices."""
        return self.hourly.get(hour, self)


@dataclass(frozen=True)
class Line:
    """A line or transformer. It carries `mw_per_rad * (theta_from - theta_to - shift_rad)`."""

    name: str
    from_bus: int
    to_bus: int
    mw_per_rad: float
    limit_mw: float | None = None
    shift_rad: float = 0.0
    angles_rad: tuple[float, float] = (-math.inf, math.inf)  # the range of `theta_from - theta_to`

    @property
    def range_mw(self) -> tuple[float, float]:
        """What its rating and its angles leave."""
        most = math.inf if self.limit_mw is None else self.limit_mw
        low, high = sorted(self.mw_per_rad * (angle - self.shift_rad) for angle in self.angles_rad)
        return max(low, -most), min(high, most)


@dataclass(frozen=True)
class Grid:
    """A connected transmission network."""

    buses: tuple[int, ...]
    lines: tuple[Line, ...]
    reference: int


@dataclass(frozen=True)
class Bid:
    """The bid of a DER or an aggregation. `rules` is None unless the market commits it."""

    name: str
    price_per_mwh: float
    rules: CommitmentRules | None = None
    storage: Storage | None = None
    kind: Kind = Kind.DER_MW
    spelling: str = ""  # as in `Der`
    steps: tuple[PriceStep, ...] = ()  # as in `Unit`

    @property
    def label(self) -> str:
        return self.spelling or self.name

    @property
    def variable(self) -> Variable:
        return self.kind.of(self.name)


@dataclass(frozen=True)
class Attachment:
    """A feeder in the market. The ISO may know its whole `model`, its `region`, or both."""

    name: str
    grid_buses: Mapping[int | str, int]  # boundary bus of the feeder -> bus of the grid
    bids: tuple[Bid, ...]
    model: Model | None = None
    region: Region | None = None

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables that the ISO sees."""
        if self.model:
            return self.model.kept
        return next((polyhedron.variables for polyhedron in (self.region or {}).values()), ())


@dataclass(frozen=True)
class Market:
    """Everything that is cleared together. The hours follow one another in the order of `demand_mw`."""

    name: str
    grid: Grid
    units: tuple[Unit, ...]
    demand_mw: Mapping[int, Mapping[int, float]]  # hour -> bus -> MW, without the feeders' own loads
    feeders: tuple[Attachment, ...] = ()
    notices: tuple[str, ...] = ()  # what was assumed of its network

    @property
    def hours(self) -> tuple[int, ...]:
        return tuple(self.demand_mw)

    def during(self, hours: tuple[int, ...]) -> Self:
        """The same market, from the same initial state, over only these hours."""
        return replace(self, demand_mw={hour: self.demand_mw[hour] for hour in hours})


def der_rules(no_load_cost: float, startup_cost: float, min_up: int, min_down: int) -> CommitmentRules:
    """A DER begins the day off, and free to start."""
    return CommitmentRules(no_load_cost, startup_cost, min_up, min_down, initial_hours=-max(min_down, 1))


def bids_of(model: Model) -> tuple[Bid, ...]:
    """The bids that a study gives for the DERs and aggregations that its view shows."""
    feeder = model.feeder
    ders = {der.name: der for der in feeder.ders}
    return tuple(
        _der_bid(ders[str(variable.element)], feeder.commitment)
        if variable.kind is Kind.DER_MW
        else _aggregation_bid(str(variable.element), feeder)
        for variable in of_kind(model.kept, *BID_KINDS)
    )


def price_steps(steps: Iterable[tuple[Fraction, Fraction]]) -> tuple[PriceStep, ...]:
    return tuple(PriceStep(float(mw), float(price)) for mw, price in steps)


def _der_bid(der: Der, committed: bool) -> Bid:
    rules = der_rules(float(der.no_load_cost), float(der.startup_cost), der.min_up_hours, der.min_down_hours)
    price, steps = float(der.price_per_mwh), price_steps(der.steps)
    return Bid(der.name, price, rules if committed else None, der.storage, spelling=der.spelling, steps=steps)


def _aggregation_bid(name: str, feeder: Feeder) -> Bid:
    """Its DERs' prices by their shares. Those without one split the rest evenly."""
    members = [der for der in feeder.ders if der.aggregation == name]
    rest = (1 - sum(der.share or 0 for der in members)) / max(sum(der.share is None for der in members), 1)
    price = sum(der.price_per_mwh * (rest if der.share is None else der.share) for der in members)
    return Bid(name, float(price), kind=Kind.AGGREGATION_MW)
