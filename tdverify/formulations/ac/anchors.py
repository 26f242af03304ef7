"""Where each limit binds: the dispatches at which its proof should be closest.

The region is maximised in many directions, with each limit linearised where it last bound. A limit's anchor
is the mean of those optima, weighted by what the limit costs there. Nothing here needs to be right.
"""

from dataclasses import dataclass

import numpy as np

from tdverify.formulations.ac.box_lp import Box, maximise
from tdverify.formulations.ac.conditions import Conditions
from tdverify.formulations.ac.equations import FloatEquations
from tdverify.polyhedra.integers import Floats

PRICE_DIRECTIONS = 8  # each is tried both ways
RANGE_WEIGHT = 8.0  # of the total MW and of each tie's, against one price direction
BREACH_COST = 1e3
MOST_ROUNDS, LEAST_GAIN = 12, 5e-4  # of a direction's swing over the box
MEMORY = 0.3  # the weight that a round leaves to the one before


@dataclass(frozen=True)
class Anchors:
    solutions: Floats  # AC solutions near the region's corners, as [point, column]
    dispatches: Floats  # by condition
    weights: Floats  # by condition: what it costs; 0 if it binds nowhere
    rows: Floats  # by condition: its tangent at its anchor


def find_anchors(
    system: FloatEquations, limits: Conditions, box: Box, rounds: int, start: Floats | None = None
) -> Anchors:
    """At least `rounds`, and more while the region grows.

    `start` has solutions of an earlier search; without it the first round is lossless.
    """
    dispatch = slice(system.states, system.states + system.width)
    directions, importance = directions_of(system, box)
    solutions = np.zeros((0, len(system.names))) if start is None else start
    costs = np.zeros((len(limits.names), len(solutions)))
    rows = (
        limits.matrix @ system.tangent(system.flat)
        if start is None
        else _linearised(system, limits, solutions, costs)[1]
    )
    elastic = Box(np.append(box.low, 0), np.append(box.high, 1e3))
    value = -np.inf
    for done in range(1, MOST_ROUNDS + 1):
        relaxed = np.insert(rows / limits.sizes[:, None], -1, -1, axis=1)
        found = maximise(
            np.column_stack([directions, np.tile([-BREACH_COST, 0], (len(directions), 1))]), relaxed, elastic
        )
        solutions = np.vstack(
            [solutions, solve_near(system, found.points[:, :-1], found.points[:, :-1].mean(axis=0))]
        )
        costs = np.column_stack([MEMORY * costs, found.multipliers.T * importance])
        anchors, rows = _linearised(system, limits, solutions, costs)
        before, value = value, np.average(found.bounds, weights=importance)
        if done >= rounds and value < before + LEAST_GAIN:
            break
    return Anchors(solutions, anchors[:, dispatch], costs.sum(axis=1), rows)


def solve_near(system: FloatEquations, dispatches: Floats, centre: Floats) -> Floats:
    """AC solutions, at dispatches that are moved toward `centre` where they have none."""
    for _ in range(6):
        solutions, settled = system.solve(dispatches, 1e-6)
        if settled.all():
            break
        dispatches = np.where(settled[:, None], dispatches, (dispatches + centre) / 2)
    solutions[~settled, : system.states] = system.flat
    return solutions


def _linearised(
    system: FloatEquations, limits: Conditions, solutions: Floats, costs: Floats
) -> tuple[Floats, Floats]:
    """Each condition's anchor and its tangent there. One that binds nowhere takes its worst solution."""
    worst = (limits.matrix @ solutions.T).argmax(axis=1)
    anchors, rows = solutions[worst], np.empty((len(worst), system.width + 1))
    binding = np.flatnonzero(costs.sum(axis=1) > 0)
    if binding.size:
        shares = costs[binding] / costs[binding].sum(axis=1, keepdims=True)
        means = (shares @ solutions)[:, system.states : system.states + system.width]
        anchors[binding] = solve_near(system, means, means.mean(axis=0))
    worst[binding] = -1 - np.arange(binding.size)
    for group in np.unique(worst):
        members = np.flatnonzero(worst == group)
        rows[members] = limits.matrix[members] @ system.tangent(anchors[members[0], : system.states], 1e-2)
    return anchors, rows


def directions_of(system: FloatEquations, box: Box) -> tuple[Floats, Floats]:
    """Total MW, each tie's MW, the P-Q plane and seeded prices, both ways, with the importance of each."""
    random, mw, mvar = np.random.default_rng(0), system.is_mw, system.is_mvar
    ties = [system.forms[system.column[f"pb {bus}"], : system.width] * (1 - mvar) for bus in system.ties]
    ranges = [mw, *(ties if mw.sum() + mvar.sum() < system.width else ())]
    prices = mw * (
        random.random((PRICE_DIRECTIONS, 1)) + random.random((PRICE_DIRECTIONS, system.width)) - 0.5
    )
    directions = np.array([*ranges, mvar, mw + mvar, mw - mvar, *prices])
    swings = np.abs(directions) @ np.where(mw + mvar, box.high - box.low, 0)
    directions /= np.where(swings > 0, swings, np.abs(directions).sum(axis=1) + 1e-9)[:, None]
    importance = np.r_[np.full(len(ranges), RANGE_WEIGHT), np.ones(3 + PRICE_DIRECTIONS)]
    return np.vstack([directions, -directions]), np.tile(importance, 2)
