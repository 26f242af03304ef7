"""Lifting in exact arithmetic, for the points that floats cannot decide."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from tdverify.geometry import Point, Polyhedron, Row
from tdverify.geometry.interior import interior_point
from tdverify.geometry.lp.exact import Infeasible, Optimal, Program, Unbounded, maximize
from tdverify.geometry.polyhedron import cut
from tdverify.grid.units import mw_per_unit
from tdverify.support.errors import UndecidedError

_HAIR = Fraction(1, 10**12)  # of the depth that a facet cuts off
_GAP = " "  # an auxiliary variable; no real name has a space


def lifts(model: Polyhedron, point: Point) -> bool:
    """Whether the model has a solution with these values of some of its variables."""
    return not isinstance(maximize(cut(model, point), {}), Infeasible)


def touches(model: Program, row: Row) -> bool:
    """Whether the model has a solution exactly on `row`, and none beyond it."""
    found = model.maximize(row.coefficients)
    return isinstance(found, Optimal) and found.value == row.rhs


def feasible_beyond(model: Program, row: Row) -> Point | None:
    """A solution of the model that breaks `row`, if it has one."""
    found = model.maximize(row.coefficients)
    if isinstance(found, Unbounded):
        rise = row.excess(found.ray) + row.rhs
        length = 1 + abs(row.excess(found.point)) / rise
        return {name: value + length * found.ray[name] for name, value in found.point.items()}
    return found.point if isinstance(found, Optimal) and found.value > row.rhs else None


class ExactPoints:
    """Exact points of a region."""

    def __init__(self, region: Polyhedron) -> None:
        self._region = region
        self.centre = interior_point(region)

    def nearest(self, point: Mapping[str, float]) -> Point:
        """The region's own point for one that floats have put a little beside it."""
        near = [
            Row({name: Fraction(side), _GAP: Fraction(-1)}, "<=", side * Fraction(value))
            for name, value in point.items()
            for side in (mw_per_unit(name), -mw_per_unit(name))
        ]
        variables = self._region.variables
        found = maximize(Polyhedron((*variables, _GAP), (*self._region.rows, *near)), {_GAP: Fraction(-1)})
        if not isinstance(found, Optimal):
            raise UndecidedError("an empty region has no points")
        return {name: found.point[name] for name in variables}

    def across(self, row: Row, others: Sequence[Row]) -> tuple[Point, Point] | None:
        """A point on `row` and one a hair outside it, both within `others`; None if those imply `row`."""
        if not row.coefficients:
            return None
        loosened = Row(row.coefficients, "<=", row.rhs + max(map(abs, row.coefficients.values())))
        found = maximize(Polyhedron(self._region.variables, (*others, loosened)), row.coefficients)
        if self.centre is None or not isinstance(found, Optimal):
            raise UndecidedError("an empty region has no facets")
        if found.value <= row.rhs:
            return None
        inside, outside = row.excess(self.centre), found.value - row.rhs
        share = inside / (inside - outside)
        return (
            _between(self.centre, found.point, share),
            _between(self.centre, found.point, share + (1 - share) * _HAIR),
        )


def _between(start: Point, end: Point, share: Fraction) -> Point:
    return {name: value + share * (end[name] - value) for name, value in start.items()}
