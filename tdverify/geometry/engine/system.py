"""Holds the inequalities during Fourier-Motzkin elimination, and writes a proof step for each change."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from math import gcd
from operator import mul
from typing import NamedTuple, TypeAlias

from flint import fmpq

from tdverify.geometry.integers import IntRow, over_common_denominator
from tdverify.geometry.reduction import Reduction

Sparse: TypeAlias = dict[int, fmpq]  # without zeros


def subtract(row: Sparse, factor: fmpq, other: Mapping[int, fmpq]) -> None:
    """`row -= factor * other`, in place."""
    negated = -factor
    for column, value in other.items():
        if column not in row:
            row[column] = negated * value
        elif total := row[column] + negated * value:
            row[column] = total
        else:
            del row[column]


@dataclass(frozen=True, eq=False, slots=True)
class Inequality:
    number: int  # its name in the proof
    row: IntRow
    origin: Sparse  # model inequality -> multiplier: they add up to `row`, modulo equalities
    slack: int  # at the system's centre, times the centre's denominator


class Certificate(NamedTuple):
    """`scale * target`, less the numbered rows times the multipliers, holds on the variables' bounds."""

    scale: int
    numbers: Sequence[int]
    multipliers: Sequence[int]

    @classmethod
    def exact(cls, multipliers: Mapping[int, fmpq]) -> "Certificate":
        numerators, denominator = over_common_denominator(multipliers.values())
        return cls(denominator, list(multipliers), numerators)

    def __str__(self) -> str:
        return f"{self.scale:x}{terms_text(self.numbers, self.multipliers)}"


def terms_text(numbers: Iterable[int], multipliers: Iterable[int]) -> str:
    return "".join([f" {number} {value:x}" for number, value in zip(numbers, multipliers, strict=True)])


class System:
    """Full-dimensional inequalities, and a point strictly inside them that stays so in every projection."""

    def __init__(self, reduction: Reduction, centre: Sequence[fmpq]) -> None:
        self.centre, self.denominator = over_common_denominator(centre)
        self.rows = [self.inequality(n, row, reduction.origins[n]) for n, row in reduction.rows.items()]
        self._reduction = reduction
        self.proof: list[str] = []
        self.next_number = reduction.next_number

    def add_sum(self, terms: Sequence[tuple[Inequality, int]]) -> Inequality:
        """Add a positive combination of rows."""
        self.proof.append(
            "add" + terms_text([row.number for row, _ in terms], [weight for _, weight in terms])
        )
        total = [sum(weight * row.row[k] for row, weight in terms) for k in range(len(self.centre) + 1)]
        return self._append(total, terms)

    def keep_pair(self, upper: Inequality, lower: Inequality, column: int) -> Inequality:
        """Add the combination of two rows that cancels the column."""
        self.proof.append(f"keep {upper.number} {lower.number}")
        up, low = -lower.row[column], upper.row[column]
        total = [up * first + low * second for first, second in zip(upper.row, lower.row, strict=True)]
        return self._append(total, [(upper, up), (lower, low)])

    def drop(self, redundant: Mapping[Inequality, Certificate]) -> None:
        self.proof += [f"drop {row.number} {certificate}" for row, certificate in redundant.items()]
        self.rows = [row for row in self.rows if row not in redundant]

    def replace(self, index: int, tighter: Inequality, scale: int, multiplier: int) -> None:
        """Put a row in the place of one that, times `scale`, less it times `multiplier`, holds on the box."""
        terms = self._reduction.terms(tighter.row)
        self.proof.append(
            f"round {tighter.number} {scale:x} {multiplier:x}{terms_text(terms, terms.values())}"
        )
        self.rows[index] = tighter

    def as_reduction(self) -> Reduction:
        rows, origins = (
            {each.number: each.row for each in self.rows},
            {each.number: each.origin for each in self.rows},
        )
        return self._reduction.with_rows(rows, origins, self.next_number)

    def _append(self, total: list[int], terms: Sequence[tuple[Inequality, int]]) -> Inequality:
        divisor = gcd(*total) or 1
        origin: Sparse = {}
        for row, weight in terms:
            subtract(origin, fmpq(-weight, divisor), row.origin)
        added = self.inequality(self.next_number, tuple([entry // divisor for entry in total]), origin)
        self.next_number += 1
        self.rows.append(added)
        return added

    def inequality(self, number: int, row: IntRow, origin: Sparse) -> Inequality:
        return Inequality(number, row, origin, row[-1] * self.denominator - sum(map(mul, row, self.centre)))
