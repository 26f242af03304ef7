"""MATPOWER `.m` files: the tables, and the arithmetic that converts their units. Nothing is executed."""

from fractions import Fraction
from pathlib import Path

from tdverify.files.text import MEGABYTE, quote, read_text
from tdverify.grid.balanced.formats.matpower import arithmetic
from tdverify.grid.balanced.formats.matpower.columns import INDEX_FUNCTIONS
from tdverify.grid.balanced.formats.matpower.expressions import Expressions, Value
from tdverify.grid.balanced.formats.matpower.tokens import Tokens, unexpected
from tdverify.support.errors import InputError, Problem

MAX_M_BYTES = 10 * MEGABYTE

_SEPARATORS = (";", ",", "\n")


def read_case(path: Path) -> dict[str, Value]:
    """The fields of the case that the file's function returns. A statement beyond that is refused by line."""
    text = read_text(path, max_bytes=MAX_M_BYTES)
    tokens = Tokens(text)
    try:
        return _Interpreter(tokens).run()
    except (ValueError, ArithmeticError) as error:
        source = " ".join(text.split("\n")[tokens.line - 1].split())
        cause = "it divides by zero" if isinstance(error, ZeroDivisionError) else error
        raise InputError(
            Problem(str(path), f"line {tokens.line}", f"cannot interpret {quote(source)}: {cause}")
        ) from None


class _Interpreter(Expressions):
    """Adds the statements: the function line, MATPOWER's column names, and assignments."""

    def run(self) -> dict[str, Value]:
        self._skip_separators()
        result = self._function_line() if self.tokens.accept("function") else "mpc"
        self._skip_separators()
        while self.tokens.next.kind != "end" and not self.tokens.accept("return", "end", "endfunction"):
            self._statement()
            if self.tokens.next.kind != "end" and self.tokens.next.text not in _SEPARATORS:
                raise unexpected(self.tokens.take())
            self._skip_separators()
        while self.tokens.accept("end", "endfunction", *_SEPARATORS):
            pass
        if self.tokens.next.kind != "end":
            raise unexpected(self.tokens.take())
        fields = (name.partition(".") for name in self.variables)
        return {
            field: self.variables[f"{owner}.{field}"]
            for owner, _, field in fields
            if owner == result and field
        }

    def _skip_separators(self) -> None:
        while self.tokens.accept(*_SEPARATORS):
            pass

    def _function_line(self) -> str:
        outputs = self._outputs() if self.tokens.next.text == "[" else [self._name()]
        if len(outputs) != 1:
            raise ValueError("it is a version 1 case; save it again with MATPOWER's savecase")
        self.tokens.expect("=")
        self._name()
        if self.tokens.accept("("):
            self.tokens.expect(")")
        return outputs[0]

    def _statement(self) -> None:
        if self.tokens.accept("define_constants"):
            for columns in INDEX_FUNCTIONS.values():
                self.variables |= {name: [[Fraction(number)]] for name, number in columns.items()}
        elif self.tokens.next.text == "[":
            self._assign_several()
        elif self.tokens.next.kind == "name" and self.tokens.after.text in ("=", "("):
            self._assign(self._name())
        else:
            self.tokens.take()
            raise ValueError("only tables and assignments of plain arithmetic are understood")

    def _assign_several(self) -> None:
        outputs = self._outputs()
        self.tokens.expect("=")
        if self.tokens.next.text == "size" and len(outputs) == 2:
            sizes = arithmetic.spread(self.expression(), (1, 2))[0]
            self.variables |= {name: [[size]] for name, size in zip(outputs, sizes, strict=True)}
            return
        function = self._name()
        numbers = INDEX_FUNCTIONS.get(function, {}).values()
        if len(outputs) > len(numbers):
            raise ValueError(f"{quote(function)} is not a known function of {len(outputs)} results")
        self.variables |= {name: [[Fraction(number)]] for name, number in zip(outputs, numbers, strict=False)}

    def _assign(self, name: str) -> None:
        if self.tokens.accept("="):
            # Fields are stored under their full names, so they would outlive the whole.
            if any(other.startswith(f"{name}.") for other in self.variables):
                raise ValueError(f"it replaces the whole of {quote(name)}")
            self.spend(len(self.variables))
            self.variables[name] = self._value()
            return
        target = [list(row) for row in self.matrix(name)]
        self.spend(len(target))
        rows, columns = self.subscripts(target)
        self.tokens.expect("=")
        for row, cells in zip(
            rows, arithmetic.spread(self.expression(), (len(rows), len(columns))), strict=True
        ):
            for column, cell in zip(columns, cells, strict=True):
                target[row][column] = cell
        self.variables[name] = target

    def _value(self) -> Value:
        if self.tokens.next.kind == "text":
            return self.tokens.take().text[1:-1]
        if not self.tokens.accept("{"):
            return self.expression()
        while not self.tokens.accept("}"):
            token = self.tokens.take()
            if token.kind not in ("text", "number") and token.text not in ("-", *_SEPARATORS):
                raise unexpected(token)
        return "a cell array"

    def _outputs(self) -> list[str]:
        self.tokens.expect("[")
        names = []
        while not self.tokens.accept("]"):
            names.append("~" if self.tokens.accept("~") else self._name())
            self.tokens.accept(",")
        return names

    def _name(self) -> str:
        token = self.tokens.take()
        if token.kind != "name":
            raise unexpected(token)
        return token.text
