"""One hour of an audit: is the claim safe, and is it complete?"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import inf

from tdverify.auditing.containment import compare, overshoot
from tdverify.auditing.evidence import ByRow, Evidence, Known, Witness
from tdverify.auditing.lifted import Lifted
from tdverify.auditing.rounding import hair_if_thin, rounded_equalities
from tdverify.auditing.shape import FAR, Reach, Shape
from tdverify.geometry import Point, Polyhedron, Row
from tdverify.grid.units import row_scale


@dataclass(frozen=True)
class Fault:
    """A point that one set has and the other lacks."""

    point: Point
    ray: Point | None
    cut: Row  # holds all over the other set, and not at the point
    rows: tuple[Row, ...]  # the other set's rows that are in the way; the first cuts off the point


@dataclass(frozen=True)
class Judgement:
    """`evidence` and `faults` go by question: "safe" and "complete"."""

    evidence: Mapping[str, Evidence]
    faults: Mapping[str, Fault]
    widened: Polyhedron  # the claim, with its rounded equalities widened to hold the true ones
    widening_mw: Fraction  # the most that a row of the claim was widened for either question
    fragile_mw: Fraction | float = 0  # if the claim is safe only as sent: how far out it is once widened
    known: Known | None = None  # if it was judged against the model: what the evidence needs of that


def judge(
    region: Polyhedron, claim: Polyhedron, tolerance: Fraction, model: Lifted | None = None
) -> Judgement:
    """Compare a claim with the true region, over the same variables. `tolerance` is in MW.

    With a `model`, that is the true region, and `region` a part of it with the same equalities.
    """
    part = Shape.of(region)
    if tolerance and part.clash is None and not all(part.box):
        part = Shape.of(region, slant=tolerance / FAR)
    true = part if model is None else model.around(part)
    given = Shape.of(claim, slant=true.slant)
    reaches = [] if true.clash is not None else [true.bound(row, tolerance) for row in given.rows]
    settled = rounded_equalities(given, true, reaches, tolerance) if reaches else {}
    widening = {k: amount for k, amount in settled.items() if amount}
    wide = outer = given.widened(widening)
    complete = _completeness(true, wide, reaches, widening, tolerance)

    holds_region = not complete.witnesses and true.clash is None
    hair = {} if holds_region else hair_if_thin(wide, settled, tolerance)
    safe = _safety(part, given, {**widening, **hair}, tolerance)
    fragile: Fraction | float = 0
    if safe.witnesses and safe.widening:  # a fault must be one of the claim as it was sent
        far, safe = safe.witnesses[0], _safety(part, given, {}, tolerance)
        if not safe.witnesses:  # and a pass must not rest on two readings of it
            fragile = inf if far.ray else true.gap(far.point).distance
            outer, complete = given, _completeness(true, given, reaches, {}, tolerance)
    known = None
    if isinstance(true, Lifted):
        if safe.witnesses:
            beyond = true.witnesses_in(given, safe.witnesses[0], tolerance)
            safe = Evidence(witnesses=beyond, gap=None if beyond else safe.witnesses[0])
        shown = [each.point for each in complete.witnesses] + [worst for worst, _ in complete.pairs.values()]
        known = true.known(shown)

    faults = {}
    if safe.witnesses:
        faults["safe"] = _fault(true, safe.witnesses[-1], ())
    if complete.witnesses:
        faults["complete"] = _fault(outer, complete.witnesses[-1], _overshot(outer, reaches, tolerance))
    amounts = {**complete.widening, **safe.widening}
    widest = max((amount / row_scale(given.rows[k]) for k, amount in amounts.items()), default=Fraction(0))
    return Judgement({"safe": safe, "complete": complete}, faults, wide.polyhedron, widest, fragile, known)


def _completeness(
    true: Shape, claim: Shape, reaches: Sequence[Reach], widening: ByRow, tolerance: Fraction
) -> Evidence:
    """`claim` has had the `widening`."""
    if true.clash is not None:
        return Evidence(empty=true.clash)
    return replace(compare(true, claim, reaches, true.centre, tolerance), widening=widening)


def _safety(true: Shape, given: Shape, widening: ByRow, tolerance: Fraction) -> Evidence:
    wide = given.widened(widening)
    if wide.clash is not None:
        return Evidence(empty=wide.clash, widening=widening)
    found = compare(wide, true, [wide.reach(row, tolerance) for row in true.rows], true.centre, tolerance)
    return replace(found, widening=widening)


def _fault(outer: Shape, witness: Witness, others: Sequence[Row]) -> Fault:
    """If the outer set is empty, the rows in the way are those that clash."""
    shares = {k: weight * outer.rows[k].excess(witness.point) for k, weight in witness.multipliers.items()}
    blamed = [outer.rows[k] for k in sorted(shares, key=shares.__getitem__, reverse=True)]
    cut = outer.sum_of(witness.multipliers)
    rows = dict.fromkeys([blamed[0], *others] if cut.coefficients else blamed)
    return Fault(witness.point, witness.ray, cut, tuple(rows))


def _overshot(claim: Shape, reaches: Sequence[Reach], tolerance: Fraction) -> list[Row]:
    sized = [(overshoot(row, reach), row) for row, reach in zip(claim.rows, reaches, strict=True)]
    return [row for size, row in sorted(sized, key=lambda each: each[0], reverse=True) if size > tolerance]
