"""A float search for where one set sticks out of another most. It only proposes; exact programs decide."""

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from tdverify.auditing.shape import Shape
from tdverify.geometry import Row
from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.floats import FloatLp
from tdverify.grid.units import mw_per_unit, row_scale

STARTS = 150
STEPS = 3
ROWS_TRIED = 30
PROPOSALS = 2
LARGEST = Fraction(10**15)
LEAST_WEIGHT = 1e-12


def in_mw(shape: Shape) -> Floats:
    """The rows `(a, b)` over variables in MW, scaled so that an excess is in MW too."""

    def floats(row: Row) -> list[float]:
        size = row_scale(row) or Fraction(1)
        terms = (row.coefficients.get(name, 0) / size / mw_per_unit(name) for name in shape.variables)
        return [*map(float, terms), float(max(-LARGEST, min(LARGEST, row.rhs / size)))]

    return np.array(list(map(floats, shape.rows))).reshape(len(shape.rows), len(shape.variables) + 1)


def promising_cuts(inner: Shape, outer: Shape, passed: Sequence[int]) -> list[Row]:
    """Combinations of outer rows that the inner set seems to pass by most. `passed` is worst first."""
    rows = in_mw(outer)
    vertices, distances = FloatLp.over(in_mw(inner)), FloatLp.over(_dual_of_distance(rows[:, :-1]))

    def climb(direction: Floats) -> tuple[float, Floats]:
        best: tuple[float, Floats] = 0.0, np.zeros(len(rows))
        for _ in range(STEPS):
            excess = rows[:, :-1] @ vertices.guess(direction) - rows[:, -1]
            if not 0 < float(excess.max()) < LARGEST:
                break
            gains = [*np.maximum(excess / excess.max(), -1e9), *np.zeros(len(direction))]
            weights = distances.guess(gains)[: len(rows)]
            if not weights @ excess > 1.001 * best[0]:
                break
            best, direction = (float(weights @ excess), weights), weights @ rows[:, :-1]
        return best

    found = sorted(map(climb, _starts(rows[:, :-1], passed)), key=lambda each: -each[0])[:PROPOSALS]
    cuts = (_cut(outer, weights) for distance, weights in found if distance)
    return [cut for cut in cuts if cut.coefficients]


def _starts(normals: Floats, passed: Sequence[int]) -> Iterator[Floats]:
    """A passed row's normal, tipped by various amounts toward another row's or at random."""
    random = np.random.default_rng(0)
    for start in range(STARTS):
        tip = random.choice(normals) if start % 2 else random.normal(size=normals.shape[1])
        row = passed[int(min(len(passed), ROWS_TRIED) * random.random() ** 2)]
        yield normals[row] + 10 ** random.uniform(-5, 0) * tip


def _dual_of_distance(normals: Floats) -> Floats:
    """Weights y >= 0 and sizes u, with |y A| <= u and sum(u) <= 1. A distance is the most of y . excess."""
    count, width = normals.shape
    left = np.block(
        [
            [-np.eye(count), np.zeros((count, width))],
            [normals.T, -np.eye(width)],
            [-normals.T, -np.eye(width)],
            [np.zeros((1, count)), np.ones((1, width))],
        ]
    )
    return np.column_stack([left, np.arange(len(left)) == len(left) - 1])


def _cut(outer: Shape, weights: Floats) -> Row:
    used = ((k, weight) for k, weight in enumerate(weights.tolist()) if LEAST_WEIGHT < weight < LARGEST)
    return outer.sum_of({k: Fraction(weight) / (row_scale(outer.rows[k]) or 1) for k, weight in used})
