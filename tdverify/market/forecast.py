"""Which of the regions' rows will bind, judged by a linear program of the feeders alone."""

import time
from dataclasses import replace

import numpy as np

from tdverify.grid.variables import Kind
from tdverify.market.highs import Relaxation
from tdverify.market.lazy_rows import LazyRows
from tdverify.market.model import MarketModel
from tdverify.market.program import Array, Mask, MixedIntegerProgram, SparseRows
from tdverify.market.scaling import MILLI
from tdverify.market.settings import SolverOptions

_TIGHTEST = 4  # rows for each feeder and hour: those that bind, and spares for a small change in price


def likely_rows(
    model: MarketModel, prices: Array, angles_rad: Array, options: SolverOptions, deadline: float
) -> Mask:
    """The lazy rows that are tightest where the feeders would trade at these prices and angles of the buses.

    A wrong guess costs only time. There is none if some feeder cannot bear the angles.
    """
    likely = np.zeros(len(model.lazy.rows), dtype=bool)
    if not (long := model.lazy.rows.lengths > 1).any():
        return likely
    alone = _price_takers(model, prices, angles_rad)
    lazy = LazyRows(alone, _renumbered(model.lazy.rows, model), model.lazy.groups, ~likely)
    solver = Relaxation({"presolve": "off", **options})
    solver.load(alone)
    while lazy.join_broken(outcome := solver.solve(seconds=deadline - time.monotonic())):
        pass
    if outcome.values is None:
        return likely
    return lazy.tightest(lazy.rows.excess(outcome.values), long, _TIGHTEST)


def _price_takers(model: MarketModel, prices: Array, angles_rad: Array) -> MixedIntegerProgram:
    whole, columns = model.program, model.feeder_columns
    low, high, cost = np.array(whole.low), np.array(whole.high), np.array(whole.cost)
    for attachment in model.market.feeders:
        shared = model.shared[attachment.name]
        for tie, bus in attachment.grid_buses.items():
            at = model.transmission.dc_flow.position[bus]
            cost[shared[Kind.TIE_MW.of(tie)]] += prices[at]
            if angle := shared.get(Kind.ANGLE.of(tie)):
                low[angle] = high[angle] = MILLI * angles_rad[at]
    alone = MixedIntegerProgram()
    alone.low, alone.high, alone.cost = (part[columns].tolist() for part in (low, high, cost))
    own = np.zeros(whole.row_count, dtype=bool)
    own[model.feeder_rows] = True
    alone.add_rows(_renumbered(SparseRows.joined(whole.blocks()).take(own), model))
    return alone


def _renumbered(rows: SparseRows, model: MarketModel) -> SparseRows:
    return replace(rows, columns=rows.columns - model.feeder_columns.start)
