"""Whether two models of one market agree, in ways that do not depend on the solver's gap."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tdverify.market.auction import Auction, Clearing, Schedule
from tdverify.market.feeders import add_description
from tdverify.market.scaling import MILLI, scale
from tdverify.market.settings import SolverSettings
from tdverify.market.solver import Ending, PyomoSolver, finite
from tdverify.market.transmission import AngleForm
from tdverify.polyhedra import Region

CENT = 0.01
VIOLATION_MW = 1e-5


@dataclass(frozen=True)
class MappedSchedule:
    """One model's schedule tried in the other model."""

    own_cost: float
    violation_mw: float  # of the other model's worst constraint, with a mrad counted as a MW
    mapped_cost: float  # of the same dispatch, by the other model's objective
    fixed_cost: float  # of the other model's best dispatch at the same commitment; infinite if it has none

    @property
    def feasible(self) -> bool:
        return self.violation_mw <= VIOLATION_MW

    @property
    def carries_over(self) -> bool:
        """The schedule is feasible in the other model, at the same cost."""
        return self.feasible and abs(self.mapped_cost - self.own_cost) < CENT

    @property
    def agrees(self) -> bool:
        """It carries over, and the other model cannot improve on it by a cent at the same commitment."""
        return self.carries_over and abs(self.fixed_cost - self.own_cost) < CENT


@dataclass(frozen=True)
class Comparison:
    """A feeder's stand-in against the Full Model. A model without a schedule has none to map."""

    full: Clearing
    other: Clearing
    full_in_other: MappedSchedule | None
    other_in_full: MappedSchedule | None

    def disagrees(self, *, cautious: bool = False) -> bool:
        """Whether a difference was shown. A `cautious` model may exclude schedules, but add none."""
        if (self.other.ending is Ending.UNBOUNDED) != (self.full.ending is Ending.UNBOUNDED):
            return True
        if cautious:
            return self.other_in_full is not None and not self.other_in_full.carries_over
        return any(not (c.agrees or (c.carries_over and math.isnan(c.fixed_cost))) for c in self._mapped)

    @property
    def complete(self) -> bool:
        """Both searches closed their gaps, and every linear program gave an answer."""
        solved = self.full.ending is self.other.ending is Ending.SOLVED
        return solved and not any(math.isnan(mapped.fixed_cost) for mapped in self._mapped)

    def figures(self) -> dict[str, Any]:
        """Flat JSON data, with None for what is unknown or infinite."""
        figures: dict[str, Any] = {}
        for name, clearing in (("full", self.full), ("other", self.other)):
            figures |= {f"{name}_cost_usd": finite(clearing.cost), f"{name}_bound_usd": clearing.bound}
        for name, mapped in (("full_in_other", self.full_in_other), ("other_in_full", self.other_in_full)):
            if mapped:
                figures |= {
                    f"{name}_violation_mw": mapped.violation_mw,
                    f"{name}_mapped_cost_usd": mapped.mapped_cost,
                    f"{name}_fixed_commitment_cost_usd": finite(mapped.fixed_cost),
                }
        return figures

    @property
    def _mapped(self) -> list[MappedSchedule]:
        return [mapped for mapped in (self.full_in_other, self.other_in_full) if mapped]


def compare(full: Auction, by_full: Clearing, other: Auction, by_other: Clearing) -> Comparison:
    """Try each model's schedule in the other model."""
    return Comparison(
        by_full,
        by_other,
        map_schedule(by_full.schedule, other) if by_full.schedule else None,
        map_schedule(by_other.schedule, full) if by_other.schedule else None,
    )


def map_schedule(schedule: Schedule, other: Auction) -> MappedSchedule:
    """Let `other` dispatch the schedule's commitment itself, then map the whole schedule into it."""
    fixed_cost = other.dispatch(schedule.commitment).cost
    _impose(schedule, other)
    mapped_cost = float(pyo.value(other.model.cost))
    return MappedSchedule(schedule.cost, _violation(schedule, other), mapped_cost, fixed_cost)


def cost_differences(first: Auction, one: Clearing, second: Auction, two: Clearing) -> list[float]:
    """The second model's cost less the first's, at each commitment that either of them found."""
    differences = []
    if one.schedule:
        differences.append(second.dispatch(one.schedule.commitment).cost - one.cost)
    if two.schedule:
        differences.append(two.cost - first.dispatch(two.schedule.commitment).cost)
    return differences


def _impose(schedule: Schedule, auction: Auction) -> None:
    """Give every variable of the model its value in the schedule."""
    market, model = auction.market, auction.model
    for key, mw in schedule.unit_mw.items():
        model.units.mw[key].set_value(mw, skip_validation=True)
    auction.set_commitment(schedule.commitment)
    if isinstance(auction.transmission, AngleForm):
        for bus, angles in zip(market.grid.buses, schedule.angles_rad.tolist(), strict=True):
            for hour, angle in zip(market.hours, angles, strict=True):
                model.angle[bus, hour].set_value(angle * MILLI, skip_validation=True)
    for attachment in market.feeders:
        shared = {
            (hour, name): values[name] * scale(name)
            for hour, values in schedule.dispatch[attachment.name].items()
            for name in attachment.variables
        }
        description = {hour: auction.descriptions[attachment.name][hour] for hour in market.hours}
        x = model.feeder[attachment.name].x
        private = _lift(description, attachment.variables, shared) if len(x) > len(shared) else {}
        for key, variable in x.items():
            variable.set_value(shared.get(key, private.get(key, 0.0)), skip_validation=True)


def _lift(
    description: Region, names: tuple[str, ...], shared: Mapping[tuple[int, str], float]
) -> dict[tuple[int, str], float]:
    """Voltages, flows and Mvar at the feasible dispatch nearest to `shared`."""
    model = pyo.ConcreteModel()
    add_description(model, description, names)
    model.distance = pyo.Var(list(description), bounds=(0, None))
    model.near = pyo.ConstraintList()
    for (hour, name), value in shared.items():
        model.near.add(model.x[hour, name] - value <= model.distance[hour])
        model.near.add(value - model.x[hour, name] <= model.distance[hour])
    model.cost = pyo.Objective(expr=sum(model.distance.values()))
    PyomoSolver(model, SolverSettings(options={"primal_feasibility_tolerance": 1e-9})).solve()
    return {key: variable.value or 0.0 for key, variable in model.x.items()}


def _violation(schedule: Schedule, auction: Auction) -> float:
    """Lines are checked apart from the model, which may hold only the limits that came near to binding."""
    overload = float(np.max(np.abs(schedule.flows_mw) - auction.limits_mw, initial=0.0))
    worst = max(_excesses(auction.model), default=0.0)
    return max(overload, worst)


def _excesses(model: Any) -> Iterator[float]:
    bounded = (
        (variable.lb, variable.value, variable.ub) for variable in model.component_data_objects(pyo.Var)
    )
    rows = (row.to_bounded_expression(True) for row in model.component_data_objects(pyo.Constraint))
    for group in (bounded, rows):
        for low, body, high in group:
            value = float(pyo.value(body))
            yield max(-math.inf if low is None else low - value, -math.inf if high is None else value - high)
