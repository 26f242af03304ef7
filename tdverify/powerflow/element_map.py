"""Where a feeder's DERs, ties and branches stand in a pandapower network."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from tdverify.feeder import Feeder
from tdverify.polyhedra.float_lp import Vector
from tdverify.variables import Kind

Phasors: TypeAlias = NDArray[np.complex128]

_ENDS = {"line": ("from", "to"), "impedance": ("from", "to"), "switch": ("from", "to"), "trafo": ("hv", "lv")}


@dataclass(frozen=True)
class Injections:
    """What a dispatch sets: each DER's MW + j Mvar, and each tie's voltage, with the first at angle 0."""

    ders: Phasors
    ties: Phasors
    reference_rad: float  # the first tie's own angle

    @classmethod
    def at(cls, feeder: Feeder, values: Mapping[str, float]) -> Self:
        ders = [
            complex(values[Kind.DER_MW.of(d.name)], values[Kind.DER_MVAR.of(d.name)]) for d in feeder.ders
        ]
        angles = np.array([values[Kind.ANGLE.of(tie.bus)] for tie in feeder.ties])
        magnitudes = np.array([float(tie.v_pu) for tie in feeder.ties])
        ties = magnitudes * np.exp(1j * (angles - angles[0]))
        return cls(np.array(ders, dtype=complex), ties, float(angles[0]))


@dataclass(frozen=True)
class Flows:
    """A solved power flow, in the feeder's order and directions."""

    voltages: Phasors
    sent_mw: Vector
    received_mw: Vector
    ties: Phasors  # MW + j Mvar into the feeder


@dataclass(frozen=True)
class BranchTable:
    """The feeder's branches that are rows of one pandapower table."""

    name: str
    positions: list[int]  # in the feeder
    indices: list[int]  # in the table
    flipped: list[bool]  # whether the table has the branch the other way round


class ElementMap:
    def __init__(
        self,
        feeder: Feeder,
        places: Mapping[str, tuple[str, int, str]],
        sgens: Sequence[int],
        ext_grids: Sequence[int],
    ) -> None:
        self.feeder = feeder
        self._sgens, self._ext_grids = list(sgens), list(ext_grids)
        tables: dict[str, BranchTable] = {}
        for position, branch in enumerate(feeder.branches):
            name, index, side = places.get(branch.name, ("", 0, ""))
            if name in _ENDS:
                table = tables.setdefault(name, BranchTable(name, [], [], []))
                table.positions.append(position)
                table.indices.append(index)
                table.flipped.append(side == _ENDS[name][1])
        self.tables = tuple(tables.values())

    def write(self, net: Any, injections: Injections) -> None:
        net.sgen.loc[self._sgens, "p_mw"] = injections.ders.real
        net.sgen.loc[self._sgens, "q_mvar"] = injections.ders.imag
        net.ext_grid.loc[self._ext_grids, "va_degree"] = np.angle(injections.ties, deg=True)

    def read(self, net: Any) -> Flows:
        buses = net.res_bus.loc[[bus.number for bus in self.feeder.buses]]
        voltages = buses.vm_pu.to_numpy() * np.exp(1j * np.radians(buses.va_degree.to_numpy()))
        grids = net.res_ext_grid.loc[self._ext_grids]
        inflows = [
            net[f"res_{table.name}"]
            .reindex(index=table.indices, columns=[f"p_{end}_mw" for end in _ENDS[table.name]])
            .to_numpy(dtype=float)
            .T
            for table in self.tables
        ]
        return self.flows(voltages, inflows, grids.p_mw.to_numpy() + 1j * grids.q_mvar.to_numpy())

    def flows(self, voltages: Phasors, inflows: Sequence[Vector], ties: Phasors) -> Flows:
        """`inflows` has, for each of `tables`, the MW into its branches' first and second ends."""
        sent, received = np.full((2, len(self.feeder.branches)), np.nan)
        for table, (first, second) in zip(self.tables, inflows, strict=True):
            sent[table.positions] = np.where(table.flipped, second, first)
            received[table.positions] = -np.where(table.flipped, first, second)
        return Flows(voltages, sent, received, ties)
