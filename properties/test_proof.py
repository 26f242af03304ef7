"""Whatever is done to a proof, its region or its model, the checker accepts no false statement.

An altered file may still state a truth, so cddlib's exact projection judges whatever is accepted.
"""

import gzip
from contextlib import suppress
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import Budget, project
from tdverify.model.formats.region import format_region
from tdverify.proof.checker import RHS, Derivation, ProofError, check_files, read_model
from tdverify.proof.store import model_file, proof_file
from tdverify.testing import Case, cases, reference_projection
from tests.geometry.compare import point_outside, same_set

HAIR = Fraction(1, 10**30)
more_examples = settings(max_examples=3 * settings().max_examples)


def verdict(case, proof, region):
    model = model_file({1: case.polyhedron}, case.keep)
    try:
        return check_files(model, proof_file({1: proof}), format_region({1: region}).encode())
    except ProofError:
        return None


def assert_rejected_or_true(case, proof, region):
    if claimed := verdict(case, proof, region):
        truth = reference_projection(case)
        assert same_set(region, truth) if claimed == "exact" else point_outside(region, truth) is None


def pick(data, items):
    return data.draw(st.integers(0, len(items) - 1))


def altered_rows(data, polyhedron):
    """A row dropped, added, moved or tilted by 1e-30, or made an equality or an inequality."""
    rows, hair = list(polyhedron.rows), data.draw(st.sampled_from([HAIR, -HAIR]))
    name = polyhedron.variables[pick(data, polyhedron.variables)]
    replacements = [[Row({name: data.draw(st.sampled_from([1, -1]))}, "<=", data.draw(st.integers(-2, 2)))]]
    if rows:
        row = rows.pop(index := pick(data, rows))
        replacements = [
            [],
            [row, *replacements[0]],
            [Row(row.coefficients, row.sense, row.rhs + hair)],
            [Row({**row.coefficients, name: row.coefficients.get(name, 0) + hair}, row.sense, row.rhs)],
            [Row(row.coefficients, "=" if row.sense == "<=" else "<=", row.rhs)],
        ]
    else:
        index = 0
    rows[index:index] = replacements[pick(data, replacements)]
    return Polyhedron(polyhedron.variables, tuple(rows))


def altered_steps(data, proof):
    """A pair or a step left out, a number negated or changed, or a needed row given up without grounds."""
    steps = [line.split() for line in proof.splitlines()] or [["add", "0", "1"]]
    name, *words = steps.pop(index := pick(data, steps))
    at, small = pick(data, words), str(data.draw(st.integers(0, 12)))
    replacements = [
        [],
        [[name, *words[:at], f"-{words[at]}", *words[at + 1 :]]],
        [[name, *words[:at], small, *words[at + 1 :]]],
        [
            [
                "cover",
                *words[:2],
                data.draw(st.sampled_from(["1", "0", "-1", f"1 {small} 1", f"1 {small} -1"])),
            ]
        ],
        [[name, *words], ["drop", small, "1"]],
        [[name, *words], ["tight", small, "1"]],
        [[name, *words], ["add", small, "-1"]],
        [[name, *words], ["assume", "0", "1", "-1", small]],
    ]
    steps[index:index] = replacements[pick(data, replacements)]
    return "".join(" ".join(step) + "\n" for step in steps)


def region_that_suits(case, proof):
    """The region that a forger would send: the rows at which the checker arrives, if it gets that far."""
    _, kept, hours = read_model(model_file({1: case.polyhedron}, case.keep))
    derivation = Derivation(hours[1], set(kept.values()))
    with suppress(ProofError, LookupError, ValueError):
        for name, *words in map(str.split, proof.splitlines()):
            derivation.step(name, words)
    derivation.settle()
    rows = [
        Row(
            {name: row.get(number, 0) for name, number in kept.items()},
            "=" if equal else "<=",
            row.get(RHS, 0),
        )
        for row, equal in derivation.constraints()
    ]
    return Polyhedron(case.keep, tuple(rows))


@st.composite
def proved_cases(draw):
    case = draw(cases())
    budget = draw(st.sampled_from([None, None, Budget(seconds=0)]))
    return case, project(case.polyhedron, case.keep, budget=budget, safe_fallback=True)


@given(proved_cases())
def test_the_engine_s_own_proof_is_accepted_and_true(proved):
    case, projection = proved
    assert verdict(case, projection.proof, projection.region) == ("exact" if projection.exact else "safe")
    assert_rejected_or_true(case, projection.proof, projection.region)


@more_examples
@given(proved_cases(), st.data())
def test_an_altered_region(proved, data):
    case, projection = proved
    assert_rejected_or_true(case, projection.proof, altered_rows(data, projection.region))


@more_examples
@given(proved_cases(), st.data())
def test_an_altered_model(proved, data):
    case, projection = proved
    altered = Case(altered_rows(data, case.polyhedron), case.keep)
    assert_rejected_or_true(altered, projection.proof, projection.region)
    assert_rejected_or_true(altered, projection.proof, region_that_suits(altered, projection.proof))


@more_examples
@given(proved_cases(), st.data())
def test_an_altered_proof_with_a_region_to_suit(proved, data):
    case, projection = proved
    proof = altered_steps(data, projection.proof)
    assert_rejected_or_true(case, proof, region_that_suits(case, proof))


@given(proved_cases(), st.data())
def test_an_hour_left_out_or_a_file_cut_short(proved, data):
    case, projection = proved
    model = model_file({1: case.polyhedron, 2: case.polyhedron}, case.keep)
    region = format_region({1: projection.region, 2: projection.region}).encode()
    proof = proof_file({1: projection.proof, 2: projection.proof})
    assert check_files(model, proof, region)
    text = gzip.decompress(proof)
    for short in (
        proof_file({1: projection.proof}),
        proof_file({2: projection.proof}),
        proof[: pick(data, proof)],
        gzip.compress(text[: pick(data, text)]),
    ):
        with pytest.raises(ProofError):
            check_files(model, short, region)
