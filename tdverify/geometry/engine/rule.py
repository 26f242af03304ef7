"""A rule that ties the hidden variables to the kept ones and to a few free parameters.

    hidden = base(kept) + t_1 * direction_1 + ... + t_k * direction_k

The first rule starts each variable at its lower limit and moves all of them together to the upper one. On a
feeder that is "every DER at the same fraction of its Mvar range".
"""

from collections.abc import Sequence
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


def _short(value: fmpq) -> fmpq:
    return to_flint(to_fraction(value).limit_denominator(LARGEST_DENOMINATOR))
