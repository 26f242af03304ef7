"""Each assertion fails on an engine that breaks just that property."""

from dataclasses import replace

import pytest

from tdverify import testing
from tdverify.geometry import Polyhedron, Row

NAMES = ("a", "b", "c", "d")
BOX = [Row({name: sign}, "<=", 3 + k) for k, name in enumerate(NAMES) for sign in (1, -1)]
CASE = testing.Case(Polyhedron(NAMES, BOX), ("b",))


def right(polyhedron, keep):
    return testing.reference_projection(testing.Case(polyhedron, keep))


def widened_by(amount):
    def engine(polyhedron, keep):
        rows = [replace(row, rhs=row.rhs + amount(polyhedron, keep)) for row in right(polyhedron, keep).rows]
        return Polyhedron(keep, rows)

    return engine


@pytest.mark.parametrize(
    ("assertion", "amount"),
    [
        (testing.assert_exact, lambda *_: 1),
        (testing.assert_exact, lambda *_: -1),
        (
            testing.assert_row_order_invariant,
            lambda p, _: list(p.rows) == sorted(p.rows, key=lambda r: r.rhs),
        ),
        (testing.assert_scaling_invariant, lambda p, _: p.rows[0].rhs),
        (
            testing.assert_elimination_order_invariant,
            lambda p, _: sum(row.rhs * p.variables.index(*row.coefficients) for row in p.rows),
        ),
        (testing.assert_two_steps_equal_one, lambda *_: 1),
        (testing.assert_tighter_is_smaller, lambda p, _: 10 * (36 - sum(row.rhs for row in p.rows))),
    ],
)
def test_an_assertion_tells_right_from_wrong(assertion, amount):
    assertion(right, CASE)
    with pytest.raises(testing.EngineFault):
        assertion(widened_by(amount), CASE)
