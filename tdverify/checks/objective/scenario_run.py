"""A region against its feeder's Full Model, on the synthetic transmission system."""

import math
import random
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

from tdverify.checks.objective.synthetic_system import FeederSize, measure, scenarios, synthetic_market
from tdverify.feeder import Feeder
from tdverify.formulations import Model
from tdverify.market.auction import Auction, Clearing
from tdverify.market.compare import cost_differences
from tdverify.market.scaling import scale, scaled
from tdverify.market.settings import SolverSettings
from tdverify.market.solver import Ending
from tdverify.market.system import Market
from tdverify.polyhedra import Polyhedron, Region, Row
from tdverify.units import row_scale

RELATIVE_TOLERANCE = 1e-6  # of the feeder's MW size, at its dearest bid, in every hour
WINDOW_HOURS = 4  # short markets, so that a zero gap is cheap to reach
_SOLVE_SECONDS = 60.0
_SMALLEST_TOLERANCE_MW = 1e-7
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


@dataclass(frozen=True)
class CostDifference:
    """How a description of the feeder cleared beside the Full Model."""

    clearing: Clearing
    differences: tuple[float, ...]  # its cost less the Full Model's; NaN where a solve gave no answer


class ScenarioRun:
    """One scenario over a few hours, cleared with the Full Model and ready to try other descriptions."""

    def __init__(self, market: Market, models: Region, size: FeederSize, tolerance_mw: float) -> None:
        self.market, self.models, self.tolerance_mw = market, models, tolerance_mw
        self.margin_mw = max(RELATIVE_TOLERANCE * size.mw, _SMALLEST_TOLERANCE_MW)
        self.tolerance = self.margin_mw * size.price * len(market.hours)
        self._full = self._auction(models)
        self.full = self._full.clear()

    @property
    def name(self) -> str:
        return f"{self.market.name}, {hours_text(self.market.hours)}"

    def judge(self, description: Region) -> CostDifference:
        """Costs that differ are compared again at fixed commitments, where no gap can blur them."""
        auction = self._auction(description)
        clearing = auction.clear()
        endings = {self.full.ending, clearing.ending}
        if endings == {Ending.INFEASIBLE}:
            return CostDifference(clearing, ())
        difference = clearing.cost - self.full.cost
        if endings == {Ending.SOLVED} and abs(difference) <= self.tolerance:
            return CostDifference(clearing, (difference,))
        if Ending.UNBOUNDED in endings:
            return CostDifference(clearing, (difference,))
        if self.tolerance_mw and abs(difference) > self.tolerance:
            dearer, cheaper = (description, self.full) if difference > 0 else (self.models, clearing)
            wide = widened(dearer, self.market.feeders[0].variables, self.tolerance_mw)
            if self._auction(wide).clear().cost <= cheaper.cost + self.tolerance:
                return CostDifference(clearing, (0.0,))
        differences = cost_differences(self._full, self.full, auction, clearing)
        return CostDifference(
            clearing, (*differences, math.nan) if Ending.STOPPED in endings else tuple(differences)
        )

    def without_binding_rows(self, region: Region, clearing: Clearing) -> Iterator[Region]:
        """The region less one row that binds in `clearing`: long rows first, equalities last."""
        if clearing.schedule is None:
            return
        (dispatch,) = clearing.schedule.dispatch.values()
        binding = [
            (hour, row)
            for hour, values in dispatch.items()
            for row in region[hour].rows
            if abs(_excess(row, dict(values))) <= self.margin_mw / 100
        ]
        for hour, row in sorted(binding, key=lambda pair: (pair[1].sense == "=", -len(pair[1].coefficients))):
            rows = tuple(other for other in region[hour].rows if other != row)
            yield {**region, hour: Polyhedron(region[hour].variables, rows)}

    def _auction(self, description: Region) -> Auction:
        options = {**_TIGHT, "mip_abs_gap": self.tolerance / 10}
        settings = SolverSettings(gap=0.0, seconds=_SOLVE_SECONDS, options=options)
        return Auction(self.market, {self.market.feeders[0].name: description}, settings=settings, lazy=False)


def windows(feeder: Feeder) -> list[tuple[int, ...]]:
    """The feeder's hours, a few at a time."""
    hours = [hour.number for hour in feeder.hours]
    return [tuple(hours[start : start + WINDOW_HOURS]) for start in range(0, len(hours), WINDOW_HOURS)]


def scenario_runs(
    model: Model, hours: tuple[int, ...], count: int, draws: random.Random, tolerance_mw: float
) -> Iterator[ScenarioRun]:
    """`count` runs over these hours; none if one of them has no feasible point."""
    models = {hour: model.hours[hour].polyhedron for hour in hours}
    size = measure(model.feeder, models)
    if size is not None:
        for scenario in islice(scenarios(model.feeder, draws), count):
            yield ScenarioRun(synthetic_market(model, hours, size, scenario), models, size, tolerance_mw)


def widened(description: Region, kept: Collection[str], tolerance_mw: float) -> Region:
    """Every row moved out by as much as a change of `tolerance_mw` in each kept variable can move it."""

    def moved(row: Row) -> Iterator[Row]:
        seen = Row({name: value for name, value in row.coefficients.items() if name in kept}, "<=", row.rhs)
        slack = Fraction(tolerance_mw) * row_scale(seen)
        return (replace(side, rhs=side.rhs + slack) for side in (row.half_spaces() if slack else (row,)))

    return {
        hour: Polyhedron(each.variables, tuple(side for row in each.rows for side in moved(row)))
        for hour, each in description.items()
    }


def hours_text(hours: tuple[int, ...]) -> str:
    return f"hour {hours[0]}" if len(hours) == 1 else f"hours {hours[0]} to {hours[-1]}"


def _excess(row: Row, values: dict[str, float]) -> float:
    coefficients, _, high = scaled(row)
    return sum(factor * scale(name) * values[name] for name, factor in coefficients.items()) - high
