"""An audit against the model agrees with one by the exact region and with cddlib, and cannot be forged."""

import gzip
import json
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from unittest.mock import patch

from hypothesis import event, given
from hypothesis import strategies as st

from properties.support import damaged
from tdverify.auditing import route
from tdverify.auditing.route import by_hull, by_rules
from tdverify.geometry import Row
from tdverify.geometry.engine import Budget
from tdverify.grid.units import row_scale
from tdverify.proof.checker import ProofError
from tdverify.testing import cases, reference_projection
from tests.auditing.samples import TOLERANCE, Audit, ModelAudit, rounded, with_rows
from tests.geometry.compare import point_outside

ways = st.sampled_from([by_hull, by_rules])
budgets = st.sampled_from([None, None, Budget(max_rows=3)])
SHIFTS = [Fraction(shift) for shift in ("0", "0", "0", "0", "0.001", "-0.001", "1", "-1")]


@st.composite
def claims(draw):
    """A case, cddlib's projection of it, and that with rows moved, dropped or added."""
    case = draw(cases())
    true, rows = reference_projection(case), []
    for half in (half for row in true.rows for half in row.half_spaces()):
        if (shift := draw(st.sampled_from([*SHIFTS, None]))) is not None:
            rows.append(replace(half, rhs=half.rhs + shift * row_scale(half)))
    for _ in range(draw(st.integers(0, 2))):
        rows.append(
            Row({name: draw(st.integers(-2, 2)) for name in case.keep}, "<=", draw(st.integers(-2, 5)))
        )
    return case, true, with_rows(true, rows)


def by_cddlib(true, claim):
    return tuple(
        "pass" if point_outside(*pair) is None else "fail" for pair in ((claim, true), (true, claim))
    )


def assert_agrees(statuses, safe, complete):
    assert statuses in ((safe, complete), ("undecided", complete))


@given(claims(), ways, budgets)
def test_exact_verdicts_are_cddlibs(drawn, way, budget):
    case, true, claim = drawn
    audit = ModelAudit(case.polyhedron, claim, way, 0, budget)
    event(f"{way.__name__}, {'exact' if audit.projection.exact else 'lifted'}: {audit.statuses}")
    assert_agrees(audit.statuses, *by_cddlib(true, claim))


@given(claims())
def test_without_a_budget_every_claim_is_decided(drawn):
    case, true, claim = drawn
    with patch.object(route, "WIDE", -1):
        judgement = route.judge_model(case.polyhedron, claim, Fraction(0), Budget())[1]
    statuses = tuple("fail" if name in judgement.faults else "pass" for name in ("safe", "complete"))
    assert statuses == by_cddlib(true, claim) and not judgement.evidence["safe"].gap


@given(claims(), ways, st.booleans())
def test_verdicts_within_the_tolerance_are_those_by_the_exact_region(drawn, way, short):
    case, true, claim = drawn
    claim = with_rows(claim, map(rounded, claim.rows)) if short else claim
    audit, exact = ModelAudit(case.polyhedron, claim, way), Audit(true, claim)
    event(f"{way.__name__}, {'exact' if audit.projection.exact else 'lifted'}: {audit.statuses}")
    for ours, theirs in ((audit.safe, exact.safe), (audit.complete, exact.complete)):
        searched = any(each.holds and each.distance > TOLERANCE for each in (ours, theirs))
        assert ours.undecided or ours.holds == theirs.holds or searched


@given(claims(), ways, st.data())
def test_altered_evidence_is_rejected_or_true(drawn, way, data):
    case, true, claim = drawn
    audit, role = (
        ModelAudit(case.polyhedron, claim, way, 0),
        data.draw(st.sampled_from(["evidence", "lifts"])),
    )
    text = gzip.decompress(audit.files[role]).decode()
    if role == "evidence":
        head, mark, hours = text.partition('"hours"')
        numbers = st.sampled_from(['"0"', '"1"', '"-1"', '"1/2"', '"1000"', '"gap"', '"empty"'])
        parts = hours.split('"')
        k = 2 * data.draw(st.integers(0, len(parts) // 2 - 1)) + 1
        parts[k] = json.loads(data.draw(numbers))
        text = head + mark + '"'.join(parts)
    else:
        text = data.draw(damaged(text, ["0", "1", "-1", "l", "u"]))
    with suppress(ProofError):
        outcomes = audit.outcomes(audit.files | {role: gzip.compress(text.encode())})
        assert_agrees(tuple(each.status for each in outcomes), *by_cddlib(true, claim))
