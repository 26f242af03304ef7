"""Finds a polyhedron's hidden equalities and a point in its relative interior."""

from dataclasses import dataclass

from flint import fmpq

from tdverify.geometry.centre import NoInterior, find_centre
from tdverify.geometry.gauss import Echelon
from tdverify.geometry.polyhedron import Point, Polyhedron
from tdverify.geometry.reduction import Reduction


@dataclass(frozen=True)
class Flattening:
    """What `flatten` did. Multipliers apply to the reduction's whole-number rows of that moment."""

    steps: list[Echelon | NoInterior]
    centre: list[fmpq] | None  # strictly inside the rows that are left; None if the polyhedron is empty


def flatten(reduction: Reduction) -> Flattening:
    """Tighten every inequality that holds with equality all over the polyhedron."""
    steps: list[Echelon | NoInterior] = [reduction.echelon]
    if reduction.echelon.contradictory:
        return Flattening(steps, None)
    while True:
        found = _opposite_rows(reduction) or _centre(reduction)
        if not isinstance(found, NoInterior):
            return Flattening(steps, found)
        steps.append(found)
        if found.empty:
            return Flattening(steps, None)
        echelon = reduction.tighten(list(found.multipliers))
        steps.append(echelon)
        if echelon.contradictory:
            return Flattening(steps, None)


def interior_point(polyhedron: Polyhedron) -> Point | None:
    """A point in the relative interior, central where floats can place it, or None if there is no point."""
    reduction = Reduction(polyhedron)
    centre = flatten(reduction).centre
    return None if centre is None else reduction.expand(centre)


def _opposite_rows(reduction: Reduction) -> NoInterior | None:
    """The common case needs no LP: a lower bound that meets its upper bound."""
    number_of = {row: number for number, row in reduction.rows.items()}
    tight = {n: fmpq(1) for row, n in number_of.items() if tuple([-entry for entry in row]) in number_of}
    return NoInterior(tight, empty=False) if tight else None


def _centre(reduction: Reduction) -> list[fmpq] | NoInterior:
    numbers = list(reduction.rows)
    found = find_centre(list(reduction.rows.values()), len(reduction.free))
    if isinstance(found, NoInterior):
        return NoInterior({numbers[k]: weight for k, weight in found.multipliers.items()}, found.empty)
    return found
