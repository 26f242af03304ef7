"""The dual simplex method in exact arithmetic, started from HiGHS's basis.

It works over a sparse system's inputs, and writes a row over them only once that row binds. A basis is a
few tight rows and as many basic inputs; every other input stands at a bound. While the objective pulls an
input toward a missing bound, or away from a tight row, the steps work on rays instead of points: they end
with a ray along which the objective grows, or with a basis that has no such pull.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Literal, NamedTuple

import numpy as np
from flint import fmpq, fmpz, fmpz_mat, nmod_mat

from tdverify.geometry.integers import RHS, Terms, common_divisor, coprime
from tdverify.geometry.lp.proposal import Proposer
from tdverify.geometry.sparse import SparseSystem, Vertex

GREEDY_PIVOTS = 500  # then Bland's rule, which cannot cycle
PRIME = 2**61 - 1


@dataclass(frozen=True)
class Answer:
    """`multipliers` over `scale` add rows up to the objective or, if infeasible, to `0 <= negative`.

    They leave out the substituted equalities and the `bounds`, whose weights follow from them.
    """

    status: Literal["optimal", "implied", "beyond", "unbounded", "infeasible"]
    vertex: Vertex | None = None  # a point, or a ray along which the objective grows
    scale: int = 1
    multipliers: dict[int, int] = field(default_factory=dict)
    bounds: Sequence[int] = ()


class _Dense(NamedTuple):
    """`factor` times a row, over the inputs and then its right side."""

    matrix: fmpz_mat
    entries: list[fmpz]
    factor: fmpq


class _Expansion(NamedTuple):
    """`scale` times a dense row is the tight rows times `weights`, plus a `rest` with no basic input."""

    scale: fmpz
    weights: list[fmpz]
    rest: fmpz_mat
    entries: list[fmpz]  # of the rest
    signs: np.ndarray  # of its coefficients


class DualSimplex:
    """Maximises one objective after another over a system. Positions count its inputs."""

    def __init__(self, system: SparseSystem, tick: Callable[[], None] = lambda: None) -> None:
        """`tick` is called at each step, and may raise to stop the work."""
        self.system, self._tick = system, tick
        self._inputs = np.array(system.inputs, dtype=np.intp)
        self._position = {column: k for k, column in enumerate([*system.inputs, RHS])}
        self._upper_rows, self._lower_rows = (
            np.array([system.bound_rows.get((c, side), -1) for c in system.inputs], dtype=np.intp)
            for side in (1, -1)
        )
        self._upper, self._lower = (
            np.array([bounds.get(c, 0) for c in system.inputs], dtype=object)
            for bounds in (system.upper, system.lower)
        )
        self._resting = np.where(self._lower_rows >= 0, -1, self._upper_rows >= 0)
        self._rows: dict[int, _Dense] = {}
        self._tight: list[int] = []
        self._basic: list[int] = []
        self._sides = self._resting  # by position: 1 at the upper bound, -1 at the lower, 0 if it has none

    def maximize(self, row: Terms) -> Answer:
        """Maximise the row's left side."""
        self._ask_highs(row)
        return self._run(row, until_implied=False)

    def decide(self, row: Terms, guess: Sequence[int] | None = None) -> Answer:
        """Whether the system implies the row. If not, the answer has a vertex beyond it.

        `guess` names the rows thought tight where the left side is largest. By default HiGHS guesses.
        """
        if guess is not None:
            self._tight, self._basic = list(self.system.left_over), list(range(len(self._inputs)))
            self._sides = self._resting.copy()
            for number in guess:
                self._enter(number)
        elif self._ask_highs(row):
            vertex = self._vertex(self._corner(), ())
            if self.system.excess(row, vertex) > 0 and not self.system.violated(vertex, self._tight):
                return Answer("beyond", vertex)
        return self._run(row, until_implied=True)

    def _run(self, row: Terms, *, until_implied: bool) -> Answer:
        if self.system.crossed_bounds:
            return Answer("infeasible", multipliers=self.system.crossed_bounds)
        objective = self._dense(row)
        for pivots in count():
            self._tick()
            costs = self._expand(objective.matrix)
            pulled = self._orient(costs)
            leaving = [
                n
                for n, w in zip(self._tight, costs.weights, strict=True)
                if w < 0 and n not in self.system.equalities
            ]
            on_rays = bool(leaving) or pulled.any()
            corner = self._corner(pulled if on_rays else None)
            if until_implied and not on_rays and _times(costs.rest, corner) <= 0:
                return self._answer("implied", None, costs, objective.factor)
            vertex = self._vertex(corner, leaving)
            broken = self.system.violated(vertex, self._tight)
            if not broken:
                return (
                    Answer("unbounded", vertex)
                    if on_rays
                    else self._answer("optimal", vertex, costs, objective.factor)
                )
            greedy = pivots < GREEDY_PIVOTS
            entering = max(broken, key=broken.__getitem__) if greedy else min(broken)
            sign = 1 if self.system.excess(self.system.rows[entering], vertex) > 0 else -1
            steps = self._expand(self._row(entering).matrix * sign)
            if not self._pivot(
                entering, costs, steps, None if on_rays else _times(steps.rest, corner), greedy
            ):
                return self._farkas(entering, sign)
        raise AssertionError

    # ---- The start

    @cached_property
    def _proposer(self) -> Proposer:
        return Proposer(self.system)

    def _ask_highs(self, row: Terms) -> bool:
        """Take HiGHS's basis. Returns whether its point is clearly beyond the row."""
        tight, basic, sides, beyond = self._proposer.propose(row)
        self._sides, self._basic = sides[self._inputs], np.flatnonzero(basic[self._inputs]).tolist()
        basic[self._inputs] = True
        at_bounds = [
            self.system.bound_rows[c, sides[c]] for c in np.flatnonzero(~basic & (sides != 0)).tolist()
        ]
        self._tight = [*self.system.left_over, *tight, *at_bounds]
        return beyond

    # ---- One basis

    def _dense(self, row: Terms) -> _Dense:
        substitution, scale = self.system.substitution, 1
        if not substitution.solved.isdisjoint(row):
            row, scale = substitution.cancel(row)[0], substitution.scale
        entries = [fmpz(0)] * len(self._position)
        terms = {self._position[column]: fmpz(value) for column, value in row.items() if value}
        divisor = common_divisor(terms.values())
        for position, value in terms.items():
            entries[position] = value // divisor
        return _Dense(fmpz_mat(1, len(entries), entries), entries, fmpq(scale, divisor))

    def _row(self, number: int) -> _Dense:
        if number not in self._rows:
            self._rows[number] = self._dense(self.system.rows[number])
        return self._rows[number]

    def _matrix(self) -> fmpz_mat:
        """The basis, first shrunk if need be to a square part that is not singular."""
        rows = [self._row(number).entries for number in self._tight]
        matrix = fmpz_mat(len(rows), len(self._basic), [row[k] for row in rows for k in self._basic])
        residues = nmod_mat(matrix, PRIME)  # a rank is at least its rank modulo a prime
        if len(rows) == len(self._basic) and (not rows or residues.det() or matrix.det()):
            return matrix
        self._basic = [self._basic[k] for k in _leads(residues)]
        self._tight = [self._tight[k] for k in _leads(residues.transpose())]
        return self._matrix()

    def _expand(self, row: fmpz_mat) -> _Expansion:
        weights, scale = _solve(self._matrix().transpose(), [row[0, k] for k in self._basic])
        rest = row * scale
        for number, weight in zip(self._tight, weights, strict=True):
            if weight:
                rest -= self._row(number).matrix * weight
        entries, zero = rest.entries(), fmpz(0)
        signs = [(1 if entry > zero else -1) if entry else 0 for entry in entries[:-1]]
        return _Expansion(scale, weights, rest, entries, np.array(signs, dtype=np.intp))

    def _bound_rows(self, sides: np.ndarray) -> np.ndarray:
        return np.where(sides > 0, self._upper_rows, self._lower_rows)

    def _orient(self, costs: _Expansion) -> np.ndarray:
        """Move each input to the side that the objective favours. Returns those that find no bound there."""
        staying = np.where(self._bound_rows(self._sides) >= 0, self._sides, self._resting)
        self._sides = np.where(costs.signs != 0, costs.signs, staying)
        pulled: np.ndarray = (costs.signs != 0) & (self._bound_rows(self._sides) < 0)
        return pulled

    def _corner(self, pulled: np.ndarray | None = None) -> list[int]:
        """The inputs at their bounds, or a step of the `pulled` ones, and last minus the denominator."""
        values = (
            np.where(self._sides > 0, self._upper, self._lower) if pulled is None else self._sides * pulled
        )
        return [*values.tolist(), -self.system.denominator if pulled is None else 0]

    def _vertex(self, corner: list[int], leaving: Sequence[int]) -> Vertex:
        """The corner with its basic inputs moved to meet the tight rows, or to move off those `leaving`."""
        matrix, column = self._matrix(), fmpz_mat(len(corner), 1, corner)
        moves, scale = _solve(
            matrix, [-(self._row(n).matrix * column)[0, 0] - (n in leaving) for n in self._tight]
        )
        system = self.system
        unit, values = int(scale) * system.substitution.scale, [0] * (system.width + 1)
        for c, value in zip(self._position, corner, strict=True):
            values[c] = value * unit
        for k, move in zip(self._basic, moves, strict=True):
            values[system.inputs[k]] += int(move) * system.substitution.scale
        system.substitution.complete(values)
        return Vertex(values, unit if values[RHS] else 0)

    # ---- One step

    def _pivot(
        self, entering: int, costs: _Expansion, steps: _Expansion, excess: fmpz | None, greedy: bool
    ) -> bool:
        """Bring a broken row into the basis. False if nothing can mend it.

        Inputs whose move to their other bound is not enough to mend it are moved and passed over.
        """
        boxed = (self._upper_rows >= 0) & (self._lower_rows >= 0)
        movable = (steps.signs != 0) & (steps.signs != -self._sides) & ~(boxed & (excess is None))
        numbers = self._bound_rows(self._sides).tolist()
        slots = [
            (abs(fmpq(costs.entries[k], steps.entries[k])), numbers[k], k)
            for k in np.flatnonzero(movable).tolist()
        ]
        for number, weight, step in zip(self._tight, costs.weights, steps.weights, strict=True):
            if number not in self.system.equalities and (step < 0 if weight < 0 else step > 0):
                slots.append((fmpq(weight, step), number, -1))
        for _, number, k in sorted(slots):
            if k < 0:
                self._tight.remove(number)
            elif (
                greedy
                and boxed[k]
                and (excess := excess - abs(steps.entries[k]) * (self._upper[k] - self._lower[k])) > 0
            ):
                self._sides[k] *= -1
                continue
            else:
                self._basic.append(k)
            self._enter(entering)
            return True
        return False

    def _enter(self, number: int) -> None:
        row = self.system.rows[number]
        column = max(row, default=RHS)
        side, position = 1 if row.get(column, 0) > 0 else -1, self._position.get(column)
        if self.system.bound_rows.get((column, side)) == number and position in self._basic:
            self._basic.remove(position)
            self._sides[position] = side
        else:
            self._tight.append(number)

    # ---- The end

    def _answer(
        self, status: Literal["optimal", "implied"], vertex: Vertex | None, costs: _Expansion, factor: fmpq
    ) -> Answer:
        system = self.system
        weights = {n: self._row(n).factor * w for n, w in zip(self._tight, costs.weights, strict=True) if w}
        bound_rows, signs = self._bound_rows(costs.signs), costs.signs.copy()
        for column in system.kept:
            if signs[k := self._position[column]]:
                number, signs[k] = int(bound_rows[k]), 0
                weights[number] = fmpq(costs.entries[k], system.rows[number][column])
        common = fmpz(1)
        for weight in (factor, *weights.values()):
            common = common.lcm(weight.q)
        scale, *whole = map(
            int, coprime([w.p * (common // w.q) for w in (factor * costs.scale, *weights.values())])
        )
        return Answer(
            status, vertex, scale, dict(zip(weights, whole, strict=True)), bound_rows[signs != 0].tolist()
        )

    def _farkas(self, broken: int, sign: int) -> Answer:
        """The basis keeps the broken row's left side from reaching its right side."""
        row = self._row(broken)
        bound = self._answer("implied", None, self._expand(row.matrix * -sign), row.factor)
        return Answer("infeasible", None, 1, bound.multipliers | {broken: sign * bound.scale}, bound.bounds)


def _times(row: fmpz_mat, values: list[int]) -> fmpz:
    return (row * fmpz_mat(len(values), 1, values))[0, 0]


def _solve(matrix: fmpz_mat, sides: Sequence[fmpz]) -> tuple[list[fmpz], fmpz]:
    """Numerators, and their positive denominator."""
    if not any(sides):
        return list(sides), fmpz(1)
    numerators, denominator = matrix.solve(fmpz_mat(len(sides), 1, sides)).numer_denom()
    return numerators.entries(), denominator


def _leads(matrix: nmod_mat) -> list[int]:
    """The first columns that span all the others."""
    echelon, rank = matrix.rref()
    return [next(k for k, entry in enumerate(row) if entry) for row in echelon.tolist()[:rank]]
