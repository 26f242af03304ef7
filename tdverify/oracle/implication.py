"""Whether some rows imply another. An LP proposes each answer, and it is confirmed here in integers.

So a fault in the LP code, which the engine uses too, cannot make the oracle agree with a wrong region.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from flint import fmpq, fmpq_mat, fmpz_mat

from tdverify.errors import UndecidedError
from tdverify.oracle.halfspaces import HalfSpaces, Normal, exact, fraction, opposite, to_polyhedron
from tdverify.oracle.pace import Pace
from tdverify.polyhedra import Point
from tdverify.polyhedra.lp import Infeasible, Optimal, Program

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
        self._rows = rows
        self._variables = variables
        self._polyhedron = to_polyhedron(rows, variables)
        self._normals = [
            tuple(int(row.coefficients.get(name, 0)) for name in variables) for row in self._polyhedron.rows
        ]
        self._program = Program(self._polyhedron)

    def clash(self) -> Combination | None:
        """Rows that add up to `0 <= -1`, if no point satisfies them all."""
        answer = self._program.maximize({})
        if not isinstance(answer, Infeasible):
            return None
        combination = self._combination(answer.multipliers, (0,) * len(self._variables))
        confirm(bound_of(combination, self._rows) < 0)
        return combination

    def decide(self, normal: Normal, bound: fmpq) -> tuple[Combination, Point | None]:
        """Rows that add up to `normal . x <= bound`, or else a point that breaks it. There is no clash."""
        objective = {name: Fraction(entry) for name, entry in zip(self._variables, normal, strict=True)}
        answer = self._program.maximize(objective)
        if isinstance(answer, Infeasible):
            raise UndecidedError("the LP solver contradicted itself")
        if isinstance(answer, Optimal) and answer.value <= fraction(bound):
            combination = self._combination(answer.multipliers, normal)
            confirm(bound_of(combination, self._rows) <= bound)
            return combination, None
        point = answer.point
        if not isinstance(answer, Optimal):
            step = (abs(fraction(bound) - _dot(objective, point)) + 1) / _dot(objective, answer.ray)
            point = {name: point[name] + step * answer.ray.get(name, 0) for name in self._variables}
        confirm(self._polyhedron.contains(point) and _dot(objective, point) > fraction(bound))
        return {}, point

    def _combination(self, multipliers: Mapping[int, Fraction], target: Normal) -> Combination:
        """The multipliers as positive weights on half-spaces whose normals add up to `target`."""
        combination = {
            self._normals[index] if weight > 0 else opposite(self._normals[index]): abs(exact(weight))
            for index, weight in multipliers.items()
            if weight
        }
        confirm(combination.keys() <= self._rows.keys())
        weights, _ = fmpq_mat([[*combination.values(), -1]]).numer_denom()
        confirm(not any((weights * fmpz_mat([*combination, target])).entries()))
        return combination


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


def _dot(objective: Point, point: Point) -> Fraction:
    return sum((weight * point.get(name, 0) for name, weight in objective.items()), Fraction(0))


def confirm(holds: bool) -> None:
    """Raise UndecidedError unless what an LP proposed `holds`."""
    if not holds:
        raise UndecidedError("an LP's answer failed its exact confirmation")
