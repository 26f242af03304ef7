"""The domain: a few rows a little wider than the region, on which a solution is shown to exist."""

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.model.ac.anchors import Anchors
from tdverify.model.ac.conditions import Conditions
from tdverify.model.ac.rounding import rounded_inward, rounded_up
from tdverify.model.ac.rows import Rows, worst_apart

DOMAIN_SLACK = 0.05  # of a limit's size: how far the first rows reach beyond it


def choose_domain(rows: Rows, limits: Conditions, anchors: Anchors) -> None:
    """Add the first rows, and fit the angles' box to them."""
    tangents = anchors.rows / limits.sizes[:, None]
    left = np.argsort(-anchors.weights, kind="stable")
    wanted = left[: min(np.count_nonzero(anchors.weights), 4)]
    while left.size:
        for index in wanted:
            add_tangent(rows, limits, index, anchors.rows[index])
        found = rows.maximise(tangents[left])
        beyond = found.bounds > 2.5 * DOMAIN_SLACK
        left, wanted = left[beyond], left[beyond][worst_apart(found.bounds[beyond], found.points[beyond], 2)]
    for column in rows.angles:
        below, above = rows.maximise(np.outer([-1, 1], np.eye(1, tangents.shape[1], column))).bounds
        step = max(below + above, 1e-6) / 1e3
        rows.box.low[column], rows.box.high[column] = -rounded_up(below, step), rounded_up(above, step)


def add_tangent(rows: Rows, limits: Conditions, index: int, tangent: Floats) -> None:
    """A little beyond its limit."""
    unit, size = limits.units[index], limits.units[index] * limits.sizes[index]
    rows.add(rounded_inward(tangent * unit, rows.box, size, -DOMAIN_SLACK * size), limits.names[index])
    rows.require_a_point()
