"""Solving an hour's dispatches until every MW between two ends is known to be deliverable.

While the controls stand still the true export is smooth in the model's, and a few dispatches fix it. A tap
or a capacitor makes it jump, so around each move the table has a dispatch within the tolerance of every MW.
Those that a jump skips are reached by a detour, which moves the jump. A gap that none fills ends the offer.
"""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from math import ceil

import numpy as np

from tdverify.grid.limits import idle
from tdverify.grid.settling import Settling
from tdverify.grid.study import OfferTerms
from tdverify.grid.variables import Kind
from tdverify.model.firm.offer import Solved, Table, grid_ends
from tdverify.model.firm.path import Path
from tdverify.model.formats.offer import TOLERANCE
from tdverify.support.errors import UndecidedError

_FIRST = 32  # stretches
_PARTS = 4  # of a stretch, to see that the controls stand still on it
_REACH = 0.9  # of the tolerance: the most between neighbours that are not on a smooth stretch
_BEND = 0.05  # of the reach: how far a smooth stretch's middle may be from its chord
_SPREADS = 9  # dispatches at which other states of rest are tried
_ASIDE = (0, 0.02, -0.02, 0.1, -0.1)  # of the tolerance: steps past a point at which a load flickers


def survey(path: Path, terms: OfferTerms) -> Table:
    """It has no points if the region is empty, or if no step of the grid can be delivered."""
    return _Survey(path, terms).table() if path.ends else Table()


class _Survey:
    def __init__(self, path: Path, terms: OfferTerms) -> None:
        self._path, self._terms, self._jumps = path, terms, bool(path.plant.controls)
        self._cheapest: dict[float, Solved] = {}  # by the model's export
        self._smooth: set[tuple[Solved, Solved]] = set()  # the lower MW first
        self._bridged: set[tuple[Solved, Solved]] = set()  # across a gap, half of which each serves
        self._detoured: list[Solved] = []
        self._positions: dict[Solved, bytes] = {}  # of the controls
        feeder = path.flows.study.feeder
        self._idle = idle(feeder, feeder.hour(path.hour))

    def table(self) -> Table:
        """The tolerance follows from the span, so an offer that a gap cuts short is surveyed again."""
        first = [
            *np.linspace(min(self._path.ends), max(self._path.ends), _FIRST + 1).tolist(),
            *self._path.kinks(),
        ]
        piece, reach = sorted(map(self._at, first)), np.inf
        while ends := grid_ends(piece[0].mw, piece[-1].mw, self._terms):
            if reach <= 0.99 * (tolerance := TOLERANCE * float(ends[1] - ends[0])):
                break
            low, high = (piece[0].mw, piece[-1].mw) if reach < np.inf else (-np.inf, np.inf)
            reach = _REACH * tolerance
            self._refine(low, high, reach)
            piece = self._chosen(list(self._pieces(low, high, reach)))
        least, most = (pick(self._cheapest.values()).mw for pick in (min, max))
        if not ends:
            return Table((), least, most)
        chain = self._cheapest_chain(piece, reach)
        return Table(chain, min(least, chain[0].mw), max(most, chain[-1].mw), self._spread(chain))

    def _at(self, model_mw: float) -> Solved:
        if (model_mw := round(model_mw, 9)) not in self._cheapest:
            step = TOLERANCE * (self._path.ends[1] - self._path.ends[0])
            visits = (self._path.at(model_mw + share * step, quick=True) for share in _ASIDE)
            if (visit := next(filter(None, visits), None)) is None:
                raise UndecidedError(
                    f"hour {self._path.hour}: the AC power flow does not settle at the region's export of "
                    f"{model_mw:.6g} MW, so there is no firm offer"
                )
            self._cheapest[model_mw] = visit.solved
            self._positions[visit.solved] = visit.state[self._path.plant.columns(Kind.POSITION)].tobytes()
        return self._cheapest[model_mw]

    def _refine(self, low: float, high: float, reach: float) -> None:
        """Divide each stretch until it is short or smooth, or is a jump."""
        waiting = list(pairwise(each for _, each in sorted(self._cheapest.items())))
        while waiting:
            start, end = waiting.pop()
            (below, above), width = sorted((start, end)), end.model_mw - start.model_mw
            rise = above.mw - below.mw
            if above.mw < low or below.mw > high or (below, above) in self._smooth:
                continue
            if rise <= reach or width < max(reach / 4, 1e-8):
                continue
            parts = min(max(ceil(min(rise, 1.2 * width) / reach), 2), _PARTS) if self._jumps else 2
            between = np.linspace(start.model_mw, end.model_mw, parts + 1)[1:-1].tolist()
            run = [start, *map(self._at, between), end]
            bend = np.abs([each.mw for each in run] - np.linspace(start.mw, end.mw, parts + 1)).max()
            if bend <= _BEND * reach and len({self._positions[each] for each in run}) == 1:
                self._smooth |= {(min(pair), max(pair)) for pair in pairwise(run)}
            else:
                waiting += (
                    (one, other) for one, other in pairwise(run) if other.model_mw - one.model_mw < width
                )

    def _pieces(self, low: float, high: float, reach: float) -> Iterator[list[Solved]]:
        """The runs of dispatches that have no gap, once detours have filled what they can."""
        solved = sorted(
            {each for each in (*self._cheapest.values(), *self._detoured) if low <= each.mw <= high}
        )
        onwards = defaultdict[Solved, list[Solved]](list)
        for below, above in self._smooth:
            onwards[below] += [above] * (above.mw <= high)
        self._bridged.clear()
        piece, ahead = solved[:1], set(onwards[solved[0]])
        for each in solved[1:]:
            while each.mw - piece[-1].mw > reach and not ahead:
                if filled := self._fill(piece[-1].mw, reach):
                    piece.append(filled)
                elif each.mw - piece[-1].mw <= 2 * reach:
                    self._bridged.add((piece[-1], each))
                    ahead = {each}
                else:
                    yield piece
                    piece = [each]
            if each in ahead or each.mw - piece[-1].mw <= reach:
                ahead = (ahead | set(onwards[each])) - {each}
                if each != piece[-1]:
                    insort(piece, each)
        yield piece

    def _fill(self, reached: float, reach: float) -> Solved | None:
        """A safe dispatch that exports a little more."""
        target = reached + 0.8 * reach
        nearest = min(self._cheapest.values(), key=lambda each: abs(each.mw - target))
        found = self._path.around(nearest, target, lambda each: 0.3 < (each.mw - reached) / reach < 0.99)
        visit = next(found, None)
        self._detoured += [visit.solved] if visit else []
        return visit.solved if visit else None

    def _chosen(self, pieces: list[list[Solved]]) -> list[Solved]:
        """The widest, but one that comes within a step of the idle feeder's export counts double."""
        path, step = self._path, float(self._terms.mw_step)
        if len(pieces) == 1:
            return pieces[0]
        state = path.plant.settle(path.hour, self._idle)
        at_idle = np.inf if state is None else -state[path.plant.places[path.tie]]

        def worth(piece: list[Solved]) -> float:
            low, high = grid_ends(piece[0].mw, piece[-1].mw, self._terms) or (0, 0)
            return float(high - low) * (2 if piece[0].mw - step <= at_idle <= piece[-1].mw + step else 1)

        return max(pieces, key=worth)

    def _cheapest_chain(self, piece: list[Solved], reach: float) -> tuple[Solved, ...]:
        """From end to end by short or smooth stretches, with the least area below the cost."""
        backwards = defaultdict[Solved, list[Solved]](list)
        for below, above in self._smooth | self._bridged:
            backwards[above].append(below)
        mws, best = [each.mw for each in piece], {piece[0]: (0.0, piece[0])}
        for index, each in enumerate(piece[1:], 1):
            near = piece[bisect_left(mws, each.mw - reach * (1 + 1e-9)) : index]
            best[each] = min(
                (best[below][0] + (each.mw - below.mw) * (each.cost_usd + below.cost_usd), below)
                for below in (*near, *backwards[each])
                if below in best
            )
        chain = [piece[-1]]
        while chain[-1] != piece[0]:
            chain.append(best[chain[-1]][1])
        costs = {each: each.cost_usd for each in chain}
        for pair in self._bridged & set(pairwise(chain[::-1])):  # each counts as the dearer
            costs |= {each: max(costs[each], *(one.cost_usd for one in pair)) for each in pair}
        by_mw = {
            each.mw: each._replace(cost_usd=costs[each]) for each in sorted(chain, key=costs.__getitem__)
        }
        return tuple(sorted(by_mw.values()))

    def _spread(self, chain: tuple[Solved, ...]) -> float:
        """Inverters' curves add to it, since they too stop short of where they aim."""
        if not self._path.flows.study.active:
            return 0.0
        path, place = self._path, self._path.plant.places[self._path.tie]
        settling, spread = Settling(path.plant, path.hour, self._idle, path.flows.study.settings.seed), 0.0
        for index in np.linspace(0, len(chain) - 1, _SPREADS).astype(int).tolist():
            visit = path.again(chain[index])
            for state in (visit and settling.every_rest(path.inputs(visit.values))) or ():
                spread = max(spread, abs(float(state[place]) + chain[index].mw))
        return round(spread, 6)
