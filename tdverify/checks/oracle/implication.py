"""Whether some rows imply another. An LP proposes each answer, and it is confirmed here in integers.

So a fault in the LP code, which the engine uses too, cannot make the oracle agree with a wrong region.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import mul
from typing import TypeAlias

from flint import fmpq, fmpz_mat

from tdverify.checks.oracle.halfspaces import HalfSpaces, Normal, fraction
from tdverify.checks.oracle.pace import Pace
from tdverify.geometry import Point
from tdverify.geometry.integers import RHS
from tdverify.geometry.lp.simplex import Answer, DualSimplex
from tdverify.geometry.sparse import SparseSystem
from tdverify.support.errors import UndecidedError

Combination: TypeAlias = dict[Normal, fmpq]
"""A positive weight for each of some rows."""


class Prover:
    """Decides implications over `variables`. Combinations are remembered, since hours share their normals."""

    def __init__(self, variables: Sequence[str]) -> None:
        self._variables = tuple(variables)
        self._remembered: defaultdict[Normal, list[Combination]] = defaultdict(list)

    def point_outside(self, inner: HalfSpaces, outer: HalfSpaces, pace: Pace | None = None) -> Point | None:
        """A point of `inner` that breaks a row of `outer`; None if there is none."""
        open_rows = [
            (normal, bound)
            for normal, bound in outer.items()
            if not (normal in inner and inner[normal] <= bound)
            and not any(self._recall(normal, bound, inner))
        ]
        if not open_rows or (solver := _Solver(inner, self._variables)).clash():
            return None
        for normal, bound in (pace or Pace()).through(open_rows, "rows"):
            combination, point = solver.decide(normal, bound)
            if point is not None:
                return point
            self._remembered[normal].append(combination)
        return None

    def needed(self, rows: HalfSpaces, pace: Pace) -> Iterator[Normal]:
        """Rows that make the same set, as they are found. Those that follow from the rest are left out."""
        left = _not_implied_by_bounds(rows)
        solver = _Solver(dict(left), self._variables)
        if clash := solver.clash():
            yield from clash
            return
        for normal, bound in pace.through(list(left.items()), "limits"):
            if normal.count(0) == len(normal) - 1:  # a variable's own bound is seldom implied
                yield normal
                continue
            del left[normal]
            if any(self._recall(normal, bound, left)):
                continue
            combination, _ = solver.decide(normal, bound)
            if combination.keys() <= left.keys():
                self._remembered[normal].append(combination)
            else:
                left[normal] = bound
                yield normal

    def _recall(self, normal: Normal, bound: fmpq, rows: HalfSpaces) -> Iterator[Combination]:
        for combination in reversed(self._remembered[normal]):
            if combination.keys() <= rows.keys() and bound_of(combination, rows) <= bound:
                yield combination


class _Solver:
    """LPs over one set of rows, with every answer confirmed."""

    def __init__(self, rows: HalfSpaces, variables: tuple[str, ...]) -> None:
        self._rows, self._variables, self._normals = rows, variables, list(rows)
        self._sizes = [int(bound.q) for bound in rows.values()]  # what makes each row whole
        wholes = [_whole(normal, bound) for normal, bound in rows.items()]
        self._system = SparseSystem(len(variables), wholes)
        self._simplex = DualSimplex(self._system)

    def clash(self) -> Combination | None:
        """Rows that add up to `0 <= -1`, if no point satisfies them all."""
        answer = self._simplex.maximize({})
        if answer.vertex:
            return None
        combination = self._combination({}, answer, (0,) * len(self._variables))
        confirm(bound_of(combination, self._rows) < 0)
        return combination

    def decide(self, normal: Normal, bound: fmpq) -> tuple[Combination, Point | None]:
        """Rows that add up to `normal . x <= bound`, or else a point that breaks it. There is no clash."""
        objective = {k: entry for k, entry in enumerate(normal) if entry}
        answer = self._simplex.maximize(objective)
        if answer.vertex is None:
            raise UndecidedError("the LP solver contradicted itself")
        *found, denominator = answer.vertex.values
        if denominator and _dot(normal, found) <= -denominator * bound:
            combination = self._combination(objective, answer, normal)
            confirm(bound_of(combination, self._rows) <= bound)
            return combination, None
        start = answer.vertex if denominator else self._simplex.maximize({}).vertex
        point = (start or answer.vertex).coordinates()
        if not denominator and _dot(normal, found):
            step = (abs(bound - _dot(normal, point)) + 1) / _dot(normal, found)
            point = [value + step * along for value, along in zip(point, found, strict=True)]
        confirm(
            all(_dot(row, point) <= most for row, most in self._rows.items()) and _dot(normal, point) > bound
        )
        return {}, dict(zip(self._variables, map(fraction, point), strict=True))

    def _combination(self, objective: dict[int, int], answer: Answer, target: Normal) -> Combination:
        """The answer's multipliers as positive weights on rows whose normals add up to `target`."""
        multipliers, scale = self._system.whole_multipliers(objective, answer.scale, answer.multipliers)
        weights = {self._normals[k]: weight * self._sizes[k] for k, weight in multipliers.items() if weight}
        total = fmpz_mat([[*weights.values(), -scale]]) * fmpz_mat([*weights, target])
        confirm(min(scale, *weights.values(), 1) > 0 and not any(total.entries()))
        return {normal: fmpq(weight, scale) for normal, weight in weights.items()}


def _whole(normal: Normal, bound: fmpq) -> dict[int, int]:
    size = int(bound.q)
    return {k: entry * size for k, entry in enumerate(normal) if entry} | (
        {RHS: int(bound.p)} if bound else {}
    )


def _not_implied_by_bounds(rows: HalfSpaces) -> HalfSpaces:
    """All but the rows that hold wherever each variable is within its own bounds."""
    own = {normal for normal in rows if normal.count(0) == len(normal) - 1}
    reach = {(k, entry > 0): rows[normal] for normal in own for k, entry in enumerate(normal) if entry}

    def follows(normal: Normal, bound: fmpq) -> bool:
        try:
            return bool(
                sum([abs(entry) * reach[k, entry > 0] for k, entry in enumerate(normal) if entry]) <= bound
            )
        except KeyError:
            return False

    return {normal: bound for normal, bound in rows.items() if normal in own or not follows(normal, bound)}


def bound_of(combination: Combination, rows: HalfSpaces) -> fmpq:
    return sum([weight * rows[normal] for normal, weight in combination.items()], fmpq(0))


def _dot(normal: Normal, vector: Sequence[fmpq | int]) -> fmpq:
    return sum(map(mul, normal, vector), fmpq(0))


def confirm(holds: bool) -> None:
    """Raise UndecidedError unless what an LP proposed `holds`."""
    if not holds:
        raise UndecidedError("an LP's answer failed its exact confirmation")
