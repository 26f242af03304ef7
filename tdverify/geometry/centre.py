"""Finds a point strictly inside whole-number inequalities, or proves that there is none."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

import numpy as np
from flint import fmpq

from tdverify.geometry.integers import (
    Floats,
    IntRow,
    largest_coefficient,
    over_common_denominator,
    sparse,
    unit_floats,
)
from tdverify.geometry.lp.floats import FloatLp
from tdverify.geometry.lp.simplex import DualSimplex
from tdverify.geometry.sparse import SparseSystem

NEWTON_STEPS = 25
CENTRED = 0.3  # the Newton decrement at which a point is central enough


@dataclass(frozen=True)
class NoInterior:
    """Positive multipliers that sum the rows to `0 <= 0` (they are all tight) or, if `empty`, to `0 < 0`."""

    multipliers: dict[int, fmpq]
    empty: bool


def find_centre(rows: Sequence[IntRow], width: int) -> list[fmpq] | NoInterior:
    """A point with slack in every row, near the analytic centre where floats can find that."""
    if not rows:
        return [fmpq(0)] * width
    with_depth = [(*row[:-1], largest_coefficient(row), row[-1]) for row in rows] + [(*[0] * width, 1, 1)]
    depth = [0] * width + [1]

    floats = unit_floats(with_depth, width + 1)
    proposal = _move_to_centre(floats[:-1, :width], floats[:-1, -1], FloatLp.over(floats).guess(depth)[:-1])
    if np.isfinite(proposal).all():
        point = [fmpq(*value.as_integer_ratio()) for value in proposal.tolist()]
        if _is_strictly_inside(rows, point):
            return point

    system, objective = SparseSystem(width + 1, list(map(sparse, with_depth))), {width: 1}
    deepest = DualSimplex(system).maximize(objective)
    assert deepest.vertex, "any point has some depth"
    *point, reached = deepest.vertex.coordinates()
    if reached > 0:
        return point
    return NoInterior(
        system.all_multipliers(objective, deepest.scale, deepest.multipliers), empty=reached < 0
    )


def _is_strictly_inside(rows: Sequence[IntRow], point: Sequence[fmpq]) -> bool:
    numerators, denominator = over_common_denominator(point)
    return all(sum(map(mul, row, numerators)) < row[-1] * denominator for row in rows)


def _move_to_centre(matrix: Floats, rhs: Floats, start: Floats) -> Floats:
    """Damped Newton steps on the log barrier, with a spring to `start` in case the set is unbounded."""
    spring = 1 / (1 + np.abs(start)) ** 2 / 100
    point = start
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            slack = rhs - matrix @ point
            if not (slack > 0).all():
                return start
            scaled = matrix / slack[:, None]
            gradient = scaled.sum(axis=0) + spring * (point - start)
            try:
                step = -np.linalg.solve(scaled.T @ scaled + np.diag(spring), gradient)
            except np.linalg.LinAlgError:
                break
            if not -gradient @ step > CENTRED**2:
                break
            point = point + step / (1 + max(0.0, (scaled @ step).max()))
    return point
