"""An audit's evidence, and its file as the audit checker reads it.

Rows are half-spaces, counted from 0: an equality is its `<=` side and then its `>=` side.
"""

import gzip
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, TypeAlias

from tdverify.files.numbers import exact_text
from tdverify.geometry import Point, Row
from tdverify.proof.audit_checker import FORMAT, FORMAT_VERSIONS, LIFTS_HEADER
from tdverify.proof.store import COMPRESSION_LEVEL

ByRow: TypeAlias = Mapping[int, Fraction]


@dataclass(frozen=True)
class Witness:
    """An inner point, and multipliers that sum outer rows to one that cuts it off."""

    point: Point
    multipliers: ByRow
    ray: Point | None = None  # from the point, ever farther from the outer set


@dataclass(frozen=True)
class Evidence:
    """Whether an inner set lies in an outer one. It does not if there are `witnesses`."""

    witnesses: Sequence[Witness] = ()  # the farthest found, and last the one to show
    empty: ByRow | None = None  # sums inner rows to `0 <= negative`
    rows: Sequence[ByRow] = ()  # for each outer row, the sum of inner rows that bounds it
    centre: Point | None = None  # with `box`, gives a bound on the distance
    box: Sequence[ByRow] = ()  # bounds each variable from above, then from below
    open: Sequence[str] = ()  # variables that `box` leaves out: one way, each loosens every row that it is in
    pairs: Mapping[int, tuple[Point, Point]] = field(default_factory=dict)  # a row's worst point, a near one
    widening: ByRow = field(default_factory=dict)  # added to the right sides of the claim's rows
    gap: Witness | None = None  # undecided: a point beyond the safe part, in place of all but `widening`


@dataclass(frozen=True)
class Known:
    """Rows that hold all over a true region, points of it, and the steps that derive both from the model."""

    cuts: Sequence[Row]
    points: Sequence[Point]
    steps: Sequence[str]


def evidence_file(
    hours: Mapping[int, Mapping[str, Evidence]],
    variables: Sequence[str],
    tolerance: Fraction,
    cautious: bool,
    known: Mapping[int, Known] | None = None,
) -> bytes:
    """The content of evidence.json.gz, from each hour's evidence by question."""
    document: dict[str, Any] = {
        "format": FORMAT,
        "format_version": FORMAT_VERSIONS[bool(known)],
        "tolerance_mw": exact_text(tolerance),
        "cautious": cautious,
        "hours": {
            hour: {name: _stored(evidence, variables) for name, evidence in questions.items()}
            for hour, questions in sorted(hours.items())
        },
    }
    for hour, each in (known or {}).items():
        document["hours"][hour]["model"] = {
            "cuts": [[*(cut.coefficients.get(x, "0") for x in variables), cut.rhs] for cut in each.cuts],
            "points": [[point[x] for x in variables] for point in each.points],
        }
    return gzip.compress(json.dumps(document, default=exact_text).encode(), COMPRESSION_LEVEL, mtime=0)


def lifts_file(known: Mapping[int, Known]) -> bytes:
    """The content of private/lifts.txt.gz."""
    lines = [LIFTS_HEADER, *(line for hour in sorted(known) for line in (f"hour {hour}", *known[hour].steps))]
    return gzip.compress("\n".join([*lines, ""]).encode(), COMPRESSION_LEVEL, mtime=0)


def _stored(evidence: Evidence, variables: Sequence[str]) -> dict[str, Any]:
    def listed(point: Point) -> list[Fraction]:
        return [point[name] for name in variables]

    def witness(each: Witness) -> dict[str, Any]:
        ray = {"ray": listed(each.ray)} if each.ray else {}
        return {"point": listed(each.point), "multipliers": each.multipliers} | ray

    stored: dict[str, Any] = {"widening": evidence.widening}
    if evidence.gap:
        stored["gap"] = witness(evidence.gap)
    elif evidence.witnesses:
        stored["witnesses"] = list(map(witness, evidence.witnesses))
    elif evidence.empty is not None:
        stored["empty"] = evidence.empty
    else:
        stored["rows"] = evidence.rows
        stored["pairs"] = {row: list(map(listed, pair)) for row, pair in evidence.pairs.items()}
        if evidence.centre is not None:
            stored |= {"centre": listed(evidence.centre), "box": evidence.box}
            stored |= {"open": evidence.open} if evidence.open else {}
    return stored
