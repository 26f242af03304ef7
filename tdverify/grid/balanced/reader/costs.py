"""A unit's cost, from `poly_cost` or `pwl_cost`, as prices that rise with its output."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise

from tdverify.files.numbers import check_quantity, from_float
from tdverify.grid.balanced.reader.elements import ONE, ZERO, Element, Network
from tdverify.grid.rounding import shorten

CONSUMERS = ("load", "storage")  # pandapower counts what they draw as positive

Pieces = list[tuple[Fraction, Fraction]]  # the MW from which each price holds; the first holds below it too

_FLAT = Fraction(1, 10**6)  # a price that falls by less than this share does so by rounding


@dataclass(frozen=True)
class Cost:
    """For MW that the unit gives. The fields are as in `Der`."""

    price_per_mwh: Fraction = ZERO
    steps: tuple[tuple[Fraction, Fraction], ...] = ()
    no_load: Fraction = ZERO
    startup: Fraction = ZERO
    shutdown: Fraction = ZERO
    convex: bool = True  # if not, the prices only bound it from above
    chords: bool = False  # they stand for a square term


class Costs:
    """The cost tables of a network."""

    def __init__(self, network: Network) -> None:
        self._rows: dict[tuple[str, object], list[Element]] = defaultdict(list)
        for table in ("poly_cost", "pwl_cost"):
            for row in network.table(table).values():
                self._rows[row.text("et"), row.values["element"]].append(row)

    def on_mvar(self, unit: Element) -> list[Element]:
        return [
            row
            for row in self._rows[unit.table, unit.index]
            if row.text("power_type") == "q"
            or any(map(row.optional, ("cq1_eur_per_mvar", "cq2_eur_per_mvar2")))
        ]

    def of(self, unit: Element, corners: Sequence[Fraction]) -> Cost | None:
        """Its cost, if it has one. A square term becomes the chords between these MW."""
        rows = [row for row in self._rows[unit.table, unit.index] if row.text("power_type") != "q"]
        if len(rows) > 1:
            unit.reject("has more than one cost")
        if not rows:
            return None
        row, draws = rows[0], unit.table in CONSUMERS
        if row.table == "poly_cost":
            cost = _polynomial(row, corners, draws=draws)
        else:
            cost = _piecewise(row, unit, draws=draws)
        startup, shutdown = (row.optional(column) or ZERO for column in ("startup_eur", "shutdown_eur"))
        return replace(cost, startup=startup, shutdown=shutdown)


def spread(low: Fraction, high: Fraction, pieces: int) -> list[Fraction]:
    """The corners of so many even pieces."""
    inner = {shorten(low + (high - low) * count / pieces) for count in range(1, pieces)}
    return [low, *sorted(mw for mw in inner if low < mw < high), high]


def _polynomial(row: Element, corners: Sequence[Fraction], *, draws: bool) -> Cost:
    """Chords lie above a convex square, and the tangent at 0 above a concave one."""
    constant, linear, square = (
        row.optional(c) or ZERO for c in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")
    )
    if draws:  # pandapower's manual and its code give this square opposite signs; the dearer holds for both
        linear, square = -linear, abs(square)
    if square <= 0:
        return Cost(linear, no_load=constant, convex=not square)
    chords = [*pairwise(corners)] or [(corners[0], corners[0])]
    at_zero = constant + max(-square * start * end for start, end in chords)
    cost = _rising([(start, linear + square * (start + end)) for start, end in chords], at_zero)
    return replace(cost, chords=corners[0] < corners[-1])


def _piecewise(row: Element, unit: Element, *, draws: bool) -> Cost:
    """The end pieces go on, as in MATPOWER."""
    try:
        points = [[check_quantity(from_float(cell)) for cell in each] for each in row.values["points"]]
        pieces: Pieces = [(start, price) for start, _, price in points]
        ends = [end for _, end, _ in points]
        first_mw, first_price = pieces[0]
    except (TypeError, ValueError, IndexError, KeyError, OverflowError):
        unit.reject("has a piecewise cost that is not a list of [from, to, price]")
        return Cost()
    starts = [start for start, _ in pieces]
    if starts[1:] != ends[:-1] or any(start >= end for start, end in zip(starts, ends, strict=True)):
        unit.reject("has a piecewise cost whose pieces do not join")
        return Cost()
    first = row.optional("first_point_eur")
    at_zero = ZERO if first is None else first - first_mw * first_price
    for (_, before), (mw, price) in pairwise(pieces):
        at_zero -= (price - before) * min(mw, ZERO)
    if draws:
        pieces = [(-end, -price) for end, (_, price) in zip(ends[::-1], pieces[::-1], strict=True)]
    cost = _rising(pieces, at_zero)
    if draws and not cost.convex:  # pandapower would lay these pieces on the other side of 0 MW
        unit.reject("has a piecewise cost whose price falls")
    return cost


def _rising(pieces: Pieces, at_zero: Fraction) -> Cost:
    """Away from 0 MW no price may turn back, so each that does is held. That only adds to the cost."""
    prices, middle = [price for _, price in pieces], max(bisect_right([mw for mw, _ in pieces], ZERO) - 1, 0)
    held = [
        *(min(prices[k : middle + 1]) for k in range(middle)),
        *(max(prices[middle : k + 1]) for k in range(middle, len(prices))),
    ]
    convex = all(abs(new - old) <= _FLAT * max(abs(old), ONE) for new, old in zip(held, prices, strict=True))
    changes = zip(pieces[1:], pairwise(held), strict=True)
    steps = tuple((mw, price) for (mw, _), (before, price) in changes if price > before)
    return Cost(held[0], steps, at_zero, convex=convex)
