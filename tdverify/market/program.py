"""A mixed-integer linear program as plain arrays, which any solver can be handed."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]
Terms: TypeAlias = Mapping[int, float]
"""Coefficients by column."""


class Ending(StrEnum):
    SOLVED = "solved"  # to within the gap that was asked for
    STOPPED = "stopped"  # by the time limit, or by the solver's own trouble
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


@dataclass(frozen=True)
class SolverOutcome:
    """How a solve ended, the best solution that it found, and a cost that none can beat."""

    ending: Ending
    values: Array | None = None
    cost: float = math.nan  # infinite if infeasible, minus infinity if unbounded
    bound: float | None = None

    @classmethod
    def without_solution(cls, ending: Ending) -> Self:
        costs = {Ending.INFEASIBLE: math.inf, Ending.UNBOUNDED: -math.inf}
        return cls(ending, cost=costs.get(ending, math.nan))


@dataclass(frozen=True)
class SparseRows:
    """Rows `low <= terms <= high`, with their terms one after another."""

    lengths: Indices
    columns: Indices
    factors: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, rows: Sequence[tuple[Terms, float, float]]) -> Self:
        return cls(
            np.array([len(terms) for terms, _, _ in rows], dtype=np.int32),
            np.array([column for terms, _, _ in rows for column in terms], dtype=np.int32),
            np.array([factor for terms, _, _ in rows for factor in terms.values()], dtype=float),
            np.array([low for _, low, _ in rows], dtype=float),
            np.array([high for _, _, high in rows], dtype=float),
        )

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        blocks = blocks or [cls.of(())]
        return cls(*(np.concatenate([getattr(block, part.name) for block in blocks]) for part in fields(cls)))

    def __len__(self) -> int:
        return len(self.lengths)

    @property
    def starts(self) -> Indices:
        return np.cumsum(self.lengths, dtype=np.int32) - self.lengths

    @property
    def owners(self) -> Indices:
        """The row of each term."""
        return np.repeat(np.arange(len(self), dtype=np.int32), self.lengths)

    def excess(self, values: Array) -> Array:
        """By how much the columns' values pass each row; negative where it is slack."""
        sums = np.bincount(self.owners, self.factors * values[self.columns], len(self))
        return np.asarray(np.maximum(self.low - sums, sums - self.high))

    def take(self, chosen: Mask) -> Self:
        terms = np.repeat(chosen, self.lengths)
        return type(self)(
            self.lengths[chosen],
            self.columns[terms],
            self.factors[terms],
            self.low[chosen],
            self.high[chosen],
        )


class MixedIntegerProgram:
    """Minimises `cost`. Columns and rows go by the order in which they were added."""

    def __init__(self) -> None:
        self.low: list[float] = []
        self.high: list[float] = []
        self.cost: list[float] = []
        self.binaries: list[int] = []
        self.row_count = 0
        self._blocks: list[SparseRows] = []
        self._pending: list[tuple[Terms, float, float]] = []

    def add_column(self, low: float = -math.inf, high: float = math.inf, *, cost: float = 0.0) -> int:
        self.low.append(low)
        self.high.append(high)
        self.cost.append(cost)
        return len(self.cost) - 1

    def add_columns(self, low: Sequence[float], high: Sequence[float]) -> range:
        """Columns that cost nothing."""
        self.low += low
        self.high += high
        self.cost += [0.0] * len(low)
        return range(len(self.cost) - len(low), len(self.cost))

    def add_binary(self, *, cost: float = 0.0) -> int:
        self.binaries.append(self.add_column(0.0, 1.0, cost=cost))
        return self.binaries[-1]

    def add_row(self, terms: Terms, low: float = -math.inf, high: float = math.inf) -> int:
        self._pending.append((terms, low, high))
        self.row_count += 1
        return self.row_count - 1

    def add_rows(self, rows: SparseRows) -> None:
        self.blocks().append(rows)
        self.row_count += len(rows)

    def blocks(self) -> list[SparseRows]:
        """Every row. The list only grows, so a solver can take just the blocks that it has not seen."""
        if self._pending:
            self._blocks.append(SparseRows.of(self._pending))
            self._pending = []
        return self._blocks

    def without(self, rows: Mask) -> Self:
        """A relaxation that shares this program's columns."""
        relaxed, kept = copy(self), SparseRows.joined(self.blocks()).take(~rows)
        relaxed._blocks, relaxed._pending, relaxed.row_count = [kept], [], len(kept)
        return relaxed

    def net_costs(self, duals: Array) -> tuple[Array, float]:
        """The same objective as costs and a constant, with its equations priced in at these duals.

        A cold dual simplex then begins at those prices, and not at zero. Rows without a dual are left alone,
        and so are equations with a binary, whose duals say little once the binary is free.
        """
        rows = SparseRows.joined(self.blocks())
        priced = rows.low == rows.high
        priced[rows.owners[np.isin(rows.columns, self.binaries)]] = False
        priced[len(duals) :] = False
        rows, duals = rows.take(priced), duals[priced[: len(duals)]]
        worth = np.bincount(rows.columns, rows.factors * duals[rows.owners], len(self.cost))
        return np.array(self.cost) - worth, float(duals @ rows.low)

    def violation(self, values: Array) -> float:
        """By how much these values pass the worst bound or row."""
        rows = SparseRows.joined(self.blocks()).excess(values)
        return float(np.concatenate([self.low - values, values - self.high, rows]).max(initial=0.0))


def finite(value: object) -> float | None:
    """The value if it is a finite number."""
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None
