"""The common unit in which distances between dispatches are measured."""

from fractions import Fraction

from tdverify.polyhedra import Row
from tdverify.variables import typed

_FAR = Fraction(10**18)  # HiGHS takes 1e20 for infinity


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
    largest = max(map(abs, row.coefficients.values()), default=0)
    if not largest:
        return {}, float((row.rhs > 0) - (row.rhs < 0))
    terms = {name: float(value / largest) * unit(name) for name, value in row.coefficients.items()}
    norm = sum(map(abs, terms.values()))
    rhs = max(-_FAR, min(row.rhs / largest, _FAR))
    return {name: value / norm for name, value in terms.items()}, float(rhs) / norm
