"""The transmission network in its two forms: with angles, (2)-(4) and (12), or shift factors, (36)-(37)."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from tdverify.market.dc_flow import DcFlow
from tdverify.market.program import Array, MixedIntegerProgram, Terms
from tdverify.market.scaling import MILLI
from tdverify.market.system import Line, Market

Supplies: TypeAlias = Sequence[Mapping[int, Terms]]
"""For each hour, by bus, the signed columns that feed it."""

_SMALLEST_SHIFT_FACTOR = 1e-10  # below this it is the rounding noise of a zero


class Transmission(ABC):
    """What both forms share. A line's limit (4) enters the program only when `limit` is called."""

    def __init__(self, program: MixedIntegerProgram, market: Market, supplies: Supplies) -> None:
        self.program, self.market, self.supplies = program, market, supplies
        self.demand_mw = np.array(
            [[demand.get(bus, 0.0) for demand in market.demand_mw.values()] for bus in market.grid.buses]
        )
        self.limit_rows: dict[tuple[int, int], int] = {}  # by the positions of the line and the hour

    @cached_property
    def dc_flow(self) -> DcFlow:
        return DcFlow(self.market.grid)

    def limit(self, lines_and_periods: Iterable[tuple[int, int]]) -> None:
        """(4), for lines and hours given by position."""
        for index, period in lines_and_periods:
            (low, high), (terms, fixed_mw) = self.market.grid.lines[index].range_mw, self._flow(index, period)
            self.limit_rows[index, period] = self.program.add_row(terms, low - fixed_mw, high - fixed_mw)

    def angles(self, values: Array) -> Array:
        """The angle of every bus in every hour, at these values of the columns."""
        injections = -self.demand_mw
        for period, supplies in enumerate(self.supplies):
            for bus, terms in supplies.items():
                injections[self.dc_flow.position[bus], period] += sum(
                    s * values[at] for at, s in terms.items()
                )
        return self.dc_flow.angles(injections)

    @abstractmethod
    def prices(self, duals: Array) -> Array:
        """The cost of one more MW at every bus in every hour."""

    @abstractmethod
    def _flow(self, index: int, period: int) -> tuple[Terms, float]:
        """A line's MW, as terms and a constant."""


class AngleForm(Transmission):
    """Angles are in mrad. Flows (2) are written out where they are used, and have no variables."""

    def __init__(self, program: MixedIntegerProgram, market: Market, supplies: Supplies) -> None:
        super().__init__(program, market, supplies)
        widest = dict.fromkeys(market.grid.buses, math.inf) | {market.grid.reference: 0.0}  # (12)
        periods = len(supplies)
        self.angle = {
            bus: program.add_columns([-most] * periods, [most] * periods) for bus, most in widest.items()
        }
        self._balance = self._constraint_nodal_balance()

    def _constraint_nodal_balance(self) -> list[list[int]]:
        """(3)"""
        inflow, shifted_mw = _inflows(self.market.grid.lines)
        rows: list[list[int]] = [[] for _ in self.market.grid.buses]
        for period, supplies in enumerate(self.supplies):
            for at, bus in enumerate(self.market.grid.buses):
                flows = {self.angle[other][period]: factor for other, factor in inflow[bus].items()}
                demand = self.demand_mw[at, period] - shifted_mw[bus]
                rows[at].append(self.program.add_row({**flows, **supplies.get(bus, {})}, demand, demand))
        return rows

    def _flow(self, index: int, period: int) -> tuple[Terms, float]:
        """(2)"""
        line = self.market.grid.lines[index]
        sending, receiving = self.angle[line.from_bus][period], self.angle[line.to_bus][period]
        factor = line.mw_per_rad / MILLI
        terms = {sending: factor, receiving: -factor} if sending != receiving else {sending: 0.0}
        return terms, -line.mw_per_rad * line.shift_rad

    def prices(self, duals: Array) -> Array:
        return np.take(duals, self._balance)


class ShiftFactorForm(Transmission):
    """No angles, so every feeder must have a single tie."""

    def __init__(self, program: MixedIntegerProgram, market: Market, supplies: Supplies) -> None:
        if any(len(attachment.grid_buses) > 1 for attachment in market.feeders):
            raise ValueError("the shift-factor form has no angles to couple a feeder with several ties")
        super().__init__(program, market, supplies)
        self._demand_flows = self.dc_flow.flows(self.dc_flow.angles(-self.demand_mw))
        self._factors: dict[int, Array] = {}
        self._balance = [  # (36)
            program.add_row({at: sign for terms in buses.values() for at, sign in terms.items()}, mw, mw)
            for buses, mw in zip(supplies, self.demand_mw.sum(axis=0), strict=True)
        ]

    def _flow(self, index: int, period: int) -> tuple[Terms, float]:
        """(37)"""
        if index not in self._factors:
            self._factors[index] = self.dc_flow.shift_factors(index)
        terms = {
            column: sign * factor
            for bus, supplies in self.supplies[period].items()
            if abs(factor := float(self._factors[index][self.dc_flow.position[bus]])) > _SMALLEST_SHIFT_FACTOR
            for column, sign in supplies.items()
        }
        return terms, float(self._demand_flows[index, period])

    def prices(self, duals: Array) -> Array:
        prices = np.zeros(self.demand_mw.shape) + duals[self._balance]
        for (index, period), row in self.limit_rows.items():
            prices[:, period] += duals[row] * self._factors[index]
        return np.asarray(prices)


def _inflows(lines: Iterable[Line]) -> tuple[dict[int, dict[int, float]], dict[int, float]]:
    """By bus, the MW that lines bring for each mrad at each bus, and the MW that phase shifts bring."""
    inflow: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
    shifted_mw: dict[int, float] = defaultdict(float)
    for line in lines:
        for bus, sign in ((line.from_bus, -1), (line.to_bus, 1)):
            inflow[bus][line.from_bus] += sign * line.mw_per_rad / MILLI
            inflow[bus][line.to_bus] -= sign * line.mw_per_rad / MILLI
            shifted_mw[bus] -= sign * line.mw_per_rad * line.shift_rad
    return inflow, shifted_mw
