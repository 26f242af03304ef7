"""A market as plain data. Powers are in MW, angles in rad, and each period lasts one hour."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

from tdverify.feeder import Feeder
from tdverify.formulations import Model
from tdverify.polyhedra import Region


@dataclass(frozen=True)
class CommitmentRules:
    """What it costs to keep a unit or DER on, and how soon it may change state."""

    no_load_cost: float = 0.0
    startup_cost: float = 0.0
    min_up_hours: int = 1
    min_down_hours: int = 1
    initial_hours: int | None = None  # hours on (positive) or off (negative) before the first; None: no past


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


@dataclass(frozen=True)
class Line:
    """A line or transformer. It carries `mw_per_rad * (theta_from - theta_to - shift_rad)`."""

    name: str
    from_bus: int
    to_bus: int
    mw_per_rad: float
    limit_mw: float | None = None
    shift_rad: float = 0.0


@dataclass(frozen=True)
class Grid:
    """A connected transmission network."""

    buses: tuple[int, ...]
    lines: tuple[Line, ...]
    reference: int


@dataclass(frozen=True)
class Bid:
    """A DER's bid. `rules` is None unless the market commits the DER."""

    name: str
    price_per_mwh: float
    rules: CommitmentRules | None = None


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

    @property
    def hours(self) -> tuple[int, ...]:
        return tuple(self.demand_mw)

    def during(self, hours: tuple[int, ...]) -> Self:
        """The same market, from the same initial state, over only these hours."""
        return replace(self, demand_mw={hour: self.demand_mw[hour] for hour in hours})


def der_rules(no_load_cost: float, startup_cost: float, min_up: int, min_down: int) -> CommitmentRules:
    """A DER begins the day off, and free to start."""
    return CommitmentRules(no_load_cost, startup_cost, min_up, min_down, initial_hours=-max(min_down, 1))


def bids_of(feeder: Feeder) -> tuple[Bid, ...]:
    """The bids that a study gives for its DERs."""
    return tuple(
        Bid(
            der.name,
            float(der.price_per_mwh),
            der_rules(float(der.no_load_cost), float(der.startup_cost), der.min_up_hours, der.min_down_hours)
            if feeder.commitment
            else None,
        )
        for der in feeder.ders
    )
