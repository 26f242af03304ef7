"""The DC power flow (2)-(3) of a grid, solved directly. Arrays have a row for each bus or line."""

import numpy as np
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import splu

from tdverify.market.program import Array
from tdverify.market.system import Grid


class DcFlow:
    """One factorisation of the grid. The reference bus takes up whatever the injections leave over."""

    def __init__(self, grid: Grid) -> None:
        self.position = {bus: index for index, bus in enumerate(grid.buses)}
        count = len(grid.lines)
        ends = [self.position[bus] for line in grid.lines for bus in (line.from_bus, line.to_bus)]
        incidence = coo_array(
            (np.tile([1.0, -1.0], count), (np.repeat(np.arange(count), 2), np.array(ends, dtype=int))),
            shape=(count, len(grid.buses)),
        ).tocsr()
        self._flow_per_angle = (
            diags_array(np.array([line.mw_per_rad for line in grid.lines], dtype=float)) @ incidence
        )
        self._shifted_mw = np.array([line.mw_per_rad * line.shift_rad for line in grid.lines])[:, None]
        self._shift_injections = incidence.T @ self._shifted_mw
        self._others = [index for bus, index in self.position.items() if bus != grid.reference]
        susceptances = (incidence.T @ self._flow_per_angle).tocsr()[self._others][:, self._others]
        self._factors = splu(susceptances.tocsc())

    def angles(self, injections_mw: Array) -> Array:
        """Bus angles in rad, with a column for each column of injections."""
        return self._solve(injections_mw + self._shift_injections)

    def flows(self, angles: Array) -> Array:
        """Line flows in MW."""
        return np.asarray(self._flow_per_angle @ angles - self._shifted_mw)

    def shift_factors(self, line: int) -> Array:
        """The MW on a line for each MW that a bus sends to the reference bus."""
        return self._solve(self._flow_per_angle[[line]].toarray().T)[:, 0]

    def _solve(self, right_sides: Array) -> Array:
        result = np.zeros(right_sides.shape)
        result[self._others] = self._factors.solve(right_sides[self._others])
        return result
