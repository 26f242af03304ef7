"""The right answer, by cddlib's exact double description. tdverify's own engine has no part in it."""

from functools import cache

from tdverify.checks.oracle.cddlib import Cddlib, find_cddlib
from tdverify.checks.oracle.halfspaces import from_polyhedron, to_polyhedron
from tdverify.checks.oracle.implication import Prover
from tdverify.checks.oracle.projection import Projector
from tdverify.geometry import Point, Polyhedron
from tdverify.testing.case import Case


@cache
def reference_cddlib() -> Cddlib:
    return find_cddlib(prefer_executable=True)


def reference_projection(case: Case) -> Polyhedron:
    """The exact projection. Some of its rows may be redundant."""
    return to_polyhedron(Projector(reference_cddlib(), case.keep).project(case.polyhedron), case.keep)


def confirmed_point_outside(inner: Polyhedron, outer: Polyhedron) -> Point | None:
    """A point of `inner` that `outer` lacks, or None. Either answer is confirmed apart from the LP solver."""
    names = inner.variables
    return Prover(names).point_outside(from_polyhedron(inner, names), from_polyhedron(outer, names))
