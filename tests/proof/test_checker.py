"""Each rule of the checker refuses a forged proof that breaks just that rule."""

import ast
import gzip
import sys
from pathlib import Path

import pytest

from tdverify.proof import checker
from tdverify.proof.checker import ProofError, check_files

# 0 <= y <= 1 and y <= x <= y + 1, with x <= 5. The projection is 0 <= x <= 2.
ROWS = ["-1 y <= 0", "1 y <= 1", "1 y -1 x <= 0", "1 x -1 y <= 1", "1 x <= 5"]
STEPS = ["eliminate 1", "keep 2 0", "keep 1 3", "cover 1 0 1", "cover 2 3 1", "drop 4 1 6 1"]
REGION = ["-1,<=,0", "1,<=,2"]


def run(steps=STEPS, region=REGION, rows=ROWS):
    model = ["tdverify-model 1", "variables x y", "keep x", "hour 1", *(f"row {row}" for row in rows)]
    proof = ["tdverify-proof 1", "hour 1", *steps, "end"]
    table = ["hour,x,sense,rhs", *(f"1,{row}" for row in region)]
    model, proof, table = ("\n".join([*lines, ""]).encode() for lines in (model, proof, table))
    return check_files(model, gzip.compress(proof), table)


def test_a_sound_proof_is_accepted_at_any_scale_of_the_region():
    assert run() == "exact"
    assert run(region=["0.5,<=,1", "3/7,>=,0"]) == "exact"


@pytest.mark.parametrize(
    ("steps", "region", "complaint"),
    [
        (STEPS, ["-1,<=,0"], "lacks a row"),
        (STEPS, [*REGION, "1,<=,1"], "does not derive"),
        (STEPS, ["-1,<=,0", "1,=,2"], "does not derive"),
        (STEPS, ["0,<=,-1"], "does not derive"),
        ([], REGION, "does not derive"),
        ([*STEPS[:2], *STEPS[3:5]], ["-1,<=,0", "1,<=,5"], "leaves out 1"),
        ([*STEPS[:2], *STEPS[3:5], STEPS[4]], ["-1,<=,0", "1,<=,5"], "leaves out 1"),
        ([*STEPS[:2], "cover 1 3 1", *STEPS[3:5]], ["-1,<=,0", "1,<=,5"], "do not imply"),
        ([*STEPS[:2], "cover 1 3 0", *STEPS[3:5]], ["-1,<=,0", "1,<=,5"], "scale is not positive"),
        ([*STEPS[:2], "cover 1 3 1 1 1 3 1"], [], "no such row"),
        ([*STEPS, "drop 6 1"], ["-1,<=,0"], "do not imply"),
        ([*STEPS, "drop 6 1 6 1"], ["-1,<=,0"], "no such row"),
        (["drop 1 1 0 -1"], [], "negative"),
        (["add 4 -1"], [], "negative"),
        (["tight 0 1 1 1"], [], "do not add up"),
        (["tight 4 0"], [], "zero"),
        (["eliminate 0"], [], "may not be eliminated"),
        (["eliminate -1"], [], "may not be eliminated"),
        (["eliminate 1", "keep 0 2"], [], "no such row"),
        ([*STEPS, "keep 2 0"], REGION, "no such row"),
        (["pivot 0 1"], [], "no such row"),
        (["assume 1 1", "eliminate 1"], [], "an equality has"),
        (["assume 1 1", "pivot 5 0"], [], "lacks that variable"),
        (["assume 1 1 -1 1", "pivot 5 -1"], [], "lacks that variable"),
        (["assume 1 1", "note 4 1"], [], "after an assumption"),
        (["conclude"], [], "unknown step"),
        (["drop 4"], [], "malformed"),
        ([*STEPS, "end", "hour 2"], REGION, "goes on"),
    ],
)
def test_an_unsound_proof_is_refused(steps, region, complaint):
    with pytest.raises(ProofError, match=complaint):
        run(steps, region)


def test_an_assumption_proves_only_safety_unless_every_row_was_noted_before_it():
    fix_y = ["assume 1 1", "pivot 5 1", "drop 4 1 3 1"]
    assert run(fix_y, ["-1,<=,0", "1,<=,1"]) == "safe"
    assert run(["note 2 1 0 1", *fix_y], ["-1,<=,0", "1,<=,1"]) == "safe"
    halve_x = ["assume 1 2 0 -1", "pivot 5 1", "drop 4 1"]
    assert run(["note 2 1 0 1", *halve_x]) == "safe"
    assert run(["note 2 1 0 1", "note 1 1 3 1", *halve_x]) == "exact"


def test_an_equality_on_a_kept_variable_survives_its_pivot():
    assert run(["pivot 0 0"], ["1,=,3"], rows=["1 x = 3"]) == "exact"
    with pytest.raises(ProofError, match="lacks a row"):
        run(["pivot 0 0"], [], rows=["1 x = 3"])


def test_the_checker_imports_only_the_standard_library():
    nodes = list(ast.walk(ast.parse(Path(checker.__file__).read_text())))
    modules = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    modules += [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    assert {module.partition(".")[0] for module in modules} <= sys.stdlib_module_names


def test_a_rounded_row_must_imply_the_row_that_it_replaces_and_proves_only_safety():
    rounded = ["round 3 1 1 0 1 1 -1", *STEPS[:5], "drop 4 1 6 1"]  # x - y <= 0 for x - y <= 1
    assert run(rounded, ["-1,<=,0", "1,<=,1"]) == "safe"
    for forged, complaint in [
        ("round 3 1 1 0 1 1 -1 -1 2", "do not imply"),
        ("round 1 1 1 1 1 -1 2", "do not imply"),  # the bound that goes is no longer in the box
        ("round 3 0 1 0 1 1 -1", "scale is not positive"),
        ("round 3 1 -1 0 -1 1 1", "negative"),
        ("round 9 1 1 0 1", "no such row"),
    ]:
        with pytest.raises(ProofError, match=complaint):
            run([forged])


def test_pivots_may_come_in_any_order_and_a_kept_equality_may_pivot_again():
    rows = ["1 x 1 y = 3", "1 x -1 y = 1", "1 y <= 5"]
    for steps in (
        ["pivot 0 1", "pivot 1 0"],
        ["pivot 0 0", "pivot 1 1"],
        ["pivot 0 0", "pivot 0 1", "pivot 1 0"],
    ):
        assert run(steps, ["1,=,2"], rows) == "exact"
    with pytest.raises(ProofError, match="lacks that variable"):
        run(["pivot 0 1", "pivot 1 1"], [], rows)
