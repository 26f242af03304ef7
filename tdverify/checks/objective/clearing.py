"""Clears one description of a feeder in scenario after scenario, each at zero gap.

The markets are tiny and nearly alike. A search over linear programs that each start from the last basis
is several times quicker than HiGHS's own, which starts afresh; so that one is kept for long searches.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np

from tdverify.geometry import Region
from tdverify.market import highs
from tdverify.market.model import MarketModel, ScaledRegion
from tdverify.market.program import Array, Ending, SolverOutcome
from tdverify.market.scaling import ScaledPolyhedron
from tdverify.market.system import Market

_SOLVE_SECONDS = 60.0
_MOST_NODES = 200
_WHOLE = 1e-9  # a binary this near to 0 or 1 is whole
_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}


class ScenarioClearer:
    """The feeder's rows are scaled once, and only the few rows of the synthetic system are made again."""

    def __init__(self, region: ScaledRegion) -> None:
        self.region = region
        self._relaxation = highs.Relaxation({**_TIGHT, "presolve": "off"})
        self.model: MarketModel

    @classmethod
    def of(cls, description: Region, hours: Sequence[int], kept: Sequence[str]) -> Self:
        return cls({hour: ScaledPolyhedron.of(description[hour], kept) for hour in hours})

    def clear(self, market: Market, slack: float, hint: Array | None = None) -> SolverOutcome:
        """The least cost, to within `slack`. `hint` is a commitment to try first."""
        self.model = model = MarketModel(market, {market.feeders[0].name: self.region}, "angle", lazy=False)
        model.transmission.limit(product(range(len(market.grid.lines)), range(len(market.hours))))
        self._relaxation.load(model.program)
        deadline = time.monotonic() + _SOLVE_SECONDS
        outcome = self._branch(slack, hint, deadline)
        if outcome is None:
            options = {**_TIGHT, "mip_abs_gap": slack}
            outcome = highs.search(model.program, 0.0, deadline - time.monotonic(), options, {})
            if (commitment := self.commitment(outcome)) is not None:
                exact = self.dispatch(commitment)
                ending = Ending.STOPPED if exact.values is None else outcome.ending
                outcome = replace(exact, ending=ending, cost=math.nan if exact.values is None else exact.cost)
        return outcome

    def commitment(self, outcome: SolverOutcome) -> Array | None:
        """The binaries of an outcome of the last market, in an order that all its models share."""
        return None if outcome.values is None else outcome.values[self.model.program.binaries].round()

    def dispatch(self, commitment: Array) -> SolverOutcome:
        """The last market's cheapest dispatch at this commitment."""
        return self._relaxation.solve(commitment, commitment, _SOLVE_SECONDS)

    def _branch(self, slack: float, hint: Array | None, deadline: float) -> SolverOutcome | None:
        """Depth-first branch and bound; None if it grows long or a linear program gives no answer."""
        binaries = np.array(self.model.program.binaries)
        best = SolverOutcome.without_solution(Ending.INFEASIBLE)
        nodes = [(np.zeros(len(binaries)), np.ones(len(binaries)), -math.inf)]
        nodes += [] if hint is None else [(hint, hint, -math.inf)]
        for _ in range(_MOST_NODES):
            nodes = [node for node in nodes if node[2] < best.cost - slack]
            if not nodes:
                return best
            low, high, _ = nodes.pop()
            outcome = self._relaxation.solve(low, high, deadline - time.monotonic())
            if outcome.ending is not Ending.INFEASIBLE and outcome.values is None:
                return outcome if outcome.ending is Ending.UNBOUNDED else None
            if outcome.values is None or outcome.cost >= best.cost - slack:
                continue
            statuses = outcome.values[binaries]
            at = np.argmax(doubt := np.abs(statuses - statuses.round()))
            if doubt[at] <= _WHOLE:
                best = outcome
                continue
            up, down = low.copy(), high.copy()
            up[at], down[at] = 1, 0
            nodes += [(low, down, outcome.cost), (up, high, outcome.cost)]
        return None
