"""The network's limits as linear conditions on the AC state. A rating becomes the sides of a polygon."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.idle import Idle
from tdverify.proof.ac_checker import ONE, SQUARE

VOLTAGE_SIZE_PU = 0.1  # counts as much as the whole of a limit on power
WIDEST_SIDE_RAD = math.pi / 9
POLYGON_LOSS = 0.004  # of the range of a terminal's MW
NEAREST_CORNER = 1e-4  # of the radius: a shorter side would be turned by rounding
Polygon = Sequence[Sequence[float]]


@dataclass(frozen=True)
class Conditions:
    """Functions that must not be positive, named and scaled as the checker has them."""

    names: list[str]
    matrix: Any  # sparse, over all columns
    units: Floats  # what makes each a number of p.u., MW, Mvar or percent
    sizes: Floats  # what counts as a large value of each

    @cached_property
    def floors(self) -> np.ndarray:
        """Which are lower limits on a voltage. A voltage is concave in the dispatch."""
        return np.array([name.startswith("lower v ") for name in self.names], dtype=bool)

    def excess(self, solutions: Floats) -> Floats:
        """By how much of its size each is broken, as [condition, solution]."""
        return np.asarray(self.matrix @ solutions.T / self.sizes[:, None])

    def tangent(self, system: FloatEquations, index: int, solution: Floats, tolerance: float) -> Floats:
        """The row of one of them."""
        return np.asarray((self.matrix[[index]] @ system.tangent(solution[: system.states], tolerance))[0])

    def with_room(self, system: FloatEquations, state: Floats) -> "Conditions":
        """Each is raised by the most that the errors add to it near this state, to first order."""
        if not system.exact.errors:
            return self
        room = system.errors.highest(self.matrix @ system.by_errors(state))
        places = np.arange(len(room)), np.full(len(room), system.column[ONE])
        return replace(self, matrix=self.matrix + sparse.csr_array((room, places), self.matrix.shape))

    def chosen(self, indices: np.ndarray) -> "Conditions":
        names = [self.names[index] for index in indices]
        return Conditions(names, self.matrix[indices], self.units[indices], self.sizes[indices])


def conditions(system: FloatEquations, polygons: Mapping[str, Polygon]) -> Conditions:
    """Every limit on a voltage or a power, and the sides of these polygons."""
    names, blocks = list(system.exact.limits), [system.matrix(system.exact.limits.values())]
    units, sizes = [], []
    for name, limit in system.exact.limits.items():
        bound, is_voltage = abs(float(limit.get(ONE, 0))), name.split()[1] == "v"
        units.append(0.5 / math.sqrt(bound or 1) if is_voltage else 1.0)
        pair = (system.exact.limits.get(f"{side} {name[6:]}", limit) for side in ("lower", "upper"))
        wider = max(abs(float(each.get(ONE, 0))) for each in pair)
        sizes.append(VOLTAGE_SIZE_PU / units[-1] if is_voltage else max(wider, 1e-3))
    sides = []
    for terminal, polygon in polygons.items():
        (p, q), (next_p, next_q) = np.transpose(polygon), np.roll(polygon, -1, axis=0).T
        sides.append(np.column_stack([next_q - q, p - next_p, q * next_p - p * next_q]))
        names += [f"{number} {terminal}" for number in range(len(polygon))]
        reaches = -sides[-1][:, 2] * float(sum(system.exact.terminals[terminal][2].values()))
        units += list(100 / reaches)
        sizes += list(reaches)
    if sides:
        parts = system.matrix(part for terminal in polygons for part in system.exact.terminals[terminal])
        blocks.append(sparse.block_diag(sides, format="csr") @ parts)
    return Conditions(names, sparse.csr_array(sparse.vstack(blocks)), np.array(units), np.array(sizes))


def terminal_ranges(system: FloatEquations, columns: Floats | None, box: Box) -> Floats:
    """[terminal, MW or Mvar or rating, side] on a box: of all columns, or of what `columns` are rows over."""
    functions = system.terminals if columns is None else system.terminals @ columns
    return np.column_stack([-box.highest(-functions), box.highest(functions)]).reshape(-1, 3, 2)


def rough_polygons(system: FloatEquations, ranges: Floats) -> dict[str, Polygon]:
    """For the terminals that may come near their rating."""
    near = np.hypot(*np.abs(ranges[:, :2]).max(axis=2).T) > 0.6 * ranges[:, 2].mean(axis=1)
    polygon = _corners(np.arange(16) * math.pi / 8)
    return {
        terminal: polygon for terminal, chosen in zip(system.exact.terminals, near, strict=True) if chosen
    }


def fine_polygons(system: FloatEquations, ranges: Floats) -> dict[str, Polygon]:
    """For the terminals that may leave the checker's square."""
    near = np.abs(ranges[:, :2]).max(axis=(1, 2), initial=0) > 0.99 * SQUARE[0][0] * ranges[:, 2, 0]
    terminals = zip(system.exact.terminals, ranges, near, strict=True)
    return {terminal: _polygon(*own) for terminal, own, chosen in terminals if chosen}


def around_idle(
    system: FloatEquations, polygons: Mapping[str, Polygon], idle: Idle | None
) -> dict[str, Polygon]:
    """With a corner toward the idle power, wherever a side takes over half of the room that it has."""
    found = dict(polygons)
    for terminal, power in zip(system.exact.terminals, idle.powers, strict=True) if idle else ():
        corners = np.reshape(found.get(terminal, ()), (-1, 2)) @ [1, 1j]
        halfway = np.exp(1j * np.angle(power)) * (1 + abs(power)) / 2
        outside = ((np.roll(corners, -1) - corners).conj() * (halfway - corners)).imag < 0
        if outside.any():
            first, corner = int(outside.argmax()) + 1, np.exp(1j * np.angle(power)) * (1 - 1e-11)
            others = [
                each for each in np.roll(corners, -first).tolist() if abs(each - corner) > NEAREST_CORNER
            ]
            found[terminal] = [
                [round(each.real, 12), round(each.imag, 12)] for each in (complex(corner), *others)
            ]
    return found


def _polygon(mw: Floats, mvar: Floats, rating: Floats) -> Polygon:
    """Short sides where the power can reach the circle, with a corner at the least Mvar."""
    radius = rating.mean()
    low, high = np.arcsin((mvar / radius).clip(-1, 1))
    sagitta = POLYGON_LOSS * (mw[1] - mw[0] + mvar[1] - mvar[0]) / 2 / radius
    step = min(max(math.sqrt(8 * sagitta), 0.01), WIDEST_SIDE_RAD)
    centre = min(max(0, low), high)
    angles = {centre}
    for side, end in ((-1, low), (1, high)):
        angle, stride = centre, step
        while side * (angle := angle + side * stride) < math.pi / 2 - step / 2:
            angles.add(angle)
            stride = step if side * angle < side * end else min(2 * stride, 2 * WIDEST_SIDE_RAD)
    right = np.array(sorted(angle for angle in angles if abs(angle) < math.pi / 2 - step / 4))
    return _corners(np.r_[-math.pi / 2, right, math.pi / 2, math.pi - right[::-1]])


def _corners(angles: Floats) -> Polygon:
    corners = np.trunc(np.column_stack([np.cos(angles), np.sin(angles)]) * (1e6 - 1e-3)) / 1e6
    return list(corners.tolist())
