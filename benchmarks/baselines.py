"""What tdverify is timed against. Both start from the rows left after Gaussian elimination."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import cdd
import cdd.gmp
import numpy as np
from scipy.optimize import linprog

from tdverify.geometry import Polyhedron
from tdverify.geometry.reduction import Reduction

Dense = list[Fraction]  # a, then b, of a x <= b
LP_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Reduced:
    rows: list[Dense]
    hidden: list[int]  # the columns to eliminate


def after_gauss(model: Polyhedron, keep: Sequence[str]) -> Reduced:
    reduction = Reduction(model, keep)
    rows = [[Fraction(entry, max(map(abs, row[:-1]))) for entry in row] for row in reduction.rows.values()]
    return Reduced(
        rows, [k for k, column in enumerate(reduction.free) if model.variables[column] not in keep]
    )


def cddlib(system: Reduced) -> int:
    """pycddlib's exact block elimination, with its redundancy removal before and after. Returns the rows."""
    array = [[row[-1], *(-entry for entry in row[:-1])] for row in system.rows]
    matrix = cdd.gmp.matrix_from_array(array, rep_type=cdd.RepType.INEQUALITY)
    cdd.gmp.matrix_redundancy_remove(matrix)
    projected = cdd.gmp.block_elimination(matrix, {column + 1 for column in system.hidden})
    cdd.gmp.matrix_redundancy_remove(projected)
    return len(projected.array)


def paper_method(system: Reduced) -> int:
    """Fourier-Motzkin in Fractions with the boundary, Imbert and float LP filters. Returns the rows."""
    bounds = [row for row in system.rows if sum(map(bool, row[:-1])) == 1]
    rows = [(row, {k}) for k, row in enumerate(system.rows) if not _inside_bounds(row, bounds)]
    rows = _lp_filter(rows)
    for step, column in enumerate(system.hidden, start=1):
        combined = [(row, history) for row, history in rows if not row[column]]
        for upper, upper_history in (entry for entry in rows if entry[0][column] > 0):
            for lower, lower_history in (entry for entry in rows if entry[0][column] < 0):
                row = [up / upper[column] - low / lower[column] for up, low in zip(upper, lower, strict=True)]
                history = upper_history | lower_history
                if not _inside_bounds(row, bounds) and len(history) <= step + 1:
                    combined.append((row, history))
        rows = _lp_filter(combined)
    return len(rows)


def _inside_bounds(row: Dense, bounds: list[Dense]) -> bool:
    largest = Fraction(0)
    for column, entry in enumerate(row[:-1]):
        if entry:
            sides = [entry * bound[-1] / bound[column] for bound in bounds if bound[column] * entry > 0]
            if not sides:
                return False
            largest += min(sides)
    return largest < row[-1]


def _lp_filter(rows: list[tuple[Dense, set[int]]]) -> list[tuple[Dense, set[int]]]:
    floats = np.array([row for row, _ in rows], dtype=float)
    floats /= np.abs(floats[:, :-1]).max(axis=1, keepdims=True)
    staying = np.ones(len(rows), dtype=bool)
    for index, row in enumerate(floats):
        staying[index] = False
        answer = linprog(-row[:-1], floats[staying, :-1], floats[staying, -1], bounds=(None, None))
        staying[index] = answer.status != 0 or -answer.fun > row[-1] + LP_TOLERANCE
    return [entry for entry, stays in zip(rows, staying, strict=True) if stays]
