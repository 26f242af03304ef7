"""Capability curves: the Mvar that a unit can give at each MW, as rows that lie inside the curve."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

from tdverify.files.numbers import check_quantity, from_float
from tdverify.grid import Der
from tdverify.grid.balanced.reader.elements import CURVE_TABLES, ONE, SLOPED_LIMITS, ZERO, Element
from tdverify.grid.balanced.reader.saved import saved_object

Points = Sequence[tuple[Fraction, Fraction]]  # MW and Mvar, by rising MW
Line = tuple[Fraction, Fraction]  # Mvar for each MW, and Mvar at 0 MW

NOT_CONVEX = "A capability curve is not convex, so its DER keeps to a convex part of it."


@dataclass(frozen=True)
class Curve:
    """pandapower's runs level beyond its points, and takes the place of the unit's limits on Mvar.

    MATPOWER's is `sloped`: two lines without end, within those limits.
    """

    lower: Points
    upper: Points
    sloped: bool = False

    def at(self, mw: Fraction) -> tuple[Fraction, Fraction]:
        return _value(self.lower, mw, self.sloped), _value(self.upper, mw, self.sloped)


def curve_of(unit: Element) -> Curve | None:
    net = unit.network.net
    if lines := net.get(SLOPED_LIMITS, {}).get((unit.table, unit.index)):
        return Curve(lines[0], lines[1], sloped=True)
    if unit.table not in ("gen", "sgen") or not unit.flag("reactive_capability_curve", default=False):
        return None
    number = unit.values.get("id_q_capability_characteristic")
    try:
        lower, upper = (_points(net.get(CURVE_TABLES, {}), number, side) for side in ("q_min", "q_max"))
    except (ValueError, TypeError, KeyError, OverflowError):
        unit.reject(
            f"has a reactive_capability_curve, but id_q_capability_characteristic, {number}, "
            "names no curve of straight pieces with numbers for Mvar and rising MW"
        )
        return None
    return Curve(lower, upper)


def with_curve(der: Der, unit: Element, most_mw: Fraction, *, own_mvar: bool) -> Der:
    """The DER within the unit's curve, up to `most_mw`. Unless it has its `own_mvar`, the curve's are its."""
    if (curve := curve_of(unit)) is None:
        return der
    stepped = unit.text("curve_style") == "constantYValue"
    rows, ends = list[tuple[Fraction, Fraction, Fraction]](), []
    for sign, given in ((-ONE, curve.lower), (ONE, curve.upper)):
        points = [(mw, sign * mvar) for mw, mvar in given]
        if stepped:  # each value holds up to the next point, which pandapower takes for a slope
            points[1:] = [(mw, min(before, mvar)) for (_, before), (mw, mvar) in pairwise(points)]
        places = sorted({der.p_min_mw, most_mw, *(mw for mw, _ in points if der.p_min_mw < mw < most_mw)})
        points = [(mw, _value(points, mw, curve.sloped)) for mw in places]
        lines, whole = _concave_below(points)
        if not whole:
            unit.network.note("Kept to a convex part of its capability curve", [unit])
            unit.network.notices.append(NOT_CONVEX)
        rows += ((-slope, sign, at_zero) for slope, at_zero in lines if slope)
        ends.append(sign * min([max(mvar for _, mvar in points), *(c for slope, c in lines if not slope)]))
    if own_mvar or curve.sloped:
        ends = [max(ends[0], der.q_min_mvar), min(ends[1], der.q_max_mvar)]
    return replace(der, q_min_mvar=ends[0], q_max_mvar=ends[1], curve=tuple(rows))


def _points(tables: dict[str, Any], number: Any, side: str) -> Points:
    """pandapower reads the characteristic that was made from the table. Without one, the table counts."""
    if made := tables.get("q_capability_characteristic"):
        kind, saved = saved_object(made[number][f"{side}_characteristic"])
        pairs = list(zip(saved["x_vals"], saved["y_vals"], strict=True)) if kind == "Characteristic" else []
    else:
        rows = tables["q_capability_curve_table"].values()
        pairs = [(row["p_mw"], row[f"{side}_mvar"]) for row in rows if row["id_q_capability_curve"] == number]
    points = [(check_quantity(from_float(mw)), check_quantity(from_float(mvar))) for mw, mvar in pairs]
    if not points or any(one[0] >= other[0] for one, other in pairwise(points)):
        raise ValueError("not a curve")
    return points


def _value(points: Points, mw: Fraction, sloped: bool) -> Fraction:
    for (end, _), (slope, at_zero) in zip(points[1:], _lines(points), strict=True):
        if sloped or points[0][0] <= mw <= end:
            return slope * mw + at_zero
    return points[0][1] if mw < points[0][0] else points[-1][1]


def _lines(points: Points) -> Iterator[Line]:
    for (p0, q0), (p1, q1) in pairwise(points):
        slope = (q1 - q0) / (p1 - p0)
        yield slope, q0 - slope * p0


def _concave_below(points: Points) -> tuple[list[Line], bool]:
    """Lines whose lowest lies nowhere above the points' path, and whether that is the path itself."""
    lines, least = list(dict.fromkeys(_lines(points))), min(mvar for _, mvar in points)
    kept = [min((slope * mw + at_zero for slope, at_zero in lines), default=mvar) for mw, mvar in points]
    return lines if min(kept) >= least else [(ZERO, least)], kept == [mvar for _, mvar in points]
