"""Scales rows by their slack at an interior point, for the floating-point searches.

With y = x - centre, a row divided by its slack at the centre reads `p y <= 1`. In that form every
tolerance is relative to the region's own width, however thin it is and however its rows are scaled.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log2
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from tdverify.geometry.engine.system import Inequality, System
from tdverify.geometry.integers import Floats, Indices, quotients

Exact: TypeAlias = NDArray[np.object_]  # Python integers


class PolarRows:
    """Some of a system's rows, over the columns that they use, less one that is about to cancel."""

    def __init__(self, system: System, rows: Sequence[Inequality], cancelled: int | None = None) -> None:
        self.rows = rows
        self.denominator = system.denominator
        self.numbers = np.array([inequality.number for inequality in rows], dtype=np.intp)
        whole = np.array([inequality.row for inequality in rows], dtype=object)
        whole = whole.reshape(len(rows), len(system.centre) + 1)
        used = np.flatnonzero(whole[:, :-1].any(axis=0)).tolist()
        self.columns: list[int] = [column for column in used if column != cancelled]
        self.exact: Exact = whole[:, [*self.columns, -1]]
        self.log_slacks: Floats = np.array([log2(inequality.slack) for inequality in rows])
        polar = [quotients(inequality.row[:-1], inequality.slack, self.denominator) for inequality in rows]
        self.polar: Floats = np.array(polar).reshape(len(rows), len(system.centre))[:, self.columns]


@dataclass(frozen=True)
class Candidates:
    """Rows that may be redundant. Each is a weighted sum of a view's rows, made exactly only when needed."""

    scaled: PolarRows
    parts: list[tuple[Indices, Exact]]  # the view's rows, and their weights
    polar: Floats
    log_slacks: Floats

    @classmethod
    def of_rows(cls, scaled: PolarRows, rows: Indices) -> "Candidates":
        return cls(
            scaled, [(rows, np.full(len(rows), 1, dtype=object))], scaled.polar[rows], scaled.log_slacks[rows]
        )

    @classmethod
    def of_pairs(cls, scaled: PolarRows, uppers: Indices, lowers: Indices, column: int) -> "Candidates":
        """The sums of `uppers[k]` and `lowers[k]` in which the system's column cancels."""
        sizes = np.array([abs(inequality.row[column]) for inequality in scaled.rows], dtype=object)
        log_sizes = np.array([log2(size or 1) for size in sizes])
        from_upper = log_sizes[lowers] + scaled.log_slacks[uppers]
        from_lower = log_sizes[uppers] + scaled.log_slacks[lowers]
        log_slacks = np.logaddexp2(from_upper, from_lower)
        polar = np.exp2(from_upper - log_slacks)[:, None] * scaled.polar[uppers]
        polar += np.exp2(from_lower - log_slacks)[:, None] * scaled.polar[lowers]
        return cls(scaled, [(uppers, sizes[lowers]), (lowers, sizes[uppers])], polar, log_slacks)

    def exact(self, chosen: Indices) -> Exact:
        first, *others = [
            weights[chosen, None] * self.scaled.exact[rows[chosen]] for rows, weights in self.parts
        ]
        total: Exact = sum(others, first)
        return total
