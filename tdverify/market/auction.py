"""Clears a market: finds a commitment, then dispatches and prices it as a linear program."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from tdverify.market.commitment import binaries, set_statuses
from tdverify.market.dc_flow import Array
from tdverify.market.descriptions import Descriptions
from tdverify.market.feeders import add_feeder
from tdverify.market.generators import add_units
from tdverify.market.scaling import scale
from tdverify.market.settings import Form, SolverSettings
from tdverify.market.solver import Ending, PyomoSolver, SolverOutcome
from tdverify.market.system import Attachment, Market
from tdverify.market.transmission import AngleForm, ShiftFactorForm
from tdverify.variables import Kind

Commitment: TypeAlias = Mapping[tuple[str, str, int], int]
"""(feeder, or "" for the grid's units; name; hour) -> 0 or 1"""

_OVERLOAD_MW = 1e-6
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


@dataclass(frozen=True)
class Clearing:
    """How a search ended, the best schedule that it found, and a cost that no schedule can beat."""

    ending: Ending
    schedule: Schedule | None = None
    bound: float | None = None

    @property
    def cost(self) -> float:
        """Infinite if the market is infeasible, minus infinity if unbounded, NaN if nothing is known."""
        if self.schedule:
            return self.schedule.cost
        return {Ending.INFEASIBLE: math.inf, Ending.UNBOUNDED: -math.inf}.get(self.ending, math.nan)

    @property
    def gap(self) -> float | None:
        """How much of the schedule's cost a better one might still save."""
        if self.schedule is None or self.bound is None:
            return None
        return max(self.schedule.cost - self.bound, 0.0) / max(abs(self.schedule.cost), 1e-9)


class Auction:
    """One model of one market. With `lazy`, a line's limit joins the model once a solution nears it."""

    def __init__(
        self,
        market: Market,
        descriptions: Descriptions,
        *,
        form: Form = "angle",
        settings: SolverSettings | None = None,
        lazy: bool = True,
    ) -> None:
        self.market, self.descriptions = market, descriptions
        self.settings = settings or SolverSettings()
        self.model = model = pyo.ConcreteModel()
        model.units = pyo.Block()
        add_units(model.units, market)
        model.feeder = pyo.Block([attachment.name for attachment in market.feeders])
        for attachment in market.feeders:
            add_feeder(model.feeder[attachment.name], attachment, descriptions[attachment.name], market.hours)
        self.transmission = AngleForm(model, market) if form == "angle" else ShiftFactorForm(model, market)
        model.cost = pyo.Objective(expr=model.units.cost + sum(block.cost for block in model.feeder.values()))
        self.blocks = {"": self.model.units, **dict(self.model.feeder.items())}
        limits = [np.inf if line.limit_mw is None else line.limit_mw for line in market.grid.lines]
        self.limits_mw = np.array(limits)[:, None]
        self._unmonitored = np.isfinite(self.limits_mw).repeat(len(market.hours), axis=1)
        if not lazy:
            self._monitor(self._unmonitored)
        self._dispatched: Schedule | None = None
        self._solver = PyomoSolver(self.model, self.settings)

    def clear(self, *, start: Schedule | None = None) -> Clearing:
        """Search for the cheapest commitment, within the settings' gap and time.

        `start` is a schedule on the same grid. The search begins from its commitment, whole or in part,
        and with the lines that it nearly fills.
        """
        deadline = time.monotonic() + (math.inf if self.settings.seconds is None else self.settings.seconds)
        if start is None and self._is_large and isinstance(self.transmission, AngleForm):
            start = clear_without_feeders(self.market, self.settings).schedule
        self._solver.start_is_good = start is not None and self._is_large
        if start is not None:
            self._monitor_nearly_full(start.flows_mw)
        elif self._unmonitored.any():
            self._relax(deadline)
        search, commitment = self._search(deadline, start.commitment if start else {})
        if search.ending is Ending.INFEASIBLE:
            unbounded = self._relax(deadline).ending is Ending.UNBOUNDED
            return Clearing(Ending.UNBOUNDED if unbounded else Ending.INFEASIBLE)
        whole = len(commitment) == sum(len(block.on) for block in self.blocks.values())
        schedule = (
            self.dispatch(commitment).schedule if whole and search.ending is not Ending.UNBOUNDED else None
        )
        failed = schedule is None and search.ending is Ending.SOLVED
        return Clearing(Ending.STOPPED if failed else search.ending, schedule, search.bound)

    def dispatch(self, commitment: Commitment) -> Clearing:
        """The cheapest dispatch at this commitment, with its prices. It has no time limit."""
        if self._dispatched and self._dispatched.commitment == commitment:
            return Clearing(Ending.SOLVED, self._dispatched, self._dispatched.cost)
        self._free_binaries(pyo.UnitInterval)
        for (owner, name, hour), on in commitment.items():
            self.blocks[owner].on[name, hour].bounds = (on, on)
        outcome = self._solve(math.inf)
        if outcome.ending is not Ending.SOLVED or outcome.cost is None:
            return Clearing(outcome.ending)
        self._dispatched = self._schedule(outcome.cost, commitment)
        return Clearing(Ending.SOLVED, self._dispatched, outcome.cost)

    def set_commitment(self, commitment: Commitment) -> None:
        """Give the binary variables these values, without fixing them, and the others none."""
        for owner, block in self.blocks.items():
            set_statuses(block, {key[1:]: on for key, on in commitment.items() if key[0] == owner})

    @property
    def _is_large(self) -> bool:
        return len(self.market.grid.buses) * len(self.market.hours) >= _MANY_ANGLES

    def _relax(self, deadline: float) -> SolverOutcome:
        """The linear relaxation, which is a cheap way to find the congested lines."""
        self._free_binaries(pyo.UnitInterval)
        return self._solve(deadline)

    def _search(self, deadline: float, commitment: Commitment) -> tuple[SolverOutcome, Commitment]:
        """Branch and bound. Lines that join late start it again, from the last commitment."""
        self._free_binaries(pyo.Binary)
        bound = None
        while True:
            self.set_commitment(commitment)
            seconds = deadline - time.monotonic()
            outcome = self._solver.solve(seconds, gap=self.settings.gap, warm=bool(commitment))
            bound = bound if outcome.bound is None else outcome.bound
            commitment = commitment if outcome.cost is None else self._commitment()
            if self._is_last(outcome):
                return replace(outcome, bound=bound), commitment

    def _solve(self, deadline: float) -> SolverOutcome:
        while not self._is_last(outcome := self._solver.solve(deadline - time.monotonic())):
            pass
        return outcome

    def _is_last(self, outcome: SolverOutcome) -> bool:
        """Monitor the lines that the outcome calls for, and say whether nothing is left to solve again."""
        if not self._unmonitored.any():
            return True
        if outcome.ending is Ending.UNBOUNDED:
            self._monitor(self._unmonitored)
            return False
        if outcome.cost is None:
            return True
        flows = np.abs(self.transmission.dc_flow.flows(self.transmission.angles()))
        if not (self._unmonitored & (flows > self.limits_mw + _OVERLOAD_MW)).any():
            return True
        self._monitor_nearly_full(flows)
        return outcome.ending is Ending.STOPPED

    def _monitor_nearly_full(self, flows_mw: Array) -> None:
        nearly_full = np.abs(flows_mw) >= _NEARLY_FULL * self.limits_mw
        self._monitor(self._unmonitored & nearly_full.any(axis=1, keepdims=True))

    def _monitor(self, chosen: Any) -> None:
        self.transmission.limit((int(line), int(period)) for line, period in np.argwhere(chosen))
        self._unmonitored = self._unmonitored & ~chosen

    def _free_binaries(self, domain: Any) -> None:
        for block in self.blocks.values():
            for variable in binaries(block):
                variable.domain = domain
                variable.bounds = (None, None)

    def _commitment(self) -> Commitment:
        return {
            (owner, name, hour): round(on.value)
            for owner, block in self.blocks.items()
            for (name, hour), on in block.on.items()
        }

    def _schedule(self, cost: float, commitment: Commitment) -> Schedule:
        angles = self.transmission.angles()
        return Schedule(
            cost=cost,
            commitment=commitment,
            unit_mw={key: mw.value for key, mw in self.model.units.mw.items()},
            dispatch={a.name: self._feeder_dispatch(a, angles, commitment) for a in self.market.feeders},
            angles_rad=angles,
            flows_mw=self.transmission.dc_flow.flows(angles),
            prices=self.transmission.prices(self._solver.duals()),
        )

    def _feeder_dispatch(
        self, attachment: Attachment, angles: Array, commitment: Commitment
    ) -> dict[int, dict[str, float]]:
        """The region's variables, and the ISO's angle at a lone tie."""
        x, position = self.blocks[attachment.name].x, self.transmission.dc_flow.position
        dispatch = {}
        for period, hour in enumerate(self.market.hours):
            values: dict[str, float] = {
                Kind.ANGLE.of(t): float(angles[position[b], period]) for t, b in attachment.grid_buses.items()
            }
            values |= {name: (x[hour, name].value or 0.0) / scale(name) for name in attachment.variables}
            committed = (bid.name for bid in attachment.bids if bid.rules)
            values |= {Kind.STATUS.of(der): commitment[attachment.name, der, hour] for der in committed}
            dispatch[hour] = values
        return dispatch


def clear_without_feeders(market: Market, settings: SolverSettings) -> Clearing:
    """The grid without its feeders, in shift-factor form: a far smaller model with much the same answer."""
    settings = replace(settings, seconds=settings.seconds and settings.seconds / 2)
    return Auction(replace(market, feeders=()), {}, form="shift-factor", settings=settings).clear()
