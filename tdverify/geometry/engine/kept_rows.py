"""Holds the rows that the redundancy filter has kept, as floats and as whole numbers."""

from collections.abc import Sequence
from fractions import Fraction
from math import lcm

import numpy as np

from tdverify.geometry.engine.box import tightest_bounds
from tdverify.geometry.engine.polar import Exact, PolarRows
from tdverify.geometry.integers import Floats, Indices
from tdverify.geometry.lp.batch import box_rows

NO_ROW = -1
OPEN_SIDE_REACH = 1e3  # in multiples of the farthest point at which a row crosses the axis


def reach(scaled: PolarRows, rows: Sequence[int]) -> tuple[Floats, Indices]:
    """How far the box of these rows reaches from the centre, and each side's row: uppers, then lowers.

    An open side has NO_ROW, and is closed far away so that the float search has a corner to start from.
    """
    width = len(scaled.columns)
    sizes = np.abs(scaled.polar)
    nearest = np.where(sizes > 0, sizes, np.inf).min(axis=0, initial=1e100).clip(min=1e-100)
    distances, sides = np.tile(OPEN_SIDE_REACH / nearest, 2), np.full(2 * width, NO_ROW)
    index_of = {scaled.rows[index]: index for index in rows}
    position_of = {column: position for position, column in enumerate(scaled.columns)}
    for (column, upper), bound in tightest_bounds(index_of).items():
        side = position_of[column] + (0 if upper else width)
        sides[side] = index_of[bound]
        distances[side] = 1 / max(sizes[index_of[bound], position_of[column]], 1e-100)
    return distances, sides


class KeptRows:
    """A box, then the other rows. An open side of the box stands in the arrays with the number NO_ROW."""

    def __init__(self, scaled: PolarRows, rows: Sequence[int]) -> None:
        self.width = len(scaled.columns)
        distances, sides = reach(scaled, rows)
        others = sorted(set(rows) - set(sides.tolist()))
        order = np.array([*sides, *others], dtype=np.intp)
        self.numbers: Indices = np.where(order == NO_ROW, NO_ROW, scaled.numbers[order])
        self.exact: Exact = scaled.exact[order]
        self.log_slacks: Floats = scaled.log_slacks[order]
        self.polar: Floats = np.vstack([box_rows(*np.split(distances, 2)), scaled.polar[others]])

        self.open_sides = (sides == NO_ROW).reshape(2, self.width)
        values = [
            Fraction(0)
            if row == NO_ROW
            else Fraction(scaled.exact[row, -1], scaled.exact[row, side % self.width])
            for side, row in enumerate(sides.tolist())
        ]
        self._denominator = lcm(*[value.denominator for value in values])
        numerators = [value.numerator * (self._denominator // value.denominator) for value in values]
        self._uppers, self._lowers = np.array(numerators, dtype=object).reshape(2, self.width)

    def add(self, numbers: Sequence[int], exact: Exact, polar: Floats, log_slacks: Floats) -> None:
        self.numbers = np.concatenate([self.numbers, numbers])
        self.exact = np.vstack([self.exact, exact])
        self.polar = np.vstack([self.polar, polar])
        self.log_slacks = np.concatenate([self.log_slacks, log_slacks])

    def box_implies(self, rows: Exact) -> np.ndarray:
        """Exactly: whether each row holds all over the box."""
        coefficients = rows[:, :-1]
        rising = coefficients > 0
        largest = (coefficients * np.where(rising, self._uppers, self._lowers)).sum(axis=1)
        holds: np.ndarray = largest <= rows[:, -1] * self._denominator
        if self.open_sides.any():
            holds &= ~(np.where(rising, *self.open_sides) & (coefficients != 0)).any(axis=1)
        return holds
