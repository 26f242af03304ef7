"""The transmission network in its two forms: with angles, (2)-(4) and (12), or shift factors, (36)-(37)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from tdverify.market.dc_flow import Array, DcFlow
from tdverify.market.scaling import MILLI
from tdverify.market.system import Line, Market
from tdverify.variables import Kind

_SMALLEST_SHIFT_FACTOR = 1e-10  # below this it is the rounding noise of a zero


class Transmission:
    """What both forms share. A line's limit (4) enters the model only when `limit` is called."""

    def __init__(self, model: Any, market: Market) -> None:
        self.model, self.market = model, market
        self.dc_flow = DcFlow(market.grid)
        self.demand_mw = np.array(
            [[market.demand_mw[hour].get(bus, 0.0) for hour in market.hours] for bus in market.grid.buses]
        )
        self.supplies = {hour: _supplies(model, market, hour) for hour in market.hours}
        model.balance = pyo.Constraint(pyo.Any)
        model.line_limit = pyo.Constraint(pyo.Any)
        model.nothing = pyo.Var(bounds=(0, 0), initialize=0)  # stands in a row that has no variable

    def limit(self, lines_and_periods: Iterable[tuple[int, int]]) -> None:
        """(4), for lines and hours given by position."""
        for index, period in lines_and_periods:
            limit = self.market.grid.lines[index].limit_mw
            if limit is not None:
                self.model.line_limit[index, period] = (-limit, self._flow(index, period), limit)

    def angles(self) -> Array:
        """The angle of every bus in every hour, from the model's present values."""
        injections = -self.demand_mw
        for period, supplies in enumerate(self.supplies.values()):
            for bus, terms in supplies.items():
                injections[self.dc_flow.position[bus], period] += sum(s * mw.value for s, mw in terms)
        return self.dc_flow.angles(injections)

    def prices(self, duals: Mapping[Any, float]) -> Array:
        """The cost of one more MW at every bus in every hour."""
        raise NotImplementedError

    def _flow(self, index: int, period: int) -> Any:
        raise NotImplementedError

    def _total(self, terms: Iterable[tuple[float, Any]]) -> Any:
        return pyo.quicksum([factor * variable for factor, variable in terms] or [self.model.nothing])


class AngleForm(Transmission):
    """Angles are in mrad. Flows (2) are written out where they are used, and have no variables."""

    def __init__(self, model: Any, market: Market) -> None:
        super().__init__(model, market)
        model.angle = pyo.Var(market.grid.buses, market.hours, initialize=0)
        self._constraint_reference_bus()
        self._constraint_nodal_balance()
        self._constraint_boundary_angles()

    def _constraint_reference_bus(self) -> None:
        """(12)"""
        for hour in self.market.hours:
            self.model.angle[self.market.grid.reference, hour].bounds = (0, 0)

    def _constraint_nodal_balance(self) -> None:
        """(3)"""
        inflow, shifted_mw = _inflows(self.market.grid.lines)
        for hour, supplies in self.supplies.items():
            for bus in self.market.grid.buses:
                flows = [(factor, self.model.angle[other, hour]) for other, factor in inflow[bus].items()]
                demand = self.market.demand_mw[hour].get(bus, 0.0) - shifted_mw[bus]
                self.model.balance[bus, hour] = self._total(flows + supplies.get(bus, [])) == demand

    def _constraint_boundary_angles(self) -> None:
        """(29). A lone tie's angle is free, so such a feeder keeps its own reference as in (39)."""
        self.model.boundary_angle = pyo.ConstraintList()
        for attachment in self.market.feeders:
            if len(attachment.grid_buses) > 1:
                x = self.model.feeder[attachment.name].x
                for hour in self.market.hours:
                    for tie, bus in attachment.grid_buses.items():
                        self.model.boundary_angle.add(
                            x[hour, Kind.ANGLE.of(tie)] == self.model.angle[bus, hour]
                        )

    def _flow(self, index: int, period: int) -> Any:
        """(2)"""
        line, hour = self.market.grid.lines[index], self.market.hours[period]
        sending, receiving = self.model.angle[line.from_bus, hour], self.model.angle[line.to_bus, hour]
        factor = line.mw_per_rad / MILLI
        return factor * sending - factor * receiving - line.mw_per_rad * line.shift_rad

    def prices(self, duals: Mapping[Any, float]) -> Array:
        balance, market = self.model.balance, self.market
        return np.array([[duals[balance[bus, hour]] for hour in market.hours] for bus in market.grid.buses])


class ShiftFactorForm(Transmission):
    """No angles, so every feeder must have a single tie."""

    def __init__(self, model: Any, market: Market) -> None:
        if any(len(attachment.grid_buses) > 1 for attachment in market.feeders):
            raise ValueError("the shift-factor form has no angles to couple a feeder with several ties")
        super().__init__(model, market)
        self._demand_flows = self.dc_flow.flows(self.dc_flow.angles(-self.demand_mw))
        self._factors: dict[int, Array] = {}
        self._constraint_system_balance()

    def _constraint_system_balance(self) -> None:
        """(36)"""
        for hour, supplies in self.supplies.items():
            supply = self._total(term for terms in supplies.values() for term in terms)
            self.model.balance[hour] = supply == sum(self.market.demand_mw[hour].values())

    def _flow(self, index: int, period: int) -> Any:
        """(37)"""
        if index not in self._factors:
            self._factors[index] = self.dc_flow.shift_factors(index)
        terms = (
            (sign * factor, mw)
            for bus, supplies in self.supplies[self.market.hours[period]].items()
            if abs(factor := float(self._factors[index][self.dc_flow.position[bus]])) > _SMALLEST_SHIFT_FACTOR
            for sign, mw in supplies
        )
        return self._total(terms) + float(self._demand_flows[index, period])

    def prices(self, duals: Mapping[Any, float]) -> Array:
        prices = np.zeros(self.demand_mw.shape) + [duals[self.model.balance[h]] for h in self.market.hours]
        for (index, period), row in self.model.line_limit.items():
            prices[:, period] += duals[row] * self._factors[index]
        return np.asarray(prices)


def _supplies(model: Any, market: Market, hour: int) -> dict[int, list[tuple[float, Any]]]:
    """By bus, the signed variables that feed it. Using a feeder's own `pb` here is the MW half of (29)."""
    supplies: dict[int, list[tuple[float, Any]]] = {}
    for unit in market.units:
        supplies.setdefault(unit.bus, []).append((1.0, model.units.mw[unit.name, hour]))
    for attachment in market.feeders:
        for tie, bus in attachment.grid_buses.items():
            supplies.setdefault(bus, []).append(
                (-1.0, model.feeder[attachment.name].x[hour, Kind.TIE_MW.of(tie)])
            )
    return supplies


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
