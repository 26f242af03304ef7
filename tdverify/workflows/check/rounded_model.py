"""Comparing a stored model with a three-phase study's, whose rounded rows can differ between machines."""

from dataclasses import replace
from fractions import Fraction

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.lp.exact import Infeasible, Optimal, Program
from tdverify.grid.limits import Limit
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import HourModel
from tdverify.model.tangent.candidates import ROUNDING_PERCENT, ROUNDING_PU
from tdverify.model.tangent.formulation import ROUNDING_SHARE

_SLACK = {Kind.VOLTAGE: 2 * Fraction(ROUNDING_PU), Kind.LOADING: 2 * Fraction(ROUNDING_PERCENT)}
WITHIN = (
    f"{2 * ROUNDING_PU:g} p.u., {2 * ROUNDING_PERCENT:g}% of a rating and, in the exchange, "
    f"{200 * ROUNDING_SHARE:g}% of the DERs' summed ranges"
)


def difference(stored: Polyhedron, model: HourModel) -> str:
    """How the two differ by more than two roundings can, if they do. Every other row must hold exactly."""
    if set(stored.variables) != set(model.variables):
        return "it has other variables"
    ders = [limit for limit in model.limits if limit.kind in (Kind.DER_MW, Kind.DER_MVAR)]
    ranges = sum(limit.bound if limit.upper else -limit.bound for limit in ders)
    exchange = 2 * Fraction(ROUNDING_SHARE) * max(Fraction(ranges), Fraction(1, 100))

    def widened(row: Row) -> list[Row]:
        ties = of_kind(row.coefficients, Kind.TIE_MW, Kind.TIE_MVAR) if row.sense == "=" else []
        slack = exchange * max((abs(row.coefficients[tie]) for tie in ties), default=0)
        return [replace(half, rhs=half.rhs + slack) for half in row.half_spaces()]

    def moved(limit: Limit, outwards: int) -> Row:
        return replace(limit.row, rhs=limit.row.rhs + outwards * _SLACK.get(limit.kind, 0))

    looser = [
        *(moved(limit, 1) for limit in model.limits),
        *(h for r in model.constraints for h in widened(r)),
    ]
    if passed := _first_passed(stored, looser):
        return f"it allows more than the {passed.label}"
    tighter = Polyhedron(
        stored.variables, (*(moved(limit, -1) for limit in model.limits), *model.constraints)
    )
    if passed := _first_passed(tighter, [half for row in stored.rows for half in widened(row)]):
        return f"it has a row in {', '.join(list(passed.coefficients)[:3])} that the study does not give"
    return ""


def _first_passed(inner: Polyhedron, rows: list[Row]) -> Row | None:
    program = Program(inner)
    for row in rows:
        top = program.maximize(row.coefficients)
        if not (isinstance(top, Infeasible) or (isinstance(top, Optimal) and top.value <= row.rhs)):
            return row
    return None
