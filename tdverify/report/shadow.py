"""The outline of a polyhedron seen along two axes, found by linear programs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from tdverify.geometry import Point, Polyhedron, Row
from tdverify.geometry.lp.exact import Optimal, Program, Unbounded
from tdverify.grid.variables import typed

Corner = tuple[Fraction, Fraction]
Span = tuple[Fraction, Fraction]

_RESOLUTION = Fraction(1, 2000)  # of the view: finer corners are not looked for
_DIGITS = 10**12
_TILT = Fraction(1, 2**50)  # leaves an aim one best corner, so that `check` draws the same on any machine


@dataclass(frozen=True)
class Axis:
    """A linear function of the variables."""

    label: str
    coefficients: Mapping[str, Fraction]

    @classmethod
    def of(cls, variable: str) -> Self:
        unit = typed(variable).unit
        return cls(f"{variable} ({unit})" if unit else variable, {variable: Fraction(1)})

    def at(self, point: Point) -> Fraction:
        return sum((value * point[name] for name, value in self.coefficients.items()), Fraction(0))

    def times(self, factor: Fraction | int) -> dict[str, Fraction]:
        return {name: factor * value for name, value in self.coefficients.items()}


def shortened(polyhedron: Polyhedron) -> Polyhedron:
    """The rows to twelve digits: as good to look at, and far quicker."""

    def short(value: Fraction, size: Fraction) -> Fraction:
        quotient = value.numerator * size.denominator * _DIGITS
        return Fraction(quotient // (value.denominator * size.numerator))

    rows = []
    for row in polyhedron.rows:
        size = max(map(abs, row.coefficients.values()), default=Fraction(1))
        terms = {name: short(value, size) for name, value in row.coefficients.items()}
        rows.append(Row(terms, row.sense, short(row.rhs, size)))
    return Polyhedron(polyhedron.variables, tuple(rows))


def view_span(
    polyhedra: Iterable[Polyhedron], axis: Axis, marks: Sequence[Fraction], other: Axis | None = None
) -> Span:
    """A range of `axis` that shows the `marks` and every polyhedron, with room on a side that is open.

    Such a side is shown as far as the ends along the `other` axis lie.
    """
    values, open_sides = list(marks), set()
    for polyhedron in polyhedra:
        program = Program(polyhedron)
        for side in (-1, 1):
            results = [program.maximize(axis.times(side))]
            if isinstance(results[0], Unbounded):
                open_sides.add(side)
                aims = [_along(other, Fraction(end), axis, -side * _TILT) for end in (-1, 1)] if other else []
                results = [*map(program.maximize, aims)]
            values += [axis.at(result.point) for result in results if isinstance(result, Optimal)]
    low, high = min(values, default=Fraction(0)), max(values, default=Fraction(0))
    width = high - low or max(abs(high), Fraction(1))
    below, above = (width if side in open_sides else width / 16 for side in (-1, 1))
    return low - below, high + above


def outline(polyhedron: Polyhedron, x: Axis, y: Axis, view: tuple[Span, Span]) -> list[Corner]:
    """The corners of the shadow, anticlockwise, cut off a little outside `view`. Empty if it is not there."""
    frame = []
    for axis, (low, high) in zip((x, y), view, strict=True):
        margin = (high - low) / 10
        frame += [Row(axis.times(1), "<=", high + margin), Row(axis.times(-1), "<=", margin - low)]
    program = Program(Polyhedron(polyhedron.variables, (*polyhedron.rows, *frame)))
    width, height = (high - low for low, high in view)

    def farthest(along_x: Fraction, along_y: Fraction) -> Corner | None:
        result = program.maximize(_along(x, along_x - _TILT * along_y, y, along_y + _TILT * along_x))
        return (x.at(result.point), y.at(result.point)) if isinstance(result, Optimal) else None

    def corners_between(start: Corner, end: Corner) -> list[Corner]:
        along_x, along_y = _short(end[1] - start[1]), _short(start[0] - end[0])
        corner = None if start == end else farthest(along_x, along_y)
        if corner is None:
            return []
        gain = along_x * (corner[0] - start[0]) + along_y * (corner[1] - start[1])
        if gain <= _RESOLUTION * (abs(along_x) * width + abs(along_y) * height):
            return []
        return [*corners_between(start, corner), corner, *corners_between(corner, end)]

    compass = (farthest(Fraction(a), Fraction(b)) for a, b in ((1, 0), (0, 1), (-1, 0), (0, -1)))
    extremes = [corner for corner in compass if corner is not None]
    corners = []
    for start, end in zip(extremes, extremes[1:] + extremes[:1], strict=True):
        corners += [start, *corners_between(start, end)]
    return list(dict.fromkeys(corners))


def _along(x: Axis, along_x: Fraction, y: Axis, along_y: Fraction) -> dict[str, Fraction]:
    objective = x.times(along_x)
    for name, value in y.times(along_y).items():
        objective[name] = objective.get(name, 0) + value
    return objective


def _short(value: Fraction) -> Fraction:
    return Fraction(f"{float(value):.9g}")
