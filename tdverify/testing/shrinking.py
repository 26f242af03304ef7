"""Making a failing case as small as it will go."""

import time
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import islice

from tdverify.checks.oracle.halfspaces import exact, fraction, primitive
from tdverify.geometry import Polyhedron, Row
from tdverify.testing.case import Case


def shrink(case: Case, still_fails: Callable[[Case], bool], *, seconds: float) -> tuple[Case, bool]:
    """A smaller case that still fails, and whether it is minimal; if not, the time ran out.

    Minimal means that dropping any one row or variable, or simplifying any one number, ends the failure.
    One row, one kept variable and one to eliminate always stay.
    """
    deadline = time.monotonic() + seconds
    tried: set[str] = set()
    before = None
    while case != before:
        before = case
        for simplify in (_fewer_rows, _fewer_variables, _simpler_rows):
            position = 0
            while candidate := next(islice(simplify(case), position, None), None):
                if time.monotonic() >= deadline:
                    return case, False
                if _size(candidate) < _size(case) and _is_new(candidate, tried) and still_fails(candidate):
                    case = candidate
                else:
                    position += 1
    return case, True


def _is_new(case: Case, tried: set[str]) -> bool:
    count = len(tried)
    tried.add(case.ine())
    return len(tried) > count


def _size(case: Case) -> tuple[int, ...]:
    rows = case.polyhedron.rows
    numbers = [number for row in rows for number in (*row.coefficients.values(), row.rhs) if number]
    return (
        len(case.polyhedron.variables),
        len(rows),
        len(case.polyhedron.equalities),
        len(numbers),
        sum(abs(number.numerator) + number.denominator for number in numbers),
    )


def _fewer_rows(case: Case) -> Iterator[Case]:
    rows = case.polyhedron.rows
    length = len(rows) // 2
    while length:
        for start in range(0, len(rows), length):
            yield case.with_rows(rows[:start] + rows[start + length :])
        length //= 2


def _fewer_variables(case: Case) -> Iterator[Case]:
    """Set a variable to zero, or solve an equality for it."""
    polyhedron = case.polyhedron
    for name in polyhedron.variables:
        if (name,) in (case.keep, case.hidden):
            continue
        others = tuple(other for other in polyhedron.variables if other != name)
        definitions = [row for row in polyhedron.equalities if name in row.coefficients]
        for definition in (Row({name: Fraction(1)}, "=", Fraction(0)), *definitions[:1]):
            rows = tuple(row.without(name, definition) for row in polyhedron.rows)
            yield Case(Polyhedron(others, rows), tuple(kept for kept in case.keep if kept != name)).numbered()


def _simpler_rows(case: Case) -> Iterator[Case]:
    rows = case.polyhedron.rows
    for index, row in enumerate(rows):
        for simpler in _simpler(row):
            yield case.with_rows((*rows[:index], simpler, *rows[index + 1 :]))


def _simpler(row: Row) -> Iterator[Row]:
    if row.sense == "=":
        yield from row.half_spaces()
    to_integers = fraction(primitive([*map(exact, row.coefficients.values()), exact(row.rhs)])[1])
    yield from map(row.scaled, (to_integers, *(1 / abs(value) for value in row.coefficients.values())))
    for name, value in row.coefficients.items():
        for number in _simpler_numbers(value):
            yield Row({**row.coefficients, name: number}, row.sense, row.rhs)
    for number in _simpler_numbers(row.rhs):
        yield Row(row.coefficients, row.sense, number)


def _simpler_numbers(number: Fraction) -> Iterator[Fraction]:
    yield from map(Fraction, (0, 1 if number > 0 else -1, round(number)))
    if number:
        power = Fraction(10) ** (len(str(abs(number.numerator))) - len(str(number.denominator)))
        yield from (power if number > 0 else -power, round(number / power * 10) * power / 10)
