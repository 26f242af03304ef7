"""The steps, on the grids, that ask no less than a table's cost and otherwise as little as they can."""

from fractions import Fraction
from itertools import pairwise
from math import ceil

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.geometry.lp.floats import INFINITY, FloatLp
from tdverify.grid.study import OfferTerms
from tdverify.model.firm.offer import Table
from tdverify.model.formats.offer import OfferStep
from tdverify.support.errors import UndecidedError

_MARGIN = 1e-8  # of the greatest cost, for the rounding of floats and of the LPs
_LOOSE = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
_WHOLE = {"mip_rel_gap": 1e-3, "mip_max_nodes": 2000, "solver": "choose", **_LOOSE}


def choose_steps(table: Table, terms: OfferTerms) -> tuple[OfferStep, ...]:
    """The widest offer, with the least area between what it asks and the cost.

    Below, MW count in `mw_step` and prices in `price_step`, so that the offer's numbers are whole.
    """
    if (ends := table.ends(terms)) is None:
        return ()
    step, unit = terms.mw_step, terms.mw_step * terms.price_step
    low, high = (int(end / step) for end in ends)
    solved = (np.array([each.mw for each in table.points]) / float(step)).clip(low, high)
    nodes = np.unique(np.r_[np.floor(solved), np.ceil(solved), low, high])
    knots = np.union1d(nodes, solved)
    size = max(float(np.ptp(table.costs(knots * float(step)))) / (high - low), float(unit))
    cover = _convex_cover(nodes, knots, table.costs(knots * float(step)) / size) * size / float(unit)

    corners = _padded(_best_corners(nodes, cover, terms.max_steps), terms.max_steps)
    knots = np.union1d(knots, corners)
    costs = table.costs(knots * float(step)) / float(unit)
    prices = _whole_prices(corners, np.interp(corners, nodes, cover), knots, costs)
    rises = np.interp(knots, corners, np.r_[0, np.cumsum(np.diff(corners) * prices)])
    cost, steps = ceil((costs - rises).max() + _MARGIN * np.abs(costs).max()), list[OfferStep]()
    for (start, end), price in zip(pairwise(map(int, corners)), prices, strict=True):
        steps.append(OfferStep(start * step, end * step, price * terms.price_step, cost * unit))
        cost += price * (end - start)
    return _merged(steps)


def _convex_cover(nodes: Vector, knots: Vector, costs: Vector) -> Vector:
    """At the nodes, the least convex function that bends only there and is nowhere below the costs."""
    lp, widths, base = FloatLp(**_LOOSE), np.diff(nodes), costs.min()
    for weight in (np.r_[widths, 0] + np.r_[0, widths]).tolist():
        lp.add_column(cost=weight / float(widths.mean()))
    for index, (before, after) in enumerate(pairwise(widths.tolist())):
        share = after / (before + after)
        lp.add_row({index: share, index + 1: -1.0, index + 2: 1 - share}, 0.0, INFINITY)
    for knot, cost in zip(knots.tolist(), (costs - base).tolist(), strict=True):
        index = min(int(np.searchsorted(nodes, knot, "right")) - 1, len(widths) - 1)
        share = (knot - nodes[index]) / widths[index]
        lp.add_row({index: 1 - share, index + 1: share}, cost, INFINITY)
    if (heights := lp.solve()) is None:
        raise UndecidedError("HiGHS found no steps that cover the offer's cost")
    return np.asarray(heights + base)


def _best_corners(nodes: Vector, heights: Vector, most: int) -> list[int]:
    """By dynamic programming, the nodes whose chords have the least area below them."""
    heights = heights - np.interp(nodes, nodes[[0, -1]], heights[[0, -1]])
    widths = nodes[None, :] - nodes[:, None]
    areas = np.where(widths > 0, widths * (heights[None, :] + heights[:, None]), np.inf)
    least, before = areas[0], list[Vector]()
    while len(before) + 1 < most:
        through = least[:, None] + areas
        if through[:, -1].min() >= least[-1] - 1e-9 * abs(least[-1]) - 1e-6:
            break
        before.append(through.argmin(axis=0))
        least = through.min(axis=0)
    chosen = [len(nodes) - 1]
    for each in reversed(before):
        chosen.append(int(each[chosen[-1]]))
    return [int(nodes[index]) for index in (0, *reversed(chosen))]


def _padded(corners: list[int], most: int) -> Vector:
    """Spare steps halve the widest: two prices on the grid can fit a price that lies between them."""
    for _ in range(min(most + 1 - len(corners), len(corners) - 1)):
        start, end = max(pairwise(corners), key=lambda pair: pair[1] - pair[0])
        corners = sorted({*corners, (start + end) // 2})
    return np.array(corners, dtype=float)


def _whole_prices(corners: Vector, heights: Vector, knots: Vector, costs: Vector) -> list[int]:
    """The chords' prices are rounded, and an integer program then moves each by up to two steps."""
    widths = np.diff(corners)
    rounded = np.maximum.accumulate(np.round(np.diff(heights) / widths))
    used = (knots[:, None] - corners[:-1]).clip(0, widths)  # of each step, at each knot
    short = costs - heights[0] - used @ rounded
    lp = FloatLp(**_WHOLE)
    for weight in (widths * (corners[-1] - corners[:-1] - widths / 2) / widths.sum()).tolist():
        lp.add_column(-2, 2, cost=weight, whole=True)
    lift = lp.add_column(cost=1.0)
    for index, rise in enumerate(np.diff(rounded).tolist()):
        lp.add_row({index: 1.0, index + 1: -1.0}, -INFINITY, rise)
    for row, least in zip(used.tolist(), short.tolist(), strict=True):
        if least > short.max() - 4 * widths.sum():  # no other can bind
            lp.add_row({**{k: mw for k, mw in enumerate(row) if mw}, lift: 1.0}, least, INFINITY)
    try:
        moves = lp.solve()
    except UndecidedError:  # the rounded prices are sound too, and nearly as good
        moves = None
    return [round(price) for price in (rounded if moves is None else rounded + moves[:-1]).tolist()]


def _merged(steps: list[OfferStep]) -> tuple[OfferStep, ...]:
    by_price: dict[Fraction, OfferStep] = {}
    for step in steps:
        first = by_price.get(step.price_per_mwh, step)
        by_price[step.price_per_mwh] = OfferStep(
            first.from_mw, step.to_mw, step.price_per_mwh, first.from_cost_usd
        )
    return tuple(by_price.values())
