"""The solution about which each hour of a three-phase feeder is made linear."""

from dataclasses import replace

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid import Feeder, Hour
from tdverify.grid.flow import PowerFlow
from tdverify.grid.slopes import Slopes
from tdverify.model.tangent.candidates import CandidateLimits
from tdverify.support.errors import UndecidedError

ROUNDS = 3  # of making the feeder linear and moving to the centre that this gives
HALVINGS = 10  # of a move that leads to no solution


def choose_operating_point(flow: PowerFlow, feeder: Feeder, hour: Hour) -> Slopes:
    """The slopes at the dispatch nearest the middle of the DERs' ranges that is about within the limits.

    It does not depend on any margins. Raises UndecidedError if there is no solution without the DERs.
    """
    feeder = replace(feeder, margins={})
    point = flow.slopes(hour.number, dict.fromkeys(flow.inputs, 0.0))
    if point is None:
        raise UndecidedError(f"{flow.solver} does not converge in hour {hour.number}")
    for _ in range(ROUNDS if feeder.ders else 0):
        move = _central(CandidateLimits(feeder, hour, point)) - point.point
        tries = [point.point + move / 2**halving for halving in range(HALVINGS)]
        point = next(
            filter(
                None, (flow.slopes(hour.number, dict(zip(flow.inputs, each, strict=True))) for each in tries)
            ),
            point,
        )
    return point


def _central(rows: CandidateLimits) -> Vector:
    """The least sum of squares of the distance from the middle and of the excess over each limit.

    That sum is strictly convex, so its least exists for any feeder, and changes little with rounding.
    """
    from scipy.optimize import minimize

    middle, reach = (rows.low + rows.high) / 2, (rows.high - rows.low) / 2
    slopes, room = rows.slopes * reach, rows.room - rows.slopes @ middle
    near = np.abs(slopes).sum(axis=1) > room
    slopes, room = slopes[near], room[near]

    def cost(place: Vector) -> tuple[float, Vector]:
        excess = np.maximum(slopes @ place - room, 0)
        return float(place @ place + excess @ excess) / 2, place + excess @ slopes

    def curvature(place: Vector) -> Vector:
        broken = slopes[slopes @ place > room]
        return np.asarray(np.eye(len(place)) + broken.T @ broken)

    found = minimize(cost, 0 * middle, jac=True, hess=curvature, method="trust-exact", tol=1e-7)
    centre: Vector = middle + reach * np.clip(found.x, -1, 1)
    return centre
