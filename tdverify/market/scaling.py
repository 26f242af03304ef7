"""Exact rows as floats, scaled so that a solver's tolerance stands for about as many MW in every row.

A two-tie region is some 3e-4 rad thick. With angles in rad, a tolerance of 1e-6 would let through a
hundredth of that; so the model holds angles and voltages in thousandths, and each row's largest
coefficient is 1.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

import numpy as np

from tdverify.geometry import Polyhedron, Row
from tdverify.grid.variables import Kind, typed
from tdverify.market.program import MixedIntegerProgram, SparseRows, Terms

MILLI = 1000
_FAR = 10**15  # solvers read much larger numbers as infinite


@dataclass(frozen=True)
class ScaledPolyhedron:
    """A polyhedron in the model's units, ready to be placed in any number of programs."""

    variables: tuple[str, ...]
    low: list[float]
    high: list[float]
    rows: SparseRows

    @classmethod
    def of(cls, polyhedron: Polyhedron, shared: Sequence[str]) -> Self:
        """The `shared` variables come first. An inequality on one variable becomes its bound."""
        variables = tuple(dict.fromkeys((*shared, *polyhedron.variables)))
        position = {name: index for index, name in enumerate(variables)}
        low, high, rows = [-math.inf] * len(variables), [math.inf] * len(variables), []
        for row in polyhedron.rows:
            terms, floor, ceiling = scaled_row(row, position)
            if len(terms) == 1 and row.sense == "<=":
                ((at, sign),) = terms.items()
                bounds = (low[at], min(high[at], ceiling)) if sign > 0 else (max(low[at], -ceiling), high[at])
                if bounds[0] <= bounds[1] and typed(variables[at]).kind is not Kind.STATUS:
                    low[at], high[at] = bounds
                    continue
            rows.append((terms, floor, ceiling))
        return cls(variables, low, high, SparseRows.of(rows))

    def with_bounds_as_rows(self, freed: Collection[str] | None = None) -> Self:
        """The same set with these variables free, or all of them. Their bounds follow the other rows."""
        chosen = [at for at, name in enumerate(self.variables) if freed is None or name in freed]
        sides = [({at: 1.0}, -math.inf, self.high[at]) for at in chosen if self.high[at] < math.inf]
        sides += [({at: 1.0}, self.low[at], math.inf) for at in chosen if self.low[at] > -math.inf]
        low, high = list(self.low), list(self.high)
        for at in chosen:
            low[at], high[at] = -math.inf, math.inf
        return replace(self, low=low, high=high, rows=SparseRows.joined([self.rows, SparseRows.of(sides)]))

    def place(self, program: MixedIntegerProgram, shared: Sequence[int] = ()) -> tuple[list[int], SparseRows]:
        """Bound the `shared` columns and add the others. Returns them all, and the rows over them."""
        for column, low, high in zip(shared, self.low, self.high, strict=False):
            program.low[column] = max(program.low[column], low)
            program.high[column] = min(program.high[column], high)
        columns = [*shared, *program.add_columns(self.low[len(shared) :], self.high[len(shared) :])]
        return columns, replace(self.rows, columns=np.array(columns, dtype=np.int32)[self.rows.columns])


def scale(variable: str) -> int:
    """The model's units in one of the variable's own."""
    return MILLI if typed(variable).kind in (Kind.ANGLE, Kind.VOLTAGE) else 1


def scaled_row(row: Row, position: Mapping[str, int]) -> tuple[Terms, float, float]:
    """The row's terms and sides in the model's units, for numbers of any length."""
    first = max(row.coefficients.values(), key=_bits, default=row.rhs or Fraction(1))
    terms = {
        position[name]: _quotient(value, first) / scale(name) for name, value in row.coefficients.items()
    }
    largest = max(map(abs, terms.values()), default=1.0)
    side = math.copysign(_FAR, (row.rhs > 0) - 0.5)
    if not row.rhs or _bits(row.rhs) - _bits(first) < 100:
        side = max(-_FAR, min(_quotient(row.rhs, first) / largest, _FAR))
    return {at: value / largest for at, value in terms.items()}, side if row.sense == "=" else -math.inf, side


def _bits(value: Fraction) -> int:
    """The number's size, as a power of two."""
    return value.numerator.bit_length() - value.denominator.bit_length()


def _quotient(top: Fraction, bottom: Fraction) -> float:
    """`float(top / abs(bottom))` without the cost of reducing the fraction."""
    return (top.numerator * bottom.denominator) / (top.denominator * abs(bottom.numerator))
