"""The exact LP's witnesses prove its answers, whatever the floating-point guess was."""

import random
from collections import Counter
from fractions import Fraction

import pytest

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.integers import sparse
from tdverify.geometry.interior import interior_point
from tdverify.geometry.lp.exact import Infeasible, Optimal, Program, Unbounded, maximize
from tdverify.geometry.lp.simplex import DualSimplex
from tdverify.geometry.sparse import SparseSystem
from tests.geometry.compare import dimension, point_outside, same_set
from tests.geometry.samples import random_polyhedron


def combine(polyhedron, multipliers):
    coefficients, rhs = Counter(), 0
    for index, weight in multipliers.items():
        row = polyhedron.rows[index]
        assert weight > 0 or row.sense == "="
        coefficients.update({name: weight * value for name, value in row.coefficients.items()})
        rhs += weight * row.rhs
    return Row(coefficients, "<=", rhs)


def assert_witnessed(polyhedron, objective, answer):
    goal = Row(objective, "<=", 0)
    match answer:
        case Optimal(value, point, multipliers):
            assert polyhedron.contains(point)
            assert goal.excess(point) == value
            assert combine(polyhedron, multipliers) == Row(objective, "<=", value)
        case Unbounded(point, ray):
            assert polyhedron.contains(point)
            assert all(Row(row.coefficients, row.sense, 0).holds(ray) for row in polyhedron.rows)
            assert goal.excess(ray) > 0
        case Infeasible(multipliers):
            total = combine(polyhedron, multipliers)
            assert not total.coefficients
            assert total.rhs < 0


@pytest.mark.parametrize("spread", [0, 12])
def test_every_answer_has_a_valid_witness(spread):
    rng, kinds = random.Random(spread), set()
    for _ in range(250):
        polyhedron = random_polyhedron(rng, spread)
        program = Program(polyhedron)
        for _ in range(2):
            objective = {name: Fraction(rng.randint(-2, 2)) for name in polyhedron.variables}
            answer = program.maximize(objective)
            assert_witnessed(polyhedron, objective, answer)
            kinds.add(type(answer))
    assert kinds == {Optimal, Unbounded, Infeasible}


@pytest.mark.parametrize("guess", [[0, 1], [2, 3], [0, 2], [0], []])
def test_pivoting_recovers_from_any_guess(guess):
    square_cut = [(1, 0, 1), (0, 1, 1), (-1, 0, 0), (0, -1, 0), (2, 2, 3)]
    simplex = DualSimplex(SparseSystem(2, [sparse(row) for row in square_cut]))
    assert simplex.decide(sparse((4, 2, 5)), guess).status == "implied"
    beyond = simplex.decide(sparse((4, 2, 4)), guess)
    assert beyond.status == "optimal"
    assert [str(value) for value in beyond.vertex.coordinates()] == ["1", "1/2"]


def test_an_interior_point_is_tight_only_where_every_point_is():
    rng, dimensions = random.Random(1), set()
    for _ in range(150):
        polyhedron = random_polyhedron(rng, rng.choice([0, 12]))
        point = interior_point(polyhedron)
        dimensions.add(dimension(polyhedron))
        if point is None:
            assert isinstance(maximize(polyhedron, {}), Infeasible)
            continue
        assert polyhedron.contains(point)
        for row in polyhedron.inequalities:
            if row.excess(point) == 0:
                assert maximize(polyhedron, {n: -c for n, c in row.coefficients.items()}).value == -row.rhs
    assert {-1, 0, 1, 2} <= dimensions


def test_comparison_sees_a_difference_below_float_precision():
    def up_to(top):
        return Polyhedron(("x",), (Row({"x": 1}, "<=", top),))

    wide, narrow = up_to(1 + Fraction(1, 10**30)), up_to(1)
    assert point_outside(narrow, wide) is None
    assert not narrow.contains(point_outside(wide, narrow))
    assert not narrow.contains(point_outside(Polyhedron(("x",), ()), narrow))
    assert same_set(narrow, Polyhedron(("x",), (Row({"x": 3}, "<=", 3), *wide.rows)))
