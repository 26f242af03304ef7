"""The feeder's state as affine functions of the dispatch, in short decimals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import Any, Self

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid import Feeder
from tdverify.grid.limits import Affine
from tdverify.grid.slopes import Tangent
from tdverify.grid.variables import Kind, Variable

SIDES = 24  # of the polygon inside a current's circle, which gives up at most 0.9% of the rating
NORMALS = np.exp(-1j * np.pi * (2 * np.arange(SIDES) + 1) / SIDES) / np.cos(np.pi / SIDES)
"""A current lies inside the polygon if its product with each has a real part within the rating."""


@dataclass(frozen=True)
class Decimals:
    """Affine functions whose numbers are whole multiples of a power of ten, one power for each column."""

    slopes: Vector
    constants: Vector
    places: Sequence[int]  # after the point: for each column of slopes, then for the constants

    @classmethod
    def of(cls, tangent: Tangent, point: Vector, reach: Vector, error: float) -> Self:
        """The shortest that stay within `error` of the tangent, as far as `reach` from its `point`."""
        share = 2 * error / (np.count_nonzero(reach) + 1)
        places = np.maximum(np.ceil(np.log10(np.maximum(np.append(reach, 1.0), 1e-12) / share)), 0)
        slopes = np.round(tangent.slopes * 10 ** places[:-1]) / 10 ** places[:-1]
        constants = np.round(tangent.values - slopes @ point, int(places[-1]))
        return cls(slopes, constants, places.astype(int).tolist())

    def exact(self, row: int, names: Sequence[str]) -> Affine:
        numbers = zip([*self.slopes[row].tolist(), self.constants[row].item()], self.places, strict=True)
        *slopes, constant = (Fraction(round(value * 10**places), 10**places) for value, places in numbers)
        return Affine({name: slope for name, slope in zip(names, slopes, strict=True) if slope}, constant)


class Readout:
    """Every phase's voltage and every rated conductor's loading at a dispatch, with or without a row."""

    def __init__(
        self,
        feeder: Feeder,
        dispatch: Sequence[Variable],
        voltages: Decimals,
        currents: Tangent,
        point: Vector,
    ) -> None:
        self._dispatch, self._voltages, self._currents, self._point = dispatch, voltages, currents, point
        self._first_ends = list(accumulate((len(each.ends) for each in feeder.conductors), initial=0))[:-1]
        self._names = [Kind.VOLTAGE.of(bus.number) for bus in feeder.buses]
        self._names += (Kind.LOADING.of(conductor.name) for conductor in feeder.conductors)

    def __call__(self, values: Mapping[str, float]) -> dict[str, float]:
        dispatch = np.array([values[name] for name in self._dispatch])
        voltages = self._voltages.constants + self._voltages.slopes @ dispatch
        currents: Any = self._currents.values + self._currents.slopes @ (dispatch - self._point)
        gauges = (currents[:, None] * NORMALS).real.max(axis=1)
        loadings = np.maximum.reduceat(gauges, np.array(self._first_ends, dtype=int))
        return dict(zip(self._names, np.append(voltages, loadings).tolist(), strict=True))
