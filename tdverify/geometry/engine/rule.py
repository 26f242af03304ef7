"""A rule that ties the hidden variables to the kept ones and to a few free parameters.

    hidden = base(kept) + t_1 * direction_1 + ... + t_k * direction_k

The first rule starts each variable at its lower limit and moves all of them together to the upper one. On a
feeder that is "every DER at the same fraction of its Mvar range".
"""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from flint import fmpq, fmpq_mat

from tdverify.geometry.engine.problem import ReducedPolyhedron
from tdverify.geometry.engine.system import Sparse, subtract
from tdverify.geometry.integers import RHS, Terms, over_common_denominator, primitive, to_flint, to_fraction

LARGEST_DENOMINATOR = 10**6  # directions are rounded, since long numbers slow every later step


@dataclass(frozen=True)
class Rule:
    free: Sequence[int]  # the problem's free columns: points are given over these
    bases: Sequence[Sparse]  # for each hidden variable, `variable - base(kept) = 0` as a row
    directions: tuple[list[fmpq], ...] = ()

    @classmethod
    def sliding(cls, problem: ReducedPolyhedron) -> Self:
        """From each variable's simplest lower limit to its simplest upper one, or to the centre."""
        fixed = cls.fixed(problem)
        hidden = dict.fromkeys(problem.hidden.values()).keys()
        limits: dict[tuple[int, bool], Sparse] = {}
        for row in sorted(problem.reduction.inequalities.values(), key=lambda row: len(row.keys() - {RHS})):
            if len(columns := row.keys() & hidden) == 1:
                size = row[column := columns.pop()]
                limits.setdefault((column, size > 0), {c: fmpq(value, size) for c, value in row.items()})
        lower, upper = (
            replace(fixed, bases=[limits.get((c, side), b) for c, b in zip(hidden, fixed.bases, strict=True)])
            for side in (False, True)
        )
        offsets = zip(lower._offsets(problem.centre), upper._offsets(problem.centre), strict=True)
        return replace(lower, directions=([_short(above - below) for above, below in offsets],))

    @classmethod
    def fixed(cls, problem: ReducedPolyhedron) -> Self:
        """Every hidden variable stays at the centre."""
        bases = [{column: fmpq(1), RHS: problem.centre[k]} for k, column in problem.hidden.items()]
        return cls(problem.reduction.free, [{c: value for c, value in row.items() if value} for row in bases])

    @classmethod
    def across(cls, problem: ReducedPolyhedron, share: fmpq) -> Self:
        """Each variable stands this share of the way between its own limits, or else at the centre.

        Where those follow a kept variable, as an inverter's circle does its MW, it runs straight from one end
        of that one's range to the other.
        """
        fixed, own = cls.fixed(problem), own_limits(problem)
        bases = list(fixed.bases)
        for index, column in enumerate(problem.hidden.values()):
            others = Counter(c for row in own[column] for c in row.keys() - {column, RHS})
            other = next((c for c, _ in others.most_common() if _range(own[c], c, {})), None)
            ends = [{}] if other is None else [{other: end} for end in _range(own[other], other, {})]
            spans = [_range(own[column], column, end) for end in ends]
            if not all(spans):
                continue
            values = [_short(low + share * (high - low)) for low, high in spans]
            base = {column: fmpq(1), RHS: values[0]}
            if other is not None:
                slope = _short((values[1] - values[0]) / (ends[1][other] - ends[0][other]))
                base |= {other: -slope, RHS: _short(values[0] - slope * ends[0][other])}
            bases[index] = {c: value for c, value in base.items() if value}
        return replace(fixed, bases=bases)

    def reaching(self, point: Sequence[fmpq]) -> Self:
        """This rule with one more parameter, by which it reaches the point up to rounding."""
        return replace(self, directions=(*self.directions, [_short(value) for value in self._offsets(point)]))

    def equalities(self) -> list[Terms]:
        """The rule without its parameters: as many hidden variables as there are directions stay free."""
        echelon, rank = fmpq_mat(list(self.directions)).rref()
        rows = [dict(base) for base in self.bases]
        leading = set()
        for direction in echelon.tolist()[:rank]:
            lead, *others = [k for k, entry in enumerate(direction) if entry]
            leading.add(lead)
            for k in others:
                subtract(rows[k], direction[k], self.bases[lead])
        rows = [row for k, row in enumerate(rows) if k not in leading]
        return [
            dict(zip(row, primitive(over_common_denominator(row.values())[0]), strict=True)) for row in rows
        ]

    def _offsets(self, point: Sequence[fmpq]) -> list[fmpq]:
        values = {**dict(zip(self.free, point, strict=True)), RHS: fmpq(-1)}
        return [
            sum((value * values[column] for column, value in base.items()), fmpq(0)) for base in self.bases
        ]


def own_limits(problem: ReducedPolyhedron) -> dict[int, list[Terms]]:
    """By column, its bounds; and of a hidden one also the rows that it shares with one kept column."""
    hidden, found = set(problem.hidden.values()), defaultdict(list)
    for row in problem.reduction.inequalities.values():
        columns = row.keys() - {RHS}
        if len(columns) <= 2 and len(owners := columns & hidden or columns) == 1:
            found[owners.pop()].append(row)
    return found


def _range(rows: Sequence[Terms], column: int, at: Mapping[int, fmpq]) -> tuple[fmpq, ...]:
    """The least and the most that the rows allow `at` these values of others. Nothing if it lacks either."""
    ends: tuple[list[fmpq], list[fmpq]] = [], []
    for row in (row for row in rows if row.keys() <= {column, RHS, *at}):
        rest = fmpq(row.get(RHS, 0)) - sum(row.get(c, 0) * value for c, value in at.items())
        ends[row[column] > 0].append(rest / row[column])
    return (max(ends[0]), min(ends[1])) if all(ends) else ()


def _short(value: fmpq) -> fmpq:
    return to_flint(to_fraction(value).limit_denominator(LARGEST_DENOMINATOR))
