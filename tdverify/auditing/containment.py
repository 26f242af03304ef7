"""Whether an inner set lies within a tolerance of an outer one, with evidence either way."""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import inf

from tdverify.auditing.evidence import Evidence
from tdverify.auditing.search import FarPoint, farthest, proposed_points, wedge_tips
from tdverify.auditing.shape import Reach, Shape, length, opposite
from tdverify.auditing.witness import witnesses
from tdverify.geometry import Point, Row
from tdverify.grid.units import mw_per_unit, row_scale

ROWS_SIZED = 5  # once a fault is certain, this many rows are still measured to find a large one


def overshoot(row: Row, reach: Reach) -> Fraction | float:
    """How far in MW the set passes the row; not positive if the row holds."""
    excess, size = reach.value - row.rhs, row_scale(row)
    if reach.ray or (excess > 0 and not size):
        return inf
    return excess / (size or 1)


def compare(
    inner: Shape, outer: Shape, reaches: Sequence[Reach], centre: Point | None, tolerance: Fraction
) -> Evidence:
    """Evidence that `inner` lies in `outer`, or else the farthest points found. `reaches` is by outer row.

    A row's overshoot can understate the distance: at a sharp wedge, or if a multiple of an equality was
    added to the row. So unless a bound on the distance settles it, true distances decide.
    """
    sizes = [overshoot(row, reach) for row, reach in zip(outer.rows, reaches, strict=True)]
    passed = sorted((k for k, size in enumerate(sizes) if size > 0), key=sizes.__getitem__, reverse=True)
    evidence = Evidence(rows=[reach.multipliers for reach in reaches])
    if not passed:
        return evidence
    if sizes[passed[0]] <= tolerance and centre is not None and outer.polyhedron.contains(centre):
        bound = distance_bound(inner, outer, reaches, centre)
        if bound < inf:
            ranges = _ranges(inner)
            box = [top.multipliers for ends in ranges.values() for top in ends]
            evidence = replace(evidence, centre=centre, box=box, open=sorted({*inner.variables} - {*ranges}))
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
        return Evidence(witnesses=witnesses(inner, outer, worst, tolerance))
    return replace(evidence, pairs={k: (each.reach.point, each.gap.nearest) for k, each in seen.items()})


def distance_bound(inner: Shape, outer: Shape, reaches: Sequence[Reach], centre: Point) -> Fraction | float:
    """No inner point is farther out than this.

    Its bounded variables are brought in first. Each of the others must loosen every row that it is in when
    it moves one way, as an offer's cost does, and then meets those rows.
    """
    ranges = _ranges(inner)
    held = {(x, value > 0) for row in outer.rows for x, value in row.coefficients.items() if x not in ranges}
    if any(reach.slanted for reach in reaches) or any((x, not upper) in held for x, upper in held):
        return inf
    ends = ({x: top.point[x] - centre[x]} for x, tops in ranges.items() for top in tops)
    excesses = [(row, reach.value - row.rhs) for row, reach in zip(outer.rows, reaches, strict=True)]
    closed = [(row, excess) for row, excess in excesses if row.coefficients.keys() <= ranges.keys()]
    moves = [first := _bounded_move(closed, centre, max(map(length, ends), default=Fraction(0)))]
    for row, excess in excesses if first < inf else ():
        bounded = replace(row, coefficients={x: c for x, c in row.coefficients.items() if x in ranges})
        if bounded != row:
            moves.append((excess + first * row_scale(bounded)) / (row_scale(row) - row_scale(bounded)))
    return max(moves)


def _ranges(shape: Shape) -> dict[str, tuple[Reach, Reach]]:
    """The two ends of each variable that has both."""
    ends = zip(shape.variables, shape.box[::2], shape.box[1::2], strict=True)
    return {name: (top, bottom) for name, top, bottom in ends if top and bottom}


def _bounded_move(rows: Sequence[tuple[Row, Fraction]], centre: Point, radius: Fraction) -> Fraction | float:
    """Rows come with their excess. Shrink toward the centre, then mend each equality by one variable."""
    shrink, mend = [Fraction(0)], list[Fraction | float]([0])
    for row, excess in rows:
        if excess > 0 and (slack := -row.excess(centre)):
            shrink.append(excess / (excess + slack))
        elif excess > 0:
            rest = [each.coefficients for each, _ in rows if each is not row and not opposite(row, each)]
            own = (name for name in row.coefficients if not any(name in terms for terms in rest))
            mend.append(min((excess * mw_per_unit(x) / abs(row.coefficients[x]) for x in own), default=inf))
    return max(shrink) * radius + max(mend)
