"""Exact comparison of polyhedra as sets of points."""

from fractions import Fraction

from tdverify.geometry.interior import flatten
from tdverify.geometry.lp.exact import Infeasible, Optimal, Program, Unbounded
from tdverify.geometry.polyhedron import Point, Polyhedron, Row
from tdverify.geometry.reduction import Reduction


def point_outside(inner: Polyhedron, outer: Polyhedron) -> Point | None:
    """A point of `inner` that `outer` lacks, or None if `outer` holds them all."""
    if set(inner.variables) != set(outer.variables):
        raise ValueError("the polyhedra have different variables")
    program = Program(inner)
    shared = set(inner.rows)
    for half in (half for row in outer.rows if row not in shared for half in row.half_spaces()):
        match program.maximize(half.coefficients):
            case Infeasible():
                return None
            case Unbounded() as unbounded:
                return point_beyond(half, unbounded)
            case Optimal(value, point) if value > half.rhs:
                return point
    return None


def same_set(first: Polyhedron, second: Polyhedron) -> bool:
    return point_outside(first, second) is None and point_outside(second, first) is None


def point_beyond(row: Row, unbounded: Unbounded, excess: int = 1) -> Point:
    """A point on the ray at which the row's left side is at least `excess` too large."""
    rate = row.excess(unbounded.ray) + row.rhs
    length = max(Fraction(0), (excess - row.excess(unbounded.point)) / rate)
    return {name: value + length * unbounded.ray[name] for name, value in unbounded.point.items()}


def dimension(polyhedron: Polyhedron) -> int:
    """The dimension of the polyhedron's affine hull, or -1 if it is empty."""
    centre = flatten(Reduction(polyhedron)).centre
    return -1 if centre is None else len(centre)
