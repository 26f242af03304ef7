"""A floating-point dual simplex that solves many small LPs at once. It only proposes.

It stays beside `floats` for speed. On 650 directions of a 33-bus region it is 14 to 22 times as quick as
HiGHS from warm starts, and twice as quick as `box`.

Every program is `max c y` over the same rows `p y <= 1`. The first 2n rows are a box: the upper side of
each variable, then the lower. A program starts at a corner of the box. At every step its weights add the
basis rows up to c, so their sum bounds the optimum from above, and the search can stop early.
"""

from collections.abc import Callable

import numpy as np

from tdverify.geometry.integers import Floats, Indices, Mask
from tdverify.geometry.lp.floats import RESOLUTION

TOLERANCE = 1e-9
SMALLEST_PIVOT = 1e-9
BATCH_ENTRIES = 2_000_000  # floats in one batch's inverses


def batch_size(width: int, row_count: int) -> int:
    return max(1, BATCH_ENTRIES // max(width * width, row_count, 1))


def box_rows(upper: Floats, lower: Floats) -> Floats:
    """The box that reaches these distances from the centre."""
    return np.vstack([np.diag(1 / upper), np.diag(-1 / lower)])


class Batch:
    """Programs in progress. A retired program leaves its last state in the `final_` arrays."""

    def __init__(self, rows: Floats, objectives: Floats) -> None:
        count, width = objectives.shape
        slots = np.arange(width)
        self.active: Indices = np.arange(count)
        self._basis = slots + width * (objectives < 0)
        self.points: Floats = 1 / rows[self._basis, slots]
        self._weights = objectives * self.points
        self._inverses = np.zeros((count, width, width))  # [program, slot, variable]
        self._inverses[:, slots, slots] = self.points
        # How far `p y` falls from each side of the box to the opposite one. Other rows have no opposite.
        sides = np.abs(rows[np.arange(2 * width), np.tile(slots, 2)])
        self._spans = np.append(1 + sides / np.roll(sides, width), np.inf)
        self._pivots_left = np.full(count, min(50 + 20 * width, 400 + 2 * width))
        self.final_basis, self.final_weights = self._basis.copy(), self._weights.copy()
        self.final_points = self.points.copy()

    def finish(self, rows: Floats, ignored: Indices | None, tick: Callable[[], None] = lambda: None) -> Mask:
        """Run each program to its end, without its `ignored` row. Returns which reached an optimum."""
        solved = np.zeros(len(self.final_points), dtype=bool)
        while len(self.active):
            tick()
            entering, gauges = self.price(rows, ignored)
            solved[self.active] = gauges <= 1 + TOLERANCE
            done = ~(gauges > 1 + TOLERANCE) | self.stalled()
            self.retire(done)
            self.pivot(rows, entering[~done], gauges[~done])
        return solved

    def bounds(self) -> Floats:
        bounds: Floats = self._weights.sum(axis=1)
        return bounds

    def stalled(self) -> Mask:
        return self._pivots_left <= 0

    def price(self, rows: Floats, ignored: Indices | None = None) -> tuple[Indices, Floats]:
        """For each active program, the first row met on the way from the centre to its point, and `p y`."""
        gauges = self.points @ rows.T
        each = np.arange(len(gauges))
        if ignored is not None:
            gauges[each, ignored[self.active]] = 0
        entering = gauges.argmax(axis=1)
        return entering, gauges[each, entering]

    def retire(self, done: Mask) -> None:
        if not done.any():
            return
        retired, going = self.active[done], ~done
        self.final_basis[retired], self.final_weights[retired] = self._basis[done], self._weights[done]
        self.final_points[retired] = self.points[done]
        self.active, self._pivots_left = self.active[going], self._pivots_left[going]
        self._basis, self._weights = self._basis[going], self._weights[going]
        self.points, self._inverses = self.points[going], self._inverses[going]

    def pivot(self, rows: Floats, entering: Indices, gauges: Floats) -> None:
        """Bring each program's row into its basis. A program whose row is not violated stays put."""
        violated = gauges > 1 + TOLERANCE
        entering = np.where(violated, entering, self._basis[:, 0])
        excess = np.where(violated, gauges - 1, 0)
        each = np.arange(len(entering))
        steps = (self._inverses @ rows[entering][:, :, None])[:, :, 0]
        leaving, flipped = self._ratio_test(steps, excess)
        leaving[~violated] = 0

        ratio = self._weights[each, leaving] / steps[each, leaving]
        self._weights -= ratio[:, None] * steps
        if flipped.any():
            spans = np.where(flipped, self._spans[self._basis.clip(max=len(self._spans) - 1)], 0)
            self.points -= (spans[:, None, :] @ self._inverses)[:, 0]
            excess -= (spans * steps).sum(axis=1)
            factors = 1 - spans
            steps *= factors
            self._weights *= factors
            self._inverses[flipped] *= factors[flipped, None]
            self._basis[flipped] = (self._basis[flipped] + steps.shape[1]) % (2 * steps.shape[1])
        np.maximum(self._weights, 0, out=self._weights)
        self._weights[each, leaving] = ratio

        edges = self._inverses[each, leaving] / steps[each, leaving, None]
        self._inverses -= np.einsum("ps,pv->psv", steps, edges)
        self._inverses[each, leaving] = edges
        self.points -= excess[:, None] * edges
        self._basis[each, leaving] = entering
        self._pivots_left -= violated

    def _ratio_test(self, steps: Floats, excess: Floats) -> tuple[Indices, Mask]:
        """The slot that leaves, and the box sides of smaller ratio, which flip to the opposite side."""
        each = np.arange(len(steps))
        usable = steps > SMALLEST_PIVOT
        ratios = np.where(usable, (self._weights + 1e-13) / steps, np.inf)
        gains = np.where(usable, steps * self._spans[self._basis.clip(max=len(self._spans) - 1)], np.inf)
        order = ratios.argsort(axis=1)
        enough = gains[each[:, None], order].cumsum(axis=1) >= excess[:, None]
        leaving = order[each, np.minimum((~enough).sum(axis=1), usable.sum(axis=1) - 1)]
        return leaving, ratios < ratios[each, leaving, None]


class ManyPrograms:
    """Maximises over `normals @ (x - centre) <= room` in a box. The `flat` rows are held as equalities."""

    def __init__(
        self, normals: Floats, room: Floats, flat: np.ndarray, centre: Floats, box: tuple[Floats, Floats]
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

    def furthest(self, directions: Floats) -> Floats:
        """A vertex for each direction, or NaN where floats failed."""
        return self._solve(directions, None)

    def beyond(self, normals: Floats) -> Floats:
        """For each of the region's rows, the furthest point with that row left out, or else NaN."""
        points, rows = np.full(normals.shape, np.nan), np.flatnonzero(~self._own)
        points[rows] = self._solve(normals[rows], rows + 2 * self._basis.shape[1])
        return points

    def _solve(self, directions: Floats, left_out: np.ndarray | None) -> Floats:
        rows, width = self._rows, self._basis.shape[1]
        found = np.full((len(directions), width), np.nan)
        size = batch_size(width, len(rows))
        with np.errstate(all="ignore"):
            for first in range(0, len(directions) if width else 0, size):
                part = slice(first, first + size)
                batch = Batch(rows, directions[part] @ self._basis)
                solved = batch.finish(rows, None if left_out is None else left_out[part])
                found[part][solved] = batch.final_points[solved]
        return np.asarray(self._centre + found @ self._basis.T)


def _directions_within(equalities: Floats, widths: Floats) -> tuple[list[int], Floats]:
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
