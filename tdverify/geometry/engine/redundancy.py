"""Sorting candidate rows into those that stay and those that follow from the rest (Clarkson's method).

Each candidate is maximised over the kept rows. A bound below its own side makes it redundant: at the
box's corner that is the boundary filter, and after some pivots the LP filter. A point beyond it shows
that a row is missing, and the first candidate met on the way there from the centre joins the kept rows.
Keeping a row is always sound; a row is given up only with an exact certificate.
"""

from collections.abc import Callable, Iterator, Sequence
from math import log2

import numpy as np

from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.confirm import confirm
from tdverify.geometry.engine.kept_rows import NO_ROW, KeptRows
from tdverify.geometry.engine.polar import Candidates, Exact
from tdverify.geometry.engine.system import Certificate, Inequality
from tdverify.geometry.integers import Floats, Indices, Mask, sparse
from tdverify.geometry.lp.batch import TOLERANCE, Batch, batch_size
from tdverify.geometry.lp.simplex import DualSimplex
from tdverify.geometry.sparse import SparseSystem

MARGIN = 1e-4  # a bound this far below a row's side leaves room for rounded multipliers
RAYS_AT_ONCE = 64


class RedundancyFilter:
    """`keep(candidate)` is called for each candidate that stays, and returns it as a row of the system."""

    def __init__(
        self, candidates: Candidates, known: Sequence[int], keep: Callable[[int], Inequality], meter: Meter
    ) -> None:
        self._candidates = candidates
        self._kept_rows = KeptRows(candidates.scaled, known)
        self._keep = keep
        self._meter = meter
        self._kept = np.zeros(len(candidates.polar), dtype=bool)

    def redundant(self) -> Iterator[tuple[int, Certificate]]:
        """Every candidate that does not stay, with a certificate from rows that were kept before."""
        start = 0
        while start < len(self._kept):
            end = start + batch_size(self._kept_rows.width, len(self._kept_rows.numbers))
            yield from self._sift(start + np.flatnonzero(~self._kept[start:end]))
            start = end

    def _sift(self, chosen: Indices) -> Iterator[tuple[int, Certificate]]:
        with np.errstate(all="ignore"):
            batch = self._search(chosen)
            left = ~self._kept[chosen]
            chosen, basis, weights = chosen[left], batch.final_basis[left], batch.final_weights[left]
            targets = self._candidates.exact(chosen)
            proposed = confirm(
                self._kept_rows, targets, self._candidates.log_slacks[chosen], basis, weights, self._meter
            )
        for index, (candidate, certificate) in enumerate(zip(chosen.tolist(), proposed, strict=True)):
            if found := certificate or self._decide_exactly(targets[index], basis[index], weights[index]):
                yield candidate, found
            else:
                self._admit([candidate])

    def _search(self, chosen: Indices) -> Batch:
        batch = Batch(self._kept_rows.polar, self._candidates.polar[chosen])
        while True:
            self._meter.check_time()
            bounds = batch.bounds()
            done = ~(bounds > 1 - MARGIN) | self._kept[chosen[batch.active]] | batch.stalled()
            if done.all():
                batch.retire(done)
                return batch
            entering, gauges = batch.price(self._kept_rows.polar)
            solved = ~(gauges > 1 + TOLERANCE)
            done |= solved & (bounds <= 1 + TOLERANCE)
            beyond = np.flatnonzero(solved & ~done)
            if len(beyond):
                beyond = beyond[:: -(-len(beyond) // RAYS_AT_ONCE)]
                done[beyond] = self._shoot(batch.points[beyond])
                entering, gauges = batch.price(self._kept_rows.polar)
            batch.retire(done)
            batch.pivot(self._kept_rows.polar, entering[~done], gauges[~done])

    def _shoot(self, points: Floats) -> Mask:
        """Admit the first candidate on the way to each point. Returns where there is none: floats erred."""
        gauges = points @ self._candidates.polar.T
        hits = gauges.argmax(axis=1)
        lost = self._kept[hits] | ~(gauges[np.arange(len(hits)), hits] > 1 + TOLERANCE)
        if not lost.all():
            self._admit(sorted(set(hits[~lost].tolist())))
        return np.asarray(lost)

    def _admit(self, candidates: list[int]) -> None:
        self._kept[candidates] = True
        rows = [self._keep(candidate) for candidate in candidates]
        columns = [*self._candidates.scaled.columns, -1]
        exact = np.array([inequality.row for inequality in rows], dtype=object)[:, columns]
        log_slacks = np.array([log2(inequality.slack) for inequality in rows])
        self._kept_rows.add(
            [row.number for row in rows], exact, self._candidates.polar[candidates], log_slacks
        )

    def _decide_exactly(self, target: Exact, basis: Indices, weights: Floats) -> Certificate | None:
        """Pivoting starts from the search's basis if that came to an end, and else from HiGHS's guess."""
        self._meter.check_time()
        kept_rows = self._kept_rows
        real = kept_rows.numbers != NO_ROW
        usable = real[basis].all() and weights.sum() <= 1 + TOLERANCE
        guess = (np.cumsum(real) - 1)[basis].tolist() if usable else None
        return implied(kept_rows.exact[real], kept_rows.numbers[real], target, guess)


def implied(rows: Exact, numbers: Indices, target: Exact, guess: list[int] | None) -> Certificate | None:
    """By exact pivoting: a certificate that the rows, which have a point in common, imply the target."""
    system, row = SparseSystem(len(target) - 1, list(map(sparse, rows.tolist()))), sparse(target.tolist())
    answer = DualSimplex(system).decide(row, guess)
    if answer.vertex:
        return None
    weights = system.all_multipliers(row, answer.scale, answer.multipliers)
    return Certificate.exact({int(numbers[index]): weight for index, weight in weights.items()})
