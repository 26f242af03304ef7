"""pandapower's controllers of taps and shunts, as checked numbers, and its own classes built from those."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from tdverify.grid.components import BusId, Control

_NARROWEST_PU = 1e-4  # half the band of a reading


@dataclass(frozen=True)
class Controller:
    """Of one transformer or shunt. A *setting* is its `tap_pos` or its `step`."""

    number: int  # its row in the table of controllers
    table: str
    index: int
    bus: int  # whose voltage it keeps within `band_pu`
    band_pu: tuple[float, float]
    ends: tuple[float, float]  # the least setting and the greatest
    setting: float
    rise: int  # which way the setting goes when that voltage is too low
    step: complex  # a tap's share of the voltage, or a shunt's admittance in p.u.
    level: float = 0.0
    continuous: bool = False
    side: str = ""  # the winding at `bus`
    tap_side: str = ""
    neutral: float = 0.0
    increment: int = 1
    resets: bool = False  # it starts from step 0

    @property
    def column(self) -> str:
        return "step" if self.table == "shunt" else "tap_pos"

    @property
    def half_band_pu(self) -> float:
        return max((self.band_pu[1] - self.band_pu[0]) / 2, _NARROWEST_PU)

    @property
    def rate(self) -> float:
        """The change of the setting with each position. Four positions span a continuous one's band."""
        return self.rise * (self.half_band_pu / 2 / abs(self.step) if self.continuous else 1)

    def turns(self, setting: float) -> complex:
        """The tapped winding's voltage at a setting, over that at its own."""
        return (1 + (setting - self.neutral) * self.step) / (1 + (self.setting - self.neutral) * self.step)


@dataclass(frozen=True)
class Group:
    """One controller, or those of parallel transformers: they see one voltage, so they step together."""

    members: tuple[Controller, ...]

    @cached_property
    def held(self) -> float:
        return self.members[0].setting / self.members[0].rate

    @cached_property
    def control(self) -> Control:
        first = self.members[0]
        ends = [self._position(each, end) for each in self.members for end in each.ends]
        name = f"{first.table}{first.index}"
        return Control(name, math.floor(min(ends)), math.ceil(max(ends)), switched=first.table == "shunt")

    def settings(self, position: float) -> list[float]:
        moved = ((each, each.setting + each.rate * (position - self.held)) for each in self.members)
        return [min(max(setting, each.ends[0]), each.ends[1]) for each, setting in moved]

    def position(self, settings: Sequence[float]) -> float:
        """The one that comes nearest to these settings."""
        own = map(self._position, self.members, settings)
        return min(own, key=lambda position: math.dist(self.settings(position), settings))

    def _position(self, member: Controller, setting: float) -> float:
        return self.held + (setting - member.setting) / member.rate


@dataclass(frozen=True)
class TieBand:
    """The voltages at which tap controllers above a boundary bus can leave it, from position 0 to 1."""

    bus: BusId
    low_pu: float
    high_pu: float

    @property
    def control(self) -> Control:
        return Control(f"tie{self.bus}", 0, 1, switched=True)


def attach(net: Any, controllers: Sequence[Controller]) -> list[Any]:
    """Make these the only controllers of `net`, for `run_control`."""
    from pandapower import control

    net.controller = net.controller.iloc[:0].copy()
    write_settings(net, controllers, (each.setting for each in controllers))
    made = []
    for each in controllers:
        (low, high), level = each.band_pu, each.level
        if each.table == "shunt":
            middle, half = (low + high) / 2, (high - low) / 2
            own = control.DiscreteShuntController(
                net, each.index, middle, each.bus, half, each.increment, level=level
            )
        elif each.continuous:  # it rests where abs(1 - target / voltage) < tolerance
            target, tolerance = 2 * low * high / (low + high), (high - low) / (low + high)
            own = control.ContinuousTapControl(
                net, each.index, target, tolerance, each.side, each.table, level=level
            )
        else:
            own = control.DiscreteTapControl(net, each.index, low, high, each.side, each.table, level=level)
        made.append(own)
    return made


def write_settings(net: Any, controllers: Sequence[Controller], settings: Iterable[float]) -> None:
    for each, setting in zip(controllers, settings, strict=True):
        table = net[each.table]
        if table.dtypes[each.column].kind != "f":
            table[each.column] = table[each.column].astype(float)
        table.at[each.index, each.column] = setting


def most_steps(controllers: Iterable[Controller]) -> int:
    """Controllers that take more than this are hunting."""
    return 30 + 2 * math.ceil(max((each.ends[1] - each.ends[0] for each in controllers), default=0))
