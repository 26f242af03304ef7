"""Fourier-Motzkin elimination, with the redundant rows of each step filtered out."""

from collections.abc import Sequence

import numpy as np

from tdverify.geometry.engine.box import tightest_bounds
from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.polar import Candidates, PolarRows
from tdverify.geometry.engine.redundancy import RedundancyFilter
from tdverify.geometry.engine.system import Inequality, System
from tdverify.geometry.integers import Indices


def eliminate_all(system: System, labels: dict[int, int], first: Sequence[int], meter: Meter) -> None:
    """Leave a pruned system's projection, with few redundant rows.

    `labels` gives the columns to eliminate, with their numbers in the proof: `first`, then by fewest pairs.
    """
    left = [*first, *(column for column in labels if column not in first)]
    pruned = True
    while left:
        meter.check_time()
        growths = _growths(system, left)
        meter.begin_step(sum(growth > 0 for growth in growths.values()))
        column = left[0] if left[0] in first else min(left, key=growths.__getitem__)
        left.remove(column)
        grows = growths[column] > 0
        if grows and not pruned:
            prune(system, meter)
        # A step that adds no rows is not worth its LPs: one later pruning serves many such steps.
        _eliminate(system, column, labels[column], meter, filtered=grows)
        pruned = grows
    meter.begin_step(0)
    if not pruned:
        prune(system, meter)


def prune(system: System, meter: Meter) -> None:
    """Drop rows that follow from the others. The tightest bounds stay, since certificates lean on them."""
    bounds = set(tightest_bounds(system.rows).values())
    is_bound = np.array([inequality in bounds for inequality in system.rows], dtype=bool)
    if is_bound.all():
        return
    scaled, doubtful = PolarRows(system, system.rows), np.flatnonzero(~is_bound)
    candidates = Candidates.of_rows(scaled, doubtful)
    row_filter = RedundancyFilter(
        candidates, np.flatnonzero(is_bound).tolist(), lambda k: scaled.rows[doubtful[k]], meter
    )
    system.drop({scaled.rows[doubtful[k]]: certificate for k, certificate in row_filter.redundant()})


def _growth(entries: Sequence[int]) -> int:
    uppers = len([entry for entry in entries if entry > 0])
    lowers = len(entries) - entries.count(0) - uppers
    return uppers * lowers - uppers - lowers


def _growths(system: System, columns: Sequence[int]) -> dict[int, int]:
    """How many rows eliminating each column would add, before any is filtered out."""
    entries = list(zip(*[inequality.row for inequality in system.rows], strict=True))
    return {column: _growth(entries[column]) if entries else 0 for column in columns}


def _eliminate(system: System, column: int, label: int, meter: Meter, *, filtered: bool) -> None:
    uppers = [inequality for inequality in system.rows if inequality.row[column] > 0]
    lowers = [inequality for inequality in system.rows if inequality.row[column] < 0]
    system.rows = [inequality for inequality in system.rows if not inequality.row[column]]
    system.proof.append(f"eliminate {label}")
    if filtered and uppers and lowers:
        _keep_needed_pairs(system, uppers, lowers, column, meter)
        return
    for upper in uppers:
        for lower in lowers:
            if not any(system.keep_pair(upper, lower, column).row[:-1]):
                system.rows.pop()  # 0 <= a positive number


def _keep_needed_pairs(
    system: System, uppers: list[Inequality], lowers: list[Inequality], column: int, meter: Meter
) -> None:
    meter.check_pairs(len(uppers) * len(lowers), len(system.centre))
    scaled = PolarRows(system, [*uppers, *lowers, *system.rows], cancelled=column)
    upper_of, lower_of = _pairs_by_history(uppers, lowers)
    lower_of += len(uppers)

    def keep(pair: int) -> Inequality:
        meter.check_rows(len(system.rows) + 1)
        return system.keep_pair(scaled.rows[upper_of[pair]], scaled.rows[lower_of[pair]], column)

    untouched = range(len(uppers) + len(lowers), len(scaled.rows))
    row_filter = RedundancyFilter(
        Candidates.of_pairs(scaled, upper_of, lower_of, column), untouched, keep, meter
    )
    upper_numbers, lower_numbers = scaled.numbers[upper_of].tolist(), scaled.numbers[lower_of].tolist()
    for pair, certificate in row_filter.redundant():
        system.proof.append(f"cover {upper_numbers[pair]} {lower_numbers[pair]} {certificate}")


def _pairs_by_history(uppers: list[Inequality], lowers: list[Inequality]) -> tuple[Indices, Indices]:
    """All pairs, those made from the fewest model rows first.

    Imbert's rule would discard the pairs with a long history, which loses facets once LP filtering has
    run. Here history only sets the order, so that the likely facets are found early.
    """
    sources = {source for row in (*uppers, *lowers) for source in row.origin}
    position = {source: k for k, source in enumerate(sources)}
    unused = np.ones((len(uppers) + len(lowers), len(sources)))
    for line, row in zip(unused, (*uppers, *lowers), strict=True):
        line[[position[source] for source in row.origin]] = 0
    shared_unused = unused[: len(uppers)] @ unused[len(uppers) :].T
    return np.divmod(np.argsort(-shared_unused, axis=None, kind="stable"), len(lowers))
