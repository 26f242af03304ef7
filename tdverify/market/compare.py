"""Whether two models of one market agree, in ways that do not depend on the solver's gap."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tdverify.market.auction import Auction, Clearing, Schedule
from tdverify.market.highs import Relaxation
from tdverify.market.program import Array, Ending, MixedIntegerProgram, finite
from tdverify.market.scaling import MILLI, ScaledPolyhedron, scale
from tdverify.market.transmission import AngleForm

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
    values, model = _columns(schedule, other), other.model
    overload = other.overload_mw(schedule.flows_mw)  # the program may lack lazy rows
    lazy = np.concatenate([overload.ravel(), model.held_back.excess(values)])
    violation = float(lazy.max(initial=model.program.violation(values)))
    return MappedSchedule(schedule.cost, violation, float(values @ model.program.cost), fixed_cost)


def _columns(schedule: Schedule, auction: Auction) -> Array:
    """The value in the schedule of each of the model's columns."""
    market, model = auction.market, auction.model
    values = np.zeros(len(model.program.cost))
    values[: model.common] = schedule.common
    values[list(model.binaries.values())] = [schedule.commitment[key] for key in model.binaries]
    for name, columns in model.unit_mw.items():
        values[columns] = [schedule.unit_mw[name, hour] for hour in market.hours]
    if isinstance(model.transmission, AngleForm):
        values[list(model.transmission.angle.values())] = schedule.angles_rad * MILLI
    solver = Relaxation({"primal_feasibility_tolerance": 1e-9})
    for feeder, shared in model.shared.items():
        for period, hour in enumerate(market.hours):
            seen = [schedule.dispatch[feeder][hour][name] * scale(name) for name in shared]
            values[[columns[period] for columns in shared.values()]] = seen
            if private := model.private[feeder, hour]:
                values[private] = _lift(auction.regions[feeder][hour], seen, solver)
    return values


def _lift(polyhedron: ScaledPolyhedron, seen: list[float], solver: Relaxation) -> Array | float:
    """Voltages, flows and Mvar at the feasible dispatch nearest to `seen`; zeros if there is none."""
    program = MixedIntegerProgram()
    columns, rows = polyhedron.place(program)
    program.add_rows(rows)
    distance = program.add_column(0.0, cost=1.0)
    for column, value in zip(columns, seen, strict=False):
        program.add_row({column: 1, distance: -1}, high=value)
        program.add_row({column: 1, distance: 1}, low=value)
    solver.load(program)
    nearest = solver.solve().values
    return 0.0 if nearest is None else nearest[columns[len(seen) :]]
