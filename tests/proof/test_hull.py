"""Each rule of a hull proof refuses a forgery that breaks just that rule."""

import gzip
from itertools import permutations

import pytest

from tdverify.proof.checker import ProofError, check_files, orientation

# The unit square in (x, y), with z = x + y <= 3/2 and a free w <= z. The projection is a pentagon.
ROWS = ["-1 x <= 0", "1 x <= 1", "-1 y <= 0", "1 y <= 1", "1 x 1 y -1 z = 0", "1 z <= 1.5", "1 w -1 z <= 0"]
REGION = ["-1,0,<=,0", "1,0,<=,1", "0,-1,<=,0", "0,1,<=,1", "1,1,<=,1.5"]
PROOF = """hull 1 4 2
point 1 l l 0
point 1 u l 0
point 1 u 1 0
point 1 1 u 0
point 1 l u 0
face 0 1
cell 0 4
face 1 1
cell 1 2
face 2 1
cell 0 1
face 3 1
cell 3 4
face 5 1
cell 2 3
"""


def run(steps=PROOF, region=REGION, rows=ROWS):
    model = ["tdverify-model 1", "variables x y z w", "keep x y", "hour 1", *(f"row {row}" for row in rows)]
    proof = ["tdverify-proof 2", "hour 1", *steps.splitlines(), "end"]
    table = ["hour,x,y,sense,rhs", *(f"1,{row}" for row in region)]
    model, proof, table = ("\n".join([*lines, ""]).encode() for lines in (model, proof, table))
    return check_files(model, gzip.compress(proof), table)


def test_a_sound_hull_is_exact():
    assert run() == "exact"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("hull 1 4 2", "hull 0 4 2", "scale is not positive"),
        ("hull 1 4 2", "hull -1 4 2", "scale is not positive"),
        ("hull 1 4 2", "hull 1 6 2", "cannot give"),
        ("hull 1 4 2", "hull 1 4 3", "cannot give"),
        ("hull 1 4 2", "hull 1 4 2 4 0", "cannot give"),
        ("hull 1 4 2", "add 0 1\nhull 1 4 2", "unknown step"),
        ("hull 1 4 2\npoint 1 l l 0", "hull 1\npoint 1 l l 1 0", "breaks a row"),
        ("point 1 u 1 0", "point 1 u u 0", "breaks a bound"),
        ("point 1 l l 0", "point 1 -1 l 0", "breaks a bound"),
        ("point 1 l l 0", "point 1 l l 1", "breaks a row"),
        ("point 1 l l 0", "point 1 l l l", "no such row or variable"),
        ("point 1 l l 0", "point 1 l l", "malformed"),
        ("point 1 l l 0", "point -1 l l 0", "unit is negative"),
        ("point 1 l l 0", "point 0 1 0 0", "breaks a bound"),
        ("point 1 l l 0", "point 1 1 1 0", "off its face"),
        ("point 1 l l 0", "point 0 0 0 0", "degenerate"),
        ("point 1 u 1 0", "point 1 u l 0", "degenerate"),
        ("face 1 1", "face 0 -1", "negative"),
        ("face 1 1", "face 6 1", "no such row or variable"),
        ("face 5 1", "face 1 1 3 1", "does not derive"),
        ("face 5 1", "wall 2 2 -1 3", "hidden variable"),
        ("cell 2 3\n", "", "leave a gap"),
        ("cell 2 3\n", "cell 2 3\ncell 2 3\n", "leave a gap"),
        ("cell 2 3\n", "cell 2\n", "wrong number"),
        ("cell 2 3\n", "cell 2 -2\n", "no such point"),
        ("cell 2 3\n", "cell 2 3\nface\ncell 2 3\n", "behind it"),
        ("cell 2 3\n", "cell 2 3\neliminate 3\n", "unknown step"),
    ],
)
def test_an_altered_hull_is_refused(old, new, complaint):
    assert old in PROOF
    with pytest.raises(ProofError, match=complaint):
        run(PROOF.replace(old, new))


def test_a_region_that_lacks_a_facet_is_refused_whatever_cells_are_left_out():
    without_face = PROOF.removesuffix("face 5 1\ncell 2 3\n")
    with pytest.raises(ProofError, match="leave a gap"):
        run(without_face, REGION[:-1])
    with pytest.raises(ProofError, match="no cell"):
        run("".join(line for line in without_face.splitlines(True) if "cell" not in line), REGION[:-1])
    with pytest.raises(ProofError, match="lacks a row"):
        run(PROOF, REGION[:-1])


def test_a_wall_proves_only_safety():
    assert run(PROOF.replace("face 5 1", "wall 0 2 1 2 -1 3")) == "safe"
    assert run("hull 1\nwall -1 -1", ["0,0,<=,-1"]) == "safe"


def test_points_must_lie_on_the_equalities_of_the_region():
    diagonal = "hull 1 4 2\npoint 1 l l 0\npoint 1 u l 0\nwall 0 1 1 -1\nwall 0 -1 1 1\n"
    diagonal += "face 0 1\ncell 0\nface 1 1\ncell 1"
    with pytest.raises(ProofError, match="off the region"):
        run(diagonal, ["1,-1,=,0", *REGION[:2]])


def test_a_variable_that_its_row_does_not_give_whole_is_refused():
    with pytest.raises(ProofError, match="not whole"):
        run(rows=[*ROWS[:4], "1 x 1 y -3 z = 0", *ROWS[5:]])


def test_orientation_is_the_sign_of_the_determinant():
    rows = [[0, 2, 1], [-3, 0, 5], [1, 1, 0]]  # the determinant is 7
    signs = [orientation(list(order)) for order in permutations(rows)]
    assert signs == [1, -1, -1, 1, 1, -1]
    assert orientation([[1, 2], [2, 4]]) == 0
