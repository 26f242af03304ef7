"""A market as a mixed-integer program: units, feeders and the network, coupled by (29)."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from tdverify.market.feeders import add_bids
from tdverify.market.generators import add_unit, outlets_mw
from tdverify.market.program import Array, MixedIntegerProgram, SparseRows
from tdverify.market.scaling import ScaledPolyhedron
from tdverify.market.settings import Form
from tdverify.market.system import Attachment, Market
from tdverify.market.transmission import AngleForm, ShiftFactorForm, Supplies
from tdverify.variables import COST, Kind

ScaledRegion: TypeAlias = Mapping[int, ScaledPolyhedron]

_BROKEN = 1e-9  # a held-back row that is passed by more than this joins the program
_ROWS_AT_A_TIME = 2  # for each feeder and hour


class MarketModel:
    """The program, without line limits, and where each quantity's column is.

    With `lazy`, a region's long inequalities are held back until `add_broken_rows` finds them broken.
    """

    def __init__(
        self, market: Market, regions: Mapping[str, ScaledRegion], form: Form, *, lazy: bool
    ) -> None:
        self.market, self.program = market, MixedIntegerProgram()
        self.binaries: dict[tuple[str, str, int], int] = {}  # by feeder ("" for units), name and hour
        self.unit_mw: dict[str, list[int]] = {}
        self.shared: dict[str, dict[str, list[int]]] = {}  # by feeder and variable
        self.private: dict[tuple[str, int], list[int]] = {}  # by feeder and hour
        self._held_back: list[SparseRows] = []
        outlets = outlets_mw(market)
        for unit in market.units:
            self.unit_mw[unit.name], on = add_unit(self.program, unit, market.hours, outlets[unit.bus])
            self._name_binaries("", {unit.name: on})
        for attachment in market.feeders:
            self.shared[attachment.name], binaries = add_bids(self.program, attachment, len(market.hours))
            self._name_binaries(attachment.name, binaries)
        self.common = len(self.program.cost)  # so many columns are the same in every model of this market
        for attachment in market.feeders:
            self._constraint_region(attachment, regions[attachment.name], lazy)
        form_class = AngleForm if form == "angle" else ShiftFactorForm
        self.transmission = form_class(self.program, market, self._supplies())
        if isinstance(self.transmission, AngleForm):
            self._constraint_boundary_angles(self.transmission)

    @property
    def held_back(self) -> SparseRows:
        return SparseRows.joined(self._held_back)

    def add_broken_rows(self, values: Array | None) -> bool:
        """Add the held-back rows that `values` break most, or with None all. Says whether there were any."""
        added = []
        for index, rows in enumerate(self._held_back):
            chosen = np.ones(len(rows), dtype=bool)
            if values is not None:
                excess = rows.excess(values)
                chosen = excess > _BROKEN
                chosen[np.argsort(-excess)[_ROWS_AT_A_TIME:]] = False
            if chosen.any():
                added.append(rows.take(chosen))
                self._held_back[index] = rows.take(~chosen)
        if added:
            self.program.add_rows(SparseRows.joined(added))
        return bool(added)

    def _name_binaries(self, owner: str, binaries: Mapping[str, list[int]]) -> None:
        for name, columns in binaries.items():
            self.binaries |= {(owner, name, h): at for h, at in zip(self.market.hours, columns, strict=True)}

    def _constraint_region(self, attachment: Attachment, region: ScaledRegion, lazy: bool) -> None:
        """(13)-(25), (28), (34), (35) or (38). Without its rows, an offer's cost would have no floor."""
        for period, hour in enumerate(self.market.hours):
            shared = [columns[period] for columns in self.shared[attachment.name].values()]
            columns, rows = region[hour].place(self.program, shared)
            self.private[attachment.name, hour] = columns[len(shared) :]
            if lazy and columns == shared and COST not in attachment.variables:
                long = (rows.lengths > 2) & (rows.low != rows.high)
                self._held_back.append(rows.take(long))
                rows = rows.take(~long)
            self.program.add_rows(rows)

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
