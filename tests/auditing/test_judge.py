import itertools
import random
from fractions import Fraction
from math import inf

import pytest

from tdverify.auditing.shape import Shape
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.lp.exact import Optimal, maximize
from tdverify.model.formats.region import read_region
from tests.auditing.samples import TOLERANCE, Audit, expected, plus, rounded, scaled, shape, with_rows
from tests.paths import CASES

SQUARE = shape("1 0 <= 1", "1 0 >= 0", "0 1 <= 1", "0 1 >= 0")
EMPTY = shape("1 0 <= 0", "1 0 >= 1")
PLANE = Polyhedron(("x1", "x2"), ())
TILTED = shape("1/3 1/7 1/11 = 1/13", "1 0 0 <= 1", "1 0 0 >= 0", "0 1 0 <= 1", "0 1 0 >= 0")


@pytest.mark.parametrize(
    ("name", "unsafe_mw", "lost_mw"),
    [
        ("rescaled", 0, 0),
        ("row-missing", 0.29, 0),
        ("sliver", 0.007, 0),
        ("too-tight", 0, 0.5),
        ("both", 0.25, 0.5),
        ("no-network", 13, 0),
    ],
)
def test_the_six_claims(name, unsafe_mw, lost_mw):
    claim = read_region(CASES / "two-ties" / "claims" / f"{name}.csv")[1]
    audit = Audit(expected("two-ties"), claim)
    for outcome, least in ((audit.safe, unsafe_mw), (audit.complete, lost_mw)):
        assert outcome.holds == (not least)
        assert outcome.distance >= least if least else outcome.distance < 1e-7
    if unsafe_mw:
        point = audit.judgement.faults["safe"].point
        assert claim.contains(point) and not audit.true.contains(point)
        assert all((value * 10**12).denominator == 1 for value in point.values())
    if lost_mw:
        fault = audit.judgement.faults["complete"]
        assert audit.true.contains(fault.point)
        assert [row.coefficients for row in fault.rows] == [{"pg_chp5": 1}]


@pytest.mark.parametrize("factor", [Fraction(1, 10**12), 1, 10**12])
@pytest.mark.parametrize(("shift", "verdicts"), [("0.001", (False, True)), ("-0.001", (True, False))])
def test_a_fault_of_one_kilowatt_is_caught_at_any_scale(shift, verdicts, factor):
    true = expected("one-tie")
    limit = Row({"pg_chp5": 1}, "<=", 1)
    rows = [Row(row.coefficients, "<=", 1 + Fraction(shift)) if row == limit else row for row in true.rows]
    audit = Audit(true, with_rows(true, (rounded(scaled(row, factor)) for row in rows)))
    assert audit.verdicts == verdicts
    assert max(audit.safe.distance, audit.complete.distance) == pytest.approx(0.001, rel=1e-6)


def test_exact_mode_sees_what_the_tolerance_accepts():
    shaved = with_rows(SQUARE, [*SQUARE.rows, *shape("1 1 <= 1.999999999999").rows])
    assert Audit(shaved, SQUARE).verdicts == (True, True)
    assert Audit(shaved, SQUARE, Fraction(0)).verdicts == (False, True)
    assert Audit(SQUARE, shaved, Fraction(0)).verdicts == (True, False)
    assert Audit(shaved, shaved, Fraction(0)).verdicts == (True, True)


@pytest.mark.parametrize("multiple", [10**3, 10**6, 10**9])
@pytest.mark.parametrize("as_pair", [False, True])
def test_adding_the_balance_to_a_row_hides_no_fault(multiple, as_pair):
    true = expected("one-tie")
    (balance,) = true.equalities
    rows = [*(balance.half_spaces() if as_pair else [balance]), *true.inequalities]
    for limit, verdicts in ((Fraction(1, 2), (True, False)), (1, (True, True))):
        hidden = plus(Row({"pg_chp5": 1}, "<=", limit), scaled(balance, multiple))
        assert Audit(true, with_rows(true, [*rows, hidden])).verdicts == verdicts


@pytest.mark.parametrize("side", [1, -1])
def test_a_small_shift_at_a_sharp_wedge_is_a_large_fault(side):
    sharp, shifted = (
        shape(f"{side}/1000000 1 <= {top}", "0 1 >= 0", f"{side} 0 >= -1") for top in ("0", "1/1000000")
    )
    assert Audit(sharp, shifted).safe == (False, 1, False, False, False)
    assert Audit(shifted, sharp).complete == (False, 1, False, False, False)


def split_equality(first, second, others):
    below, above = TILTED.rows[0].half_spaces()
    return with_rows(TILTED, [rounded(scaled(below, first)), rounded(scaled(above, second)), *others])


@pytest.mark.parametrize(("first", "second"), list(itertools.permutations([1, 2, 5, 17], 2)))
def test_an_equality_sent_as_two_rounded_inequalities(first, second):
    assert Audit(TILTED, split_equality(first, second, TILTED.rows[1:])).verdicts == (True, True)
    loose = [*shape("1 0 0 <= 2").rows, *TILTED.rows[2:]]
    claim = split_equality(first, second, loose)
    audit = Audit(TILTED, claim)
    if audit.safe.holds:  # rounding took the fault out of the claim as it was sent, and much else with it
        assert audit.judgement.fragile_mw > 0.2 and not audit.complete.holds
    else:
        assert audit.complete.holds and claim.contains(audit.judgement.faults["safe"].point)


def test_a_claim_that_rounding_made_empty_fails_and_is_said_to_be_fragile():
    claim = shape("1 0 <= 0.333333333333", "3 0 >= 1", "0 1 <= 5", "0 1 >= 0")
    audit = Audit(SQUARE, claim)
    assert audit.verdicts == (True, False) and audit.complete.vacuous
    assert audit.judgement.fragile_mw == pytest.approx(4)
    assert Audit(SQUARE, claim, Fraction(0)).judgement.fragile_mw == 0


def test_coarse_rounding_passes_row_by_row_without_a_tight_bound():
    audit = Audit(TILTED, with_rows(TILTED, (rounded(row, 7) for row in TILTED.rows)))
    assert audit.verdicts == (True, True)
    assert audit.complete.distance > TOLERANCE


@pytest.mark.parametrize(
    ("true", "claim", "verdicts"),
    [
        (SQUARE, EMPTY, (True, False)),
        (SQUARE, shape("0 0 <= -1"), (True, False)),
        (SQUARE, shape("0 0 = 1"), (True, False)),
        (EMPTY, SQUARE, (False, True)),
        (EMPTY, PLANE, (False, True)),
        (EMPTY, EMPTY, (True, True)),
        (PLANE, PLANE, (True, True)),
        (PLANE, EMPTY, (True, False)),
        (PLANE, SQUARE, (True, False)),
        (SQUARE, PLANE, (False, True)),
        (shape("1 0 = 1", "0 1 = 2"), shape("1 1 = 3", "1 -1 = -1"), (True, True)),
        (shape("1 0 >= 0"), shape("1 0 >= 0", "1 0 <= 1e9"), (True, False)),
        (shape("1 0 >= 0", "1 0 <= 1e9"), shape("1 0 >= 0"), (False, True)),
        (shape("1 1 >= 1"), shape("1 1.000001 >= 1"), (False, False)),
        (Polyhedron((), ()), Polyhedron((), ()), (True, True)),
        (Polyhedron((), ()), Polyhedron.empty(()), (True, False)),
    ],
)
@pytest.mark.parametrize("tolerance", [TOLERANCE, Fraction(0)])
def test_empty_and_unbounded_sets(true, claim, verdicts, tolerance):
    assert Audit(true, claim, tolerance).verdicts == verdicts


def test_an_unbounded_claim_gets_a_ray():
    audit = Audit(SQUARE, with_rows(SQUARE, SQUARE.rows[1:]))
    assert audit.safe.distance == inf
    assert audit.judgement.faults["safe"].ray == {"x1": 1, "x2": 0}


def test_a_rounded_unbounded_region_passes_with_the_allowance_for_far_points():
    true = shape("1/3 1 0 >= 1", "1/7 1/11 1 = 0")
    claim = with_rows(true, map(rounded, true.rows))
    audit = Audit(true, claim)
    assert audit.verdicts == (True, True)
    assert audit.safe.far and audit.complete.far
    assert Audit(true, claim, Fraction(0)).verdicts == (False, False)


@pytest.mark.parametrize("side", [1, -1])
def test_the_distance_is_bounded_where_one_variable_has_no_end(side):
    def cup(width, depth):
        return shape(f"1 0 <= {width}", "1 0 >= -1", f"3 {side} >= {depth}", f"-1000 {side} >= {depth}")

    for claim, distance in ((cup("1.000001", 0), 1e-6), (cup(1, "-0.000002"), 2e-6 / 4)):
        audit = Audit(cup(1, 0), claim)
        assert audit.safe.holds and distance <= audit.safe.distance < inf
    assert Audit(cup(1, 0), cup(1, "-0.000002")).safe.distance <= TOLERANCE


def test_a_free_common_angle():
    def angles(*rows):
        names = {"x1": "theta_0", "x2": "theta_1", "x3": "pb_0"}
        renamed = (
            Row({names[name]: value for name, value in row.coefficients.items()}, row.sense, row.rhs)
            for row in shape(*rows).rows
        )
        return Polyhedron(tuple(names.values()), tuple(renamed))

    rows = ["1 -1 -1/30 <= 1/700", "1 -1 -1/30 >= 0", "0 0 1 <= 1", "0 0 1 >= 0"]
    true = angles(*rows)
    assert Audit(true, with_rows(true, map(rounded, true.rows))).verdicts == (True, True)
    assert Audit(true, angles(*rows, "1 0 0 = 0")).verdicts == (True, False)
    assert Audit(true, angles("1 -1 -1/30 <= 1/690", *rows[1:])).verdicts == (False, True)


def hausdorff(inner, outer):
    """By trying every vertex."""
    distance = 0
    for rows in itertools.combinations(inner.rows, len(inner.variables)):
        corner = maximize(with_rows(inner, (Row(row.coefficients, "=", row.rhs) for row in rows)), {})
        if isinstance(corner, Optimal) and inner.contains(corner.point):
            distance = max(distance, Shape.of(outer).gap(corner.point).distance)
    return distance


@pytest.mark.parametrize("seed", range(8))
def test_verdicts_turn_at_the_true_distance(seed):
    draw = random.Random(seed)
    box = ["1 0 0 <= 9", "1 0 0 >= -9", "0 1 0 <= 9", "0 1 0 >= -9", "0 0 1 <= 9", "0 0 1 >= -9"]
    cuts = [f"{draw.randint(-9, 9)} {draw.randint(-9, 9)} {draw.choice([-99, 99])} <= 1" for _ in range(4)]
    true = shape(*box, *cuts)
    claim = with_rows(
        true, (plus(row, Row({}, "<=", Fraction(draw.randint(1, 9), 1000))) for row in true.rows)
    )
    distance = hausdorff(claim, true)
    assert Audit(true, claim, distance).verdicts == (True, True)
    assert Audit(true, claim, distance * Fraction(99, 100)).verdicts == (False, True)
    assert Audit(claim, true, distance * Fraction(99, 100)).verdicts == (True, False)
    assert Audit(true, claim, Fraction(1000)).safe.distance >= distance
