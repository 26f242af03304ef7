"""How far the floats of region.lp are from the exact region."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, partial

from tdverify.geometry import Polyhedron, Region
from tdverify.geometry.lp.exact import Infeasible, Optimal, Program
from tdverify.grid.units import row_scale
from tdverify.model.formats.lp_export import LARGEST_NUMBER, in_mw, rounded


def largest_move_mw(region: Region) -> float | None:
    """A bound on how far rounding moves any row, over the region. None if there is no bound."""
    moves = [move for move in map(_largest_move, region.values()) if move is not None]
    return float(min(max(moves), LARGEST_NUMBER)) if len(moves) == len(region) else None


def _largest_move(polyhedron: Polyhedron) -> Fraction | None:
    """Each row's error over the region is bounded through the variables' ranges, or by an LP where open."""
    program = cache(partial(Program, polyhedron))

    def largest(terms: dict[str, Fraction]) -> Fraction | None:
        answers = [
            program().maximize({name: sign * value for name, value in terms.items()}) for sign in (1, -1)
        ]
        if isinstance(answers[0], Infeasible):
            return Fraction(0)
        values = [answer.value for answer in answers if isinstance(answer, Optimal)]
        return max(values) if len(values) == 2 else None

    sizes: dict[str, Fraction | None] = dict(_stated_sizes(polyhedron))
    move = Fraction(0)
    for row in map(in_mw, polyhedron.rows):
        written = rounded(row)
        errors = {
            n: e for n, value in row.coefficients.items() if (e := written.coefficients.get(n, 0) - value)
        }
        sizes |= {name: largest({name: Fraction(1)}) for name in errors if name not in sizes}
        parts = [abs(error) * size for name, error in errors.items() if (size := sizes[name]) is not None]
        error = sum(parts, Fraction(0)) if len(parts) == len(errors) else largest(errors)
        if error is None:
            return None
        move = max(move, (error + abs(written.rhs - row.rhs)) / (row_scale(row) or 1))
    return move


def _stated_sizes(polyhedron: Polyhedron) -> Iterator[tuple[str, Fraction]]:
    """Of the variables that have a bound on each side, which need no LP."""
    ends: dict[tuple[str, bool], Fraction] = {}
    bounds = (row for row in polyhedron.rows if len(row.coefficients) == 1)
    for row in (half for bound in bounds for half in bound.half_spaces()):
        ((name, value),) = row.coefficients.items()
        ends[name, value > 0] = abs(row.rhs / value)
    both = (name for name, upper in ends if upper and (name, False) in ends)
    return ((name, max(ends[name, True], ends[name, False])) for name in both)
