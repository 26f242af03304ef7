from fractions import Fraction as F

import pytest

from tdverify.grid import Study
from tdverify.grid.limits import limits
from tdverify.model.formats.margins import HEADING, apply_margins, format_margins
from tdverify.support.errors import InputError
from tests.grid.balanced.feeders import one_line


@pytest.fixture
def apply(tmp_path):
    def applied(text):
        (tmp_path / "margins.csv").write_text(text)
        return apply_margins(Study(one_line(limit_mw="3")), tmp_path / "margins.csv").feeder

    return applied


def test_a_margin_moves_one_side_of_one_limit(apply):
    margins = {("v_1", False): F("0.0001"), ("p_line0", True): F("0.611"), ("qb_0", False): F(2)}
    feeder = apply(format_margins(margins))
    assert feeder.margins == margins
    bounds = [limit.bound for limit in limits(feeder, feeder.hours[0])]
    assert bounds[:8] == [-3, F("2.389"), F("0.9501"), F("1.05"), -100, 100, -98, 100]


def test_no_margins_is_a_valid_file(apply):
    assert apply(format_margins({})) == one_line(limit_mw="3")


@pytest.mark.parametrize("heading", ["", "tdverify margins version 12\n"])
def test_another_version_is_refused(apply, heading):
    with pytest.raises(InputError, match="version 1'"):
        apply(f"{heading}variable,side,margin\n")


def test_every_bad_row_is_reported(apply):
    rows = "v_1,lower,-0.01\nv_1,lower,0.01\nv_0,upper,0.01\npb_0,top,1\n"
    with pytest.raises(InputError) as raised:
        apply(f"{HEADING}\nvariable,side,margin\n{rows}")
    expected = ["never loosens", "given twice", "no upper limit on 'v_0'", "not lower or upper"]
    assert all(words in problem.cause for words, problem in zip(expected, raised.value.problems, strict=True))
