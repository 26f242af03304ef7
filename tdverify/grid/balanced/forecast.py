"""The loads and fixed generators of a balanced network whose power may be off, element by element."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.grid.balanced.circuit import CONSTANT_POWER, Demand
from tdverify.grid.components import BusId, Feeder, Uncertainty
from tdverify.grid.rounding import precise

if TYPE_CHECKING:
    from tdverify.grid.balanced.network import BalancedNetwork

# By table, the columns that pandapower multiplies an element's MW and Mvar by.
_SCALED = dict.fromkeys(("load", "motor", "sgen", "storage"), ("scaling",)) | {"ward": ("ps_mw", "qs_mvar")}


class Forecast:
    """An error of 1 is more of a load, a motor or an sgen, by the whole of its bound.

    A storage unit, or a ward's constant power, is a load in an hour in which it draws MW, and else a
    generator. There, 1 is always towards drawing more.
    """

    def __init__(self, feeder: Feeder, network: "BalancedNetwork") -> None:
        self._network, bounds = network, feeder.uncertainty or Uncertainty()
        self._load, self._generation = float(bounds.load), float(bounds.generation)
        self._bus_ids = {network.index(bus.number): bus.number for bus in feeder.buses}
        own = {"load": bounds.load, "motor": bounds.load, "sgen": bounds.generation}
        self._rows: dict[str, Any] = {}  # by table, the places of its uncertain elements
        self.names, self.buses, self.heavy = list[str](), list[int](), list[float]()
        for name in (name for name in _SCALED if own.get(name, bounds.load or bounds.generation)):
            table = network.net[name]
            rows = np.flatnonzero(table.in_service.astype(bool) & table.bus.isin(self._bus_ids))
            if rows.size:
                self._rows[name] = rows
                self.names += [f"{name}{index}" for index in table.index[rows]]
                self.buses += map(int, table.bus.iloc[rows])
                self.heavy += [-1.0 if name == "sgen" else 1.0] * rows.size

    def swings(self, hour: int) -> Any:
        """By element, the further MW + j Mvar that it draws at 1 p.u. with an error of 1."""
        parts = (self._drawn(hour, table) * self._shares(hour, table) for table in self._rows)
        return np.concatenate([np.zeros(0, dtype=complex), *parts])

    def columns(self, hour: int, errors: Floats) -> Iterator[tuple[str, str, Floats]]:
        """The tables, columns and cells of the user's network that put these errors into effect."""
        first = 0
        for table, rows in self._rows.items():
            factors = 1 + errors[first : first + rows.size] * self._shares(hour, table)
            first += rows.size
            for column in _SCALED[table]:
                cells = self._cells(hour, table, column)
                cells[rows] *= factors
                yield table, column, cells

    def demand(self, hour: int, shares: Mapping[BusId, Any]) -> dict[str, tuple[BusId, Demand]]:
        """The swings that are not 0, as `Circuit.uncertain` has them. `shares` are `Circuit.shares`."""
        found = {}
        for name, index, swing in zip(self.names, self.buses, self.swings(hour).tolist(), strict=True):
            if swing:
                bus = self._bus_ids[index]
                parts = zip(
                    map(precise, (swing.real, swing.imag)), shares.get(bus, CONSTANT_POWER), strict=True
                )
                found[name] = bus, Demand(*((power * p, power * i, power * z) for power, (p, i, z) in parts))
        return found

    def _shares(self, hour: int, table: str) -> Floats | float:
        if table in ("storage", "ward"):
            return np.where(self._drawn(hour, table).real >= 0, self._load, -self._generation)
        return self._generation if table == "sgen" else self._load

    def _drawn(self, hour: int, table: str) -> Any:
        def cells(column: str) -> Floats:
            return np.asarray(self._cells(hour, table, column)[self._rows[table]])

        if table == "ward":
            return cells("ps_mw") + 1j * cells("qs_mvar")
        if table == "motor":
            mw = (
                cells("pn_mech_mw")
                * cells("scaling")
                * cells("loading_percent")
                / cells("efficiency_percent")
            )
            return mw + 1j * np.abs(mw) * np.sqrt(1 / cells("cos_phi") ** 2 - 1)
        return (cells("p_mw") + 1j * cells("q_mvar")) * cells("scaling") * (-1 if table == "sgen" else 1)

    def _cells(self, hour: int, table: str, column: str) -> Floats:
        hourly = self._network.hourly.get(hour, {})
        return np.array(hourly.get((table, column), self._network.net[table][column]), dtype=float)
