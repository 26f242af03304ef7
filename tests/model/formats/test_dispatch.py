from fractions import Fraction as F

import pytest

from tdverify.model.formats.dispatch import format_dispatch, read_dispatch
from tdverify.support.errors import InputError


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "dispatch.csv").write_text(text, encoding)
        return tmp_path / "dispatch.csv"

    return save


def problems(*arguments, **options):
    with pytest.raises(InputError) as raised:
        read_dispatch(*arguments, **options)
    return [f"{problem.place}: {problem.cause}" for problem in raised.value.problems]


def test_fractions_and_floats_come_back_unchanged(saved):
    long = F(1, 3**12000)
    text = format_dispatch({2: {"pb_0": F(1, 3), "pg_a": 0.1 + 0.2}, 1: {"pg_a": long, "pb_0": -1e-12}})
    assert read_dispatch(saved(text)) == {
        1: {"pb_0": F("-1e-12"), "pg_a": long},
        2: {"pb_0": F(1, 3), "pg_a": F("0.30000000000000004")},
    }


def test_a_spreadsheets_export_reads_as_the_clean_file(saved):
    path = saved("Cleared dispatch\n\nHour; PB_0 ;pg_a\n1;-0,5;1,25\n;;\n", "utf-16")
    assert read_dispatch(path, ["pb_0", "pg_a"]) == {1: {"pb_0": F("-0.5"), "pg_a": F("1.25")}}


def test_the_hour_may_be_left_out_only_if_there_is_one(saved):
    assert read_dispatch(saved("pb_0\n2\n"), ["pb_0"], hours=[7]) == {7: {"pb_0": 2}}
    assert problems(saved("pb_0\n2\n"), ["pb_0"], hours=[7, 8]) == ["column hour: is missing"]


def test_every_problem_is_reported_at_once(saved):
    path = saved("hour,pb_0\n1,x\n1,2\n9,1e30\n")
    assert problems(path, ["pb_0"], hours=[1, 2]) == [
        "line 2, column pb_0: 'x' is not a number",
        "line 3, column hour: hour 1 already stands at line 2",
        "line 4, column hour: the study has no hour 9",
        "line 4, column pb_0: is beyond the limit of 1,000,000,000",
    ]


def test_a_header_alone_is_no_dispatch(saved):
    assert problems(saved("hour,pb_0\n")) == [": has a header but no dispatch"]
