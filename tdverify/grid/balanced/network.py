"""A balanced network: the user's own, ready for pandapower, with its exact equations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Any

from tdverify.grid.balanced.circuit import Circuit
from tdverify.grid.balanced.controllers import Controller, Group, TieBand
from tdverify.grid.balanced.places import place
from tdverify.grid.components import BusId, Der, Feeder
from tdverify.grid.layout import Layout, layout_of
from tdverify.grid.network import Network

if TYPE_CHECKING:
    from tdverify.grid.flow import PowerFlow


@dataclass(frozen=True)
class Rating:
    """A line, transformer or switch whose current is judged, as pandapower's `loading_percent`."""

    table: str
    index: int
    branch: str  # whose current it carries
    currents_pu: tuple[Fraction | None, Fraction | None]  # that load it to 100%, at that branch's two ends
    max_percent: Fraction


@dataclass(frozen=True)
class BalancedNetwork(Network):
    """`net` has the study's switching applied. Its external grids, and generators that became DERs, are out
    of service: the power flow adds its own.
    """

    net: Any
    branches: Mapping[str, tuple[str, int]]  # by name, the table and index
    # Hour -> (table, column) -> one value for each row of that table, set before that hour's flow.
    hourly: Mapping[int, Mapping[tuple[str, str], tuple[float, ...]]]
    ratings: tuple[Rating, ...] = ()
    # For a branch whose `limit_mw` may stand for a rating, the limit that really is on its MW.
    limits_mw: Mapping[str, Fraction | None] = field(default_factory=dict)
    named_buses: Mapping[str, int] = field(default_factory=dict)
    equations: Circuit = field(default_factory=lambda: Circuit((), {}))
    groups: tuple[Group, ...] = ()  # of the feeder's own controllers
    tie_bands: tuple[TieBand, ...] = ()

    @property
    def has_controls(self) -> bool:
        return bool(self.groups or self.tie_bands)

    @property
    def controllers(self) -> list[Controller]:
        return [each for group in self.groups for each in group.members]

    def power_flow(self, feeder: Feeder, holders: Sequence[Der] = (), *, active: bool = False) -> "PowerFlow":
        from tdverify.grid.balanced.controlled import ControlledFlow
        from tdverify.grid.balanced.flow import BalancedFlow

        return (ControlledFlow if active and self.has_controls else BalancedFlow)(feeder, self, holders)

    def circuit(self, feeder: Feeder) -> Circuit:
        from tdverify.grid.balanced.forecast import Forecast

        if feeder.uncertainty is None:
            return self.equations
        uncertain = partial(Forecast(feeder, self).demand, shares=self.equations.shares)
        return replace(self.equations, uncertain=uncertain)

    def layout(self, feeder: Feeder) -> Layout:
        geo = dict(self.net.bus.get("geo", {}))
        places = {bus.number: place(geo.get(self.index(bus.number))) for bus in feeder.buses}
        return layout_of(feeder, {bus: found for bus, found in places.items() if found})

    def index(self, bus: BusId) -> int:
        """The bus's index in `net`."""
        return self.named_buses[bus] if isinstance(bus, str) else bus
