"""Whether an inner set lies within a tolerance of an outer one, with evidence either way."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import inf

from tdverify.auditing.search import FarPoint, farthest, proposed_points, wedge_tips
from tdverify.auditing.shape import Reach, Shape, length, opposite
from tdverify.polyhedra import Point, Row
from tdverify.proof.audit_store import Evidence
from tdverify.units import mw_per_unit, row_scale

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
        bound = distance_bound(inner, outer, reaches, centre)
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


def distance_bound(inner: Shape, outer: Shape, reaches: Sequence[Reach], centre: Point) -> Fraction | float:
    """No inner point is farther out: shrink it toward the centre, then mend each equality by a variable."""
    if not all(inner.box) or any(reach.slanted for reach in reaches) or not outer.polyhedron.contains(centre):
        return inf
    ends = zip((name for name in inner.variables for _ in "+-"), filter(None, inner.box), strict=True)
    radius = max((length({name: top.point[name] - centre[name]}) for name, top in ends), default=0)
    shrink, mend = [Fraction(0)], list[Fraction | float]([0])
    for row, reach in zip(outer.rows, reaches, strict=True):
        if (excess := reach.value - row.rhs) > 0 and row.excess(centre):
            shrink.append(excess / (excess - row.excess(centre)))
        elif excess > 0:
            rest = [each.coefficients for each in outer.rows if each is not row and not opposite(row, each)]
            own = (name for name in row.coefficients if not any(name in terms for terms in rest))
            mend.append(min((excess * mw_per_unit(x) / abs(row.coefficients[x]) for x in own), default=inf))
    return max(shrink) * radius + max(mend)
