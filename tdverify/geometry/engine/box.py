"""Finds and derives bounds on single variables, which absorb the error of rounded multipliers."""

from collections.abc import Iterable
from math import lcm
from typing import TypeAlias

from tdverify.geometry.engine.system import Inequality, System

Side: TypeAlias = tuple[int, bool]  # a column, and whether its upper side is meant


def tightest_bounds(rows: Iterable[Inequality]) -> dict[Side, Inequality]:
    """For each bounded side of a variable, the tightest row in that variable alone."""
    bounds: dict[Side, Inequality] = {}
    for inequality in rows:
        row = inequality.row
        if row.count(0) - (row[-1] == 0) == len(row) - 2:
            column = next(k for k, entry in enumerate(row) if entry)
            held = bounds.setdefault((column, row[column] > 0), inequality).row
            if row[-1] * abs(held[column]) < held[-1] * abs(row[column]):
                bounds[column, row[column] > 0] = inequality
    return bounds


def derive_bounds(system: System) -> None:
    """Bound each open side for which one row and the other variables' bounds suffice."""
    bounds = tightest_bounds(system.rows)
    while len(bounds) < 2 * len(system.centre):
        known = len(bounds)
        for inequality in sorted(system.rows, key=lambda held: -held.row.count(0)):
            sides = [(column, entry > 0) for column, entry in enumerate(inequality.row[:-1]) if entry]
            unheld = [(column, upper) for column, upper in sides if (column, not upper) not in bounds]
            for side in unheld or sides:
                if len(unheld) <= 1 and side not in bounds:
                    others = {k: bounds[k, not upper] for k, upper in sides if k != side[0]}
                    bounds[side] = _cancel(system, inequality, others)
        if len(bounds) == known:
            break


def _cancel(system: System, inequality: Inequality, bounds: dict[int, Inequality]) -> Inequality:
    scale = lcm(*[bound.row[column] for column, bound in bounds.items()])
    terms = [
        (bound, -scale * inequality.row[column] // bound.row[column]) for column, bound in bounds.items()
    ]
    return system.add_sum([(inequality, scale), *terms])
