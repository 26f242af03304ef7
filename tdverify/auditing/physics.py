"""What a fault means on the feeder: the limits that an unsafe dispatch breaks, and the MW that are lost."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

from tdverify.geometry import Point, Polyhedron
from tdverify.geometry.lp.exact import Optimal, Program
from tdverify.geometry.polyhedron import cut
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model import Model
from tdverify.model.formats.dispatch import MAX_VALUE
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.support.errors import UndecidedError


@dataclass(frozen=True)
class Consequences:
    """An unsafe dispatch with the Mvar that breaks the limits least. Computed in floats, and private."""

    breaches: tuple[str, ...] = ()  # in the linear model
    linear: Mapping[str, float] = field(default_factory=dict)
    ac_breaches: tuple[str, ...] = ()
    ac: Mapping[str, float] = field(default_factory=dict)  # empty if the power flow has no solution


def consequences(model: Model, dispatches: Mapping[int, Point]) -> dict[int, Consequences]:
    """By hour. Nothing is known of a dispatch that is beyond what floats can solve."""
    flow = model.study.power_flow()
    found = dict.fromkeys(dispatches, Consequences())
    for number, hour in model.hours.items():
        dispatch = dispatches.get(number)
        if dispatch is None or max(map(abs, dispatch.values())) > MAX_VALUE:
            continue
        try:
            recovery = Recoverer(hour, tolerance_mw=0.0).recover(dispatch)
        except UndecidedError:
            continue
        if recovery.values:
            ac = flow.run(number, recovery.values)
            breaches, ac_breaches = (tuple(map(str, each.breaches)) for each in (recovery, ac))
            found[number] = Consequences(breaches, recovery.values, ac_breaches, ac.values)
    return found


def cost_shortfall(region: Polyhedron, point: Point) -> Fraction | None:
    """By how many $ an hour the point's cost is below the region's least at that exchange, if it has one."""
    if COST not in point:
        return None
    rest = cut(region, {name: value for name, value in point.items() if name != COST})
    least = Program(rest).maximize({COST: Fraction(-1)})
    return -least.value - point[COST] if isinstance(least, Optimal) and -least.value > point[COST] else None


def exchange_lost(region: Polyhedron, claim: Polyhedron) -> dict[str, Fraction]:
    """By how many MW the claim lowers the greatest feasible export and import. Empty if it leaves none."""
    whole, kept = Program(region), Program(Polyhedron(region.variables, (*region.rows, *claim.rows)))
    lost = {}
    for direction, sign in (("export", -1), ("import", 1)):
        exchange: Point = dict.fromkeys(of_kind(region.variables, Kind.TIE_MW), Fraction(sign))
        most, left = whole.maximize(exchange), kept.maximize(exchange)
        if isinstance(most, Optimal) and isinstance(left, Optimal):
            lost[f"{direction}_lost_mw"] = most.value - left.value
    return lost
