"""What every exact projection engine must satisfy. Each assertion raises `EngineFault` or returns None.

Regions are compared as sets of points, with no tolerance. Where an assertion rewrites a case at random,
the case itself is the seed.
"""

from fractions import Fraction
from random import Random

from tdverify.geometry import Point, Polyhedron, Row
from tdverify.testing.case import Case, Engine, EngineFault, FaultKind, renamed
from tdverify.testing.reference import confirmed_point_outside, reference_projection


def assert_exact(engine: Engine, case: Case) -> None:
    """The answer holds every point of the true projection, and no other."""
    answer, truth = _ask(engine, case), reference_projection(case)
    _assert_inside(answer, truth, "unsafe", "the answer holds {}, to which no feasible point projects")
    _assert_inside(truth, answer, "incomplete", "the answer lacks {}, to which a feasible point projects")


def assert_row_order_invariant(engine: Engine, case: Case) -> None:
    """Shuffling the rows changes nothing."""
    rows = case.polyhedron.rows
    shuffled = case.with_rows(_random(case).sample(rows, len(rows)))
    _assert_same(_ask(engine, case), _ask(engine, shuffled), "shuffling the rows")


def assert_scaling_invariant(engine: Engine, case: Case) -> None:
    """Multiplying each row by its own factor, from 1e-12 to 1e12, changes nothing."""
    random = _random(case)
    rows = []
    for row in case.polyhedron.rows:
        factor = Fraction(random.randint(1, 9), random.randint(1, 9))
        factor *= Fraction(10) ** random.randint(-11, 11)
        if row.sense == "=" and random.random() < 0.5:
            factor = -factor
        rows.append(row.scaled(factor))
    _assert_same(_ask(engine, case), _ask(engine, case.with_rows(rows)), "scaling the rows")


def assert_elimination_order_invariant(engine: Engine, case: Case) -> None:
    """Shuffling the columns, and so the order in which variables are met, changes nothing."""
    names = case.polyhedron.variables
    shuffled = Polyhedron(tuple(_random(case).sample(names, len(names))), case.polyhedron.rows)
    _assert_same(_ask(engine, case), _ask(engine, Case(shuffled, case.keep)), "shuffling the columns")


def assert_two_steps_equal_one(engine: Engine, case: Case) -> None:
    """Eliminating some variables and then the rest is the same as eliminating all at once."""
    if len(case.hidden) < 2:
        raise ValueError("two steps need two variables to eliminate")
    random = _random(case)
    later = random.sample(case.hidden, random.randint(1, len(case.hidden) - 1))
    halfway = _ask(engine, Case(case.polyhedron, (*case.keep, *later)))
    rest = Case(halfway, case.keep).with_rows(halfway.rows or [Row({}, "<=", Fraction(1))])
    _assert_same(_ask(engine, case), _ask(engine, rest), "projecting in two steps")


def assert_tighter_is_smaller(engine: Engine, case: Case) -> None:
    """Lowering right-hand sides of inequalities never adds a point."""
    random = _random(case)
    rows = [
        Row(row.coefficients, "<=", row.rhs - Fraction(random.choice((0, 0, 1, 3)), 4))
        if row.sense == "<="
        else row
        for row in case.polyhedron.rows
    ]
    tighter = _ask(engine, case.with_rows(rows))
    _assert_inside(tighter, _ask(engine, case), "inconsistent", "tightening rows added {}")


def _ask(engine: Engine, case: Case) -> Polyhedron:
    """The engine always sees variables x1, x2, ..., so an .ine file replays exactly what it was given."""
    numbered = case.numbered()
    answer = checked_answer(engine(numbered.polyhedron, numbered.keep), numbered.keep)
    return renamed(answer, dict(zip(numbered.keep, case.keep, strict=True)))


def checked_answer(answer: object, keep: tuple[str, ...]) -> Polyhedron:
    """The answer as a polyhedron over `keep`. Eliminated variables may stay on as columns of zeros."""
    if not isinstance(answer, Polyhedron):
        raise EngineFault("unreadable", f"the engine returned a {type(answer).__name__}, not a Polyhedron")
    if stray := {name for row in answer.rows for name in row.coefficients} - set(keep):
        raise EngineFault(
            "unreadable", f"the answer uses {', '.join(sorted(stray))}, which it was not to keep"
        )
    return Polyhedron(keep, answer.rows)


def _assert_same(before: Polyhedron, after: Polyhedron, change: str) -> None:
    _assert_inside(after, before, "inconsistent", change + " added {}")
    _assert_inside(before, after, "inconsistent", change + " lost {}")


def _assert_inside(inner: Polyhedron, outer: Polyhedron, kind: FaultKind, message: str) -> None:
    point = confirmed_point_outside(inner, outer)
    if point is not None:
        raise EngineFault(kind, message.format(_show(point)))


def _show(point: Point) -> str:
    return "the point " + ", ".join(f"{name} = {value}" for name, value in point.items())


def _random(case: Case) -> Random:
    return Random(case.ine())
