"""The range of a sum of variables over a region, by the dual simplex method in 80-digit decimals.

It stays for the check's independence: it needs the standard library alone, and shares nothing with the linear
programs that made the report.
"""

import random
from collections.abc import Collection
from decimal import Decimal, localcontext
from fractions import Fraction

from tdverify.geometry import Polyhedron, Row
from tdverify.proof.checker import require

_DIGITS = 80
_FAR = Decimal("1e15")  # stands in for a bound that the region lacks
_TILT = Decimal("1e-30")  # of the objective, so that no two vertices tie and no basis comes twice
_NOISE = Decimal("1e-45")

_Half = tuple[dict[int, Decimal], Decimal]


def extent(region: Polyhedron, summed: Collection[str]) -> tuple[float, float]:
    """The least and the greatest sum. Raises ProofError if the region is empty."""
    columns = {name: column for column, name in enumerate(region.variables)}
    with localcontext(prec=_DIGITS):
        rows = [_half(half, columns) for row in region.rows for half in row.half_spaces() if row.coefficients]
        low, high = (_maximum(rows, [side * (name in summed) for name in columns]) for side in (-1, 1))
        return float(-low), float(high)


def _half(row: Row, columns: dict[str, int]) -> _Half:
    def decimal(value: Fraction) -> Decimal:
        return Decimal(value.numerator) / value.denominator

    terms = {columns[name]: decimal(value) for name, value in row.coefficients.items()}
    size = max(map(abs, terms.values()))
    return {column: value / size for column, value in terms.items()}, decimal(row.rhs) / size


def _maximum(rows: list[_Half], objective: list[int]) -> Decimal:
    """From the best corner of a box, bring in the row that is broken most, until none is."""
    draw, width = random.Random(0), range(len(objective))
    signs = [weight or 1 for weight in objective]
    prices = [abs(weight) + _TILT * Decimal(1 + draw.random()) for weight in objective]
    edges = [[Decimal(signs[k] * (j == k)) for j in width] for k in width]  # the basis's inverse, by column
    point = [signs[k] * min([_FAR, *(rhs for terms, rhs in rows if terms == {k: signs[k]})]) for k in width]

    def left(terms: dict[int, Decimal], at: list[Decimal]) -> Decimal:
        return sum([value * at[column] for column, value in terms.items()], Decimal(0))

    while rows:
        excess, entering = max((left(terms, point) - rhs, k) for k, (terms, rhs) in enumerate(rows))
        if excess <= _NOISE:
            break
        slopes = [left(rows[entering][0], edge) for edge in edges]
        ratios = [(prices[k] / slopes[k], k) for k in width if slopes[k] > _NOISE]
        require(ratios, "region.csv is empty in an hour, and does not say so")
        price, leaving = min(ratios)
        pivot = [value / slopes[leaving] for value in edges[leaving]]
        point = [value - excess * step for value, step in zip(point, pivot, strict=True)]
        for k in (k for k in width if slopes[k]):
            edges[k] = [value - slopes[k] * step for value, step in zip(edges[k], pivot, strict=True)]
            prices[k] -= slopes[k] * price
        edges[leaving], prices[leaving] = pivot, price
    return sum((weight * value for weight, value in zip(objective, point, strict=True)), Decimal(0))
