"""Exact linear programming. Every answer comes with a witness."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, partial
from typing import Generic, TypeVar

from flint import fmpq

from tdverify.geometry.integers import RHS, Terms, to_flint, to_fraction, whole_row
from tdverify.geometry.lp.simplex import Answer, DualSimplex
from tdverify.geometry.polyhedron import Point, Polyhedron
from tdverify.geometry.sparse import SparseSystem, Vertex

Key = TypeVar("Key")


class Lazy(Mapping[Key, Fraction], Generic[Key]):
    """Numbers that are worked out when first read. They can be long, and most callers want few of them."""

    def __init__(self, make: Callable[[], Mapping[Key, Fraction]], keys: Sequence[Key] | None = None) -> None:
        self._make, self._keys = make, keys

    def __iter__(self) -> Iterator[Key]:
        return iter(self._values if self._keys is None else self._keys)

    def __len__(self) -> int:
        return len(self._values if self._keys is None else self._keys)

    def __getitem__(self, key: Key) -> Fraction:
        return self._values[key]

    @cached_property
    def _values(self) -> Mapping[Key, Fraction]:
        values = self._make()
        return values if self._keys is None else {key: values[key] for key in self._keys}


@dataclass(frozen=True)
class Optimal:
    """`point` reaches `value`, and the rows times `multipliers` sum to `objective <= value`."""

    value: Fraction
    point: Point
    multipliers: Mapping[int, Fraction]  # by row index; only an equality's may be negative


@dataclass(frozen=True)
class Unbounded:
    """`point + t * ray` is feasible for every t >= 0, and the objective grows with t."""

    point: Point
    ray: Point


@dataclass(frozen=True)
class Infeasible:
    """The rows times `multipliers` sum to `0 <= a negative number`."""

    multipliers: Mapping[int, Fraction]


class Program:
    """A polyhedron prepared for many objectives.

    For a large model, name in `keep` the variables listed first that its equalities should not be solved for.
    """

    def __init__(self, polyhedron: Polyhedron, keep: Sequence[str] = ()) -> None:
        self._system = SparseSystem.of(polyhedron, keep)
        self._column_of = {name: column for column, name in enumerate(polyhedron.variables)}
        self._simplex = DualSimplex(self._system)

    def maximize(self, objective: Mapping[str, Fraction]) -> Optimal | Unbounded | Infeasible:
        """The largest value of `sum(objective[name] * name)`, with its witness."""
        system = self._system
        row, factor = whole_row(
            {name: value for name, value in objective.items() if value}, Fraction(0), self._column_of
        )
        answer = self._simplex.maximize(row)
        if answer.vertex and answer.status == "unbounded":
            ray, answer = self._point(answer.vertex), self._simplex.maximize({})
            if answer.vertex:
                return Unbounded(self._point(answer.vertex), ray)
        if answer.vertex is None:
            return Infeasible(multipliers_of(system, {}, answer))
        value = to_fraction(fmpq(system.excess(row, answer.vertex), -answer.vertex.values[RHS])) / factor
        multipliers = Lazy(partial(multipliers_of, system, row, answer, factor))
        return Optimal(value, self._point(answer.vertex), multipliers)

    def _point(self, vertex: Vertex) -> Point:
        return Lazy(partial(_coordinates, self._column_of, vertex))


def _coordinates(names: Iterable[str], vertex: Vertex) -> Point:
    return dict(zip(names, map(to_fraction, vertex.coordinates()), strict=True))


def multipliers_of(
    system: SparseSystem, row: Terms, answer: Answer, divisor: Fraction | int = 1
) -> dict[int, Fraction]:
    """The weights by which the polyhedron's own rows add up to the left side of `row / divisor`."""
    weights = system.all_multipliers(row, answer.scale, answer.multipliers)
    return {number: to_fraction(weight / to_flint(Fraction(divisor))) for number, weight in weights.items()}


def maximize(polyhedron: Polyhedron, objective: Mapping[str, Fraction]) -> Optimal | Unbounded | Infeasible:
    """The largest value of `sum(objective[name] * name)` over the polyhedron."""
    return Program(polyhedron).maximize(objective)
