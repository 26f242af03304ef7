"""The polygon that stands for an inverter's circle."""

import math
from fractions import Fraction as F

from hypothesis import given
from hypothesis import strategies as st

from tests.grid.test_inverters import corners, feeder_of, rows_of

ENDS = st.lists(st.integers(-130, 130).map(lambda n: F(n, 100)), min_size=2, max_size=2).map(sorted)


@given(ENDS, ENDS, st.sampled_from([F(1), F("0.0076"), F("12.345678")]))
def test_the_polygon_is_inside_the_circle_and_loses_half_a_percent_at_most(mw, mvar, mva):
    ends = [mva * end for end in (*mw, *mvar)]
    feeder = feeder_of(*ends, s_max_mva=mva)
    assert all(p**2 + q**2 <= mva**2 for p, q in corners(feeder))
    rows = rows_of(feeder)
    for degrees in range(0, 360, 3):
        p, q = (F(0.995 * part(math.radians(degrees))) * mva for part in (math.cos, math.sin))
        inside = all(row.holds({"pg_g": p, "qg_g": q}) for row in rows)
        assert inside == (ends[0] <= p <= ends[1] and ends[2] <= q <= ends[3])
