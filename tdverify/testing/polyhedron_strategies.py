"""Hypothesis strategies for polyhedra. Each builds its kind around a known point, and filters nothing."""

from fractions import Fraction
from typing import Literal

from hypothesis import strategies as st

from tdverify.geometry import Point, Polyhedron, Row
from tdverify.testing.case import Case, numbered_names

# Hypothesis shrinks toward the start of each list.
_ENTRIES = st.sampled_from([0, 1, -1, 1, -1, 2, -2, 3, -3]).map(Fraction)
_WEIGHTS = st.sampled_from([1, 2, 3]).map(Fraction)
_SLACKS = st.sampled_from(["1", "2", "3", "1/2", "7/3", "5"]).map(Fraction)
_TINY = st.sampled_from([6, 10, 13, 20, 30]).map(lambda digits: Fraction(1, 10**digits))
_SCALES = st.builds(
    lambda digits, power: Fraction(digits) * Fraction(10) ** power,
    st.sampled_from(["1", "3", "1/7", "1.000000007", "314159265358979323/271828182845904523"]),
    st.sampled_from([0, 3, -3, 6, -6, 9, -9, 12, -12]),
)
_ZERO = Fraction(0)


@st.composite
def bounded_polyhedra(draw: st.DrawFn) -> Polyhedron:
    """Full-dimensional and bounded: a box, cut by rows that miss its inner point."""
    point = draw(_points())
    box = [_through(point, {name: Fraction(sign)}, draw(_SLACKS)) for name in point for sign in (1, -1)]
    return _shuffled(draw, point, box + _loose_rows(draw, point, 1, 4))


@st.composite
def unbounded_polyhedra(draw: st.DrawFn) -> Polyhedron:
    """Full-dimensional, with every row turned so that it never stops one ray."""
    point = draw(_points())
    ray = draw(_normals(point))
    rows = []
    for _ in range(draw(st.integers(1, 9))):
        normal = draw(_normals(point))
        stops_ray = sum(normal[name] * ray[name] for name in point) > 0
        rows.append(_through(point, _times(-1, normal) if stops_ray else normal, draw(_SLACKS)))
    return _shuffled(draw, point, rows)


@st.composite
def degenerate_polyhedra(draw: st.DrawFn) -> Polyhedron:
    """More rows meet in one point than there are variables. Rows repeat, add up to others or say nothing."""
    point = draw(_points())
    rows = [_through(point, draw(_normals(point))) for _ in range(len(point))]
    rows += _loose_rows(draw, point, 0, 2)
    rows.append(_combined(draw, rows[:2]))
    for _ in range(draw(st.integers(0, 3))):
        rows.append(_combined(draw, draw(st.lists(st.sampled_from(rows), max_size=2))))
    return _shuffled(draw, point, rows)


@st.composite
def flat_polyhedra(draw: st.DrawFn) -> Polyhedron:
    """Not empty, and with no interior: equalities that are stated, repeated or hidden among inequalities."""
    point = draw(_points())
    rows = _loose_rows(draw, point, 0, 6)
    for _ in range(draw(st.integers(1, 2))):
        rows += _opposed_rows(draw, point, _ZERO)
    return _shuffled(draw, point, rows)


@st.composite
def empty_polyhedra(draw: st.DrawFn) -> Polyhedron:
    """Some rows add up to `0 <= -gap`, where the gap may be as small as 1e-30."""
    point = draw(_points())
    clash = _opposed_rows(draw, point, draw(_SLACKS | _TINY))
    return _shuffled(draw, point, clash + _loose_rows(draw, point, 0, 4))


@st.composite
def thin_polyhedra(draw: st.DrawFn) -> Polyhedron:
    """Full-dimensional, with rows that are nearly parallel, nearly opposite or nearly redundant."""
    point = draw(_points())
    rows = _loose_rows(draw, point, 2, 5)
    for _ in range(draw(st.integers(1, 3))):
        tiny, near = draw(_TINY), draw(st.sampled_from(["parallel", "opposite", "redundant"]))
        normal = draw(_normals(point))
        if near == "redundant":
            total = _combined(draw, draw(st.lists(st.sampled_from(rows), min_size=1, max_size=2)))
            rows.append(_through(point, total.coefficients, -total.excess(point) * (1 - tiny)))
        elif near == "opposite":
            rows += [_through(point, normal, tiny), _through(point, _times(-1, normal), tiny)]
        else:
            twin = draw(st.sampled_from(rows))
            tilted = {name: twin.coefficients.get(name, 0) + tiny * normal[name] for name in point}
            rows.append(_through(point, tilted, -twin.excess(point)))
    return _shuffled(draw, point, rows)


@st.composite
def badly_scaled_polyhedra(draw: st.DrawFn) -> Polyhedron:
    """Not empty, with long fractions and each variable in a unit of its own, from 1e-12 to 1e12."""
    plain = draw(bounded_polyhedra() | unbounded_polyhedra() | flat_polyhedra())
    units = {name: draw(_SCALES) for name in plain.variables}
    rows = []
    for row in plain.rows:
        factor = draw(_SCALES)
        terms = {name: value * units[name] * factor for name, value in row.coefficients.items()}
        rows.append(Row(terms, row.sense, row.rhs * factor))
    return Polyhedron(plain.variables, tuple(rows))


def polyhedra() -> st.SearchStrategy[Polyhedron]:
    """A polyhedron of any kind, in three to six variables."""
    return st.one_of(
        unbounded_polyhedra(),
        bounded_polyhedra(),
        degenerate_polyhedra(),
        flat_polyhedra(),
        empty_polyhedra(),
        thin_polyhedra(),
        badly_scaled_polyhedra(),
    )


@st.composite
def cases(
    draw: st.DrawFn, source: st.SearchStrategy[Polyhedron] | None = None, *, min_eliminated: int = 1
) -> Case:
    """A polyhedron from `source` (any kind by default), of which up to three variables are to go."""
    polyhedron = draw(polyhedra() if source is None else source)
    names = draw(st.permutations(polyhedron.variables))
    eliminated = max(min_eliminated, min(draw(st.sampled_from([1, 2, 2, 3, 3])), len(names) - 1))
    return Case(polyhedron, tuple(names[eliminated:]))


@st.composite
def _points(draw: st.DrawFn) -> Point:
    return {name: draw(_ENTRIES) for name in numbered_names(draw(st.sampled_from([3, 4, 4, 5, 6])))}


@st.composite
def _normals(draw: st.DrawFn, point: Point) -> Point:
    """A vector that is not zero."""
    normal = {name: draw(_ENTRIES) for name in point}
    if not any(normal.values()):
        normal[draw(st.sampled_from(list(point)))] = Fraction(draw(st.sampled_from([1, -1])))
    return normal


def _through(point: Point, normal: Point, slack: Fraction = _ZERO, sense: Literal["<=", "="] = "<=") -> Row:
    """The row with this normal that `point` satisfies with `slack` to spare."""
    return Row(normal, sense, sum((value * point[name] for name, value in normal.items()), slack))


def _times(factor: Fraction | int, normal: Point) -> Point:
    return {name: factor * value for name, value in normal.items()}


def _loose_rows(draw: st.DrawFn, point: Point, least: int, most: int) -> list[Row]:
    count = draw(st.integers(least, most))
    return [_through(point, draw(_normals(point)), draw(_SLACKS)) for _ in range(count)]


def _combined(draw: st.DrawFn, rows: list[Row]) -> Row:
    """A positive combination of the rows; `0 <= 0` if there are none."""
    terms: dict[str, Fraction] = {}
    rhs = _ZERO
    for row in rows:
        weight = draw(_WEIGHTS)
        rhs += weight * row.rhs
        for name, value in row.coefficients.items():
            terms[name] = terms.get(name, _ZERO) + weight * value
    return Row(terms, "<=", rhs)


def _opposed_rows(draw: st.DrawFn, point: Point, gap: Fraction) -> list[Row]:
    """Rows that add up to `0 <= -gap`. With no gap, they hold `point` and all are tight."""
    sense: Literal["<=", "="] = draw(st.sampled_from(["=", "<="]))
    rows = [_through(point, draw(_normals(point)), sense=sense) for _ in range(draw(st.integers(1, 2)))]
    if sense == "=" and not gap and not draw(st.booleans()):
        return rows
    total = _combined(draw, rows)
    return [*rows, Row(_times(-1, total.coefficients), sense, -total.rhs - gap)]


def _shuffled(draw: st.DrawFn, point: Point, rows: list[Row]) -> Polyhedron:
    return Polyhedron(tuple(point), tuple(draw(st.permutations(rows))))
