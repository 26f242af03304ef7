"""One hour's envelopes with the certificate that they are safe under AC. The checker decides.

Each squared current is tilted by its tangent at full export. What is left of it is least there, where the
upper limits bind, and greatest at the opposite corner, where the lower ones do. So one box of remainders is
close at both, and a limit needs no step but its own worst corner.
"""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box, significant
from tdverify.grid import Allocation
from tdverify.model.ac.anchors import solve_near
from tdverify.model.ac.conditions import Polygon, conditions
from tdverify.model.ac.enclosure import short
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.existence import inflated
from tdverify.model.ac.remainders import KINDS
from tdverify.model.ac.rounding import decimal_text, rounded_up
from tdverify.model.ac.rows import MARGIN, NoProofError
from tdverify.model.envelopes.allocation import Allocator, Room, total_mw
from tdverify.model.envelopes.sites import Sites
from tdverify.proof.ac_checker import ONE, SQUARE

_TILTS, _ROUNDS, _HALVINGS = 6, 6, 12
_SETTLED, _GAIN = 0.08, 0.002  # of the total MW: a move that needs no new tilt, and one that is not made
_WATCHED = 0.25  # of a limit's size: one that no dispatch of the sites brings so near gets no row
_LOADED = 0.55  # of its rating: a terminal that carries more gets a polygon of its own
_BESIDE = np.radians([-9, -3, 0, 3, 9])  # its corners, around each power that matters


class Proved(NamedTuple):
    box: Box
    causes: list[list[str | None]]  # by side and site: the checker's name of what holds it back
    certificate: dict[str, Any]  # but for its rows


class BoxProver:
    """`fixed` has the rest of the dispatch. `tick` is called at each step, and may raise to stop the work."""

    def __init__(
        self,
        plain: FloatEquations,
        allocation: Allocation,
        sites: Sites,
        fixed: Mapping[str, tuple[float, float]],
        tick: Callable[[], None],
    ) -> None:
        self._plain, self._sites, self._tick = plain, sites, tick
        self._allocator = Allocator(allocation, sites)
        self._others = np.reshape(
            [fixed[name] for name in plain.exact.dispatch[len(sites.names) :]], (-1, 2)
        ).T

    def prove(self, within: Box, start: Box | None) -> Proved:
        """The widest box `within` another that was proved. Raises NoProofError if not even idle is."""
        box = Box(*(side.clip(*within) for side in start)) if start else self._sites.at_rest
        best: tuple[Box, _Tilted] | None = None
        for left in reversed(range(_TILTS)):
            self._tick()
            tilted = _Tilted(self._plain, self._whole(box), self._whole(within), self._sites.idle)
            if (ranges := tilted.enclose(self._whole(box))) is None:
                box = self._allocator.scaled(box, 0.7)
                continue
            wider = self._allocator.widest(tilted.rows(ranges), within)
            if left < 2 or _moved(box, wider) < _SETTLED:
                found = self._settled(tilted, wider, within)
                if found and (best is None or total_mw(found) > total_mw(best[0])):
                    best = found, tilted
                if found and _moved(box, found) < _SETTLED:
                    break
                wider = found or self._sites.at_rest
            box = wider
        if best is None:
            idle = self._whole(self._sites.at_rest)
            best = self._sites.at_rest, _Tilted(self._plain, idle, idle, self._sites.idle)
        return self._proved(*best)

    def prove_whole(self, box: Box) -> Proved:
        """Raises NoProofError unless all of it is proved."""
        whole = self._whole(box)
        return self._proved(box, _Tilted(self._plain, whole, whole, self._sites.idle))

    def _settled(self, tilted: "_Tilted", box: Box, within: Box) -> Box | None:
        """The rows move a little with the box, so it is shared out again until it is proved."""
        best, unproved = None, box
        for _ in range(_ROUNDS):
            self._tick()
            if (ranges := tilted.enclose(self._whole(box))) is None:
                break
            proved = not tilted.unproved(ranges)
            wider = self._allocator.widest(tilted.rows(ranges), within if proved or best is None else box)
            if proved and total_mw(wider) <= (1 + _GAIN) * total_mw(box):
                return box
            best, unproved, box = box if proved else best, unproved if proved else box, wider
        low, high = 0.0, 1.0
        for _ in range(_HALVINGS):
            self._tick()
            box = self._allocator.scaled(unproved, middle := (low + high) / 2)
            ranges = tilted.enclose(self._whole(box))
            if ranges is not None and not tilted.unproved(ranges):
                low, best = middle, box if best is None or total_mw(box) > total_mw(best) else best
            else:
                high = middle
        return best

    def _proved(self, box: Box, tilted: "_Tilted") -> Proved:
        if (ranges := tilted.enclose(self._whole(box))) is None:
            raise NoProofError("no AC solution could be shown to exist with every site idle")
        if unproved := tilted.unproved(ranges):
            raise NoProofError(limits=unproved[:3])
        names = [*tilted.watched, None]
        holding = self._allocator.holding_back(tilted.rows(ranges), box).tolist()
        return Proved(box, [[names[k] for k in side] for side in holding], tilted.certificate(ranges))

    def _whole(self, box: Box) -> Box:
        return Box(*np.hstack([np.array(box), self._others]))


class _Tilted:
    """The equations, tilted for one box of the whole dispatch. *Ranges* are a box of all their columns."""

    def __init__(self, plain: FloatEquations, box: Box, widest: Box, idle: Floats) -> None:
        self._idle, solutions = idle, _solutions(plain, box, idle)
        mw, mvar, most = np.moveaxis((plain.terminals @ solutions[:3].T).reshape(-1, 3, 3), 1, 0)
        powers = dict(zip(plain.exact.terminals, (mw + 1j * mvar) / most.clip(min=1e-12), strict=True))
        self._polygons = {name: _polygon(own) for name, own in powers.items() if np.abs(own).max() > _LOADED}
        rated = {name for terminal in self._polygons for name in plain.exact.terminals[terminal][2]}
        self._tilts = _tilts(plain, solutions[0], solutions[3], rated)
        exact = copy(plain.exact)
        for name in ("remainders", "states", "equations", "tilts"):
            setattr(exact, name, copy(getattr(exact, name)))
        exact.tilt(self._tilts)
        self._system = system = FloatEquations(exact)
        self._sizes = np.abs(system.forms)
        self._limits = limits = conditions(system, dict.fromkeys(powers, SQUARE) | self._polygons)
        self._scaled = limits.matrix.multiply(1 / limits.sizes[:, None]).tocsr()
        left = system.remainders.at(system.solve(box.middle[None], 1e-4)[0][0, : system.states])[0]
        left = np.nan_to_num(left).clip(-1e6, 1e6)
        near = np.flatnonzero(self._ranges(widest, Box(left, left)).highest(self._scaled) > -_WATCHED)
        self.watched = [limits.names[index] for index in near]
        self._near, self._forms = near, system.forms_of(self._scaled[near])
        self._form_sizes = np.abs(self._forms)

    def enclose(self, box: Box) -> Box | None:
        """Ranges that hold a solution at every dispatch of the box, if any are found."""
        count = self._system.states
        remainders = inflated(self._system, lambda given: self._ranges(box, given).part(slice(count)))[1]
        return None if remainders is None else self._ranges(box, remainders)

    def rows(self, ranges: Box) -> Room:
        """Of the watched limits, with a little to spare for the next box's remainders."""
        sites, rest = len(self._idle), ranges.part(slice(self._system.states + len(self._idle), None))
        slopes = self._forms[:, :sites]
        others = self._forms[:, sites:] @ rest.middle + self._form_sizes[:, sites:] @ rest.widths / 2
        room = -others - slopes @ self._idle - 2 * MARGIN
        return Room(slopes, room * (1 - _GAIN / 4))

    def unproved(self, ranges: Box) -> list[str]:
        """The worst first."""
        doubtful, margins = self._doubtful(ranges)
        given, excess = ranges.part(slice(self._system.states, None)), np.zeros(len(margins))
        excess[self._near] = self._forms @ given.middle + self._form_sizes @ given.widths / 2
        others = np.setdiff1d(doubtful, self._near)
        excess[others] = given.highest(self._system.forms_of(self._scaled[others]))
        broken = doubtful[excess[doubtful] > -margins[doubtful]]
        return [self._limits.names[index] for index in broken[np.argsort(-excess[broken])]]

    def certificate(self, ranges: Box) -> dict[str, Any]:
        """No market reads the exchange, so its estimate is 0, and its band is all that it can be."""
        system = self._system
        remainders = zip(*ranges.part(slice(system.states, None)).part(system.inner), strict=True)
        ties = {
            f"{power} {bus}": system.column[f"{power} {bus}"] for bus in system.ties for power in ("pb", "qb")
        }
        return {
            "exchanges": {
                state: {"terms": {ONE: "0"}, "below": _above(-ranges.low[k]), "above": _above(ranges.high[k])}
                for state, k in ties.items()
            },
            "polygons": self._polygons,
            "tilts": self._tilts,
            "order": system.order,
            "existence": ["box", {"remainders": [[short(a), short(b)] for a, b in remainders], "states": {}}],
            "steps": [[self._limits.names[k], [["sum", {"broken": 1}]]] for k in self._doubtful(ranges)[0]],
        }

    def _doubtful(self, ranges: Box) -> tuple[np.ndarray, Floats]:
        """The limits that the ranges alone do not prove. One that nothing moves needs next to no margin."""
        highest, deepest = ranges.highest(self._scaled), ranges.highest(-self._scaled)
        margins = np.where(highest + deepest < MARGIN, MARGIN / 1000, MARGIN)
        return np.flatnonzero(highest > -margins), margins

    def _ranges(self, dispatch: Box, remainders: Box) -> Box:
        sides = zip(dispatch, remainders, self._system.errors, strict=True)
        given = Box(*(np.concatenate([*parts, [1.0]]) for parts in sides))
        middle, radius = self._system.forms @ given.middle, self._sizes @ given.widths / 2
        return Box(np.r_[middle - radius, given.low], np.r_[middle + radius, given.high])


def _solutions(plain: FloatEquations, box: Box, idle: Floats) -> Floats:
    """At full export, full import, idle, and the middle. Errors raise the voltages in the first alone."""
    rest = np.r_[idle, box.low[len(idle) :]]
    solutions = solve_near(plain, np.array([box.high, box.low, rest, box.middle]), rest)
    if plain.exact.errors:
        voltages = np.array([name.startswith("v ") for name in plain.exact.states], dtype=float)
        rising = (voltages @ plain.forms[:, plain.uncertain] > 0) ^ np.array([[False], [True], [True]])
        errors = np.where(rising, plain.errors.high, plain.errors.low)
        moved, settled = plain.solve(solutions[:3, plain.dispatch], 1e-6, errors=errors)
        solutions[:3][settled] = moved[settled]
    return solutions


def _tilts(plain: FloatEquations, top: Floats, middle: Floats, rated: set[str]) -> dict[str, list[float]]:
    """A current's leaves out its voltage, which would make every flow depend on all others.

    The rest are nearly straight, and take the middle's tangent if an equation or a near rating has them.
    """
    used = rated.union(*plain.exact.equations)
    at_top, at_middle = (
        significant(plain.remainders.at(each[: plain.states])[1], 4).T for each in (top, middle)
    )
    return {
        name: [*own[:2].tolist(), 0.0] if name[0] == "l" else other[KINDS[name[0]].used].tolist()
        for name, own, other in zip(plain.remainders.names, at_top, at_middle, strict=True)
        if name in used
    }


def _polygon(powers: Any) -> Polygon:
    """A corner toward each power that is near the rating, so that no side cuts it off."""
    toward = np.angle(powers[np.abs(powers) > _LOADED])
    angles = list[float]()
    for angle in np.r_[toward, np.add.outer(_BESIDE, toward).ravel(), np.arange(12) * np.pi / 6] % (
        2 * np.pi
    ):
        least = 1e-3 if len(angles) < len(toward) else 0.02
        if all(abs((angle - other + np.pi) % (2 * np.pi) - np.pi) > least for other in angles):
            angles.append(angle)
    angles.sort()
    return list((np.trunc(np.column_stack([np.cos(angles), np.sin(angles)]) * (1e8 - 0.01)) / 1e8).tolist())


def _moved(box: Box, other: Box) -> float:
    return float(np.abs(np.array(box) - np.array(other)).sum()) / max(total_mw(box), total_mw(other), 1e-12)


def _above(value: float) -> str:
    return decimal_text(rounded_up(value + 1e-6, 1e-6))
