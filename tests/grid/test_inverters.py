from fractions import Fraction as F
from itertools import combinations

import pytest

from tdverify.grid import Der, Feeder, Hour
from tdverify.grid.inverters import inverter_rules
from tdverify.grid.limits import der_limits, idle
from tdverify.grid.variables import Kind

HOUR = Hour(1, {}, {})


def feeder_of(*ends, commitment=False, **inverter):
    der = Der("g", 1, *map(F, ends), **{key: F(value) for key, value in inverter.items()})
    return Feeder("", (), (), (der,), (), (HOUR,), commitment)


def rows_of(feeder):
    return [*(limit.row for limit in der_limits(feeder, HOUR)), *inverter_rules(feeder)]


def allows(feeder, mw, mvar, on=1):
    return all(row.holds({"pg_g": F(mw), "qg_g": F(mvar), "on_g": F(on)}) for row in rows_of(feeder))


def corners(feeder):
    rows = rows_of(feeder)
    lines = [(r.coefficients.get("pg_g", 0), r.coefficients.get("qg_g", 0), r.rhs) for r in rows]
    for (a, b, e), (c, d, f) in combinations(lines, 2):
        if det := a * d - b * c:
            mw, mvar = (e * d - b * f) / det, (a * f - e * c) / det
            if all(row.holds({"pg_g": mw, "qg_g": mvar, "on_g": F(1)}) for row in rows):
                yield mw, mvar


def test_full_mw_and_full_mvar_keep_all_that_the_circle_leaves_them():
    assert allows(feeder_of(-7, 7, -7, 7, s_max_mva=5), -5, 0)
    feeder = feeder_of(0, 4, -4, 4, s_max_mva=5)
    assert allows(feeder, 4, -3)
    assert allows(feeder, 3, 4)
    assert not allows(feeder, 4, "3.0001")


@pytest.mark.parametrize(("ends", "count"), [((0, 4, -3, 3), 0), ((0, 9, 3, 3), 0), ((0, 5, 0, "0.5"), 1)])
def test_no_side_is_added_that_the_ranges_never_reach(ends, count):
    limits = der_limits(feeder_of(*ends, s_max_mva=5), HOUR)
    assert sum(limit.kind is Kind.DER_MVA for limit in limits) == count


def test_the_circle_shrinks_with_the_status():
    feeder = feeder_of(0, 4, -4, 4, s_max_mva=5, commitment=True)
    assert allows(feeder, 2, "1.5", on="0.5")
    assert not allows(feeder, 2, "1.6", on="0.5")


def test_mvar_follows_mw_and_changes_sign_with_it():
    feeder = feeder_of(-9, 9, -9, 9, s_max_mva=5, power_factor="-0.8")
    assert set(corners(feeder)) == {(4, -3), (-4, 3)}


def test_a_range_of_mvar_holds_back_the_mw_that_it_follows():
    assert set(corners(feeder_of(0, 9, -3, 9, power_factor="-0.8"))) == {(0, 0), (4, -3)}


def test_idle_keeps_the_power_factor():
    assert idle(feeder_of(2, 4, -9, 9, power_factor="-0.8"), HOUR) == {"pg_g": 2, "qg_g": -1.5}
