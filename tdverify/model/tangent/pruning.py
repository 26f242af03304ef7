"""Choosing the few rows that matter, of the thousands that a feeder's nodes and conductors give."""

import numpy as np

from tdverify.geometry.lp.floats import INFINITY, FloatLp, Vector

TOLERANCE = 5e-4  # by which a row that is left out may be exceeded: 5e-6 p.u., where 0.01 p.u. is 1
_SLACK = 1e-6  # on the rows that are kept, so that rounding can only keep more


def needed_rows(slopes: Vector, room: Vector, low: Vector, high: Vector) -> list[int]:
    """Rows of `slopes @ x <= room` that, between `low` and `high`, hold the others to within TOLERANCE."""
    middle, reach = (low + high) / 2, (high - low) / 2
    rows, room = slopes * reach, room - slopes @ middle  # over the cube from -1 to 1
    worst = np.abs(rows).sum(axis=1) - room
    waiting = np.flatnonzero(worst > TOLERANCE)
    hopeless = waiting[(worst + 2 * room)[waiting] < -TOLERANCE]
    if hopeless.size:  # no dispatch meets it, so it alone says all
        return [int(hopeless[np.argmin((worst + 2 * room)[hopeless])])]
    lp, kept = FloatLp(), list[int]()
    for _ in reach:
        lp.add_column(-1.0, 1.0)
    while waiting.size:
        probe = waiting[np.argmax(worst[waiting])]
        point = _furthest(lp, rows[probe])
        if point is None:
            return sorted(kept)
        excess = rows[waiting] @ point - room[waiting]
        if rows[probe] @ point - room[probe] > TOLERANCE:
            probe = waiting[np.argmax(excess)]
            lp.add_row(dict(enumerate(rows[probe].tolist())), -INFINITY, room[probe] + _SLACK)
            kept.append(int(probe))
        # Whatever bounds this row bounds its near neighbours too, which saves most of the programs.
        level = 0.0 if kept[-1:] == [probe] else rows[probe] @ point - room[probe]
        gaps = np.abs(rows[waiting] - rows[probe]).sum(axis=1) - room[waiting] + room[probe]
        worst[waiting] = np.minimum(worst[waiting], level + gaps)
        waiting = waiting[(worst[waiting] > TOLERANCE) & (waiting != probe)]
    return sorted(_irredundant(lp, kept, rows, room))


def _irredundant(lp: FloatLp, kept: list[int], rows: Vector, room: Vector) -> list[int]:
    """Without the rows that later ones made redundant."""
    needed = []
    for place, row in enumerate(kept):
        lp.bound_row(place, -INFINITY, INFINITY)
        point = _furthest(lp, rows[row])
        if point is not None and rows[row] @ point > room[row]:
            lp.bound_row(place, -INFINITY, room[row] + _SLACK)
            needed.append(row)
    return needed


def _furthest(lp: FloatLp, direction: Vector) -> Vector | None:
    lp.set_costs(-direction)
    return lp.solve()
