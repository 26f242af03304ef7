"""Lifting many points of a small model at once, which costs far less than an LP for each.

It stays for speed: with HiGHS alone the `lift` check of a 33-bus hour takes 1.4 to 1.7 times as long. Its
programs differ in their right sides, where those of `geometry.lp.batch` and `box` differ in their objectives.
"""

import numpy as np

from tdverify.geometry.lp.floats import RESOLUTION, Vector
from tdverify.grid.units import scaled
from tdverify.model import HourModel

_MOST_VARIABLES = 400  # the work is dense
_MOST_FREE = 24
_BOX = 1e3
_SLACK = RESOLUTION / 10


def lift_together(model: HourModel, points: Vector) -> np.ndarray:
    """For each point, over `model.kept`, whether a solution was found. False decides nothing."""
    polyhedron, kept = model.polyhedron, len(model.kept)
    if len(polyhedron.variables) > _MOST_VARIABLES or not polyhedron.equalities:
        return np.zeros(len(points), dtype=bool)
    column = {name: index for index, name in enumerate(polyhedron.variables)}
    matrix, sides = np.zeros((len(polyhedron.rows), len(column))), np.zeros(len(polyhedron.rows))
    for index, row in enumerate(polyhedron.rows):
        terms, sides[index] = scaled(row)
        matrix[index, [column[name] for name in terms]] = list(terms.values())
    equal = np.array([row.sense == "=" for row in polyhedron.rows])
    hidden, left = matrix[:, kept:], sides - points @ matrix[:, :kept].T

    outer, sizes, inner = np.linalg.svd(hidden[equal])
    rank = int((sizes > RESOLUTION).sum())
    free = inner[rank:]
    if len(free) > _MOST_FREE:
        return np.zeros(len(points), dtype=bool)
    states = (left[:, equal] @ outer[:, :rank] / sizes[:rank]) @ inner[:rank]
    with np.errstate(all="ignore"):
        if len(free):
            states += _search(hidden[~equal] @ free.T, (left - states @ hidden.T)[:, ~equal]) @ free
        excess = states @ hidden.T - left
    return np.asarray(np.where(equal, np.abs(excess), excess).max(axis=1) <= _SLACK)


def _search(rows: Vector, sides: Vector) -> Vector:
    """For each right side, a try at a `y` with `rows @ y <= side`: dual simplex steps from a box's corner."""
    count, width = len(sides), rows.shape[1]
    found = np.full((count, width), _BOX)
    inverses = np.tile(np.eye(width), (count, 1, 1))  # [program, slot, variable]
    weights = np.tile(np.sqrt(np.arange(2.0, width + 2)), (count, 1))  # of any objective that has no ties
    active = np.arange(count)
    for _ in range(8 * width + 10):
        excesses = found[active] @ rows.T - sides[active]
        entering, excess = excesses.argmax(axis=1), excesses.max(axis=1)
        steps = (inverses @ rows[entering][:, :, None])[:, :, 0]
        going = (excess > _SLACK / 2) & (steps.max(axis=1) > RESOLUTION)
        active, inverses, weights, steps = active[going], inverses[going], weights[going], steps[going]
        if not len(active):
            break
        slot = np.arange(len(active)), np.where(steps > RESOLUTION, weights / steps, np.inf).argmin(axis=1)
        ratios, edges = weights[slot] / steps[slot], inverses[slot] / steps[slot][:, None]
        weights -= ratios[:, None] * steps
        inverses -= steps[:, :, None] * edges[:, None, :]
        weights[slot], inverses[slot] = ratios, edges
        found[active] -= excess[going, None] * edges
    return found
