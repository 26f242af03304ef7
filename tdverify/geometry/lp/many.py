"""A region's furthest points in many directions at once, which costs far less than an LP for each."""

import numpy as np

from tdverify.geometry.lp.batch import TOLERANCE, Batch, batch_size, box_rows
from tdverify.geometry.lp.floats import RESOLUTION, Vector


class ManyPrograms:
    """Maximises over `normals @ (x - centre) <= room` in a box. The `flat` rows are held as equalities."""

    def __init__(
        self, normals: Vector, room: Vector, flat: np.ndarray, centre: Vector, box: tuple[Vector, Vector]
    ) -> None:
        self._centre = centre
        self._own = (np.count_nonzero(normals, axis=1) == 1) | flat  # rows that a search cannot leave out
        sides = np.vstack([normals, np.eye(len(centre)), -np.eye(len(centre))])
        rooms = np.r_[np.where(flat, np.inf, room), box[1] - centre, centre - box[0]]
        polar = sides / rooms[:, None]
        bounds = polar[np.count_nonzero(polar, axis=1) == 1]
        above, below = 1 / bounds.max(axis=0), -1 / bounds.min(axis=0)
        free, self._basis = _directions_within(normals[flat], above + below)
        self._rows = np.vstack([box_rows(above[free], below[free]), polar @ self._basis])

    def furthest(self, directions: Vector) -> Vector:
        """A vertex for each direction, or NaN where floats failed."""
        return self._solve(directions, None)

    def beyond(self, normals: Vector) -> Vector:
        """For each of the region's rows, the furthest point with that row left out, or else NaN."""
        points, rows = np.full(normals.shape, np.nan), np.flatnonzero(~self._own)
        points[rows] = self._solve(normals[rows], rows + 2 * self._basis.shape[1])
        return points

    def _solve(self, directions: Vector, left_out: np.ndarray | None) -> Vector:
        rows, width = self._rows, self._basis.shape[1]
        found = np.full((len(directions), width), np.nan)
        size = batch_size(width, len(rows))
        with np.errstate(all="ignore"):
            for first in range(0, len(directions) if width else 0, size):
                part = slice(first, first + size)
                batch = Batch(rows, directions[part] @ self._basis)
                while len(batch.active):
                    entering, gauges = batch.price(rows, None if left_out is None else left_out[part])
                    solved = gauges <= 1 + TOLERANCE
                    found[first + batch.active[solved]] = batch.points[solved]
                    done = solved | np.isnan(gauges) | batch.stalled()
                    batch.retire(done)
                    batch.pivot(rows, entering[~done], gauges[~done])
        return np.asarray(self._centre + found @ self._basis.T)


def _directions_within(equalities: Vector, widths: Vector) -> tuple[list[int], Vector]:
    """The free variables, and how all move with them. The widest are solved for, to leave a close box."""
    basis, free = np.eye(len(widths)), np.ones(len(widths), dtype=bool)
    for equality in equalities:
        reduced = equality @ basis
        if np.abs(reduced).max() > RESOLUTION:
            pivot = np.argmax(
                np.abs(reduced) * np.where(np.abs(reduced) > 1e-3 * np.abs(reduced).max(), widths, 0)
            )
            basis -= np.outer(basis[:, pivot], reduced / reduced[pivot])
            free[pivot] = False
    return np.flatnonzero(free).tolist(), basis[:, free]
