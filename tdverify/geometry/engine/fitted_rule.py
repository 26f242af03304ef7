"""Fits an affine rule for the hidden variables to a given set of the kept ones. It only proposes, in floats.

One LP chooses the rule that leaves the model's rows most room at some points of the set. Each row's worst
point under that rule then joins them, until none breaks a row.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
from flint import fmpq

from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.problem import ReducedPolyhedron
from tdverify.geometry.engine.rule import Rule
from tdverify.geometry.integers import RHS, Floats, to_flint, unit_floats
from tdverify.geometry.lp.floats import INFINITY, RESOLUTION, FloatLp

MOST_SLOPES = 400  # beyond it, a variable follows only those with which it has a limit of its own
ROUNDS = 60
ROOM = 0.01  # of a row's slack at the centre; more earns nothing
SHRINK = 1 - 10 * RESOLUTION  # toward the centre, so that no rounding takes a variable past its bounds


def fitted_rule(problem: ReducedPolyhedron, top: Callable[[Floats], Floats], meter: Meter) -> Rule | None:
    """`top` gives the set's farthest point in a direction. Both are over the kept variables."""
    hidden, free = list(problem.hidden), problem.reduction.free
    kept = [k for k in range(len(free)) if k not in problem.hidden]
    places = [problem.keep.index(problem.reduction.variables[free[k]]) for k in kept]
    spread = np.eye(len(problem.keep))[places]
    centre = np.array([int(value.p) / int(value.q) for value in problem.centre])
    rows = unit_floats(list(problem.reduction.rows.values()), len(free))
    rows = rows[rows[:, hidden].any(axis=1)]
    slacks = rows[:, -1] - rows[:, :-1] @ centre
    if not (hidden and (slacks > 0).all()):
        return None
    given, ruled = rows[:, kept] / slacks[:, None], rows[:, hidden] / slacks[:, None]  # at most 1 together
    own = np.count_nonzero(rows[:, :-1], axis=1) == 2
    follows = (ruled[own] != 0).T @ (given[own] != 0) | (len(hidden) * len(kept) <= MOST_SLOPES)
    who, whom = np.nonzero(np.column_stack([follows, np.ones(len(hidden))]))  # the last is the constant

    lp, count = FloatLp(), len(who)
    for _ in who:
        lp.add_column()
    for _ in rows:
        lp.add_column(-RESOLUTION, ROOM, cost=-1)
    tops: dict[bytes, Floats] = {}
    rule, room = np.zeros((len(hidden), len(kept) + 1)), np.zeros(len(rows))
    for _ in range(ROUNDS):
        meter.check_time()
        broken = False
        for k, direction in enumerate(given + ruled @ rule[:, :-1]):
            key = (unit := direction / (np.abs(direction).max(initial=0) or 1)).tobytes()
            if key not in tops:
                tops[key] = np.append(top(unit @ spread)[places] - centre[kept], 1)
            point = tops[key]
            left = 1 - given[k] @ point[:-1]
            if (excess := ruled[k] @ rule @ point - left) + room[k] > 2 * RESOLUTION:
                broken |= excess > 2 * RESOLUTION
                terms = ruled[k, who] * point[whom]
                used = np.flatnonzero(terms).tolist()
                lp.add_row({**dict(zip(used, terms[used], strict=True)), count + k: 1}, -INFINITY, left)
        if not broken:
            return _exact(problem, SHRINK * rule, kept)
        if (solution := lp.solve()) is None:
            return None
        rule[who, whom], room = solution[:count], solution[count:]
    return None


def _exact(problem: ReducedPolyhedron, rule: Floats, kept: list[int]) -> Rule:
    """The rule gives each hidden variable's move from the centre, by those of the `kept` positions."""
    bases, free, centre = [], problem.reduction.free, problem.centre
    for (position, column), numbers in zip(problem.hidden.items(), rule.tolist(), strict=True):
        *slopes, shift = (to_flint(Fraction(f"{value:.12f}")) for value in numbers)
        base = {column: fmpq(1), RHS: centre[position] + shift}
        for k, slope in zip(kept, slopes, strict=True):
            base[free[k]] = -slope
            base[RHS] -= slope * centre[k]
        bases.append({c: value for c, value in base.items() if value})
    return Rule(free, bases)
