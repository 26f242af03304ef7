"""Clears a market: finds a commitment, then dispatches and prices it as a linear program."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from tdverify.grid.variables import Kind
from tdverify.market import highs
from tdverify.market.descriptions import Descriptions, scale_descriptions
from tdverify.market.forecast import likely_rows
from tdverify.market.model import MarketModel
from tdverify.market.program import Array, Ending, Mask, MixedIntegerProgram, SolverOutcome
from tdverify.market.scaling import scale
from tdverify.market.settings import Form, SolverSettings
from tdverify.market.system import Attachment, Market

Commitment: TypeAlias = Mapping[tuple[str, str, int], int]
"""(feeder, or "" for the grid's units; name; hour) -> 0 or 1"""

_EXCESS_MW = 1e-6
_MANY_ANGLES = 5000
_NEARLY_FULL = 0.8  # share of its limit from which a line joins the model along with an overloaded one


@dataclass(frozen=True)
class Schedule:
    """A dispatch at a fixed commitment. Arrays run over buses or lines, then over hours."""

    cost: float
    commitment: Commitment
    unit_mw: Mapping[tuple[str, int], float]
    dispatch: Mapping[str, Mapping[int, Mapping[str, float]]]  # feeder -> hour -> variable -> value
    angles_rad: Array
    flows_mw: Array
    prices: Array
    common: Array  # the columns that every model of the market has


@dataclass(frozen=True)
class Clearing:
    """How a search ended, the best schedule that it found, and a cost that no schedule can beat."""

    ending: Ending
    schedule: Schedule | None = None
    bound: float | None = None

    @property
    def cost(self) -> float:
        """Infinite if the market is infeasible, minus infinity if unbounded, NaN if nothing is known."""
        return self.schedule.cost if self.schedule else SolverOutcome.without_solution(self.ending).cost

    @property
    def gap(self) -> float | None:
        """How much of the schedule's cost a better one might still save."""
        if self.schedule is None or self.bound is None:
            return None
        return max(self.schedule.cost - self.bound, 0.0) / max(abs(self.schedule.cost), 1e-9)


class Auction:
    """One model of one market. With `lazy`, line limits and regions' rows join it only as they are needed."""

    def __init__(
        self,
        market: Market,
        descriptions: Descriptions,
        *,
        form: Form = "angle",
        settings: SolverSettings | None = None,
        lazy: bool = True,
    ) -> None:
        self.market, self.descriptions, self.form = market, descriptions, form
        self.settings = settings or SolverSettings()
        self.regions = scale_descriptions(market, descriptions)
        self.model = MarketModel(market, self.regions, form, lazy=lazy)
        self.transmission = self.model.transmission
        ranges = np.array([line.range_mw for line in market.grid.lines]).reshape(-1, 2)
        self._least_mw, self._most_mw = ranges[:, :1], ranges[:, 1:]
        self._unmonitored = np.isfinite(ranges).any(axis=1, keepdims=True).repeat(len(market.hours), axis=1)
        if not lazy:
            self._monitor(self._unmonitored)
        self._dispatched: Schedule | None = None
        self._lp_options = self.settings.options if self.settings.name == "highs" else {}
        self._relaxation = highs.Relaxation(self._lp_options)
        self._relaxation.load(self.model.program)

    def clear(self, *, start: Schedule | None = None) -> Clearing:
        """Search for the cheapest commitment, within the settings' gap and time.

        `start` is a schedule on the same grid. The search begins from its commitment, whole or in part,
        with the lines that it nearly fills, and with the regions' rows that its prices would make tight.
        """
        deadline = time.monotonic() + (math.inf if self.settings.seconds is None else self.settings.seconds)
        if start is None and self._is_large and self.form == "angle":
            start = clear_without_feeders(self.market, self.settings).schedule
        if start is not None:
            self._monitor_nearly_full(start.flows_mw)
            likely = likely_rows(self.model, start.prices, start.angles_rad, self._lp_options, deadline)
            self.model.lazy.join(likely)
        commitment = start.commitment if start else {}
        first = self._relax(commitment, deadline)  # a cheap way to find the rows that bind
        whole = len(commitment) == len(self.model.binaries)
        if whole and first.values is not None:
            self._dispatched = self._schedule(first.values, first.cost, commitment)
        duals = None if first.values is None else self._relaxation.duals()
        clearing = self._search(commitment, first.values if whole else None, duals, deadline)
        if clearing.ending is Ending.INFEASIBLE and self._relax({}, deadline).ending is Ending.UNBOUNDED:
            return Clearing(Ending.UNBOUNDED)
        return clearing

    def dispatch(self, commitment: Commitment) -> Clearing:
        """The cheapest dispatch at this commitment, with its prices. It has no time limit."""
        if not (self._dispatched and self._dispatched.commitment == commitment):
            outcome = self._relax(commitment, math.inf)
            if outcome.values is None:
                return Clearing(outcome.ending)
            self._dispatched = self._schedule(outcome.values, outcome.cost, commitment)
        return Clearing(Ending.SOLVED, self._dispatched, self._dispatched.cost)

    def overload_mw(self, flows_mw: Array) -> Array:
        """By how much each line passes its range in each hour; negative inside it."""
        return np.asarray(np.maximum(flows_mw - self._most_mw, self._least_mw - flows_mw))

    @property
    def _is_large(self) -> bool:
        return len(self.market.grid.buses) * len(self.market.hours) >= _MANY_ANGLES

    def _relax(self, commitment: Commitment, deadline: float) -> SolverOutcome:
        """The linear program with these binaries fixed and the others relaxed, meeting every lazy row."""
        low, high = (np.array([commitment.get(key, free) for key in self.model.binaries]) for free in (0, 1))
        while self._add_rows_for(outcome := self._relaxation.solve(low, high, deadline - time.monotonic())):
            pass
        return outcome

    def _search(
        self, commitment: Commitment, values: Array | None, duals: Array | None, deadline: float
    ) -> Clearing:
        """Branch and bound, again while rows join late and leave the best schedule outside the gap.

        A bound found without some rows holds with them too. So from a whole schedule, whose `values` leave
        little but the bound to find, the first search goes without the lazy rows that have no price.
        """
        best, bound, program = self._dispatched, None, self.model.program
        searched, prices = program, duals
        if values is not None and duals is not None and (idle := self.model.lazy.idle(duals)).any():
            searched, prices = program.without(idle), duals[~idle]
        while True:
            outcome = self._branch_and_bound(
                searched, commitment, values, prices, deadline - time.monotonic()
            )
            bound = max((each for each in (bound, outcome.bound) if each is not None), default=None)
            rows_joined = self._add_rows_for(outcome)
            if searched is not program:
                rows_joined |= outcome.values is None or program.violation(outcome.values) > _EXCESS_MW
                searched, prices = program, duals
            if outcome.ending in (Ending.INFEASIBLE, Ending.UNBOUNDED) and not rows_joined:
                refuted = best is not None and outcome.ending is Ending.INFEASIBLE
                return Clearing(Ending.STOPPED, best) if refuted else Clearing(outcome.ending)
            found = None
            if outcome.values is not None:
                commitment = {key: round(outcome.values[at]) for key, at in self.model.binaries.items()}
                found, values = self.dispatch(commitment).schedule, None
            best = min(filter(None, (found, best)), key=lambda schedule: schedule.cost, default=None)
            clearing = Clearing(Ending.SOLVED, best, bound)
            if outcome.ending is Ending.STOPPED or not (rows_joined or found):
                return replace(clearing, ending=Ending.STOPPED)
            if not rows_joined or (clearing.gap is not None and clearing.gap <= self.settings.gap):
                return clearing

    def _branch_and_bound(
        self,
        program: MixedIntegerProgram,
        commitment: Commitment,
        values: Array | None,
        duals: Array | None,
        seconds: float,
    ) -> SolverOutcome:
        settings = self.settings
        start = {self.model.binaries[key]: float(on) for key, on in commitment.items()}
        if values is not None:
            start = dict(enumerate(values.tolist()))
        if settings.name != "highs":
            from tdverify.market import other_solvers

            return other_solvers.search(program, settings, seconds, start)
        options = {**(highs.BOUND_ONLY if start and self._is_large else {}), **settings.options}
        return highs.search(program, settings.gap, seconds, options, start, duals)

    def _add_rows_for(self, outcome: SolverOutcome) -> bool:
        """Add the lazy rows that the outcome calls for, and say whether there were any."""
        before = self.model.program.row_count
        self.model.lazy.join_broken(outcome)
        if outcome.ending is Ending.UNBOUNDED:
            self._monitor(self._unmonitored)
        elif outcome.values is not None:
            flows = self.transmission.dc_flow.flows(self.transmission.angles(outcome.values))
            if (self._unmonitored & (self.overload_mw(flows) > _EXCESS_MW)).any():
                self._monitor_nearly_full(flows)
        return self.model.program.row_count > before

    def _monitor_nearly_full(self, flows_mw: Array) -> None:
        nearly_full = np.maximum(self.overload_mw(flows_mw), self.overload_mw(flows_mw / _NEARLY_FULL)) >= 0
        self._monitor(self._unmonitored & nearly_full.any(axis=1, keepdims=True))

    def _monitor(self, chosen: Mask) -> None:
        self.transmission.limit((int(line), int(period)) for line, period in np.argwhere(chosen))
        self._unmonitored = self._unmonitored & ~chosen

    def _schedule(self, values: Array, cost: float, commitment: Commitment) -> Schedule:
        angles = self.transmission.angles(values)
        return Schedule(
            cost=cost,
            commitment=commitment,
            unit_mw={
                (name, hour): mw
                for name, columns in self.model.unit_mw.items()
                for hour, mw in zip(self.market.hours, values[columns].tolist(), strict=True)
            },
            dispatch={a.name: self._feeder_dispatch(a, values, angles) for a in self.market.feeders},
            angles_rad=angles,
            flows_mw=self.transmission.dc_flow.flows(angles),
            prices=self.transmission.prices(self._relaxation.duals()),
            common=values[: self.model.common],
        )

    def _feeder_dispatch(
        self, attachment: Attachment, values: Array, angles: Array
    ) -> dict[int, dict[str, float]]:
        """The region's variables, and the ISO's angle at a lone tie."""
        position = self.transmission.dc_flow.position
        series: dict[str, Array] = {
            Kind.ANGLE.of(tie): angles[position[bus]] for tie, bus in attachment.grid_buses.items()
        }
        series |= {name: values[at] / scale(name) for name, at in self.model.shared[attachment.name].items()}
        return {
            hour: {name: float(each[period]) for name, each in series.items()}
            for period, hour in enumerate(self.market.hours)
        }


def clear_without_feeders(market: Market, settings: SolverSettings) -> Clearing:
    """The grid without its feeders, in shift-factor form: a far smaller model with much the same answer."""
    settings = replace(settings, seconds=settings.seconds and settings.seconds / 2)
    return Auction(replace(market, feeders=()), {}, form="shift-factor", settings=settings).clear()
