"""A witness that a person can read and type: short decimals that are still exactly in their set."""

from collections.abc import Iterator
from fractions import Fraction

from tdverify.auditing.evidence import Witness
from tdverify.auditing.search import FarPoint
from tdverify.auditing.shape import Shape
from tdverify.geometry import Point
from tdverify.geometry.integers import to_flint
from tdverify.geometry.interior import flatten
from tdverify.geometry.reduction import Reduction
from tdverify.grid.units import mw_per_unit, row_scale

DECIMALS = range(1, 16)
LOSS = Fraction(1, 10_000)  # the share of the fault that may be given up for short numbers


def witnesses(inner: Shape, outer: Shape, worst: FarPoint, tolerance: Fraction) -> list[Witness]:
    """The worst point itself, and then a short one that is nearly as far out, if there is one."""
    exact = Witness(worst.reach.point, worst.gap.multipliers, worst.reach.ray)
    cut = worst.gap.cut
    least = max((1 - LOSS) * cut.excess(exact.point), tolerance * row_scale(cut))
    for point in _short_points(inner, exact.point, worst):
        if cut.excess(point) > least and inner.contains(point):
            short = Witness(point, outer.gap(point).multipliers, exact.ray)
            return [exact] if point == exact.point else [exact, short]
    return [exact]


def _short_points(inner: Shape, point: Point, worst: FarPoint) -> Iterator[Point]:
    """Roundings of `point`, and of a point just inside. Variables that equalities fix are not rounded."""
    reduction = Reduction(inner.polyhedron)
    free_centre = flatten(reduction).centre
    centre = point if free_centre is None else reduction.expand(free_centre)
    excess = worst.gap.cut.excess(point)
    fall = excess - worst.gap.cut.excess(centre)
    share = min(Fraction(1), LOSS / 2 * excess / fall) if fall > 0 else Fraction(1)
    inside = {name: value + share * (centre[name] - value) for name, value in point.items()}
    free = [inner.variables[column] for column in reduction.free]
    for decimals in DECIMALS:
        for start in (point, inside):
            rounded = (round(start[name] * mw_per_unit(name), decimals) / mw_per_unit(name) for name in free)
            yield reduction.expand(list(map(to_flint, rounded)))
