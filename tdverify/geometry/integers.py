"""Rows of whole numbers, dense or sparse, and their conversion to floats and fractions."""

from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from math import gcd, lcm
from typing import TypeAlias

import numpy as np
from flint import fmpq, fmpz
from numpy.typing import NDArray

IntRow: TypeAlias = tuple[int, ...]  # `(a_1, ..., a_n, b)` stands for `a x <= b`
Terms: TypeAlias = dict[int, int]  # column -> coefficient, and RHS -> the right-hand side
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]

RHS = -1
FLOAT_LIMIT = 10**100  # quotients are clipped here, so that products of floats stay finite


def primitive(row: Sequence[int]) -> IntRow:
    """The row divided by its greatest common divisor."""
    divisor = gcd(*row)
    return tuple(row) if divisor <= 1 else tuple([entry // divisor for entry in row])


def common_divisor(entries: Iterable[fmpz]) -> fmpz:
    """The greatest one, or 1 if all are zero. On long numbers FLINT is far quicker than `math.gcd`."""
    divisor = fmpz(0)
    for entry in entries:
        if (divisor := divisor.gcd(entry)) == 1:
            break
    return divisor or fmpz(1)


def coprime(entries: Sequence[fmpz]) -> list[fmpz]:
    divisor = common_divisor(entries)
    return list(entries) if divisor == 1 else [entry // divisor for entry in entries]


def whole_row(
    coefficients: Mapping[str, Fraction], rhs: Fraction, column_of: Mapping[str, int]
) -> tuple[Terms, Fraction]:
    """A row in coprime whole numbers, and the positive factor that made it so."""
    ratios = {column_of[name]: value.as_integer_ratio() for name, value in coefficients.items()}
    ratios[RHS] = rhs.as_integer_ratio()
    common = lcm(*{denominator for _, denominator in ratios.values()})
    row = {column: top * (common // bottom) for column, (top, bottom) in ratios.items() if top}
    divisor = gcd(*row.values()) or 1
    return {column: value // divisor for column, value in row.items()}, Fraction(common, divisor)


def sparse(row: Sequence[int]) -> Terms:
    """A dense row's terms, by position."""
    return {
        position: entry for position, entry in zip([*range(len(row) - 1), RHS], row, strict=True) if entry
    }


def over_common_denominator(values: Iterable[fmpq]) -> tuple[list[int], int]:
    """Whole numerators, and the one positive denominator that they share."""
    ratios = [(int(value.p), int(value.q)) for value in values]
    common = lcm(*[denominator for _, denominator in ratios])
    return [numerator * (common // denominator) for numerator, denominator in ratios], common


def quotients(row: Sequence[int], divisor: int, factor: int = 1) -> list[float]:
    """`row * factor / divisor` as floats, for numbers of any length. Factor and divisor are positive."""
    limit = FLOAT_LIMIT * divisor // factor
    if row and (max(row) > limit or min(row) < -limit):
        row = [max(-limit, min(limit, entry)) for entry in row]
    return [entry * factor / divisor if entry else 0.0 for entry in row]


def largest_coefficient(row: IntRow) -> int:
    """The scale of a row: its largest coefficient in size, or 1 if it has none."""
    return max(map(abs, row[:-1]), default=0) or 1


def unit_floats(rows: Sequence[IntRow], width: int) -> Floats:
    """The rows as floats, each scaled to a largest coefficient of 1."""
    return np.array([quotients(row, largest_coefficient(row)) for row in rows]).reshape(len(rows), width + 1)


def to_flint(value: Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def to_fraction(value: fmpq) -> Fraction:
    return Fraction(int(value.p), int(value.q))
