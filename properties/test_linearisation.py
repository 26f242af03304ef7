"""(13)-(14) is the first-order expansion of the AC flow on a line, about 1 p.u. and equal angles."""

from fractions import Fraction

import pytest
import sympy
from sympy import I

from tdverify.checks.oracle.derivation import line_flows
from tdverify.grid import Branch, Bus, Feeder, Hour, Tie
from tests.models import model_of

G, B, v_i, v_j, theta_i, theta_j, ratio, shift = sympy.symbols(
    "G B v_i v_j theta_i theta_j ratio shift", real=True
)


def ac_power(admittance, here, there):
    """The MW and Mvar that enter a series admittance at `here`."""
    return sympy.expand_complex(here * sympy.conjugate(admittance * (here - there))).as_real_imag()


def phasor(magnitude, angle):
    return magnitude * sympy.exp(I * angle)


def first_order(expression, centre):
    slopes = (expression.diff(symbol).subs(centre) * (symbol - value) for symbol, value in centre.items())
    return expression.subs(centre) + sum(slopes)


def assert_equal(left, right):
    assert [sympy.simplify(a - b) for a, b in zip(left, right, strict=True)] == [0, 0]


FLAT = {v_i: 1, v_j: 1, theta_i: 0, theta_j: 0}
ENDS = phasor(v_i, theta_i), phasor(v_j, theta_j)
LINEAR = line_flows(G, B, v_i - v_j, theta_i - theta_j)


def test_13_and_14_are_the_first_order_expansion():
    assert_equal([first_order(flow, FLAT) for flow in ac_power(G + I * B, *ENDS)], LINEAR)


def test_to_first_order_what_enters_one_end_leaves_the_other():
    assert_equal([-first_order(flow, FLAT) for flow in ac_power(G + I * B, *reversed(ENDS))], LINEAR)


def test_what_is_left_out_is_not_zero():
    with pytest.raises(AssertionError):
        assert_equal(ac_power(G + I * B, *ENDS), LINEAR)


def test_behind_a_tap_and_a_phase_shift_the_expansion_is_about_no_load():
    flows = ac_power(G + I * B, phasor(v_i / ratio, theta_i - shift), ENDS[1])
    no_load = {v_i: ratio, v_j: 1, theta_i: shift, theta_j: 0}
    expected = line_flows(G, B, v_i / ratio - v_j, theta_i - shift - theta_j)
    assert_equal([first_order(flow, no_load) for flow in flows], expected)


def test_the_models_drop_equations_solve_to_13_and_14():
    line = Branch("line0", 0, 1, Fraction("0.03"), Fraction("0.07"), None, Fraction("1.02"), Fraction("0.1"))
    hour = Hour(1, {}, {})
    feeder = Feeder("one line", (Bus(0), Bus(1)), (line,), (), (Tie(0, Fraction(1), Fraction(1)),), (hour,))
    drops = [
        sum(value * sympy.Symbol(name) for name, value in row.coefficients.items()) - row.rhs
        for row in model_of(feeder).polyhedra[hour.number].rows
        if row.label.endswith("drop")
    ]
    p, q, v_0, v_1, theta_0, theta_1 = sympy.symbols("p_line0 q_line0 v_0 v_1 theta_0 theta_1")
    solved = sympy.solve(drops, [p, q])
    admittance = (1 / (line.r_pu + I * line.x_pu)).as_real_imag()
    expected = line_flows(*admittance, v_0 / line.ratio - v_1, theta_0 - line.shift_rad - theta_1)
    assert_equal([solved[p], solved[q]], expected)
