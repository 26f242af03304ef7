"""Grows a hull inside a projection only as far as it takes to hold a given set."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from heapq import heappop, heappush
from itertools import count

import numpy as np

from tdverify.geometry import Polyhedron
from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.hull import _Search, project_by_hull
from tdverify.geometry.engine.problem import Projection
from tdverify.geometry.engine.triangulation import Cell
from tdverify.geometry.integers import RHS, Floats, unit_floats
from tdverify.support.errors import BudgetExceededError


def hull_toward(
    polyhedron: Polyhedron, keep: Sequence[str], meter: Meter, passes: Callable[[Floats], float], far: float
) -> Projection:
    """A safe region. `passes` says how far the set passes a row `(a, b)`, and the worst facet goes first.

    It stops at the end of the budget, or at a facet of the projection that is passed by more than `far`.
    """
    search = _Search(polyhedron, keep, Meter(None))
    if (first := search.simplex.maximize({}).vertex) is None:
        return project_by_hull(polyhedron, keep, Meter(None))
    search.span(first)
    order, waiting = count(), list[tuple[float, int, Cell]]()

    def queue(cells: Iterable[Cell]) -> None:
        for cell in (cell for cell in cells if any(cell.normal[:-1])):
            terms = search._row(cell.normal)
            row = tuple(terms.get(column, 0) for column in (*search.system.kept, RHS))
            if (size := passes(np.ravel(unit_floats([row], len(keep))))) > 0:
                heappush(waiting, (-size, next(order), cell))

    queue(search.hull.cells)
    with suppress(BudgetExceededError):
        while waiting:
            rank, _, cell = heappop(waiting)
            if cell not in search.hull.cells or cell.normal in search.faces:
                continue
            meter.check_time()
            meter.check_rows(len(search.hull.cells))
            answer = search.simplex.decide(search._row(cell.normal))
            if answer.vertex:
                queue(search.hull.add(search._record(answer.vertex), cell))
                continue
            search.faces[cell.normal] = answer
            if -rank > far:
                break
    return search.conclude()
