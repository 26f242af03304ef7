"""Existence: a polytope a little wider than the region, with a box of remainders that maps into itself."""

from typing import Any

import numpy as np

from tdverify.formulations.ac.anchors import Anchors
from tdverify.formulations.ac.box_lp import Box
from tdverify.formulations.ac.conditions import Conditions
from tdverify.formulations.ac.enclosure import Enclosure, StateBounds
from tdverify.formulations.ac.equations import FloatEquations
from tdverify.formulations.ac.narrowing import Domain, cheapest_domain
from tdverify.formulations.ac.rounding import rounded_inward, rounded_up
from tdverify.formulations.ac.rows import NoProofError, Rows, worst_apart

DOMAIN_SLACK = 0.05  # of a limit's size: how far the first rows reach beyond it
MOST_INFLATIONS = 80


def choose_domain(rows: Rows, limits: Conditions, anchors: Anchors) -> None:
    """Add a few rows that hold a little more than the region will, and fit the angles' box to them."""
    tangents = anchors.rows / limits.sizes[:, None]
    left = np.argsort(-anchors.weights, kind="stable")
    wanted = left[: min(np.count_nonzero(anchors.weights), 4)]
    while left.size:
        for index in wanted:
            unit, size = limits.units[index], limits.units[index] * limits.sizes[index]
            rows.add(
                rounded_inward(anchors.rows[index] * unit, rows.box, size, -DOMAIN_SLACK * size),
                limits.names[index],
            )
        rows.require_a_point()
        found = rows.maximise(tangents[left])
        beyond = found.bounds > 2.5 * DOMAIN_SLACK
        left, wanted = left[beyond], left[beyond][worst_apart(found.bounds[beyond], found.points[beyond], 2)]
    for column in rows.angles:
        below, above = rows.maximise(np.outer([-1, 1], np.eye(1, tangents.shape[1], column))).bounds
        step = max(below + above, 1e-6) / 1e3
        rows.box.low[column], rows.box.high[column] = -rounded_up(below, step), rounded_up(above, step)


def show_existence(system: FloatEquations, rows: Rows, anchors: Anchors) -> tuple[Enclosure, dict[str, Any]]:
    """The enclosure, and the multipliers that bound the states. Raises NoProofError.

    If the box of remainders runs away, `rows` is narrowed.
    """

    def attempt(domain: Domain) -> tuple[Enclosure | int, StateBounds]:
        matrix = np.vstack([rows.matrix, domain.added])
        names = [str(number) for number in range(len(matrix))]
        bounds = StateBounds(system, names, matrix, domain.box, np.arange(system.states))
        return _self_mapped(system, bounds, domain.box), bounds

    found, bounds = attempt(Domain(rows.box, rows.matrix[:0]))
    if isinstance(found, int):
        state = system.exact.states[found]
        domain = cheapest_domain(system, rows, anchors, found, lambda d: isinstance(attempt(d)[0], Enclosure))
        if domain is None:
            raise NoProofError(f"no AC solution could be shown to exist: the bound on {state} runs away")
        found, bounds = attempt(domain)
        rows.box = domain.box
        for row in domain.added:
            rows.add(row, f"lower {state}")
        rows.require_a_point()
    assert isinstance(found, Enclosure)
    return found, {state: sides for state, sides in bounds.multipliers.items() if any(sides)}


def _self_mapped(system: FloatEquations, bounds: StateBounds, dispatch: Box) -> Enclosure | int:
    """A box of remainders that the equations map into itself, or else the lowest voltage's state."""
    start = system.remainders.at(system.flat)[0]
    box = Box(start, start)
    for _ in range(MOST_INFLATIONS):
        states = bounds.given(box)
        if not system.remainders.are_defined(states) or states.high.max() > 1e6:
            break
        image = system.remainders.within(states)
        room = 1e-7 * (np.abs(image.low) + np.abs(image.high)) + 1e-10
        if ((box.low < image.low - room) & (image.high + room < box.high)).all():
            return Enclosure(system, states, dispatch, box)
        slack = 1e-3 * (image.high - image.low) + 10 * room
        box = Box(image.low - slack, image.high + slack)
    voltages = np.flatnonzero([name.startswith("v ") for name in system.exact.states])
    return int(voltages[states.low[voltages].argmin()])
