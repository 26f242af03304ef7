from fractions import Fraction as F

import pytest

from tdverify.grid import Study
from tdverify.grid.limits import limits
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.model.formats.margins import HEADING, apply_margins, format_margins
from tdverify.support.errors import InputError
from tests.grid.balanced.feeders import one_line
from tests.grid.opendss.maple import MAPLE
from tests.models import search

STUDY = Study(one_line(load_mw="3", limit_mw="3"))
FIRST = f"{HEADING} 1\nvariable,side,margin\n"
SECOND = f"{HEADING} 2\nhour,variable,side,bound,constant,itself,pg_g\n"


@pytest.fixture
def apply(tmp_path):
    def applied(text):
        (tmp_path / "margins.csv").write_text(text)
        return apply_margins(STUDY, tmp_path / "margins.csv")

    return applied


def test_the_stored_rows_give_the_searched_model_again(apply):
    searched = search(STUDY).model
    assert searched.rows[1].cuts
    assert build_model(apply(format_margins(searched.rows))).polyhedra == searched.polyhedra


def test_a_margin_of_version_1_moves_one_side_of_one_limit(apply):
    feeder = apply(f"{FIRST}v_1,lower,0.0001\np_line0,upper,0.611\nqb_0,lower,2\n").feeder
    bounds = [limit.bound for limit in limits(feeder, feeder.hours[0])]
    assert bounds[:8] == [-3, F("2.389"), F("0.9501"), F("1.05"), -100, 100, -98, 100]
    assert apply(FIRST) == STUDY


@pytest.mark.parametrize("heading", ["", "tdverify margins version 12\n"])
def test_another_version_is_refused(apply, heading):
    with pytest.raises(InputError, match="version 2'"):
        apply(f"{heading}variable,side,margin\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            f"{FIRST}v_1,lower,-0.01\nv_1,lower,0.01\nv_0,upper,0.01\npb_0,top,1\n",
            ["never loosens", "given twice", "no upper limit on 'v_0'", "not lower or upper"],
        ),
        (
            f"{SECOND}2,v_1,lower,0.95,1,,1\n1,v_0,upper,1,1,,1\n1,v_1,lower,0.95,1,,much\n",
            ["no hour 2", "no 'upper' limit on 'v_0'", "'much'"],
        ),
        (SECOND.replace("pg_g", "pg_other"), ["is no variable of the study"]),
    ],
)
def test_every_bad_row_is_reported(apply, text, expected):
    with pytest.raises(InputError) as raised:
        apply(text)
    assert all(words in problem.cause for words, problem in zip(expected, raised.value.problems, strict=True))


def test_a_three_phase_feeders_rows_must_give_its_exchange(tmp_path):
    (tmp_path / "margins.csv").write_text(SECOND.replace(",pg_g", ""))
    with pytest.raises(InputError, match="does not give the exchange in hour 1"):
        apply_margins(load_study(MAPLE), tmp_path / "margins.csv")
