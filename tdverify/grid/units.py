"""The common unit in which distances between dispatches are measured."""

from fractions import Fraction

from tdverify.geometry import Row
from tdverify.grid.variables import typed

_FAR_BITS = 58  # HiGHS takes 1e20 for infinity


def mw_per_unit(variable: str) -> Fraction | int:
    """A distance is the largest change of any one variable, with 0.01 rad or $100 counted as 1 MW."""
    return typed(variable).kind.mw_per_unit


def row_scale(row: Row) -> Fraction:
    """How much a move of 1 MW can change the row's left side. Its excess over this is a distance."""
    return sum((abs(value) / mw_per_unit(name) for name, value in row.coefficients.items()), Fraction(0))


def unit(variable: str) -> float:
    """How much of a variable counts as 1 MW: 0.01 rad, 0.01 p.u., $100, and 1 of anything else."""
    return float(1 / mw_per_unit(variable))


def scaled(row: Row) -> tuple[dict[str, float], float]:
    """A row over variables in their `unit`, scaled so that breaking it by 1 takes a move of at least 1."""
    if not row.coefficients:
        return {}, float((row.rhs > 0) - (row.rhs < 0))
    shift = max(map(_exponent, row.coefficients.values()))
    terms = {name: _shifted(value, shift) * unit(name) for name, value in row.coefficients.items()}
    norm = sum(map(abs, terms.values()))
    far = bool(row.rhs) and _exponent(row.rhs) - shift > _FAR_BITS
    rhs = (1 if row.rhs > 0 else -1) * 2.0**_FAR_BITS if far else _shifted(row.rhs, shift)
    return {name: value / norm for name, value in terms.items()}, rhs / norm


def _exponent(value: Fraction) -> int:
    return value.numerator.bit_length() - value.denominator.bit_length()


def _shifted(value: Fraction, shift: int) -> float:
    """`value / 2**shift`, however long its numbers."""
    return (value.numerator << max(-shift, 0)) / (value.denominator << max(shift, 0))
