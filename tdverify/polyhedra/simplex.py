"""The dual simplex method in exact arithmetic, started from any guess.

A basis is n independent rows that add up to the objective with non-negative weights. Where the guess
lacks a row, or has one with a negative weight, an artificial row `a x <= M` stands in, with M larger
than any number. The basis's vertex is then `base + M * drift`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Literal

from flint import fmpq, fmpq_mat, fmpz_mat

from tdverify.polyhedra.float_lp import FloatLp
from tdverify.polyhedra.integers import IntRow, largest_coefficient, quotients, unit_floats

ARTIFICIAL = -1
GREEDY_PIVOTS = 200  # then Bland's rule, which cannot cycle


@dataclass(frozen=True)
class Solution:
    """Multipliers sum the rows to the objective (optimal), or to `0 <= negative` (infeasible)."""

    status: Literal["optimal", "unbounded", "infeasible"]
    multipliers: dict[int, fmpq]
    point: list[fmpq]
    ray: list[fmpq]


@dataclass
class _Basis:
    numbers: list[int]
    vectors: list[Sequence[int]]

    def weights(self, vector: Sequence[int]) -> list[fmpq]:
        """Raises ZeroDivisionError if the basis is singular."""
        weights: list[fmpq] = (
            fmpz_mat(self.vectors).transpose().solve(fmpz_mat(len(vector), 1, vector)).entries()
        )
        return weights


class Simplex:
    """Maximises objectives over whole-number rows in `width` free variables."""

    def __init__(self, rows: Sequence[IntRow], width: int) -> None:
        self._rows = rows
        self._width = width
        self._matrix = fmpz_mat(len(rows), width + 1, [entry for row in rows for entry in row])

    def maximize(self, objective: Sequence[int], guess: Sequence[int] | None = None) -> Solution:
        """`guess` names the rows thought tight at the optimum; HiGHS guesses if it is not given."""
        if self._width == 0:
            false_rows = [number for number, row in enumerate(self._rows) if row[0] < 0]
            return Solution(
                "infeasible" if false_rows else "optimal", {n: fmpq(1) for n in false_rows[:1]}, [], []
            )
        basis, weights = self._start(objective, guess)
        for pivots in count():
            vertex = self._vertex(basis)
            slacks = self._slacks(vertex)
            if _is_optimal_without_drift(basis, weights, slacks):
                break
            entering = self._violated(slacks, greedy=pivots < GREEDY_PIVOTS)
            if entering is None:
                break
            steps = basis.weights(self._rows[entering][:-1])
            ratios = [(weights[k] / step, basis.numbers[k], k) for k, step in enumerate(steps) if step > 0]
            if not ratios:
                farkas = {number: -step for number, step in zip(basis.numbers, steps, strict=True) if step}
                return Solution("infeasible", {**farkas, entering: fmpq(1)}, [], [])
            ratio, _, leaving = min(ratios)
            weights = [weight - ratio * step for weight, step in zip(weights, steps, strict=True)]
            weights[leaving] = ratio
            basis.numbers[leaving], basis.vectors[leaving] = entering, self._rows[entering][:-1]
        return self._finish(basis, weights, vertex, slacks)

    @cached_property
    def _guesser(self) -> FloatLp:
        return FloatLp.over(unit_floats(self._rows, self._width))

    @cached_property
    def _scales(self) -> list[int]:
        return [largest_coefficient(row) for row in self._rows]

    def _start(self, objective: Sequence[int], guess: Sequence[int] | None) -> tuple[_Basis, list[fmpq]]:
        loose: list[int] = []
        if guess is None:
            self._guesser.guess(quotients(objective, max(map(abs, objective)) or 1))
            guess, loose = self._guesser.basis()
        try:
            basis = self._basis(guess, loose)
            weights = basis.weights(objective)
        except ZeroDivisionError:
            basis = self._basis([], range(self._width))
            weights = basis.weights(objective)
        for slot, weight in enumerate(weights):
            if weight < 0:
                basis.numbers[slot], basis.vectors[slot] = (
                    ARTIFICIAL,
                    [-entry for entry in basis.vectors[slot]],
                )
        return basis, [abs(weight) for weight in weights]

    def _basis(self, tight: Sequence[int], loose: Sequence[int]) -> _Basis:
        if len(tight) + len(loose) != self._width:
            tight, loose = [], range(self._width)
        units = [[int(column == unit) for column in range(self._width)] for unit in loose]
        return _Basis([*tight, *[ARTIFICIAL] * len(loose)], [*(self._rows[n][:-1] for n in tight), *units])

    def _vertex(self, basis: _Basis) -> fmpq_mat:
        """Two columns: drift and base."""
        sides = [[1, 0] if number == ARTIFICIAL else [0, self._rows[number][-1]] for number in basis.numbers]
        return fmpz_mat(basis.vectors).solve(fmpz_mat(sides))

    def _slacks(self, vertex: fmpq_mat) -> list[list[int]]:
        """Each row's slack, up to one positive factor, as [multiple of M, the rest]."""
        numerators, denominator = vertex.numer_denom()
        homogeneous = fmpz_mat(self._width + 1, 2, [*(-numerators).entries(), 0, denominator])
        slacks: list[list[int]] = (self._matrix * homogeneous).tolist()
        return slacks

    def _violated(self, slacks: list[list[int]], *, greedy: bool) -> int | None:
        violated = [number for number, (drift, base) in enumerate(slacks) if (drift or base) < 0]
        if not greedy:
            return min(violated, default=None)
        return min(violated, key=lambda n: [fmpq(part, self._scales[n]) for part in slacks[n]], default=None)

    def _finish(
        self, basis: _Basis, weights: list[fmpq], vertex: fmpq_mat, slacks: list[list[int]]
    ) -> Solution:
        large = max((fmpq(-base, drift) for drift, base in slacks if base < 0), default=0)
        point = [base + large * drift for drift, base in vertex.tolist()]
        multipliers = {
            number: weight for number, weight in zip(basis.numbers, weights, strict=True) if weight
        }
        if ARTIFICIAL in multipliers:
            return Solution("unbounded", {}, point, [drift for drift, _ in vertex.tolist()])
        return Solution("optimal", multipliers, point, [])


def _is_optimal_without_drift(basis: _Basis, weights: list[fmpq], slacks: list[list[int]]) -> bool:
    """With M = 0 the point is feasible and no artificial row bears weight. It need not be a vertex."""
    weighted = {number for number, weight in zip(basis.numbers, weights, strict=True) if weight}
    return ARTIFICIAL not in weighted and all(base >= 0 for _, base in slacks)
