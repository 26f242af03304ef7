"""The expressions of a MATPOWER case file."""

import functools
import math
from collections.abc import Callable
from fractions import Fraction

from tdverify.files.numbers import parse_number
from tdverify.files.text import quote
from tdverify.grid.balanced.formats.matpower import arithmetic
from tdverify.grid.balanced.formats.matpower.arithmetic import Matrix
from tdverify.grid.balanced.formats.matpower.tokens import Tokens, unexpected

Value = Matrix | str  # a cell array is kept as text, and never looked into

MAX_DEPTH = 20
MAX_STEPS = 2_000_000  # cells read or written by statements other than the tables themselves

_SHAPE_FUNCTIONS = ("ones", "zeros", "size", "length", "numel")
_CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "NaN": math.nan, "nan": math.nan}


class Expressions:
    """Evaluates expressions while it parses them, with MATLAB's precedence."""

    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.variables: dict[str, Value] = {name: [[value]] for name, value in _CONSTANTS.items()}
        self._brackets: list[str] = []
        self._steps = 0

    def expression(self) -> Matrix:
        value = self._sum()
        if not self.tokens.accept(":"):
            return value
        first, last = (_whole(end) for end in (value, self._sum()))
        self.spend(last - first)
        if self.tokens.next.text == ":":
            raise ValueError("a range with a step is not understood")
        return [[Fraction(number) for number in range(first, last + 1)]]

    def subscripts(self, matrix: Matrix) -> tuple[list[int], list[int]]:
        """The rows and columns of `(rows, columns)`."""
        self._open("(")
        found = []
        for length, closing in zip(arithmetic.shape(matrix), ",)", strict=True):
            self.variables["end"] = [[Fraction(length)]]
            found.append(arithmetic.positions(None if self.tokens.accept(":") else self.expression(), length))
            self.tokens.expect(closing)
        self._brackets.pop()
        self.variables.pop("end", None)
        self.spend(len(found[0]) * len(found[1]))
        return found[0], found[1]

    def matrix(self, name: str) -> Matrix:
        value = self.variables.get(name)
        if value is None or isinstance(value, str):
            raise ValueError(f"{quote(name)} is not a known number, matrix or function")
        self.spend(len(value) * len(value[0]) if value and self.tokens.next.text != "(" else 0)
        return value

    def _sum(self) -> Matrix:
        return self._chain(("+", "-"), self._product)

    def _product(self) -> Matrix:
        return self._chain(("*", "/", ".*", "./"), lambda: self._signed(self._power))

    def _power(self) -> Matrix:
        value = self._primary()
        while self.tokens.next.text in ("^", ".^"):
            value = self._combine(self.tokens.take().text, value, self._signed(self._primary))
        return value

    def _chain(self, symbols: tuple[str, ...], operand: Callable[[], Matrix]) -> Matrix:
        value = operand()
        while self.tokens.next.text in symbols and not self._starts_cell():
            value = self._combine(self.tokens.take().text, value, operand())
        return value

    def _combine(self, symbol: str, left: Matrix, right: Matrix) -> Matrix:
        self.spend(math.prod(map(max, arithmetic.shape(left), arithmetic.shape(right))))
        return arithmetic.combine(symbol, left, right)

    def _signed(self, operand: Callable[[], Matrix]) -> Matrix:
        negative = False
        while self.tokens.next.text in ("+", "-"):
            negative ^= self.tokens.take().text == "-"
        return arithmetic.apply(lambda cell: -cell, operand()) if negative else operand()

    def _starts_cell(self) -> bool:
        """In a matrix, `a -b` and `a (b)` are two cells, while `a - b` and `a(b)` are one."""
        token = self.tokens.next
        signs = token.text in ("+", "-") and not self.tokens.after.spaced
        return self._brackets[-1:] == ["["] and token.spaced and (signs or token.text == "(")

    def _primary(self) -> Matrix:
        if self.tokens.next.text == "(":
            return self._parenthesised()
        if self.tokens.next.text == "[":
            return self._literal()
        token = self.tokens.take()
        if token.kind == "number":
            return [[_number(token.text)]]
        if token.kind != "name":
            raise unexpected(token)
        if token.text in arithmetic.FUNCTIONS and token.text not in self.variables:
            return arithmetic.apply(arithmetic.FUNCTIONS[token.text], self._parenthesised())
        if token.text in _SHAPE_FUNCTIONS and token.text not in self.variables:
            return self._shape_function(token.text)
        matrix = self.matrix(token.text)
        if self.tokens.next.text != "(" or self._starts_cell():
            return matrix
        rows, columns = self.subscripts(matrix)
        return [[matrix[row][column] for column in columns] for row in rows]

    def _shape_function(self, name: str) -> Matrix:
        self._open("(")
        arguments = [self.expression()]
        while self.tokens.accept(","):
            arguments.append(self.expression())
        self.tokens.expect(")")
        self._brackets.pop()
        if name in ("size", "length", "numel"):
            return _measure(name, *arguments)
        sizes = [max(_whole([[cell]]), 0) for argument in arguments for row in argument for cell in row]
        if len(sizes) not in (1, 2):
            raise ValueError(f"{name} takes one size or two")
        self.spend(max(sizes[0], 1) * max(sizes[-1], 1))
        return [[Fraction(name == "ones")] * sizes[-1] for _ in range(sizes[0])]

    def _parenthesised(self) -> Matrix:
        self._open("(")
        value = self.expression()
        self.tokens.expect(")")
        self._brackets.pop()
        return value

    def _literal(self) -> Matrix:
        self._open("[")
        rows: Matrix = []
        while not self.tokens.accept("]"):
            if not self.tokens.accept(";", "\n"):
                for row in self._rows():
                    rows.append(row)
                    if len(row) != len(rows[0]):
                        raise ValueError(f"it has {len(row)} cells, and the first row has {len(rows[0])}")
        self._brackets.pop()
        return rows

    def _rows(self) -> Matrix:
        """What stands before the next semicolon or line break: mostly one row."""
        parts = []
        while self.tokens.next.text not in (";", "\n", "]"):
            parts.append(self.expression())
            if not (self.tokens.accept(",") or self.tokens.next.spaced or self.tokens.next.text in ";\n]"):
                raise unexpected(self.tokens.take())
        return arithmetic.side_by_side(parts)

    def _open(self, bracket: str) -> None:
        self.tokens.expect(bracket)
        self._brackets.append(bracket)
        if len(self._brackets) > MAX_DEPTH:
            raise ValueError(f"it is nested deeper than the limit of {MAX_DEPTH} levels")

    def spend(self, steps: int) -> None:
        self._steps += max(steps, 0)
        if self._steps > MAX_STEPS:
            raise ValueError(f"the file's arithmetic passes the limit of {MAX_STEPS:,} steps")


@functools.lru_cache(maxsize=1024)
def _number(text: str) -> Fraction:
    if len(text) > 100:
        raise ValueError("a number has more than the limit of 100 digits")
    return parse_number(text.lower().replace("d", "e"))


def _measure(name: str, matrix: Matrix, *dimension: Matrix) -> Matrix:
    rows, columns = map(Fraction, arithmetic.shape(matrix))
    if not dimension:
        longest = max(rows, columns) if rows * columns else rows * columns
        return [[rows, columns]] if name == "size" else [[longest if name == "length" else rows * columns]]
    if name != "size" or len(dimension) > 1 or _whole(dimension[0]) not in (1, 2):
        raise ValueError("only size takes a dimension, and that is 1 or 2")
    return [[rows if _whole(dimension[0]) == 1 else columns]]


def _whole(value: Matrix) -> int:
    if not arithmetic.is_scalar(value) or value[0][0] != int(value[0][0]):
        raise ValueError("a range or a size needs whole numbers")
    return int(value[0][0])
