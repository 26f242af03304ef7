"""Outputs shaped like those of cddlib and lrs."""

import pytest

from tdverify.geometry import Polyhedron, Row
from tdverify.testing import Case, EngineFault
from tdverify.testing.answers import parse_answer

CASE = Case(Polyhedron(("x1", "x2", "x3"), ()), ("x1", "x3"))
ANSWER = (Row({"x1": 1, "x3": 2}, "=", 5), Row({"x3": -1}, "<=", 0))
BLOCK = "begin\n 2 3 rational\n 5 -1 -2\n 0 0 1\nend\n"


@pytest.mark.parametrize(
    "text",
    [
        f"H-representation\nlinearity 1  1\n{BLOCK}",
        f"{BLOCK}linearity 1 1\n*Totals: facets=1\n".replace("\n", "\r\n"),
        f"* a banner\nWhich variable? H-representation\nlinearity 1 2\n{BLOCK}\nRedundant rows: 1 2\n\n"
        f"H-representation\nlinearity 1 1\n{BLOCK}",
        "H-representation\nlinearity 1 2\nbegin\n***** 3 rational\n 7 1\n*overflow possible: restarting\n"
        "H-representation\nlinearity 1 1\nbegin\n***** 3 rational\n"
        " 5 -1\n -2\n* a comment\n 0 0 1\nend\nproject 1 1\n",
        "linearity 1 1\nbegin\n2 4 real\n5.0E+00 -1 0 -2.0\n0 0 0 1\nend",
    ],
    ids=["plain", "linearity last", "two blocks after prompts", "restart", "zero column kept"],
)
def test_the_last_block_is_the_answer(text):
    assert parse_answer(text, CASE).rows == ANSWER


def test_lrs_says_empty_in_words():
    assert parse_answer("*Input taken from case.ine\n\n*No feasible solution\n", CASE).is_plainly_empty


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no `begin"),
        (BLOCK + BLOCK.removesuffix("end\n"), "stops before `end`"),
        ("V-representation\n" + BLOCK, "V-representation"),
        ("begin\n1 2 rational\n1 1\nend\n", "has 1 variables, not 2"),
        (BLOCK.replace("-2", "nan"), "nan"),
        (BLOCK.replace(" 2 3", " 3 3"), "need 9 numbers"),
    ],
)
def test_anything_else_is_unreadable(text, cause):
    with pytest.raises(EngineFault, match=cause) as caught:
        parse_answer(text, CASE)
    assert caught.value.kind == "unreadable"
