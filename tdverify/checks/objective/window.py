"""A region against the Full Model in every scenario of a few hours, with two wrong regions as controls."""

import math
import random
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from tdverify.checks.objective.clearing import ScenarioClearer
from tdverify.checks.objective.synthetic_system import measure, scenarios, synthetic_market
from tdverify.geometry import Polyhedron, Region, Row
from tdverify.grid.units import row_scale
from tdverify.grid.variables import Kind, of_kind
from tdverify.market.descriptions import full, simplified
from tdverify.market.program import Ending, SolverOutcome, finite
from tdverify.market.system import BID_KINDS, Market
from tdverify.model import Model

RELATIVE_TOLERANCE = 1e-6  # of the feeder's MW size, at its dearest bid, in every hour
_SMALLEST_TOLERANCE_MW = 1e-7
_ROWS_TRIED, _ROWS_TRIED_IN_A_SCENARIO = 24, 3


@dataclass
class WindowFindings:
    """What a window showed. A control holds the cost difference by which it was caught, or None."""

    cautious: bool
    has_costs: bool
    rows: list[dict[str, Any]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    simplified_caught: float | None = None
    removed_row_caught: float | None = None


def compare_in_window(
    model: Model, region: Region, count: int, *, cautious: bool, tolerance_mw: float
) -> WindowFindings:
    """Clear `count` scenarios over all hours of `model`, with its Full Model and with `region`."""
    hours = tuple(model.hours)
    span = f"hour {hours[0]}" if len(hours) == 1 else f"hours {hours[0]} to {hours[-1]}"
    window = _Window(model, region, cautious, tolerance_mw)
    found = window.found
    if size := measure(model.feeder, window.full.region):
        window.margin_mw = max(RELATIVE_TOLERANCE * size.mw, _SMALLEST_TOLERANCE_MW)
        window.tolerance = window.margin_mw * size.price * len(hours)
        draws = random.Random(f"{model.study.settings.seed} {hours[0]}")
        for scenario in islice(scenarios(model, size, draws), count):
            window.compare(synthetic_market(model, hours, size, scenario), f"{scenario.name}, {span}")
    if all(row["full_cost"] is None for row in found.rows):
        found.doubts.append(f"{span}: the Full Model clears in no scenario")
    elif cautious and all(row["proposed_cost"] is None for row in found.rows):
        found.faults.append(f"{span}: the region clears in no scenario")
    return found


class _Window:
    def __init__(self, model: Model, region: Region, cautious: bool, tolerance_mw: float) -> None:
        self.found = WindowFindings(
            cautious, bool(of_kind(model.kept, Kind.COST, *BID_KINDS)) or not model.feeder.ders
        )
        self.margin_mw = self.tolerance = 0.0
        self._rows_removed = 0

        def clearer(description: Region) -> ScenarioClearer:
            return ScenarioClearer.of(description, tuple(model.hours), model.kept)

        def widened_clearer(description: Region) -> ScenarioClearer | None:
            return clearer(widened(description, model.kept, tolerance_mw)) if tolerance_mw else None

        self.full, self._proposed, self._simplified = map(clearer, (full(model), region, simplified(model)))
        self._wide_full, self._wide_proposed = map(widened_clearer, (full(model), region))

    def compare(self, market: Market, name: str) -> None:
        """Record one scenario, then try the controls that are not caught yet in exactly the same way."""
        found = self.found
        by_full = self.full.clear(market, self.tolerance / 10)
        outcome, differences = self._differences(market, by_full, self._proposed)
        fault = self._fault(differences)
        if fault is not None:
            found.faults.append(f"{name}: {_in_words(fault)}")
        elif any(map(math.isnan, differences)):
            found.doubts.append(f"{name}: the solver stopped without an answer")
        found.rows.append(
            {
                "scenario": name,
                "full_cost": finite(by_full.cost),
                "proposed_cost": finite(outcome.cost),
                "difference": max(filter(math.isfinite, differences), key=abs, default=None),
                "tolerance": self.tolerance,
                "agrees": fault is None,
            }
        )
        if found.simplified_caught is None:
            found.simplified_caught = self._fault(self._differences(market, by_full, self._simplified)[1])
        count = min(_ROWS_TRIED_IN_A_SCENARIO, _ROWS_TRIED - self._rows_removed)
        for loosened in islice(self._without_binding_rows(outcome), count):
            if found.removed_row_caught is not None or fault is not None:
                return
            self._rows_removed += 1
            found.removed_row_caught = self._fault(self._differences(market, by_full, loosened)[1])

    def _differences(
        self, market: Market, by_full: SolverOutcome, other: ScenarioClearer
    ) -> tuple[SolverOutcome, list[float]]:
        """How `other` clears, and its cost less the Full Model's; NaN where a solve gave no answer.

        Costs that differ are compared again at fixed commitments, where no search can blur them.
        """
        slack, commitment = self.tolerance / 10, self.full.commitment(by_full)
        outcome = other.clear(market, slack, commitment)
        endings, difference = {by_full.ending, outcome.ending}, outcome.cost - by_full.cost
        if endings == {Ending.INFEASIBLE}:
            return outcome, []
        if Ending.UNBOUNDED in endings or (endings == {Ending.SOLVED} and abs(difference) <= self.tolerance):
            return outcome, [difference]
        wide, cheaper = (self._wide_proposed, by_full) if difference > 0 else (self._wide_full, outcome)
        if (
            wide
            and Ending.STOPPED not in endings
            and wide.clear(market, slack).cost <= cheaper.cost + self.tolerance
        ):
            return outcome, [0.0]
        differences = [math.nan] if Ending.STOPPED in endings else []
        if commitment is not None:
            differences.append(other.dispatch(commitment).cost - by_full.cost)
        if (own := other.commitment(outcome)) is not None:
            differences.append(outcome.cost - self.full.dispatch(own).cost)
        return outcome, differences

    def _fault(self, differences: list[float]) -> float | None:
        """The largest difference that is not allowed."""
        ceiling = math.inf if self.found.cautious else self.tolerance
        wrong = [each for each in differences if each < -self.tolerance or each > ceiling]
        return max(wrong, key=abs, default=None)

    def _without_binding_rows(self, outcome: SolverOutcome) -> Iterator[ScenarioClearer]:
        """The region less one row or bound that binds in `outcome`: long rows first, equalities last."""
        if outcome.values is None or self.found.removed_row_caught is not None:
            return
        region, near = self._proposed.region, self.margin_mw / 100
        (shared,) = self._proposed.model.shared.values()
        points = outcome.values[list(shared.values())].T
        binding = []
        for (hour, scaled), point in zip(region.items(), points, strict=True):
            rows = (polyhedron := scaled.with_bounds_as_rows()).rows
            for at in np.flatnonzero(np.abs(rows.excess(point)) <= near):
                binding.append(((rows.low[at] == rows.high[at], -rows.lengths[at]), hour, polyhedron, at))
        for _, hour, polyhedron, at in sorted(binding, key=lambda entry: entry[0]):
            rows = polyhedron.rows.take(np.arange(len(polyhedron.rows)) != at)
            yield ScenarioClearer({**region, hour: replace(polyhedron, rows=rows)})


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


def _in_words(difference: float) -> str:
    """The Proposed Model's cost less the Full Model's."""
    if difference == math.inf:
        return "the Full Model clears where the region does not"
    if difference == -math.inf:
        return "the region is unbounded, or clears where the Full Model does not"
    return f"the region clears ${abs(difference):.6g} {'above' if difference > 0 else 'below'} the Full Model"
