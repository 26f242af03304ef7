"""The CPLEX LP format, with every number as it was typed. The objective plays no part in a region."""

import re
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from math import inf
from pathlib import Path
from typing import NamedTuple

from tdverify.auditing.claims.raw import RawClaim, SolverModel
from tdverify.files.numbers import parse_number, plain_signs
from tdverify.files.text import quote, read_text
from tdverify.support.errors import InputError, Problem

_SECTION = re.compile(
    r"\s*(?:(?P<objective>m(?:in|ax)(?:imi[sz]e|imum)?)|(?P<rows>subject\s+to|such\s+that|s\.t\.|st\.?"
    r"|lazy\s+constraints|user\s+cuts)|(?P<bounds>bounds?)|(?P<binary>bin(?:ary|aries)?)"
    r"|(?P<general>gen(?:erals?)?|integers?)|(?P<other>semi-continuous|semis?|sos|pwl\w*|general\s+constraints)"
    r"|(?P<end>end))(?:\s*:?\s*$|\s+(?![\s:<>=]))",
    re.IGNORECASE,
)
_TOKEN = re.compile(
    r"(?P<sense>[<>=]=|=[<>]|[<>=])|(?P<odd>->)|(?P<sign>[+-])|(?P<label>[^\s:<>=+-]+)\s*:"
    r"|(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)|(?P<infinity>(?i:inf(?:inity)?)(?![^\s<>=+-]))"
    r"|(?P<name>[^\s:<>=+*^/\[\]-][^\s:<>=+*^-]*)|(?P<mark>\S)"
)

Value = Fraction | float  # a float is infinite


class _Token(NamedTuple):
    kind: str
    text: str
    line: int


class _SyntaxError(Exception):
    pass


def read_lp(path: Path) -> RawClaim:
    model = SolverModel(str(path))
    for section, tokens in _sections(read_text(path), str(path)):
        reader = _LpReader(tokens, model)
        try:
            while tokens:
                getattr(reader, section)()
        except (_SyntaxError, ValueError) as error:
            model.reject(reader.line, str(error))
    return model.raw()


def _sections(text: str, file: str) -> Iterator[tuple[str, deque[_Token]]]:
    section, tokens = "preamble", deque[_Token]()
    for number, typed in enumerate(text.split("\n"), start=1):
        line = plain_signs(typed.partition("\\")[0])
        if section != "end" and (start := _SECTION.match(line)):
            yield section, tokens
            section, tokens, line = str(start.lastgroup), deque(), line[start.end() :]
        if section == "end" and line.strip():
            raise InputError(Problem(file, f"line {number}", "stands after 'End'; a file holds one model"))
        found = ((str(match.lastgroup), match) for match in _TOKEN.finditer(line))
        tokens += (_Token(kind, match[kind], number) for kind, match in found)
    if section != "end":
        raise InputError(Problem(file, "", "has no line 'End', so it is not a whole file in CPLEX LP format"))


class _LpReader:
    """Each public method reads one statement of the section that it is named after."""

    def __init__(self, tokens: deque[_Token], model: SolverModel) -> None:
        self._tokens, self._model = tokens, model
        self.line = tokens[0].line if tokens else 0

    def preamble(self) -> None:
        raise _SyntaxError("expected Minimize, Maximize or Subject To; this is not CPLEX LP format")

    def other(self) -> None:
        raise _SyntaxError("semi-continuous, SOS and general constraints do not describe a polyhedron")

    def objective(self) -> None:
        """Only its names matter: they are variables, and so at least 0. A quadratic part is passed over."""
        token = self._tokens.popleft()
        if token.kind == "name":
            self._model.names[token.text] = None
        elif token.kind == "sense":
            self.line = token.line
            raise _SyntaxError("a constraint stands before 'Subject To'")
        elif token.text == "[":
            while self._tokens and not self._tokens.popleft().text.endswith("]"):
                pass

    def rows(self) -> None:
        label = f"line {self._tokens[0].line}"
        if self._next_is("label"):
            label += f" ({self._take('label').text})"
        sides = self._leading_side()
        terms, constant = self._expression()
        if not sides or self._next_is("sense"):
            sides.append((self._sense(), self._value()))
        low, high = _range(sides)
        low, high = (None if side is None else side - constant for side in (low, high))
        self._model.add_row(low, terms, high, label)

    def bounds(self) -> None:
        sides = self._leading_side()
        name = self._take("name").text
        if not sides and self._tokens and self._tokens[0].text.lower() == "free":
            self._tokens.popleft()
            sides = [(">", -inf), ("<", inf)]
        elif not sides or self._next_is("sense"):
            sides.append((self._sense(), self._value()))
        low, high = _range(sides)
        if any(sense != "<" for sense, _ in sides):
            self._model.set_lower(name, low)
        if any(sense != ">" for sense, _ in sides):
            self._model.set_upper(name, high)

    def general(self) -> str:
        name = self._take("name").text
        self._model.names[name] = None
        self._model.integers.add(name)
        return name

    def binary(self) -> None:
        name, model = self.general(), self._model
        high = model.upper.get(name)
        model.set_lower(name, max(model.lower.get(name) or Fraction(0), Fraction(0)))
        model.set_upper(name, Fraction(1) if high is None else min(high, Fraction(1)))

    def _leading_side(self) -> list[tuple[str, Value]]:
        """The `2 <=` of `2 <= x`, turned round."""
        start = int(self._next_is("sign"))
        if not (self._next_is("number", "infinity", at=start) and self._next_is("sense", at=start + 1)):
            return []
        value = self._value()
        return [({"<": ">", ">": "<", "=": "="}[self._sense()], value)]

    def _expression(self) -> tuple[dict[str, Fraction], Fraction]:
        terms: dict[str, Fraction] = {}
        while self._next_is("sign") or not (terms or self._next_is("sense")):
            value = Fraction(self._sign())
            if numbered := self._next_is("number"):
                value *= parse_number(self._take("number").text)
            name = self._take("name").text if self._next_is("name") or not numbered else ""
            terms[name] = terms.get(name, 0) + value
        return terms, terms.pop("", Fraction(0))

    def _sense(self) -> str:
        return self._take("sense").text.replace("=", "") or "="

    def _sign(self) -> int:
        sign = 1
        while self._next_is("sign"):
            sign *= -1 if self._take("sign").text == "-" else 1
        return sign

    def _value(self) -> Value:
        sign, token = self._sign(), self._take("number", "infinity")
        if self._next_is("name") and self._tokens[0].line == token.line and self._tokens[0].text[0] == ",":
            raise _SyntaxError("write numbers with a decimal point, not a comma")
        return sign * (inf if token.kind == "infinity" else parse_number(token.text))

    def _next_is(self, *kinds: str, at: int = 0) -> bool:
        return len(self._tokens) > at and self._tokens[at].kind in kinds

    def _take(self, *kinds: str) -> _Token:
        wanted = {"sense": "<=, >= or =", "name": "a variable", "number": "a number"}.get(kinds[0])
        if not self._tokens:
            raise _SyntaxError(f"expected {wanted} before the section ends")
        token = self._tokens.popleft()
        self.line = token.line
        if token.kind not in kinds:
            linear = "; only linear constraints are read" if token.kind in ("odd", "mark") else ""
            raise _SyntaxError(f"expected {wanted}, not {quote(token.text)}{linear}")
        return token


def _range(sides: list[tuple[str, Value]]) -> tuple[Fraction | None, Fraction | None]:
    low = max((value for sense, value in sides if sense != "<"), default=-inf)
    high = min((value for sense, value in sides if sense != ">"), default=inf)
    if low == inf or high == -inf:
        raise _SyntaxError("nothing is at least +infinity or at most -infinity")
    return (low if isinstance(low, Fraction) else None), (high if isinstance(high, Fraction) else None)
