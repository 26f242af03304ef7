"""What an inverter allows of a DER's MW and Mvar: its circle of MVA, its curve and its power factor."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

from tdverify.geometry import Row
from tdverify.grid import Der, Feeder, Hour
from tdverify.grid.components import ZERO
from tdverify.grid.variables import Kind

# The most of its circle that a side spans. A region over each DER grows with the product of their numbers
# of sides, so more than a few circles get longer ones. These give up 0.48% and 1.52% of the radius.
FEW_CIRCLES, SHORT_SIDE_DEGREES, LONG_SIDE_DEGREES = 3, 11.25, 20
UNBOUNDED = Fraction(10**14)  # Mvar, until `with_mvar_ranges` knows the MW that they follow
_DIGITS = 5  # of a point on the circle


class Ranges(NamedTuple):
    """The least box around what a DER can do while it is on."""

    p_min_mw: Fraction
    p_max_mw: Fraction
    q_min_mvar: Fraction
    q_max_mvar: Fraction


@lru_cache(maxsize=256)
def mvar_per_mw(power_factor: Fraction) -> Fraction:
    """The tangent of the angle, cut to six decimals. A negative power factor absorbs Mvar as it gives MW."""
    size = _root(1 / power_factor**2 - 1, Fraction(1, 10**6))
    return size if power_factor > 0 else -size


def inverter_rules(feeder: Feeder) -> tuple[Row, ...]:
    """For each DER with a power factor, the equality by which its Mvar follows its MW."""
    return tuple(
        Row(
            {Kind.DER_MVAR.of(der.name): Fraction(1), Kind.DER_MW.of(der.name): -mvar_per_mw(factor)},
            "=",
            ZERO,
            f"DER {der.label} power factor",
        )
        for der in feeder.ders
        if (factor := der.power_factor) is not None
    )


def ranges(der: Der, hour: Hour | None = None) -> Ranges:
    """The DER's own ranges, less what its inverter rules out. One is reversed if nothing is left."""
    p_min, p_max = der.p_min_mw, hour.p_max_mw(der) if hour else der.p_max_mw
    q_min, q_max, mva = der.q_min_mvar, der.q_max_mvar, der.s_max_mva
    if der.curve:
        p_min, p_max, q_min, q_max = _within_curve(der, Ranges(p_min, p_max, q_min, q_max))
        if p_min > p_max:
            return Ranges(p_min, p_max, q_min, q_max)
    if der.power_factor is not None:
        if mva is not None:
            most = mva * abs(der.power_factor)
            p_min, p_max = max(p_min, -most), min(p_max, most)
        if not (ratio := mvar_per_mw(der.power_factor)):
            return Ranges(p_min, p_max, max(q_min, ZERO), min(q_max, ZERO))
        least, most = sorted((q_min / ratio, q_max / ratio))
        p_min, p_max = max(p_min, least), min(p_max, most)
        q_min, q_max = sorted((ratio * p_min, ratio * p_max))
    elif mva is not None:
        mw, mvar = nearest_zero(p_min, p_max), nearest_zero(q_min, q_max)
        p_min, p_max = -_capped(-p_min, mvar, mva), _capped(p_max, mvar, mva)
        q_min, q_max = -_capped(-q_min, mw, mva), _capped(q_max, mw, mva)
    return Ranges(p_min, p_max, q_min, q_max)


def mvar_at_any_mw(der: Der, feeder: Feeder) -> tuple[Fraction, Fraction]:
    """The range of Mvar that the circle and the curve leave the DER, whatever its MW in any hour."""
    spans = [mvar_at(der, end) for hour in feeder.hours for end in ranges(der, hour)[:2]]
    return max(least for least, _ in spans), min(most for _, most in spans)


def mvar_at(der: Der, mw: Fraction) -> tuple[Fraction, Fraction]:
    """The range of Mvar that the circle and the curve leave the DER at these MW."""
    least = max([der.q_min_mvar, *((c - a * mw) / b for a, b, c in der.curve if b < 0)])
    most = min([der.q_max_mvar, *((c - a * mw) / b for a, b, c in der.curve if b > 0)])
    if der.s_max_mva is None:
        return least, most
    return -_capped(-least, mw, der.s_max_mva), _capped(most, mw, der.s_max_mva)


def with_mvar_ranges(feeder: Feeder) -> Feeder:
    """The same feeder, in which no DER with a power factor claims Mvar that its MW never call for."""

    def narrowed(der: Der) -> Der:
        if der.power_factor is None:
            return der
        ends = (der.p_min_mw, der.p_max_mw, *(hour.p_max_mw(der) for hour in feeder.hours))
        mvar = [mvar_per_mw(der.power_factor) * mw for mw in ends]
        return replace(
            der, q_min_mvar=max(der.q_min_mvar, min(mvar)), q_max_mvar=min(der.q_max_mvar, max(mvar))
        )

    return replace(feeder, ders=tuple(map(narrowed, feeder.ders)))


def with_fixed_mvar(feeder: Feeder) -> Feeder:
    """The same feeder, in which each DER holds its power factor, or else the Mvar nearest to zero."""

    def fixed(der: Der) -> Der:
        if der.power_factor is not None:
            return der
        mvar = nearest_zero(der.q_min_mvar, der.q_max_mvar)
        return replace(der, q_min_mvar=mvar, q_max_mvar=mvar, power_factor=None if mvar else Fraction(1))

    return replace(feeder, ders=tuple(map(fixed, feeder.ders)))


def rating_around(mva: Fraction, mw: Fraction, mvar: Fraction) -> Fraction | None:
    """A network file's rating of a unit, past any rounding of its set point. None if that is well outside."""
    if mw**2 + mvar**2 <= mva**2:
        return mva
    least = _root(mw**2 + mvar**2, _step(mva) / 1000) + _step(mva) / 1000
    return least if least <= mva * Fraction("1.0001") else None


def side_degrees(feeder: Feeder) -> float:
    circles = sum(any(sides(der, None, 90)) for der in feeder.ders)
    return SHORT_SIDE_DEGREES if circles <= FEW_CIRCLES else LONG_SIDE_DEGREES


def sides(der: Der, hour: Hour | None, degrees: float) -> Iterator[tuple[Fraction, Fraction]]:
    """`(a, b)` for each row `a MW + b Mvar <= s_max_mva` that cuts a corner of the ranges off the circle.

    The rows are chords, and the outermost end where the circle crosses the ranges. So full MW keeps all
    the Mvar that the circle leaves it, and full Mvar all the MW.
    """
    mva, box = der.s_max_mva, ranges(der, hour)
    if mva is None or der.power_factor is not None:
        return
    for (p_sign, mw), (q_sign, mvar) in product(
        ((1, box.p_max_mw), (-1, -box.p_min_mw)), ((1, box.q_max_mvar), (-1, -box.q_min_mvar))
    ):
        if mw > 0 and mvar > 0 and mw**2 + mvar**2 > mva**2:
            for (p0, q0), (p1, q1) in pairwise(_arc(mw, mvar, mva, degrees)):
                scale = mva / (p0 * q1 - p1 * q0)
                yield p_sign * scale * (q1 - q0), q_sign * scale * (p0 - p1)


def nearest_zero(low: Fraction, high: Fraction) -> Fraction:
    return min(max(low, ZERO), high)


def _within_curve(der: Der, box: Ranges) -> Ranges:
    """The least box around the part of this one that the curve allows. Its MW are reversed if none is."""
    if box.p_min_mw > box.p_max_mw or box.q_min_mvar > box.q_max_mvar:
        return box
    corners = [(box[p], box[q]) for p, q in ((0, 2), (1, 2), (1, 3), (0, 3))]
    for a, b, c in der.curve:
        kept = []
        for (p0, q0), (p1, q1) in pairwise([*corners, *corners[:1]]):
            here, there = a * p0 + b * q0 - c, a * p1 + b * q1 - c
            if here <= 0:
                kept.append((p0, q0))
            if here * there < 0:
                share = here / (here - there)
                kept.append((p0 + share * (p1 - p0), q0 + share * (q1 - q0)))
        corners = kept
    if not corners:
        return box._replace(p_max_mw=box.p_min_mw - 1)
    mw, mvar = zip(*corners, strict=True)
    return Ranges(min(mw), max(mw), min(mvar), max(mvar))


def _arc(mw: Fraction, mvar: Fraction, mva: Fraction, degrees: float) -> list[tuple[Fraction, Fraction]]:
    """Evenly spread points just inside the circle, from where it has `mw` to where it has `mvar`."""
    start, end = math.acos(mw / mva), math.asin(mvar / mva)
    count, step = math.ceil(math.degrees(end - start) / degrees - 1e-9), _step(mva)
    between = (
        step * round(mva / step * math.sin(start + (end - start) * index / count))
        for index in range(1, count)
    )
    return [(mw, _beside(mw, mva)), *((_beside(q, mva), q) for q in between), (_beside(mvar, mva), mvar)]


def _capped(most: Fraction, used: Fraction, mva: Fraction) -> Fraction:
    """An upper bound on MW, lowered if it lies outside the circle at so many Mvar, or the other way round."""
    return most if most**2 + used**2 <= mva**2 else min(most, _beside(used, mva))


def _beside(used: Fraction, mva: Fraction) -> Fraction:
    """The most MW that the circle has room for beside so many Mvar, or the other way round."""
    return _root(max(mva**2 - used**2, ZERO), _step(mva)) if used else mva


def _step(mva: Fraction) -> Fraction:
    return Fraction(10) ** (math.floor(math.log10(mva)) + 1 - _DIGITS)


def _root(square: Fraction, step: Fraction) -> Fraction:
    """The square root, rounded down to whole steps."""
    return step * math.isqrt(math.floor(square / step**2))
