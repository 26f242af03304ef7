"""A projection's input after Gaussian elimination, and its result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq

from tdverify.geometry import Polyhedron
from tdverify.geometry.engine.box import derive_bounds
from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.canonical import canonical_rows
from tdverify.geometry.engine.fourier_motzkin import prune
from tdverify.geometry.engine.system import Certificate, Inequality, System, terms_text
from tdverify.geometry.gauss import Echelon
from tdverify.geometry.integers import IntRow
from tdverify.geometry.interior import Flattening
from tdverify.geometry.reduction import Reduction


@dataclass(frozen=True)
class Projection:
    """A region, and why it is right.

    `multipliers[k]` maps indices of the input's inequalities to the weights by which they add up to the
    region's row k, modulo equalities. An equality of the region has none.
    """

    region: Polyhedron
    proof: str  # one hour's steps, as docs/proofs/proof.md specifies them
    multipliers: tuple[Mapping[int, Fraction], ...]
    clash: tuple[int, ...] = ()  # if the region is empty: the input's rows that cannot all hold
    exact: bool = True  # False: proved to lie inside the projection, but perhaps smaller


@dataclass(frozen=True)
class ReducedPolyhedron:
    """A polyhedron with no equality left, hidden or not. Positions count its free columns."""

    reduction: Reduction
    keep: Sequence[str]
    centre: Sequence[fmpq]
    steps: Sequence[str]  # the proof so far
    unrounded: Sequence[IntRow] = ()  # if rows were rounded inward: all of them, as they were

    @property
    def hidden(self) -> dict[int, int]:
        """Position -> column, for the variables still to be eliminated."""
        kept = {self.reduction.column_of[name] for name in self.keep}
        return {position: column for position, column in enumerate(self.reduction.free) if column not in kept}

    def pruned_system(self, meter: Meter) -> System:
        system = System(self.reduction, self.centre)
        derive_bounds(system)
        prune(system, meter)
        return system

    def conclude(
        self, facets: Sequence[Inequality], steps: Sequence[str], *, exact: bool = True
    ) -> Projection:
        final = canonical_rows(self.reduction, facets, self.keep)
        region = Polyhedron(tuple(self.keep), tuple(row for row, _ in final))
        proof = proof_text([*self.steps, *steps])
        return Projection(region, proof, tuple(multipliers for _, multipliers in final), exact=exact)


def flattening_steps(flattening: Flattening) -> Iterator[str]:
    for step in flattening.steps:
        if isinstance(step, Echelon):
            yield from (f"pivot {row} {column}" for row, column in step.pivots)
        else:
            _, numbers, multipliers = Certificate.exact(step.multipliers)
            yield ("add" if step.empty else "tight") + terms_text(numbers, multipliers)


def proof_text(steps: Sequence[str]) -> str:
    return "\n".join([*steps, ""])
