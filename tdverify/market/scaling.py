"""Exact rows as floats, scaled so that a solver's tolerance stands for about as many MW in every row.

A two-tie region is some 3e-4 rad thick. With angles in rad, a tolerance of 1e-6 would let through a
hundredth of that; so the model holds angles and voltages in thousandths, and each row's largest
coefficient is 1.
"""

from fractions import Fraction
from typing import NamedTuple

from tdverify.polyhedra import Row
from tdverify.variables import typed

MILLI = 1000
_FAR = Fraction(10**15)  # solvers read much larger numbers as infinite


class ScaledRow(NamedTuple):
    """`low <= sum(coefficients[name] * scale(name) * name) <= high`"""

    coefficients: dict[str, float]
    low: float | None
    high: float


def scale(variable: str) -> int:
    """The model's units in one of the variable's own."""
    return MILLI if typed(variable).kind.mw_per_unit > 1 else 1


def scaled(row: Row) -> ScaledRow:
    """The row in the model's units, rounded only after it is scaled."""
    terms = {name: value if scale(name) == 1 else value / MILLI for name, value in row.coefficients.items()}
    largest = max(map(abs, terms.values()), default=abs(row.rhs) or Fraction(1))
    high = _quotient(max(-_FAR * largest, min(row.rhs, _FAR * largest)), largest)
    coefficients = {name: _quotient(value, largest) for name, value in terms.items()}
    return ScaledRow(coefficients, high if row.sense == "=" else None, high)


def _quotient(top: Fraction, bottom: Fraction) -> float:
    """`float(top / bottom)` without the cost of reducing the fraction."""
    return (top.numerator * bottom.denominator) / (top.denominator * bottom.numerator)
