"""MATLAB's arithmetic on matrices: exact, until an irrational function makes a value a float."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction

Number = Fraction | float
Matrix = list[list[Number]]

MAX_BITS = 2000
MAX_POWER = 100


def _square_root(value: Number) -> Number:
    if isinstance(value, Fraction) and value >= 0:
        root = Fraction(math.isqrt(value.numerator), math.isqrt(value.denominator))
        if root**2 == value:
            return root
    return math.sqrt(value)


def _power(base: Number, exponent: Number) -> Number:
    if not -MAX_POWER <= exponent <= MAX_POWER:
        raise ValueError(f"the exponent is beyond the limit of {MAX_POWER}")
    return base ** int(exponent) if exponent == int(exponent) else math.pow(base, exponent)


FUNCTIONS: dict[str, Callable[[Number], Number]] = {
    "abs": lambda value: max(value, -value),
    "sqrt": _square_root,
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
}
_OPERATORS: dict[str, Callable[[Number, Number], Number]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": _power,
}


def shape(matrix: Matrix) -> tuple[int, int]:
    return len(matrix), len(matrix[0]) if matrix else 0


def is_scalar(matrix: Matrix) -> bool:
    return shape(matrix) == (1, 1)


def apply(function: Callable[[Number], Number], matrix: Matrix) -> Matrix:
    return [[function(cell) for cell in row] for row in matrix]


def combine(symbol: str, left: Matrix, right: Matrix) -> Matrix:
    """An operation cell by cell, where a scalar goes with every cell, or a column times a row."""
    if symbol == "*" and shape(left)[1] == shape(right)[0] == 1:
        return [[_bounded(one * other) for other in right[0]] for (one,) in left]
    by_cell = {
        "*": is_scalar(left) or is_scalar(right),
        "/": is_scalar(right),
        "^": is_scalar(left) and is_scalar(right),
    }
    if not by_cell.get(symbol, True):
        raise ValueError(f"{symbol!r} is matrix algebra here")
    size = shape(right if is_scalar(left) else left)
    operation = _OPERATORS[symbol.lstrip(".")]
    return [
        [_bounded(operation(one, other)) for one, other in zip(*rows, strict=True)]
        for rows in zip(spread(left, size), spread(right, size), strict=True)
    ]


def side_by_side(parts: list[Matrix]) -> Matrix:
    """`[a b]`, where an empty matrix adds nothing."""
    filled = [part for part in parts if part and part[0]]
    if len({len(part) for part in filled}) > 1:
        raise ValueError("matrices that stand side by side differ in their number of rows")
    return [[cell for part in parts_of_row for cell in part] for parts_of_row in zip(*filled, strict=True)]


def spread(matrix: Matrix, size: tuple[int, int]) -> Matrix:
    """The matrix if it has this size; a scalar repeated to fill it."""
    if is_scalar(matrix):
        return [[matrix[0][0]] * size[1]] * size[0]
    if shape(matrix) != size:
        raise ValueError("the sizes of the two sides differ")
    return matrix


def positions(index: Matrix | None, length: int) -> list[int]:
    """The zero-based positions of a subscript; None is `:`."""
    if index is None:
        return list(range(length))
    cells = [cell for row in index for cell in row]
    if not all(1 <= cell <= length and cell == int(cell) for cell in cells):
        raise ValueError(f"a subscript is not a whole number from 1 to {length}")
    return [int(cell) - 1 for cell in cells]


def _bounded(value: Number) -> Number:
    if isinstance(value, Fraction) and max(abs(value.numerator), value.denominator).bit_length() > MAX_BITS:
        raise ValueError(f"a number grows past the limit of {MAX_BITS} bits")
    return value
