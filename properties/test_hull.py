"""The convex hull method against Fourier-Motzkin and cddlib, and its proofs against alterations."""

from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from properties.test_proof import altered_rows, assert_rejected_or_true, pick, verdict
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import Budget
from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.hull import project_by_hull
from tdverify.geometry.engine.projection import project_by_elimination
from tdverify.model.formats.region import format_region
from tdverify.proof.checker import RHS, Hull, ProofError, read_model
from tdverify.proof.store import model_file
from tdverify.testing import Case, cases, reference_projection
from tests.geometry.compare import point_outside, same_set

more_examples = settings(max_examples=3 * settings().max_examples)


def hull(case):
    return project_by_hull(case.polyhedron, case.keep, Meter(None))


def region_that_suits(case, proof):
    """The region that a forger would send: the faces at which the checker arrives."""
    variables, kept, hours = read_model(model_file({1: case.polyhedron}, case.keep))
    faces = []
    with suppress(ProofError, LookupError, ValueError):
        first, *others = map(str.split, proof.splitlines())
        state = Hull(hours[1], set(kept.values()), len(variables), first[1:])
        faces = state.faces
        for name, *words in others:
            state.step(name, words)
    rows = [Row({name: face.get(v, 0) for name, v in kept.items()}, "<=", face.get(RHS, 0)) for face in faces]
    return Polyhedron(case.keep, tuple(rows))


@more_examples
@given(cases())
def test_both_methods_give_the_same_bytes_and_cddlibs_set(case):
    projection = hull(case)
    eliminated = project_by_elimination(case.polyhedron, case.keep, Meter(None))
    assert format_region({1: projection.region}) == format_region({1: eliminated.region})
    assert same_set(projection.region, reference_projection(case))
    assert verdict(case, projection.proof, projection.region) == "exact"


@given(cases(), st.integers(0, 8))
def test_a_hull_cut_short_is_safe(case, rows):
    inner = project_by_hull(case.polyhedron, case.keep, Meter(Budget(max_rows=rows)), inner=True)
    assert verdict(case, inner.proof, inner.region) == ("exact" if inner.exact else "safe")
    assert point_outside(inner.region, reference_projection(case)) is None


@more_examples
@given(cases(), st.data())
def test_an_altered_region_or_model(case, data):
    projection = hull(case)
    assert_rejected_or_true(case, projection.proof, altered_rows(data, projection.region))
    altered = Case(altered_rows(data, case.polyhedron), case.keep)
    assert_rejected_or_true(altered, projection.proof, projection.region)
    assert_rejected_or_true(altered, projection.proof, region_that_suits(altered, projection.proof))


@more_examples
@given(cases(), st.data())
def test_an_altered_proof_with_a_region_to_suit(case, data):
    """Up to three steps are left out, repeated or have a word changed."""
    steps = [line.split() for line in hull(case).proof.splitlines()]
    index = pick(data, steps)
    step, count = steps[index], data.draw(st.integers(1, 3))
    at, word = pick(data, step), data.draw(st.sampled_from(["0", "1", "2", "-1", "l", "u"]))
    changed = [[*step[:at], new, *step[at + 1 :]] for new in (word, f"-{step[at]}")]
    rest = steps[index + 1 : index + count]
    replacements = [[], [step, step, *rest], [changed[0], *rest], [changed[1], *rest]]
    steps[index : index + count] = replacements[pick(data, replacements)]
    proof = "".join(" ".join(step) + "\n" for step in steps)
    assert_rejected_or_true(case, proof, region_that_suits(case, proof))
