"""Each limit at the errors of the forecast that are worst for it: a corner of their box, by slopes' signs.

That is the worst to first order. It places planes and judges the idle point, but no proof rests on it.
"""

from typing import Any

import numpy as np
from scipy import sparse

from tdverify.geometry.integers import Floats
from tdverify.model.ac.equations import FloatEquations

DOUBT = 2.0  # a limit that holds at so many times the first-order change is not solved for


def worst_for(system: FloatEquations, form: Floats, solution: Floats, tolerance: float) -> Floats:
    """The solution at the same dispatch, and at the errors that raise this form most, if there is one."""
    if not system.exact.errors:
        return solution
    corner = _corners(system, form @ system.by_errors(solution[: system.states])[system.states :])
    (moved,), (settled,) = system.solve(solution[None, system.dispatch], tolerance, solution, corner[None])
    return np.asarray(moved if settled else solution)


def worst_values(system: FloatEquations, limits: Any, solution: Floats) -> tuple[Floats, Floats]:
    """The value of each of the sparse `limits`, and each terminal's MW, Mvar and rating as three rows.

    Each is at the solution's dispatch and its own worst errors, and is broken if AC has no solution there.
    """
    linear, terminals = limits @ solution, (system.terminals @ solution).reshape(-1, 3)
    if not system.exact.errors:
        return linear, terminals.T
    count, parts = len(linear), sparse.vstack([limits, system.terminals], format="csr")
    owners = np.r_[:count, count + np.arange(terminals.size) // 3]
    angles = np.arctan2(terminals[:, 1], terminals[:, 0])
    factors = np.r_[
        np.ones(count), np.column_stack([np.cos(angles), np.sin(angles), -np.ones(len(angles))]).ravel()
    ]
    excess = sparse.csr_array((factors, (owners, np.arange(len(owners)))), (count + len(angles), len(owners)))
    values, slopes = parts @ solution, parts @ system.by_errors(solution[: system.states])
    corners = _corners(system, excess @ slopes)
    changes = (slopes * corners[owners]).sum(axis=1)
    near, values = excess @ (values + DOUBT * changes) > 0, values + changes
    if near.any():
        distinct, which = np.unique(corners[near], axis=0, return_inverse=True)
        dispatches = np.tile(solution[system.dispatch], (len(distinct), 1))
        solved, settled = system.solve(dispatches, 1e-10, solution, distinct)
        rows = np.flatnonzero(near[owners])
        columns = which.ravel()[near.cumsum()[owners[rows]] - 1]
        values[rows] = np.where(settled[columns], (parts @ solved.T)[rows, columns], 1e3)
    return values[:count], values[count:].reshape(-1, 3).T


def _corners(system: FloatEquations, slopes: Floats) -> Floats:
    return np.where(slopes > 0, system.errors.high, system.errors.low)
