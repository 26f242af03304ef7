"""A feeder whose region can be worked out on paper."""

from fractions import Fraction

from tdverify.geometry import Polyhedron, Row
from tdverify.grid import Branch, Bus, Der, Feeder, Hour, Tie

# v_1 = 1 + 0.1 (pg - 0.2) + 0.1 qg <= 1.05 with qg >= -0.1 caps pg at 0.8, below the DER's own 1 MW.
ROWS = (
    Row({"pb_0": 1, "pg_pv": 1}, "=", Fraction("0.2")),
    Row({"pg_pv": -1}, "<=", 0),
    Row({"pg_pv": 1}, "<=", Fraction("0.8")),
)


def two_buses(hours=1):
    tenth = Fraction(1, 10)
    return Feeder(
        "two buses",
        buses=(Bus(0), Bus(1, Fraction("0.95"), Fraction("1.05"))),
        branches=(Branch("line0", 0, 1, tenth, tenth),),
        ders=(Der("pv", 1, Fraction(0), Fraction(1), -tenth, tenth),),
        ties=(Tie(0, Fraction(5), Fraction(5)),),
        hours=tuple(Hour(number + 1, {1: 2 * tenth}, {}) for number in range(hours)),
    )


def region_of(rows):
    return Polyhedron(("pb_0", "pg_pv"), rows)
