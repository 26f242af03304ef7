"""A polyhedron as rows of exact rationals over named variables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, Self, TypeAlias

Point: TypeAlias = Mapping[str, Fraction]


@dataclass(frozen=True)
class Row:
    """`sum(coefficients[name] * name) sense rhs`. A variable left out has coefficient zero."""

    coefficients: Mapping[str, Fraction]
    sense: Literal["<=", "="]
    rhs: Fraction
    label: str = field(default="", compare=False)

    def __post_init__(self) -> None:
        if self.sense not in ("<=", "="):
            raise ValueError(f"a row's sense is '<=' or '=', not {self.sense!r}")
        terms = {name: _exact(value) for name, value in self.coefficients.items() if value}
        object.__setattr__(self, "coefficients", terms)
        object.__setattr__(self, "rhs", _exact(self.rhs))

    def __hash__(self) -> int:
        return hash((frozenset(self.coefficients.items()), self.sense, self.rhs))

    def excess(self, point: Point) -> Fraction:
        """The left side at `point`, less the right side."""
        return sum((value * point[name] for name, value in self.coefficients.items()), -self.rhs)

    def holds(self, point: Point) -> bool:
        """Whether `point` satisfies the row exactly."""
        excess = self.excess(point)
        return excess == 0 if self.sense == "=" else excess <= 0

    def scaled(self, factor: Fraction | int) -> "Row":
        """Both sides times `factor`. The sense stays, so a negative one turns an inequality round."""
        terms = {name: value * factor for name, value in self.coefficients.items()}
        return Row(terms, self.sense, self.rhs * factor, self.label)

    def without(self, name: str, equality: "Row") -> "Row":
        """The row less the multiple of `equality` that takes `name` out of it."""
        times, terms = self.coefficients.get(name, 0) / equality.coefficients[name], dict(self.coefficients)
        for other, value in equality.coefficients.items():
            terms[other] = terms.get(other, 0) - times * value
        return Row(terms, self.sense, self.rhs - times * equality.rhs, self.label)

    def half_spaces(self) -> tuple["Row", ...]:
        """The row as inequalities: itself, or both sides of an equality."""
        if self.sense == "<=":
            return (self,)
        negated = {name: -value for name, value in self.coefficients.items()}
        return Row(self.coefficients, "<=", self.rhs, self.label), Row(negated, "<=", -self.rhs, self.label)


@dataclass(frozen=True)
class Polyhedron:
    """The points that satisfy every row. With no rows it is the whole space."""

    variables: tuple[str, ...]
    rows: tuple[Row, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "variables", tuple(self.variables))
        object.__setattr__(self, "rows", tuple(self.rows))
        known = set(self.variables)
        if len(known) != len(self.variables):
            raise ValueError("a polyhedron's variables must have distinct names")
        unknown = {name for row in self.rows for name in row.coefficients} - known
        if unknown:
            raise ValueError(f"rows use undeclared variables: {', '.join(sorted(unknown))}")

    @classmethod
    def empty(cls, variables: Iterable[str]) -> Self:
        """The empty set in its canonical form, the one row `0 <= -1`."""
        return cls(tuple(variables), (Row({}, "<=", Fraction(-1)),))

    @property
    def equalities(self) -> tuple[Row, ...]:
        return tuple(row for row in self.rows if row.sense == "=")

    @property
    def inequalities(self) -> tuple[Row, ...]:
        return tuple(row for row in self.rows if row.sense == "<=")

    @property
    def is_plainly_empty(self) -> bool:
        """Whether a row with no variable is false. Decides emptiness for the engine's regions only."""
        return any(not row.coefficients and not row.holds({}) for row in self.rows)

    def contains(self, point: Point) -> bool:
        """Whether `point` satisfies every row exactly."""
        return all(row.holds(point) for row in self.rows)


Region: TypeAlias = Mapping[int, Polyhedron]
"""One polyhedron for each hour, all over the same variables."""


def _exact(value: Fraction | float) -> Fraction:
    """A float means its shortest decimal form."""
    if type(value) is Fraction:
        return value
    return Fraction(repr(float(value))) if isinstance(value, float) else Fraction(value)


def cut(polyhedron: Polyhedron, fixed: Point) -> Polyhedron:
    """The slice of `polyhedron` in which the `fixed` variables have these values."""
    rows = []
    for row in polyhedron.rows:
        free = {name: value for name, value in row.coefficients.items() if name not in fixed}
        used = sum(value * fixed[name] for name, value in row.coefficients.items() if name in fixed)
        rows.append(Row(free, row.sense, row.rhs - used))
    return Polyhedron(tuple(name for name in polyhedron.variables if name not in fixed), tuple(rows))
