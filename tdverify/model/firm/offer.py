"""One hour's firm offer, the table that stands behind it, and the faults that steps can have. No solver."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple

import numpy as np

from tdverify.files.numbers import decimal_text
from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.study import OfferTerms
from tdverify.model.formats.offer import TOLERANCE, OfferStep

_NOISE = 1e-5  # of the span: an end may be rounded outwards by this much


class Solved(NamedTuple):
    """A dispatch under AC. It is the cheapest at `model_mw`, unless it is a detour with `set_points`."""

    mw: float  # the true export
    cost_usd: float  # beside a jump, that of the dearer side
    model_mw: float  # the export as the region counts it
    set_points: tuple[float, ...] = ()  # each DER's MW, and then each one's Mvar


@dataclass(frozen=True)
class Table:
    """`points` rise in MW. Neighbours are on a smooth stretch, or one of them serves each MW between them."""

    points: tuple[Solved, ...] = ()
    least_mw: float = 0.0  # of all that were solved, beyond any gap too
    most_mw: float = 0.0
    spread_mw: float = 0.0  # the most by which the export was seen to differ in another state of rest

    def ends(self, terms: OfferTerms) -> tuple[Fraction, Fraction] | None:
        """Those of the widest offer on the grid."""
        return grid_ends(self.points[0].mw, self.points[-1].mw, terms) if self.points else None

    def costs(self, mws: Vector) -> Vector:
        """No less than these MW cost to deliver: the cost is convex along a smooth stretch."""
        return np.interp(mws, [each.mw for each in self.points], [each.cost_usd for each in self.points])

    def around(self, mw: float) -> tuple[Solved, Solved]:
        """The neighbours below and above."""
        index = min(max(bisect_right(self.points, mw, key=lambda each: each.mw), 1), len(self.points) - 1)
        return self.points[index - 1], self.points[index]


@dataclass(frozen=True)
class FirmHour:
    """It has no `steps` if the region is empty, or if less than one `mw_step` can be delivered."""

    table: Table
    steps: tuple[OfferStep, ...] = ()

    @property
    def low_mw(self) -> float:
        return float(self.steps[0].from_mw)

    @property
    def high_mw(self) -> float:
        return float(self.steps[-1].to_mw)

    @property
    def tolerance_mw(self) -> float:
        return TOLERANCE * (self.high_mw - self.low_mw)

    def asked(self, mws: Vector) -> Vector:
        """The cost in $ an hour that the steps ask."""
        last = self.steps[-1]
        corners = [(step.from_mw, step.from_cost_usd) for step in self.steps]
        corners.append((last.to_mw, last.from_cost_usd + last.price_per_mwh * (last.to_mw - last.from_mw)))
        return np.asarray(np.interp(mws, *np.array(corners, dtype=float).T))

    def surplus(self) -> tuple[Vector, Vector]:
        """The MW at which the steps or the table have a corner, and there what is asked less the cost."""
        inside = [each.mw for each in self.table.points if self.low_mw < each.mw < self.high_mw]
        mws = np.unique([*inside, *(float(step.from_mw) for step in self.steps), self.high_mw])
        return mws, self.asked(mws) - self.table.costs(mws)

    def figures(self) -> dict[str, float]:
        """What it gives away: MW at each end, and $ an hour asked above the cost."""
        if not self.steps:
            return {}
        (mws, surplus), table = self.surplus(), self.table
        area = float(np.diff(mws) @ (surplus[1:] + surplus[:-1])) / 2
        figures = {
            "below_mw": max(self.low_mw - table.least_mw, 0.0),
            "above_mw": max(table.most_mw - self.high_mw, 0.0),
            "mean_surplus_usd": area / (mws[-1] - mws[0]) if area else 0.0,
            "most_surplus_usd": float(surplus.max()),
            "spread_mw": table.spread_mw,
        }
        return {name: round(float(value), 6) + 0.0 for name, value in figures.items()}


def grid_ends(low: float, high: float, terms: OfferTerms) -> tuple[Fraction, Fraction] | None:
    """The first and the last MW on the grid between these. None if they are not a step apart."""
    noise, step = _NOISE * (high - low), terms.mw_step
    first, last = ceil(Fraction(low - noise) / step), floor(Fraction(high + noise) / step)
    return (first * step, last * step) if first < last else None


def form_faults(steps: Sequence[OfferStep], terms: OfferTerms) -> Iterator[str]:
    """How an hour's steps break the terms."""
    if len(steps) > terms.max_steps:
        yield f"it has {len(steps):,} steps, and max_steps is {terms.max_steps}"
    for mw in dict.fromkeys(mw for step in steps for mw in (step.from_mw, step.to_mw)):
        if mw % terms.mw_step:
            yield f"{decimal_text(mw)} MW is no multiple of mw_step, {decimal_text(terms.mw_step)}"
    for price in dict.fromkeys(step.price_per_mwh for step in steps):
        if price % terms.price_step:
            yield f"${decimal_text(price)}/MWh is no multiple of price_step, {decimal_text(terms.price_step)}"
    for step in (step for step in steps if step.from_mw >= step.to_mw):
        yield f"the step from {decimal_text(step.from_mw)} MW has no width"
    for before, step in pairwise(steps):
        if step.from_mw != before.to_mw or step.price_per_mwh < before.price_per_mwh:
            yield f"the step from {decimal_text(step.from_mw)} MW does not join the last, or its price falls"
