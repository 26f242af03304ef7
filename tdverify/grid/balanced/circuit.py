"""A balanced network as the AC equations see it. Everything is in p.u. on 1 MVA."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from tdverify.grid.components import ONE, ZERO, BusId

Shares = tuple[Fraction, Fraction, Fraction]  # of constant power, current and impedance
CONSTANT_POWER = ((ONE, ZERO, ZERO), (ONE, ZERO, ZERO))


@dataclass(frozen=True)
class Terminal:
    """One end of a branch. Its shunt and its current are taken at the bus, outside the ratio."""

    bus: BusId
    shunt_mw: Fraction = ZERO  # drawn at 1 p.u.
    shunt_mvar: Fraction = ZERO  # injected at 1 p.u.
    max_current_pu: Fraction | None = None  # at which the element is loaded to its limit


@dataclass(frozen=True)
class PiBranch:
    """An ideal transformer at `start`, then r + jx, between two shunts."""

    name: str
    start: Terminal
    end: Terminal
    r_pu: Fraction
    x_pu: Fraction
    ratio: Fraction = ONE
    shift_rad: Fraction = ZERO
    limit_mw: Fraction | None = None  # a limit on MW at both ends that the study sets; never a rating


@dataclass(frozen=True)
class Demand:
    """What a bus draws at the voltage V: `mw[0] + mw[1] V + mw[2] V^2`, and Mvar likewise."""

    mw: tuple[Fraction, Fraction, Fraction] = (ZERO, ZERO, ZERO)
    mvar: tuple[Fraction, Fraction, Fraction] = (ZERO, ZERO, ZERO)


@dataclass(frozen=True)
class Circuit:
    """A branch that is open at one end leads to a bus of its own, which the feeder does not list."""

    branches: tuple[PiBranch, ...]
    demand: Mapping[
        int, Mapping[BusId, Demand]
    ]  # by hour and bus: loads, fixed generation and shunt elements
    shares: Mapping[BusId, tuple[Shares, Shares]] = field(
        default_factory=dict
    )  # of a bus's fixed MW and Mvar
    # From an hour to each uncertain element's bus, and the further demand there with an error of 1.
    uncertain: Callable[[int], Mapping[str, tuple[BusId, Demand]]] | None = None
