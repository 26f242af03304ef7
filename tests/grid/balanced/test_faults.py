"""The networks in fixtures/faults/networks. Each right value is pandapower's or MATPOWER's, on the file."""

from fractions import Fraction

import pytest

import tdverify
from tdverify.geometry.lp.exact import Program
from tdverify.model.formats.offer import offer_steps
from tdverify.model.formats.region import read_region
from tests.paths import FIXTURES

FAULTS = FIXTURES / "faults" / "networks"

# The case, its hour, a variable with its least and most, and words of the first screen.
RIGHT = [
    ("q-curve", 1, "pg_sgen0", 0, 4.464, ""),
    ("inverter-mva", 1, "pg_sgen0", 0, 4.668, ""),
    ("ref-bus-voltage", 1, "pg_sgen1", 0, 1.306, ""),
    ("qlim-above", 1, "pg_pv", 0, 1.517, "held at 1.040"),
    ("dispatchable-load", 1, "pg_sgen2", -2.57, 0, ""),
    ("angles-off", 1, "pg_bat", -7.66, 11.93, ""),
    ("gen-fixed", 1, "pg_pv", 0, 5.34, "is frozen at a fixed Mvar"),
    ("coupled-busbar", 1, "pg_east", 0, 9.7296, ""),
    ("coupled-busbar", 1, "pb_1", 2 - 2 * 9.7296, 2, ""),
    ("sgen-scale", 1, "pb_0", 0.4, 0.4, ""),
    ("sgen-scale", 12, "pb_0", -2.59, 0.4, ""),
]


@pytest.fixture(scope="module")
def certified(tmp_path_factory):
    made = {}

    def certify(case):
        if case not in made:
            out = tmp_path_factory.mktemp(case)
            made[case] = tdverify.certify(FAULTS / case, out, jobs=1), read_region(out / "region.csv")
        assert made[case][0].verdict == "pass"
        return made[case]

    return certify


@pytest.mark.parametrize(("case", "hour", "variable", "least", "most", "words"), RIGHT)
def test_a_region_reaches_the_right_ends_and_no_further(certified, case, hour, variable, least, most, words):
    report, region = certified(case)
    low, high = (sign * Program(region[hour]).maximize({variable: Fraction(sign)}).value for sign in (-1, 1))
    assert (low, high) == pytest.approx((least, most), rel=0.007, abs=0.001)
    assert least - 0.001 <= low <= high <= most + 0.001
    assert words in " ".join(report.notices)


def test_an_offer_asks_for_piecewise_and_square_costs(certified):
    steps = offer_steps(certified("costs-dropped")[1][1])
    last = steps[-1]
    assert steps[0].from_cost_usd == 0
    assert last.from_cost_usd + last.price_per_mwh * (last.to_mw - last.from_mw) == 260


def test_a_market_keeps_angle_limits(tmp_path):
    for form in ("angle", "shift-factor"):
        cleared = tdverify.clear(FAULTS / "market-angle-limits", tmp_path, form=form)
        assert cleared.clearing.schedule.cost == pytest.approx(1801.87, abs=0.005)
