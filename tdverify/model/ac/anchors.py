"""Where each limit binds: the dispatches at which its proof should be closest.

The region is maximised in many directions, with each limit linearised where it last bound. A limit's anchor
is near the mean of those corners, weighted by what the limit costs there. Nothing here needs to be right.
The rows change in every round and the multipliers are needed, so `sampling.Sampler` cannot serve.
"""

from dataclasses import dataclass

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box, Optima, maximise
from tdverify.model.ac.conditions import Conditions
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.rows import Rows

PRICE_DIRECTIONS = 8  # each is tried both ways
RANGE_WEIGHT = 8.0  # of the total MW and of each tie's, against one price direction
BREACH_COST = 1e3
MOST_ROUNDS, LEAST_GAIN = 12, 5e-4  # of a direction's swing over the box
MEMORY = 0.3  # the weight that a round leaves to the one before
NEAR = 0.05  # of a limit's size: how far inside it a corner begins to matter
IDLE_COST = 0.01  # what a limit counts for at a corner where it does not bind
MOST_CUTS, WORTH_A_CUT = 4, 0.02  # in a round; a breach in a limit's size, times the corner's importance


@dataclass(frozen=True)
class Anchors:
    corners: Floats  # the region's, by direction
    dispatches: Floats  # by condition
    weights: Floats  # by condition: what it costs; 0 if it binds nowhere
    rows: Floats  # by condition: its tangent at its anchor


def find_anchors(
    system: FloatEquations, limits: Conditions, domain: Rows, rounds: int, start: Floats | None = None
) -> Anchors:
    """At least `rounds`, and more while the region changes.

    `start` has the corners of an earlier search; without it the first round is lossless.
    """
    directions, importance = directions_of(system, domain.box)
    solutions = (
        np.zeros((0, len(system.names))) if start is None else solve_near(system, start, start.mean(axis=0))
    )
    costs = np.zeros((len(limits.names), len(solutions)))
    rows = (
        limits.matrix @ system.tangent(system.flat)
        if start is None
        else _linearised(system, limits, solutions, costs, importance)[1]
    )
    cuts, owners, value = rows[:0], np.zeros(0, dtype=int), -np.inf
    for done in range(1, MOST_ROUNDS + 1):
        domain.tick()
        cuts, owners = np.vstack([rows, cuts]), np.append(np.arange(len(rows)), owners)
        found = _corners(directions, cuts / limits.sizes[owners, None], domain)
        corners = solve_near(system, found.points, found.points.mean(axis=0))
        paid = np.zeros((len(rows), len(corners)))
        np.add.at(paid, owners, found.multipliers.T * importance)
        solutions, costs = np.vstack([solutions, corners]), np.column_stack([MEMORY * costs, paid])
        anchors, rows = _linearised(system, limits, solutions, costs, importance)
        before, value = value, np.average(found.bounds, weights=importance)
        if done >= rounds and abs(value - before) < LEAST_GAIN:
            break
        # Every tangent of a floor stays true, and without the old ones the corners would go round in circles.
        kept = limits.floors[owners] & (found.multipliers.any(axis=0) | (np.arange(len(cuts)) >= len(rows)))
        more, whose = _cuts(system, limits, corners, importance)
        cuts, owners = np.vstack([cuts[kept], more]), np.append(owners[kept], whose)
    return Anchors(corners[:, system.dispatch], anchors[:, system.dispatch], costs.sum(axis=1), rows)


def _corners(directions: Floats, rows: Floats, domain: Rows) -> Optima:
    """Within the domain. The `rows` may be broken, at a high cost."""
    found = maximise(
        np.column_stack([directions, np.tile([-BREACH_COST, 0], (len(directions), 1))]),
        np.vstack([np.insert(rows, -1, -1, axis=1), np.insert(domain.matrix, -1, 0, axis=1)]),
        Box(np.append(domain.box.low, 0), np.append(domain.box.high, 1e3)),
    )
    return Optima(found.bounds, found.points[:, :-1], found.multipliers[:, : len(rows)])


def _cuts(
    system: FloatEquations, limits: Conditions, corners: Floats, importance: Floats
) -> tuple[Floats, np.ndarray]:
    """Tangents of floors at the corners that break them most, and the condition of each."""
    sags = limits.matrix @ corners.T * (limits.floors / limits.sizes)[:, None]
    harm = sags.max(axis=0, initial=0) * importance
    broken = [(sags[:, k].argmax(), k) for k in np.argsort(-harm)[:MOST_CUTS] if harm[k] > WORTH_A_CUT]
    cuts = [limits.tangent(system, j, corners[k], 1e-2) for j, k in broken]
    return np.reshape(cuts, (len(cuts), system.width + 1)), np.array([j for j, _ in broken], dtype=int)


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
    system: FloatEquations, limits: Conditions, solutions: Floats, costs: Floats, importance: Floats
) -> tuple[Floats, Floats]:
    """Each condition's anchor and its tangent there.

    Neighbouring limits are nearly one function, so each may take another's anchor: the one whose tangent
    best tells how near the latest corners come to it.
    """
    corners, binding = solutions[-len(importance) :], costs[costs.any(axis=1)]
    values = limits.excess(corners)
    candidates = corners[np.unique(values.argmax(axis=1))]
    if binding.size:
        means = binding / binding.sum(axis=1, keepdims=True) @ solutions[:, system.dispatch]
        candidates = np.vstack([solve_near(system, means, means.mean(axis=0)), candidates])
    weights = IDLE_COST * importance + sum(np.hsplit(costs, len(solutions) // len(corners)))
    points = np.column_stack([corners[:, system.dispatch], np.ones(len(corners))])
    chosen, least = np.zeros(len(values), dtype=int), np.full(len(values), np.inf)
    rows, nearness = np.empty((len(values), system.width + 1)), np.logaddexp(0, values / NEAR)
    for index, candidate in enumerate(candidates):
        tangents = limits.matrix @ system.tangent(candidate[: system.states], 1e-2)
        told = np.logaddexp(0, tangents @ points.T / (NEAR * limits.sizes[:, None]))
        misfits = (np.abs(told - nearness) * weights).sum(axis=1)
        better = ~(misfits >= least)
        chosen[better], least[better], rows[better] = index, misfits[better], tangents[better]
    return candidates[chosen], rows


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
