"""The `proof` check, with the hours divided among processes."""

import pytest

from tdverify.checks.proof import check_proof
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import project
from tdverify.model.formats.region import format_region
from tdverify.proof.store import model_file, proof_file

HOURS = (0, 4, 5)
MODEL = Polyhedron(("x", "y"), (Row({"x": 1, "y": 1}, "<=", 2), Row({"y": -1}, "<=", 0)))
EXACT = project(MODEL, ["x"])


def check(processes, odd_hour=None, proof=EXACT.proof, region=EXACT.region):
    proofs = {hour: proof if hour == odd_hour else EXACT.proof for hour in HOURS}
    regions = {hour: region if hour == odd_hour else EXACT.region for hour in HOURS}
    model = model_file(dict.fromkeys(HOURS, MODEL), ["x"])
    return check_proof(model, proof_file(proofs), format_region(regions).encode(), processes=processes)


@pytest.mark.parametrize("processes", [1, 2, 3])
def test_a_fault_in_any_hour_fails(processes):
    assert check(processes).status == "pass"
    smaller = Polyhedron(("x",), (Row({"x": 1}, "<=", 1),))
    for hour in HOURS:
        wrong = check(processes, hour, region=smaller)
        assert wrong.status == "fail" and f"hour {hour}" in wrong.findings[0]
        only_safe = check(processes, hour, "assume 1 1 -1 1\npivot 2 1\n", smaller)
        assert only_safe.status == "fail" and "labelled exact" in only_safe.summary
