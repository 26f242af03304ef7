"""A linear row for every limit on a voltage or a current, before any is left out."""

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid import Feeder, Hour
from tdverify.grid.limits import limits
from tdverify.grid.slopes import Slopes, Tangent
from tdverify.grid.variables import Kind
from tdverify.model.tangent.tangents import NORMALS, SIDES, Decimals

ROUNDING_PU, ROUNDING_PERCENT = 5e-5, 0.05  # the most that rounding moves a quantity within the DERs' ranges
SIZES = {Kind.VOLTAGE: 0.01, Kind.LOADING: 10.0}  # that count as 1 in a row


class CandidateLimits:
    """`slopes @ dispatch <= room`, for a dispatch between `low` and `high`: every MW, then every Mvar.

    `origins` has, for each row, its limit and where its estimate stands.
    """

    def __init__(self, feeder: Feeder, hour: Hour, point: Slopes) -> None:
        self.limits = limits(feeder, hour)
        self.low, self.high = _ranges(feeder, hour)
        self.reach = np.maximum(self.high - point.point, point.point - self.low)
        self.voltages = Decimals.of(
            Tangent(*(each[: len(feeder.buses)] for each in point.state)),
            point.point,
            self.reach,
            ROUNDING_PU,
        )
        nodes = {Kind.VOLTAGE.of(bus.number): row for row, bus in enumerate(feeder.buses)}
        self.origins = [
            (limit, self.voltages, nodes[limit.variable])
            for limit in self.limits
            if limit.kind is Kind.VOLTAGE
        ]
        ratings = [limit for limit in self.limits if limit.kind is Kind.LOADING]
        by_end = [limit for limit, each in zip(ratings, feeder.conductors, strict=True) for _ in each.ends]
        bounds = np.array([float(limit.bound) for limit in by_end])
        ends, sides = _polygon_sides(point.currents, bounds, self.reach)
        currents = Decimals.of(sides, point.point, self.reach, ROUNDING_PERCENT)
        self.origins += ((by_end[end], currents, row) for row, end in enumerate(ends))
        self.slopes, self.room = np.empty((len(self.origins), len(self.low))), np.empty(len(self.origins))
        for index, (limit, functions, row) in enumerate(self.origins):
            scale = (1 if limit.upper else -1) / SIZES[limit.kind]
            self.slopes[index] = scale * functions.slopes[row]
            self.room[index] = scale * (float(limit.bound) - functions.constants[row])


def _ranges(feeder: Feeder, hour: Hour) -> tuple[Vector, Vector]:
    """A DER that may be off may give nothing."""
    ends = [(der.p_min_mw, hour.p_max_mw(der)) for der in feeder.ders]
    ends += ((der.q_min_mvar, der.q_max_mvar) for der in feeder.ders)
    values = np.array([(*pair, 0 if feeder.commitment else pair[0]) for pair in ends], dtype=float)
    return values.reshape(-1, 3).min(axis=1), values.reshape(-1, 3).max(axis=1)


def _polygon_sides(currents: Tangent, bounds: Vector, reach: Vector) -> tuple[list[int], Tangent]:
    """The sides of the polygon at each end whose current can come near its bound, each with that end."""
    largest = (np.abs(currents.values) + np.abs(currents.slopes) @ reach) * np.abs(NORMALS[0])
    ends = np.repeat(np.flatnonzero(largest > bounds), SIDES)
    normals = np.resize(NORMALS, len(ends))
    sides = Tangent((normals * currents.values[ends]).real, (normals[:, None] * currents.slopes[ends]).real)
    return ends.tolist(), sides
