"""The oracle's own form of a polyhedron: one bound for each primitive integer normal."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from math import gcd
from typing import TypeAlias

from flint import fmpq, fmpq_mat

from tdverify.geometry import Polyhedron, Row

Normal: TypeAlias = tuple[int, ...]
HalfSpaces: TypeAlias = dict[Normal, fmpq]
"""`normal . x <= bound` for each item. An equality is two opposite items."""


def exact(value: Fraction | int) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))


def primitive(vector: Sequence[fmpq | int]) -> tuple[Normal, fmpq]:
    """The shortest integer vector in the same direction, and the positive factor that gives it."""
    numerators, denominator = fmpq_mat(1, len(vector), vector).numer_denom()
    integers = list(map(int, numerators.entries()))
    divisor = gcd(*integers) or 1
    return tuple([entry // divisor for entry in integers]), fmpq(denominator, divisor)


def opposite(normal: Normal) -> Normal:
    return tuple(-entry for entry in normal)


def tightest(rows: Iterable[tuple[Normal, fmpq]]) -> HalfSpaces:
    """Keep the lowest bound of each normal, and no row that says `0 <= 1`."""
    bounds: HalfSpaces = {}
    for normal, bound in rows:
        if (bound < 0 or any(normal)) and (normal not in bounds or bound < bounds[normal]):
            bounds[normal] = bound
    return bounds


def scaled(vector: Sequence[fmpq], bound: fmpq) -> tuple[Normal, fmpq]:
    """The row `vector . x <= bound` with a primitive normal."""
    normal, factor = primitive(vector)
    return normal, bound * factor


def from_polyhedron(polyhedron: Polyhedron, variables: Sequence[str]) -> HalfSpaces:
    return tightest(
        scaled([exact(half.coefficients.get(name, 0)) for name in variables], exact(half.rhs))
        for row in polyhedron.rows
        for half in row.half_spaces()
    )


def to_polyhedron(bounds: HalfSpaces, variables: Sequence[str]) -> Polyhedron:
    """The same set, with each pair of opposite rows that meet written as one equality."""
    rows = []
    for normal, bound in bounds.items():
        other = opposite(normal)
        is_equality = normal != other and bounds.get(other) == -bound
        if not is_equality or normal > other:
            terms = {name: Fraction(entry) for name, entry in zip(variables, normal, strict=True) if entry}
            rows.append(Row(terms, "=" if is_equality else "<=", fraction(bound)))
    return Polyhedron(tuple(variables), tuple(rows))
