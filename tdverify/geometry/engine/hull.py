"""Projects by the convex hull method, whose cost follows the size of the answer.

It maximises along each facet of the hull so far. The exact LP gives either a point or ray beyond the facet,
which joins the hull, or multipliers that confirm it. The model stays sparse throughout.
"""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from heapq import heappop, heappush
from itertools import count
from math import inf
from operator import mul

import numpy as np
from flint import fmpq

from tdverify.geometry import Polyhedron
from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.inner_hull import InnerHull
from tdverify.geometry.engine.problem import Projection
from tdverify.geometry.engine.triangulation import Cell, Whole
from tdverify.geometry.integers import Floats, unit_floats
from tdverify.geometry.sparse import Vertex
from tdverify.support.errors import BudgetExceededError

NEGLIGIBLE = 1e-3  # of the range of each variable


def project_by_hull(
    polyhedron: Polyhedron, keep: Sequence[str], meter: Meter, *, inner: bool = False
) -> Projection:
    """The exact projection. Raises BudgetExceededError past the budget.

    With `inner` it gives a rougher hull, proved safe, and at the end of the budget the hull so far.
    """
    hull = InnerHull(polyhedron, keep, Meter(None) if inner else meter)
    if inner:
        with suppress(BudgetExceededError):
            _grow_roughly(hull, meter)
    else:
        _grow(hull, meter)
    return hull.conclude()


def hull_toward(
    polyhedron: Polyhedron, keep: Sequence[str], meter: Meter, passes: Callable[[Floats], float], far: float
) -> Projection:
    """A safe region, grown only as far as it takes to hold a given set.

    `passes` says how far the set passes a row `(a, b)`, and the worst facet goes first. It stops at the end
    of the budget, or at a facet of the projection that is passed by more than `far`.
    """
    hull = InnerHull(polyhedron, keep, Meter(None))
    order, waiting = count(), list[tuple[float, int, Cell]]()

    def queue(cells: Iterable[Cell]) -> None:
        for cell in (cell for cell in cells if any(cell.normal[:-1])):
            if (size := passes(np.ravel(unit_floats([hull.facet(cell)], len(keep))))) > 0:
                heappush(waiting, (-size, next(order), cell))

    queue(hull.cells)
    with suppress(BudgetExceededError):
        while waiting:
            rank, _, cell = heappop(waiting)
            if not hull.is_open(cell):
                continue
            meter.check_time()
            meter.check_rows(len(hull.cells))
            if beyond := hull.beyond(cell):
                queue(hull.add(beyond, cell))
            elif -rank > far:
                break
    return hull.conclude()


def _grow(hull: InnerHull, meter: Meter) -> None:
    """Confirm every facet, newest first, so that each LP is near the last."""
    waiting = list(hull.cells)
    while waiting:
        cell = waiting.pop()
        if hull.is_open(cell):
            meter.check_time()
            meter.check_rows(len(hull.faces) + 1)
            if beyond := hull.beyond(cell):
                waiting += hull.add(beyond, cell)


def _grow_roughly(hull: InnerHull, meter: Meter) -> None:
    """Take in the furthest vertex first, and leave those that are near.

    Until its own LP is solved, a facet ranks as the one that it replaced.
    """
    order, found = count(), dict[Cell, Vertex | None]()
    waiting = [(-inf, next(order), cell) for cell in hull.cells]
    ranges = _ranges(hull.generators)
    while waiting:
        rank, _, cell = heappop(waiting)
        if not hull.is_open(cell):
            continue
        meter.check_time()
        meter.check_rows(len(hull.cells) + 1)
        if beyond := found.pop(cell, None):
            for new in hull.add(beyond, cell):
                heappush(waiting, (rank, next(order), new))
            ranges = _ranges(hull.generators)
        elif beyond := hull.beyond(cell):
            gap = _gap(cell.normal, hull.generator(beyond), ranges)
            if gap > NEGLIGIBLE:
                found[cell] = beyond
                heappush(waiting, (-gap, next(order), cell))


def _ranges(generators: Sequence[Whole]) -> list[fmpq]:
    """Of each coordinate, over the points."""
    points = [[fmpq(a, each[-1]) for a in each[:-1]] for each in generators if each[-1]]
    return [max(values) - min(values) for values in zip(*points, strict=True)]


def _gap(normal: Whole, beyond: Whole, ranges: Sequence[fmpq]) -> float:
    """By what share of its range each variable must move, to bring a point back to a facet."""
    size = -beyond[-1] * sum(abs(a) * each for a, each in zip(normal, ranges, strict=False))
    height = sum(map(mul, normal, beyond))
    return float(min(height / size, 1)) if size else inf
