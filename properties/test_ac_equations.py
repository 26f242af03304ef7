"""The AC checker's equations are the AC equations, and its arithmetic errs only on the safe side."""

from fractions import Fraction

import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from tdverify.proof import ac_checker
from tdverify.proof.ac_checker import LARGEST, UNIT, Equations, combine, highest, hint, reach, rounded

r, x, shift, g0, b0, g1, b1, pg, qg, alpha, beta = sympy.symbols(
    "r x shift g0 b0 g1 b1 pg qg alpha beta", real=True
)
ratio, v0, v1 = sympy.symbols("ratio v0 v1", positive=True)
DEMAND = sympy.symbols("mw:3", real=True), sympy.symbols("mvar:3", real=True)


@pytest.fixture
def system(monkeypatch):
    """One branch between two ties, with a symbol for every number."""
    monkeypatch.setattr(ac_checker, "exact", lambda symbol: 0 if symbol == "0" else symbol)
    start, end = (
        {"bus": bus, "shunt_mw": g, "shunt_mvar": b, "max_current_pu": 1}
        for bus, g, b in (("0", g0, b0), ("1", g1, b1))
    )
    branch = {"name": "k", "r_pu": r, "x_pu": x, "ratio": ratio, "shift_rad": shift, "limit_mw": None}
    circuit = {
        "buses": {"0": [None, None], "1": [None, None]},
        "ties": [
            {"bus": bus, "v_pu": v, "p_max_mw": 1, "q_max_mvar": 1} for bus, v in (("0", v0), ("1", v1))
        ],
        "ders": [{"name": "g", "bus": "1"}],
        "branches": [branch | {"start": start, "end": end}],
        "demand": {"1": {"1": DEMAND}},
    }
    return Equations(circuit, 1)


def value(function, values):
    return sum(factor * values[name] for name, factor in function.items())


def is_zero(expression):
    return sympy.expand(sympy.numer(sympy.together(sympy.expand(expression, trig=False)))) == 0


def test_every_solution_of_ohms_and_kirchhoffs_laws_solves_the_checkers_equations(system):
    """The first tie's angle is 0, and the second's is beta."""
    first, second = v0, v1 * sympy.exp(sympy.I * beta)
    behind = first * sympy.exp(-sympy.I * shift) / ratio
    current = (behind - second) / (r + sympy.I * x)
    into_start = first * sympy.conjugate(
        current / ratio * sympy.exp(sympy.I * shift) + (g0 + sympy.I * b0) * first
    )
    into_end = second * sympy.conjugate(-current + (g1 + sympy.I * b1) * second)
    load = sum((mw + sympy.I * mvar) * v1**k for k, (mw, mvar) in enumerate(zip(*DEMAND, strict=True)))

    def parts(power):
        return (power + sympy.conjugate(power)) / 2, (power - sympy.conjugate(power)) / (2 * sympy.I)

    p, q = parts(behind * sympy.conjugate(current))
    c, s = parts(behind * sympy.conjugate(second))  # so atan(s / c) is the angle across r + jx
    values = {"": 1, "v 0": v0**2, "v 1": v1**2, "V 1": v1, "P k": p, "Q k": q, "s k": s, "c k": c}
    values |= {"l k": (p**2 + q**2) / v0**2, "e k": (-shift - beta) - s, "pg_g": pg, "qg_g": qg}
    values |= {"angle 0": 0, "angle 1": beta, "theta_1": beta}
    values["pb 0"], values["qb 0"] = parts(into_start)
    values["pb 1"], values["qb 1"] = parts(into_end + load - pg - sympy.I * qg)
    assert len(system.equations) == len(system.states) == 12
    assert all(is_zero(value(equation, values)) for equation in system.equations)
    for terminal, power in (("start k", into_start), ("end k", into_end)):
        mw, mvar, _ = system.terminals[terminal]
        assert is_zero(value(mw, values) + sympy.I * value(mvar, values) - power)
    assert not is_zero(value(system.equations[4], values | {"l k": 0}))  # the voltage drop, without losses


def test_every_solution_of_the_checkers_equations_gives_phasors_that_solve_ohms_law(system):
    """From the sending voltage and power, Ohm's law gives the voltage, angle and power at the other end."""
    p, q = sympy.symbols("p q", real=True)
    behind = v0 / ratio
    current = (p - sympy.I * q) / behind
    second = behind - (r + sympy.I * x) * current
    values = {"": 1, "v 0": v0**2, "P k": p, "Q k": q, "l k": (p**2 + q**2) / v0**2}
    values["v 1"] = second * sympy.conjugate(second)
    s, c = (value(function, values) for function in system.drops["k"])
    mw, mvar = (value(function, values) for function in system.powers["end k"])
    assert is_zero(value(system.equations[4], values)) and "v 1" in system.equations[4]
    assert is_zero(c + sympy.I * s - behind * sympy.conjugate(second))
    assert is_zero(mw + sympy.I * mvar - second * sympy.conjugate(-current + (g1 + sympy.I * b1) * second))


NUMBERS = st.floats(-8, 8) | st.sampled_from([0.0, 1.0, -1.0, 1e-30])
POSITIVE = st.floats(0.05, 3)
REMAINDERS = {
    "l": (lambda p, q, v: (p * p + q * q) / v, (NUMBERS, NUMBERS, POSITIVE)),
    "e": (lambda s, c: mpmath.atan(s / c) - s, (st.floats(-1.5, 1.5) | st.just(0.0), POSITIVE)),
    "V": (mpmath.sqrt, (POSITIVE,)),
}


@settings(max_examples=4 * settings().max_examples)
@given(st.data())
@pytest.mark.parametrize("kind", REMAINDERS)
def test_no_point_of_the_box_passes_a_remainders_reach(kind, data):
    function, arguments = REMAINDERS[kind]
    box = [sorted(map(hint, data.draw(st.tuples(each, each)))) for each in arguments]
    weight = hint(data.draw(NUMBERS))
    slopes = [hint(data.draw(NUMBERS)) for _ in arguments] if data.draw(st.booleans()) else [0] * len(box)
    bound = reach(kind, weight, slopes, box)
    shares = st.sampled_from([0, 1]) | st.floats(0, 1)
    with mpmath.workprec(600):
        for _ in range(8):
            point = [(low + mpmath.mpf(data.draw(shares)) * (high - low)) / UNIT for low, high in box]
            assert weight * function(*point) - mpmath.fdot(slopes, point) <= bound


@given(
    st.lists(st.tuples(st.integers(-(UNIT << 9), UNIT << 9), st.fractions(), st.fractions()), max_size=4),
    st.data(),
)
def test_a_rounded_sum_is_never_below_the_exact_one(parts, data):
    point = {name: data.draw(st.integers(-LARGEST * UNIT, LARGEST * UNIT)) for name in "ab"}
    total = combine((factor, rounded({"a": a, "b": b})) for factor, a, b in parts)
    truth = sum(Fraction(factor, UNIT) * (a * point["a"] + b * point["b"]) for factor, a, b in parts)
    assert truth <= highest(total, {name: (each, each) for name, each in point.items()})
