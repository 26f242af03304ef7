"""The hour in which an infeasible market first cannot be cleared."""

from bisect import bisect_left
from dataclasses import dataclass, replace

from tdverify.market.auction import Auction
from tdverify.market.descriptions import Descriptions
from tdverify.market.program import Ending
from tdverify.market.settings import Form, SolverSettings
from tdverify.market.system import CommitmentRules, Line, Market

_ANY_SOLUTION = 0.99  # a gap at which the first commitment found will do


@dataclass(frozen=True)
class Infeasibility:
    """The market cannot be cleared from its first hour up to and including `hour`."""

    hour: int
    cause: str


def locate_infeasibility(
    market: Market, descriptions: Descriptions, form: Form, settings: SolverSettings
) -> Infeasibility:
    """Bisect for the shortest infeasible run of hours, then free its last hour of one thing after another."""

    def ending(part: Market) -> Ending:
        auction = Auction(part, descriptions, form=form, settings=replace(settings, gap=_ANY_SOLUTION))
        return auction.clear().ending

    hours = market.hours
    runs = [market.during(hours[:count]) for count in range(1, len(hours))]
    hour = hours[bisect_left(runs, True, key=lambda run: ending(run) is Ending.INFEASIBLE)]
    free = (replace(unit, rules=CommitmentRules(), initial_mw=None) for unit in market.units)
    stored = any(bid.storage for feeder in market.feeders for bid in feeder.bids)
    endless = (replace(a, bids=tuple(replace(bid, storage=None) for bid in a.bids)) for a in market.feeders)
    alone = replace(market.during((hour,)), units=tuple(free), feeders=tuple(endless))
    ties = "ramps, minimum times" + (", stored energy" if stored else "") + " or initial states"
    unrated = tuple(replace(line, limit_mw=None, angles_rad=Line.angles_rad) for line in market.grid.lines)
    for part, cause in (
        (alone, f"{ties} keep the units from following the load"),
        (replace(alone, grid=replace(market.grid, lines=unrated)), "the line limits cannot all be kept"),
    ):
        if (found := ending(part)) is not Ending.INFEASIBLE:
            return Infeasibility(
                hour,
                "the solver stopped before the cause was found" if found is Ending.STOPPED else cause,
            )
    return Infeasibility(hour, _imbalance(alone))


def _imbalance(market: Market) -> str:
    demand = sum(sum(by_bus.values()) for by_bus in market.demand_mw.values())
    capacity = sum(max(unit.at(market.hours[0]).p_max_mw, 0.0) for unit in market.units)
    cause = f"units of {capacity:,.6g} MW in all cannot balance a demand of {demand:,.6g} MW"
    return cause + (" with every feeder inside its limits" if market.feeders else "")
