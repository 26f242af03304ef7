"""A market as a mixed-integer program: units, feeders and the network, coupled by (29)."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.market.feeders import add_bids
from tdverify.market.generators import add_unit, outlets_mw
from tdverify.market.lazy_rows import LazyRows
from tdverify.market.program import MixedIntegerProgram, SparseRows
from tdverify.market.scaling import ScaledPolyhedron
from tdverify.market.settings import Form
from tdverify.market.system import Attachment, Market
from tdverify.market.transmission import AngleForm, ShiftFactorForm, Supplies

ScaledRegion: TypeAlias = Mapping[int, ScaledPolyhedron]


class MarketModel:
    """The program, without line limits, and where each quantity's column is.

    With `lazy`, a region's long inequalities and any feeder's bounds on angles are held back.
    """

    def __init__(
        self, market: Market, regions: Mapping[str, ScaledRegion], form: Form, *, lazy: bool
    ) -> None:
        self.market, self.program = market, MixedIntegerProgram()
        self.binaries: dict[tuple[str, str, int], int] = {}  # by feeder ("" for units), name and hour
        self.unit_mw: dict[str, list[int]] = {}
        self.shared: dict[str, dict[str, list[int]]] = {}  # by feeder and variable
        self.private: dict[tuple[str, int], list[int]] = {}  # by feeder and hour
        outlets = outlets_mw(market)
        for unit in market.units:
            self.unit_mw[unit.name], on = add_unit(self.program, unit, market.hours, outlets[unit.bus])
            self._name_binaries("", {unit.name: on})
        first_column, first_row = len(self.program.cost), self.program.row_count
        for attachment in market.feeders:
            self.shared[attachment.name], binaries = add_bids(self.program, attachment, len(market.hours))
            self._name_binaries(attachment.name, binaries)
        self.common = len(self.program.cost)  # so many columns are the same in every model of this market
        held = [rows for a in market.feeders for rows in self._constraint_region(a, regions[a.name], lazy)]
        groups = np.array(
            [group for group, rows in enumerate(held) for _ in range(len(rows))], dtype=np.int32
        )
        self.lazy = LazyRows(self.program, SparseRows.joined(held), groups, np.ones(len(groups), dtype=bool))
        self.feeder_columns = slice(first_column, len(self.program.cost))
        self.feeder_rows = slice(first_row, self.program.row_count)
        form_class = AngleForm if form == "angle" else ShiftFactorForm
        self.transmission = form_class(self.program, market, self._supplies())
        if isinstance(self.transmission, AngleForm):
            self._constraint_boundary_angles(self.transmission)

    @property
    def held_back(self) -> SparseRows:
        return self.lazy.rows.take(self.lazy.waiting)

    def _name_binaries(self, owner: str, binaries: Mapping[str, list[int]]) -> None:
        for name, columns in binaries.items():
            self.binaries |= {(owner, name, h): at for h, at in zip(self.market.hours, columns, strict=True)}

    def _constraint_region(
        self, attachment: Attachment, region: ScaledRegion, lazy: bool
    ) -> list[SparseRows]:
        """(13)-(25), (28), (34), (35) or (38). Returns the rows that each hour holds back.

        Presolve can take out an angle that has no bounds. Without its rows, an offer's cost has no floor.
        """
        held_back = []
        for period, hour in enumerate(self.market.hours):
            shared = [columns[period] for columns in self.shared[attachment.name].values()]
            polyhedron = region[hour]
            if lazy:
                polyhedron = polyhedron.with_bounds_as_rows(of_kind(polyhedron.variables, Kind.ANGLE))
            columns, rows = polyhedron.place(self.program, shared)
            self.private[attachment.name, hour] = columns[len(shared) :]
            if lazy:
                held = np.arange(len(rows)) >= len(region[hour].rows)
                if columns == shared and COST not in attachment.variables:
                    held |= (rows.lengths > 2) & (rows.low != rows.high)
                held_back.append(rows.take(held))
                rows = rows.take(~held)
            self.program.add_rows(rows)
        return held_back

    def _supplies(self) -> Supplies:
        """Using a feeder's own `pb` here is the MW half of (29)."""
        sources = [(unit.bus, self.unit_mw[unit.name], 1.0) for unit in self.market.units]
        for attachment in self.market.feeders:
            columns = self.shared[attachment.name]
            sources += [
                (bus, columns[Kind.TIE_MW.of(tie)], -1.0) for tie, bus in attachment.grid_buses.items()
            ]
        supplies: list[dict[int, dict[int, float]]] = [{} for _ in self.market.hours]
        for bus, hourly, sign in sources:
            for by_bus, column in zip(supplies, hourly, strict=True):
                by_bus.setdefault(bus, {})[column] = sign
        return supplies

    def _constraint_boundary_angles(self, network: AngleForm) -> None:
        """(29). A lone tie's angle is free, so such a feeder keeps its own reference as in (39)."""
        for attachment in self.market.feeders:
            for tie, bus in attachment.grid_buses.items():
                own = self.shared[attachment.name].get(Kind.ANGLE.of(tie), [])
                for column, angle in zip(own, network.angle[bus], strict=False):
                    self.program.add_row({column: 1, angle: -1}, 0, 0)
