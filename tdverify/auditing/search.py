"""Looking for the point of one set that is farthest from another. What is found is exact; more may exist."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import inf

import numpy as np

from tdverify.auditing.float_search import in_mw, promising_cuts
from tdverify.auditing.shape import FAR, Gap, Reach, Shape, length
from tdverify.geometry import Point
from tdverify.grid.units import row_scale

CLIMBS = 3
STEPS = 4
WEDGES = 24
PARALLEL = 1e-14  # two normals whose sum is shorter than this make a slab and no wedge


@dataclass(frozen=True)
class FarPoint:
    """An inner point, and its distance to the outer set."""

    reach: Reach
    gap: Gap

    @property
    def distance(self) -> Fraction | float:
        return inf if self.reach.ray else self.gap.distance

    def is_fault(self, tolerance: Fraction) -> bool:
        return self.gap.distance > self.reach.allowed(tolerance)


def farthest(inner: Shape, outer: Shape, starts: Iterable[FarPoint], tolerance: Fraction) -> FarPoint:
    """The best that climbing from the most distant starts finds."""

    def rank(far: FarPoint) -> tuple[bool, Fraction | float]:
        return far.is_fault(tolerance), far.distance

    def climb(far: FarPoint) -> FarPoint:
        for _ in range(STEPS):
            if not 0 < far.distance < inf:
                break
            cut = far.gap.cut
            reach = inner.reach(cut, tolerance)
            if not reach.ray and cut.excess(reach.point) <= cut.excess(far.reach.point):
                break
            far = max(far, FarPoint(reach, outer.gap(reach.point)), key=rank)
        return far

    return max(map(climb, sorted(starts, key=rank, reverse=True)[:CLIMBS]), key=rank)


def proposed_points(inner: Shape, outer: Shape, passed: Sequence[int], tolerance: Fraction) -> list[FarPoint]:
    reaches = (inner.reach(cut, tolerance) for cut in promising_cuts(inner, outer, passed))
    return [FarPoint(reach, outer.gap(reach.point)) for reach in reaches]


def wedge_tips(inner: Shape, outer: Shape, passed: Sequence[int]) -> list[FarPoint]:
    """Where a small overshoot can be a long way: the ends of each axis, and of the sharpest wedges."""
    tops = [*inner.box, *map(inner.top, _wedge_directions(outer, passed))]
    distinct = {tuple(top.point.values()): top for top in tops if top}
    near = (top for top in distinct.values() if not inner.slant or length(top.point) <= FAR)
    return [FarPoint(top, outer.gap(top.point)) for top in near if not outer.polyhedron.contains(top.point)]


def _wedge_directions(outer: Shape, passed: Sequence[int]) -> list[Point]:
    """Two rows that nearly oppose each other meet far along the sum of their normals."""
    floats = in_mw(outer)[:, :-1]
    wedges = set()
    for k in passed:
        widths = np.abs(floats + floats[k]).sum(axis=1)
        others = [int(other) for other in np.argsort(widths) if widths[other] > PARALLEL][:WEDGES]
        wedges |= {(widths[other], min(k, other), max(k, other)) for other in others}
    pairs = (pair for _, *pair in sorted(wedges)[:WEDGES])
    return [
        outer.sum_of({k: 1 / (row_scale(outer.rows[k]) or Fraction(1)) for k in pair}).coefficients
        for pair in pairs
    ]
