from fractions import Fraction

import pytest

from tdverify.geometry import Row
from tdverify.geometry.ine import format_ine, parse_ine
from tdverify.support.errors import InputError

PLAIN = "H-representation\nlinearity 1 2\nbegin\n2 3 rational\n1/2 -1 0\n0 1 1\nend\nproject 1 2\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "* a comment\na title\nbegin\n2 3 real\n0.5 -1\n0 0 1 1\nend\n"
        "linearity 1 2\neliminate 1 1\nmaximize\n0 1 1\n",
        "linearity 1\n2\nBEGIN\n***** 3 rational\n5e-1 -1 0\n* note\n0 1 1\nEnd\n*Totals: 2\nproject 1 2",
        PLAIN + "linearity 1 2\n",
        "the convex hull of a project\n" + PLAIN,
        PLAIN + PLAIN,
        PLAIN.replace("end\n", "end\n* 2 redundant row(s) found:\n 3 4\n"),
        "begin\n***** 3 rational\n9 9 9\n*lrs:overflow possible: restarting with GMP arithmetic\n" + PLAIN,
    ],
)
def test_the_forms_that_cddlib_and_lrs_write(text):
    ine = parse_ine(text, "f.ine")
    assert ine.polyhedron.rows == (Row({"x1": 1}, "<=", Fraction(1, 2)), Row({"x1": -1, "x2": -1}, "=", 0))
    assert ine.keep == ("x2",)
    assert format_ine(ine.polyhedron, ine.keep) == PLAIN


def test_nonnegative_adds_rows_and_no_list_keeps_everything():
    ine = parse_ine("nonnegative\nbegin\n0 3 integer\nend\n", "f.ine")
    assert ine.polyhedron.rows == (Row({"x1": -1}, "<=", 0), Row({"x2": -1}, "<=", 0))
    assert ine.keep == ("x1", "x2")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("H-rep", "V-rep", "line 1: this is a V-representation"),
        ("H-representation", "hull", "line 1: this is a V-representation"),
        ("project 1 2", "hull", "line 8: this is a V-representation"),
        ("project 1 2", "extract 1 2", "line 8: 'extract' changes the set"),
        ("project 1 2", "linearity 1 1", "line 8: 'linearity' is given twice, with other numbers"),
        ("H-representation", "cube nonnegative", "line 1: start a line with 'nonnegative'"),
        ("H-representation", "cube linearity 1 1", "line 1: start a line with 'linearity'"),
        ("0 1 1\n", "begin\n", "line 6: a second 'begin'"),
        ("end\n", "end\nproject 1 2\n" + PLAIN.replace("1/2", "5"), "line 11: .*from that on line 3"),
        ("project 1 2\n", "project 1 2\nbegin\n0 2 integer\n", "no line 'end'"),
        ("end\n", "", "no line 'end'"),
        ("2 3 rational", "3 3 rational", "line 4: 3 rows of 3 need 9 numbers, but there are 6"),
        ("2 3 rational", "2 3", "line 4: expected"),
        ("2 3 rational", "2 999999999 rational", "column count"),
        ("1/2", "1/0", "line 5: '1/0' divides by zero"),
        ("1/2", "1e999999999", "line 5: .*exponent"),
        ("linearity 1 2", "linearity 1 3", "line 2: .*row 3"),
        ("linearity 1 2", "linearity 2 2", "line 2: .*takes a count"),
        ("linearity 1 2", "linerity 1 2", "did you mean 'linearity'"),
        ("project 1 2", "project 2 2 2", "line 8: .*twice"),
        ("project 1 2", "project 1 2\neliminate 1 1", "not both"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, message):
    with pytest.raises(InputError, match=rf"f\.ine: .*{message}"):
        parse_ine(PLAIN.replace(old, new), "f.ine")
