"""Ways to narrow a domain on which existence cannot be shown, and the one that gives up least."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from tdverify.formulations.ac.anchors import Anchors, directions_of
from tdverify.formulations.ac.box_lp import Box, maximise
from tdverify.formulations.ac.equations import FloatEquations
from tdverify.formulations.ac.rounding import rounded_inward, rounded_up
from tdverify.formulations.ac.rows import Rows
from tdverify.polyhedra.integers import Floats

BISECTIONS = 6
MOST_SHARE = 0.9  # of the way from a side of the domain to its centre


class Domain(NamedTuple):
    """A box of the dispatch, and rows that are added to those so far."""

    box: Box
    added: Floats


def cheapest_domain(
    system: FloatEquations, rows: Rows, anchors: Anchors, weakest: int, holds: Callable[[Domain], bool]
) -> Domain | None:
    """A domain that `holds`. `weakest` is the state of the voltage whose bound runs away."""
    directions, importance = directions_of(system, rows.box)
    directions = np.pad(directions, ((0, 0), (0, 1)))
    limits = np.vstack([rows.matrix, anchors.rows[anchors.weights > 0]])

    def value(domain: Domain) -> float:
        return float(importance @ maximise(directions, np.vstack([limits, domain.added]), domain.box).bounds)

    found = (_least(way, holds) for way in _ways(system, rows, anchors, weakest))
    return max(filter(None, found), key=value, default=None)


def _least(way: Callable[[float], Domain], holds: Callable[[Domain], bool]) -> Domain | None:
    low, high = 0.0, MOST_SHARE
    if not holds(way(high)):
        return None
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(way(middle)) else (middle, high)
    return way(high)


def _ways(
    system: FloatEquations, rows: Rows, anchors: Anchors, weakest: int
) -> Iterator[Callable[[float], Domain]]:
    """Less Mvar absorbed, less MW, smaller angles, or a floor under the weakest voltage without losses."""
    box = rows.box
    centre = anchors.solutions[:, system.states : system.states + system.width].mean(axis=0)
    sag = -system.tangent(system.flat)[[weakest]] / 2  # the state is the squared voltage
    deepest = float(rows.maximise(sag).bounds[0])
    slight = -float(rows.maximise(-sag).bounds[0])

    def narrowed(lows: Floats, highs: Floats, floor: bool, share: float) -> Domain:
        low, high = box.low.copy(), box.high.copy()
        for column in np.flatnonzero(box.widths):
            step = box.widths[column] / 1e3
            if lows[column]:
                low[column] = min(
                    rounded_up(low[column] + share * (centre[column] - low[column]), step), high[column]
                )
            if highs[column]:
                high[column] = max(
                    -rounded_up(share * (high[column] - centre[column]) - high[column], step), low[column]
                )
        depth = deepest + share * (slight - deepest)
        added = [rounded_inward(sag[0], box, 0.1, -depth)] if floor else []
        return Domain(Box(low, high), np.reshape(added, (-1, system.width + 1)))

    mw, mvar = system.is_mw, system.is_mvar
    none, angles, every = 0 * mw, 1 - mw - mvar, 1 + 0 * mw
    for way in (
        (every, every, False),
        (mvar, none, False),
        (mvar, mw, False),
        (none, none, True),
        (none, mw, True),
    ):
        yield partial(narrowed, *way)
    if angles.any():
        yield partial(narrowed, angles, angles, False)
