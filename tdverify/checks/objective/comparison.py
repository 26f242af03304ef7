"""The costs of a region and of the Full Model in every scenario, with two wrong regions as controls."""

import math
import random
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from tdverify.checks.objective.scenario_run import (
    CostDifference,
    ScenarioRun,
    hours_text,
    scenario_runs,
    windows,
)
from tdverify.formulations import Model
from tdverify.market.descriptions import simplified
from tdverify.market.solver import finite
from tdverify.polyhedra import Region

_SCENARIOS, _FEWEST_IN_A_WINDOW = 40, 12
_ROWS_TRIED, _ROWS_TRIED_IN_A_RUN = 24, 3


@dataclass
class CostComparison:
    """What the runs found. A control holds the cost difference by which it was caught, or None."""

    model: Model
    cautious: bool
    tolerance_mw: float
    rows: list[dict[str, Any]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    simplified_caught: float | None = None
    removed_row_caught: float | None = None
    rows_removed: int = 0

    def run(self, region: Region, seed: int) -> None:
        no_network, draws = simplified(self.model), random.Random(seed)
        count = max(_SCENARIOS // len(self.model.feeder.hours), _FEWEST_IN_A_WINDOW)
        for hours in windows(self.model.feeder):
            full_cleared = region_cleared = False
            for run in scenario_runs(self.model, hours, count, draws, self.tolerance_mw):
                outcome = run.judge(region)
                full_cleared |= run.full.schedule is not None
                region_cleared |= outcome.clearing.schedule is not None
                self._record(run, outcome)
                self._control(run, outcome, region, no_network)
            if not full_cleared:
                self.doubts.append(f"{hours_text(hours)}: the Full Model clears in no scenario")
            elif self.cautious and not region_cleared:
                self.faults.append(f"{hours_text(hours)}: the region clears in no scenario")

    def _fault(self, run: ScenarioRun, outcome: CostDifference) -> float | None:
        """The largest difference that is not allowed."""
        ceiling = math.inf if self.cautious else run.tolerance
        wrong = [each for each in outcome.differences if each < -run.tolerance or each > ceiling]
        return max(wrong, key=abs, default=None)

    def _record(self, run: ScenarioRun, outcome: CostDifference) -> None:
        fault = self._fault(run, outcome)
        if fault is not None:
            self.faults.append(f"{run.name}: {describe_difference(fault)}")
        elif any(map(math.isnan, outcome.differences)):
            self.doubts.append(f"{run.name}: the solver stopped without an answer")
        self.rows.append(
            {
                "scenario": run.name,
                "full_cost": finite(run.full.cost),
                "proposed_cost": finite(outcome.clearing.cost),
                "difference": max(filter(math.isfinite, outcome.differences), key=abs, default=None),
                "tolerance": run.tolerance,
                "agrees": fault is None,
            }
        )

    def _control(self, run: ScenarioRun, outcome: CostDifference, region: Region, no_network: Region) -> None:
        """Judge wrong descriptions exactly as the region was judged, until each kind has been caught."""
        if self.simplified_caught is None:
            self.simplified_caught = self._fault(run, run.judge(no_network))
        if self.removed_row_caught is not None or self._fault(run, outcome) is not None:
            return
        count = min(_ROWS_TRIED_IN_A_RUN, _ROWS_TRIED - self.rows_removed)
        for loosened in islice(run.without_binding_rows(region, outcome.clearing), count):
            self.rows_removed += 1
            self.removed_row_caught = self._fault(run, run.judge(loosened))
            if self.removed_row_caught is not None:
                return


def describe_difference(difference: float) -> str:
    """The Proposed Model's cost less the Full Model's, in words."""
    if difference == math.inf:
        return "the Full Model clears where the region does not"
    if difference == -math.inf:
        return "the region is unbounded, or clears where the Full Model does not"
    return f"the region clears ${abs(difference):.6g} {'above' if difference > 0 else 'below'} the Full Model"
