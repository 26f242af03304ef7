"""region.csv and region.lp."""

from fractions import Fraction

import highspy
import pytest

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.lp.exact import maximize
from tdverify.model.formats.lp_export import format_lp, lp_stem
from tdverify.model.formats.lp_rounding import largest_move_mw
from tdverify.model.formats.region import format_region, read_region
from tdverify.support.errors import InputError
from tests.paths import CASES


def solve_lp_file(tmp_path, region, variable):
    (tmp_path / "region.lp").write_text(format_lp(region))
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(tmp_path / "region.lp")) == highspy.HighsStatus.kOk
    highs.changeColCost(highs.getColByName(variable)[1], 1)
    highs.run()
    return highs


def test_a_region_with_very_long_numbers_comes_back_whole(tmp_path):
    row = Row({"x": Fraction(3**10_000, 7**6_000), "y": 10**5_000}, "<=", -1)
    region = {2: Polyhedron(("x", "y"), (row,)), 5: Polyhedron.empty(("x", "y"))}
    (tmp_path / "region.csv").write_text(format_region(region))
    assert read_region(tmp_path / "region.csv") == region


def test_a_wrong_sense_is_named(tmp_path):
    (tmp_path / "region.csv").write_text("hour,x,sense,rhs\n1,1,>=,2\n1,1,<,3\n")
    with pytest.raises(InputError, match="line 3, column sense"):
        read_region(tmp_path / "region.csv")


def test_a_solver_loads_the_lp_file_and_finds_the_exact_optimum(tmp_path):
    region = read_region(CASES / "two-ties" / "expected.csv")
    least = -maximize(region[1], {"pb_32": -1}).value
    assert least < 0
    assert solve_lp_file(tmp_path, region, "pb_32_h1").getObjectiveValue() == pytest.approx(least, abs=1e-7)
    assert 0 < largest_move_mw(region) < 1e-12


def test_an_empty_region_loads_as_infeasible_and_names_stay_names(tmp_path):
    name = "pg_süd: <= 1"
    highs = solve_lp_file(tmp_path, {1: Polyhedron.empty([name])}, f"{lp_stem(name)}_h{1}")
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def test_the_move_is_the_rounding_error_at_the_farthest_point():
    slope = Row({"x": Fraction(1, 3), "y": 1}, "<=", 0)
    box = [Row({"x": sign}, "<=", 10**6) for sign in (1, -1)]
    error = (Fraction(1, 3) - Fraction("0.3333333333333333")) * 10**6 / Fraction(4, 3)
    assert largest_move_mw({1: Polyhedron(("x", "y"), (slope, *box))}) == float(error)
    assert largest_move_mw({1: Polyhedron(("x", "y"), (slope,))}) is None
