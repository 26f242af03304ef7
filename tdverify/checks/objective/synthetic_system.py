"""A small synthetic transmission system, sized to one feeder, under scenarios of price and congestion.

        hub (base and mid units) ------- city (load, peaker)
                          \\            /
                  one substation for each tie (load, local unit)

Each substation's unit is large enough to set its angle, so the ISO can steer the feeder to its limits.
"""

import math
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tdverify.grid import Feeder
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.market.highs import Relaxation
from tdverify.market.model import ScaledRegion
from tdverify.market.program import Array, MixedIntegerProgram
from tdverify.market.scaling import MILLI, ScaledPolyhedron, scale
from tdverify.market.system import (
    BID_KINDS,
    Attachment,
    Bid,
    CommitmentRules,
    Grid,
    Line,
    Market,
    Unit,
    bids_of,
)
from tdverify.model import Model

HUB, CITY, FIRST_SUBSTATION = 0, 1, 2
_LOAD_SHAPE = (0.7, 1.0, 1.3, 0.8)
_SMALLEST_MW, _SMALLEST_RAD, _USUAL_PRICE = 1e-3, 1e-4, 20.0


@dataclass(frozen=True)
class FeederSize:
    """The scales of a feeder in some hours."""

    mw: float  # the most that crosses a tie or comes from a DER
    price: float  # its dearest bid
    swing_rad: float  # how far a boundary angle can move from the middle of its range
    middle_rad: Mapping[int | str, float]  # by tie; far from zero behind a phase-shifting transformer


@dataclass(frozen=True)
class Scenario:
    """Prices are multiples of `FeederSize.price`; line limits are multiples of `FeederSize.mw`."""

    name: str
    grid_price: float
    local_prices: tuple[float, ...]  # by tie
    line_limit: float | None = None
    stiffness: float = 1.0  # of the grid's lines
    bid_prices: tuple[float, ...] | None = None  # None: the study's own bids
    angle_side: int = 0  # -1 or 1 centres the boundary angles on that end of their range


def measure(feeder: Feeder, models: ScaledRegion) -> FeederSize | None:
    """The feeder's size in the hours of `models`, or None if one of them has no feasible point."""
    first, *others = feeder.ties
    sums: list[Mapping[str, int]] = [{Kind.TIE_MW.of(tie.bus): 1} for tie in feeder.ties]
    sums += [{Kind.ANGLE.of(tie.bus): 1, Kind.ANGLE.of(first.bus): -1} for tie in others]
    solver = Relaxation({})
    ends = np.array([_extremes(polyhedron, sums, solver) for polyhedron in models.values()])
    if np.isnan(ends).any():
        return None
    low, high, ties = ends.min(axis=(0, 2)), ends.max(axis=(0, 2)), len(feeder.ties)
    middles = np.append(0.0, (low + high)[ties:] / 2)
    middles -= (middles.min() + middles.max()) / 2
    return FeederSize(
        mw=float(np.abs(ends[:, :ties]).max(initial=_SMALLEST_MW)),
        price=max((abs(float(der.price_per_mwh)) for der in feeder.ders), default=0.0) or _USUAL_PRICE,
        swing_rad=float(((high - low)[ties:] / 2).max(initial=_SMALLEST_RAD)),
        middle_rad=dict(zip((tie.bus for tie in feeder.ties), middles.tolist(), strict=True)),
    )


def _extremes(polyhedron: ScaledPolyhedron, sums: Sequence[Mapping[str, int]], solver: Relaxation) -> Array:
    """The least and the most that each sum of variables reaches; NaN if there is no point."""
    program = MixedIntegerProgram()
    program.add_rows(polyhedron.place(program)[1])
    column = {name: at for at, name in enumerate(polyhedron.variables)}
    for at in (column[name] for terms in sums for name in of_kind(terms, Kind.ANGLE)):
        if program.high[at] == math.inf:  # ties on separate islands are uncoupled
            program.low[at], program.high[at] = -math.tau * MILLI, math.tau * MILLI
    ends = np.zeros((len(sums), 2))
    for (index, terms), (side, sign) in product(enumerate(sums), enumerate((1, -1))):
        program.cost = [float(sign * terms.get(name, 0)) for name in polyhedron.variables]
        solver.load(program)
        ends[index, side] = sign * solver.solve().cost / scale(next(iter(terms)))
    return np.where(np.isfinite(ends), ends, math.nan)


def scenarios(model: Model, size: FeederSize, draws: random.Random) -> Iterator[Scenario]:
    """Six scenarios at the study's own bids, then drawn ones without end.

    Where the view fixes the DERs' prices or has none, the grid's price is drawn across their range instead.
    """
    count, bids = len(model.feeder.ties), _own_bids(model)
    fixed = [float(der.price_per_mwh) / size.price for der in model.feeder.ders if COST in model.kept] or [
        0.0
    ]
    rising = tuple(0.4 + 2.0 * index / max(count - 1, 1) for index in range(count))
    falling = tuple(2.8 - price for price in rising)
    yield Scenario("dear power", 2.0, (2.2,) * count)
    yield Scenario("negative prices", -1.5, (-1.3,) * count)
    yield Scenario("first tie cheap", 1.4, rising)
    yield Scenario("first tie dear", 1.4, falling)
    yield Scenario("first tie cheap, lines congested", 1.4, rising, line_limit=0.15)
    yield Scenario("first tie dear, lines congested", 1.4, falling, line_limit=0.15)
    levels = (0.5, 1.5) if of_kind(model.kept, *BID_KINDS) else (min(fixed) - 0.3, max(fixed) + 0.3)
    number = 0
    while True:
        number += 1
        level, spread = draws.uniform(*levels), draws.choice((0.03, 0.2, 1.0))
        der_level = level + draws.uniform(-1.0, 0.6)
        yield Scenario(
            f"drawn {number}",
            level,
            tuple(level + draws.uniform(-spread, spread) for _ in range(count)),
            line_limit=draws.uniform(0.02, 0.6) if number % 2 else None,
            stiffness=draws.uniform(0.2, 1.0),
            bid_prices=tuple(der_level * (bid.kind in BID_KINDS) + draws.uniform(-0.8, 0.8) for bid in bids),
            angle_side=draws.choice((-1, 0, 0, 0, 0, 1)),
        )


def synthetic_market(model: Model, hours: Sequence[int], size: FeederSize, scenario: Scenario) -> Market:
    """The synthetic system with the feeder attached, under one scenario."""
    feeder = model.feeder
    substations: dict[int | str, int] = {
        tie.bus: FIRST_SUBSTATION + index for index, tie in enumerate(feeder.ties)
    }
    demand = {
        hour: {CITY: 6 * size.mw * _LOAD_SHAPE[index % len(_LOAD_SHAPE)]}
        | dict.fromkeys(substations.values(), 6 * size.mw)
        for index, hour in enumerate(hours)
    }
    lines = _lines(feeder, substations, size, scenario)
    return Market(
        scenario.name,
        Grid((HUB, CITY, *substations.values()), tuple(lines), HUB),
        tuple(_units(list(substations.values()), size, scenario)),
        demand,
        (Attachment(feeder.name or "feeder", substations, _bids(model, size, scenario), model),),
    )


def _lines(
    feeder: Feeder, substations: Mapping[int | str, int], size: FeederSize, scenario: Scenario
) -> Iterator[Line]:
    """Phase shifts put each substation's angle, at no flow, in the middle of its tie's range."""
    mw_per_rad = scenario.stiffness * size.mw / size.swing_rad
    limit = None if scenario.line_limit is None else scenario.line_limit * size.mw
    widest = float(feeder.angle_limit_rad or 0) - max(map(abs, size.middle_rad.values()))
    common = scenario.angle_side * max(widest, 0.0)
    yield Line("hub-city", HUB, CITY, 20 * mw_per_rad)
    for tie, bus in substations.items():
        for name, end in (("hub", HUB), ("city", CITY)):
            yield Line(f"{name}-{bus}", bus, end, mw_per_rad, limit, size.middle_rad[tie] + common)


def _units(substations: Sequence[int], size: FeederSize, scenario: Scenario) -> Iterator[Unit]:
    mw, price, money = size.mw, scenario.grid_price * size.price, size.mw * size.price
    step = 0.1 * size.price
    base, mid = (
        CommitmentRules(0.3 * money, 2 * money, 4, 3, 2),
        CommitmentRules(0.2 * money, 0.3 * money, 2, 2, -2),
    )
    yield Unit(
        "base", HUB, 2 * mw, 5 * mw, price - 2 * step, base, mw, mw, 2 * mw, 2 * mw, initial_mw=3.5 * mw
    )
    yield Unit("mid", HUB, mw, 4 * mw, price, mid, 2 * mw, 2 * mw, 3 * mw, 3 * mw)
    yield Unit(
        "peaker",
        CITY,
        0.5 * mw,
        12 * mw,
        price + 2 * step,
        CommitmentRules(0.1 * money, 0.1 * money, 1, 1, -1),
    )
    for bus, local_price in zip(substations, scenario.local_prices, strict=True):
        must_run = CommitmentRules(min_up_hours=100, initial_hours=1)
        yield Unit(f"local{bus}", bus, 0, 12 * mw, local_price * size.price, must_run)


def _own_bids(model: Model) -> tuple[Bid, ...]:
    """Stored energy would only narrow what is tried. Mvar gets a bid, so that its limits are tried too."""
    mvar = (Bid(str(each.element), 0.0, kind=each.kind) for each in of_kind(model.kept, Kind.TIE_MVAR))
    return (*(replace(bid, storage=None) for bid in bids_of(model)), *mvar)


def _bids(model: Model, size: FeederSize, scenario: Scenario) -> tuple[Bid, ...]:
    if scenario.bid_prices is None:
        return _own_bids(model)
    prices = zip(_own_bids(model), scenario.bid_prices, strict=True)
    return tuple(replace(bid, price_per_mwh=price * size.price, steps=()) for bid, price in prices)
