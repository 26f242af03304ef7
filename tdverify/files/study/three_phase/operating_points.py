"""The solution about which each hour of a three-phase feeder is made linear."""

import numpy as np

from tdverify.errors import InputError, Problem
from tdverify.feeder import Feeder, Hour
from tdverify.feeder.three_phase import Connections, OperatingPoint
from tdverify.files.networks.opendss.session import Session
from tdverify.formulations.three_phase.candidates import CandidateLimits
from tdverify.polyhedra.float_lp import Vector

ROUNDS = 3  # of making the feeder linear and moving to the centre that this gives
HALVINGS = 10  # of a move that leads to no solution


def choose_operating_point(
    session: Session, feeder: Feeder, hour: Hour, connections: Connections
) -> OperatingPoint:
    """The dispatch nearest the middle of the DERs' ranges that is about within the feeder's limits.

    `session` holds the hour's circuit. Raises InputError if it has no solution without the DERs.
    """
    dispatch = np.zeros(2 * len(feeder.ders))
    if session.solve(dispatch) is None:
        raise InputError(Problem(session.file, "", f"OpenDSS does not converge in hour {hour.number}"))
    point = session.operating_point(dispatch)
    for _ in range(ROUNDS if feeder.ders else 0):
        move = _central(CandidateLimits(feeder, hour, point, connections)) - point.dispatch
        tries = (point.dispatch + move / 2**halving for halving in range(HALVINGS))
        point = session.operating_point(next((t for t in tries if session.solve(t)), point.dispatch))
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
