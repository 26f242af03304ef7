"""Undoing what rounding does to a flat claim, which can be exactly empty though a solver sees a region."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from fractions import Fraction

from tdverify.auditing.containment import overshoot
from tdverify.auditing.shape import EXTRA, FAR, Reach, Shape
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.lp.exact import Optimal, maximize
from tdverify.grid.units import mw_per_unit, row_scale

HAIR = Fraction(1, 100)  # of the tolerance: by default 1e-7 MW, a solver's feasibility tolerance


def rounded_equalities(
    claim: Shape, true: Shape, reaches: Sequence[Reach], tolerance: Fraction
) -> dict[int, Fraction]:
    """The claim's rows that stand for the true region's equalities, each with what it lacks to hold them."""
    rests = [*true.polyhedron.equalities, *claim.rows]
    for _ in true.polyhedron.equalities:
        equality = rests.pop(0)
        if sizes := [(abs(value) / mw_per_unit(name), name) for name, value in equality.coefficients.items()]:
            rests = [row.without(max(sizes)[1], equality) for row in rests]
    return {
        k: max(reach.value - row.rhs, Fraction(0))
        for k, (row, rest, reach) in enumerate(zip(claim.rows, rests, reaches, strict=True))
        if (size := row_scale(row)) and max(row_scale(rest) * FAR / size, overshoot(row, reach)) <= tolerance
    }


def hair_if_thin(claim: Shape, settled: Collection[int], tolerance: Fraction) -> dict[int, Fraction]:
    """A hair for each row that is not `settled`, if those rows are within a hair of leaving no room."""
    hair = HAIR * tolerance
    sizes = {k: row_scale(row) for k, row in enumerate(claim.rows) if k not in settled and row.coefficients}
    rows = [
        replace(row, coefficients={**row.coefficients, EXTRA: sizes.get(k, Fraction(0))})
        for k, row in enumerate(claim.rows)
    ]
    depth = {EXTRA: Fraction(1)}
    deepest = maximize(Polyhedron((*claim.variables, EXTRA), (*rows, Row(depth, "<=", hair))), depth)
    if isinstance(deepest, Optimal) and -hair <= deepest.value < hair:
        return {k: hair * size for k, size in sizes.items()}
    return {}
