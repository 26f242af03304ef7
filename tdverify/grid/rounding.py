"""Rationals for values that are irrational anyway. Every digit costs time in the projection."""

from dataclasses import dataclass
from fractions import Fraction


@dataclass(frozen=True)
class Rounding:
    digits: int
    pi: Fraction

    def __call__(self, value: float | Fraction) -> Fraction:
        """The nearest decimal of so many significant digits."""
        return Fraction(f"{float(value):.{self.digits - 1}e}")

    def radians(self, degrees: Fraction) -> Fraction:
        """The angle within half a turn. One rational stands for pi, so shifts that cancel do so exactly."""
        return (180 - (180 - degrees) % 360) * self.pi / 180


shorten = Rounding(6, Fraction(355, 113))  # for the paper's model
precise = Rounding(12, Fraction("3.14159265359"))  # for the AC equations
