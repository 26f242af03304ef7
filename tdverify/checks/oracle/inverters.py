"""What inverters allow, derived again.

Many polygons fit a circle, so the oracle takes the model's choice, once it has judged it by the circle.
"""

import math
from collections.abc import Iterator
from decimal import ROUND_DOWN, Decimal, localcontext
from fractions import Fraction
from itertools import combinations, product

from tdverify.checks.oracle.linear_form import ZERO, LinearForm, symbol
from tdverify.geometry import Row
from tdverify.grid import Der, Feeder, Hour
from tdverify.grid.inverters import ranges, side_degrees, sides

_ROUNDING = 2e-4  # of the radius, which a side may give up beyond what a chord must

_Side = tuple[Fraction | int, Fraction | int, Fraction]  # a MW + b Mvar <= c


def inverter_rows(feeder: Feeder, hour: Hour) -> Iterator[Row]:
    """Beyond each DER's own ranges."""
    degrees = side_degrees(feeder)
    for der in feeder.ders:
        on = symbol("on", der.name) if feeder.commitment else ZERO + 1
        yield from (zero.row("<=") for zero in _at_most_zero(der, hour, degrees, on))
        if der.power_factor is not None:
            yield (symbol("qg", der.name) - _tangent(der.power_factor) * symbol("pg", der.name)).row("=")


def circle_faults(feeder: Feeder) -> Iterator[str]:
    """Each polygon that leaves its circle or its DER's ranges, or that keeps too little of them."""
    degrees = side_degrees(feeder)
    for der in feeder.ders:
        if der.s_max_mva is not None and der.power_factor is None:
            for hour in {hour.p_max_mw(der): hour for hour in feeder.hours}.values():
                if fault := _fault(der, hour, degrees, der.s_max_mva):
                    yield f"The polygon of DER {der.label} {fault} in hour {hour.number}."


def _at_most_zero(der: Der, hour: Hour, degrees: float, on: LinearForm) -> Iterator[LinearForm]:
    mw, mvar = symbol("pg", der.name), symbol("qg", der.name)
    yield from (a * mw + b * mvar - c * on for a, b, c in der.curve)
    if der.s_max_mva is not None and der.power_factor is not None:
        yield from (sign * mw - der.s_max_mva * abs(der.power_factor) * on for sign in (1, -1))
    elif der.s_max_mva is not None:
        yield from (a * mw + b * mvar - c * on for a, b, c in _polygon(der, hour, degrees))


def _tangent(cosine: Fraction) -> Fraction:
    with localcontext(prec=200):
        top, bottom = map(Decimal, cosine.as_integer_ratio())
        return Fraction(((bottom**2 - top**2).sqrt() / top).quantize(Decimal("1e-6"), ROUND_DOWN))


def _polygon(der: Der, hour: Hour, degrees: float) -> list[_Side]:
    p_min, p_max, q_min, q_max = ranges(der, hour)
    chords = ((a, b, der.s_max_mva or Fraction(0)) for a, b in sides(der, hour, degrees))
    return [(-1, 0, -p_min), (1, 0, p_max), (0, -1, -q_min), (0, 1, q_max), *chords, *der.curve]


def _fault(der: Der, hour: Hour, degrees: float, mva: Fraction) -> str:
    polygon = _polygon(der, hour, degrees)
    mw, mvar = (der.p_min_mw, hour.p_max_mw(der)), (der.q_min_mvar, der.q_max_mvar)

    def in_ranges(p: Fraction, q: Fraction) -> bool:
        in_curve = all(a * p + b * q <= c for a, b, c in der.curve)
        return in_curve and mw[0] <= p <= mw[1] and mvar[0] <= q <= mvar[1]

    def in_polygon(p: Fraction, q: Fraction) -> bool:
        return all(a * p + b * q <= c for a, b, c in polygon)

    for (a, b, c), (d, e, f) in combinations(polygon, 2):
        if determinant := a * e - b * d:
            p, q = (c * e - b * f) / determinant, (a * f - c * d) / determinant
            if not (p**2 + q**2 <= mva**2 and in_ranges(p, q)) and in_polygon(p, q):
                return "passes its inverter's limits"
    # A row is at its greatest where the smaller circle touches it, or at a corner of what the ranges leave.
    radius = (math.cos(math.radians(degrees / 2)) - _ROUNDING) * float(mva)
    points: list[tuple[Fraction | float, Fraction | float]] = [
        (radius * a / math.hypot(a, b), radius * b / math.hypot(a, b)) for a, b, _ in polygon
    ]
    points += ((p, q) for p, q in product(mw, mvar) if math.hypot(p, q) <= radius)
    for sign in (1, -1):
        points += ((p, sign * math.sqrt(radius**2 - p**2)) for p in mw if abs(p) < radius)
        points += ((sign * math.sqrt(radius**2 - q**2), q) for q in mvar if abs(q) < radius)
    exact = ((Fraction(p), Fraction(q)) for p, q in points)
    return "loses too much" if any(in_ranges(*each) and not in_polygon(*each) for each in exact) else ""
