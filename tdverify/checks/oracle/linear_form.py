"""Linear forms, so that the oracle's equations read as they are written on paper."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, TypeAlias

from tdverify.geometry import Row

Number: TypeAlias = Fraction | int


@dataclass(frozen=True)
class LinearForm:
    """Coefficients by variable, with the constant under the empty name."""

    terms: Mapping[str, Number]

    def __add__(self, other: "LinearForm | Number") -> "LinearForm":
        terms = dict(self.terms)
        for name, value in (other.terms if isinstance(other, LinearForm) else {"": other}).items():
            terms[name] = terms[name] + value if name in terms else value
        return LinearForm(terms)

    def __mul__(self, factor: Number) -> "LinearForm":
        if isinstance(factor, float):
            raise TypeError("the oracle's arithmetic is exact")
        return LinearForm({name: factor * value for name, value in self.terms.items()})

    def __neg__(self) -> "LinearForm":
        return LinearForm({name: -value for name, value in self.terms.items()})

    def __sub__(self, other: "LinearForm | Number") -> "LinearForm":
        return self + -other

    def __truediv__(self, divisor: Number) -> "LinearForm":
        return self * (1 / Fraction(divisor))

    __radd__, __rmul__ = __add__, __mul__

    def row(self, sense: Literal["<=", "="]) -> Row:
        """The row `self sense 0`."""
        terms = {name: Fraction(value) for name, value in self.terms.items()}
        constant = terms.pop("", Fraction(0))
        return Row(terms, sense, -constant)


ZERO = LinearForm({})


def symbol(quantity: str, element: int | str) -> LinearForm:
    return LinearForm({f"{quantity}_{element}": 1})
