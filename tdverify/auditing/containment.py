"""Whether an inner set lies within a tolerance of an outer one, with evidence either way."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import inf

from tdverify.auditing.search import FarPoint, farthest, proposed_points, wedge_tips
from tdverify.auditing.shape import Reach, Shape
from tdverify.polyhedra import Point, Row
from tdverify.proof.audit_checker import axes, distance_bound, dot, length
from tdverify.proof.audit_store import Evidence
from tdverify.units import row_scale

ROWS_SIZED = 5  # once a fault is certain, this many rows are still measured to find a large one


def overshoot(row: Row, reach: Reach) -> Fraction | float:
    """How far in MW the set passes the row; not positive if the row holds."""
    excess, size = reach.value - row.rhs, row_scale(row)
    if reach.ray or (excess > 0 and not size):
        return inf
    return excess / (size or 1)


def compare(
    inner: Shape, outer: Shape, reaches: Sequence[Reach], centre: Point | None, tolerance: Fraction
) -> Evidence | FarPoint:
    """Evidence that `inner` lies in `outer`, or else the farthest point found. `reaches` is by outer row.

    A row's overshoot can understate the distance: at a sharp wedge, or if a multiple of an equality was
    added to the row. So unless a bound on the distance settles it, true distances decide.
    """
    sizes = [overshoot(row, reach) for row, reach in zip(outer.rows, reaches, strict=True)]
    passed = sorted((k for k, size in enumerate(sizes) if size > 0), key=sizes.__getitem__, reverse=True)
    evidence = Evidence(rows=[reach.multipliers for reach in reaches])
    if not passed:
        return evidence
    if sizes[passed[0]] <= tolerance and centre is not None:
        bound = _bound(inner, outer, reaches, centre)
        if bound < inf:
            evidence = replace(evidence, centre=centre, box=[top.multipliers for top in inner.box if top])
        if bound <= tolerance:
            return evidence

    seen: dict[int, FarPoint] = {}
    for k in passed:
        if len(seen) >= ROWS_SIZED and any(each.is_fault(tolerance) for each in seen.values()):
            break
        same = (each.gap for each in seen.values() if each.reach.point == reaches[k].point)
        seen[k] = FarPoint(reaches[k], next(same, None) or outer.gap(reaches[k].point))
    starts = list(seen.values())
    if all(each.distance < inf for each in starts):
        starts += proposed_points(inner, outer, passed, tolerance)
    if not any(each.is_fault(tolerance) for each in starts):
        starts += wedge_tips(inner, outer, passed)
    worst = farthest(inner, outer, starts, tolerance)
    if worst.is_fault(tolerance):
        return worst
    return replace(evidence, pairs={k: (each.reach.point, each.gap.nearest) for k, each in seen.items()})


def _bound(inner: Shape, outer: Shape, reaches: Sequence[Reach], centre: Point) -> Fraction | float:
    if any(reach.slanted for reach in reaches):
        return inf
    radius = Fraction(0)
    for axis, top in zip(axes(inner.variables), inner.box, strict=True):
        if top is None:
            return inf
        radius = max(radius, (top.value - dot(axis, centre)) * length(axis))
    return distance_bound(outer.rows, [reach.value for reach in reaches], centre, radius)
