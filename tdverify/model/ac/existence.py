"""Existence: the domain in pieces, each with a box of remainders that maps into itself."""

from collections.abc import Callable, Mapping

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import MOST_PIVOTS, Box, significant
from tdverify.model.ac.anchors import Anchors
from tdverify.model.ac.conditions import Conditions
from tdverify.model.ac.domain import Trimmer
from tdverify.model.ac.enclosure import Enclosure, StateBounds, Step, named, short
from tdverify.model.ac.equations import FloatEquations, factorising
from tdverify.model.ac.rows import MARGIN, NoProofError, Rows

MOST_INFLATIONS = 80
# In turn: the most gain at a corner, and the share of the dispatch's box that is left of the try before.
TRIES = ((0.9, 1.0), (0.6, 1.0), (0.4, 1.0), *[(0.6, 0.7)] * 10)
MOST_SPLITS, MOST_CUTS = 24, 60  # in one try
CORNERS = 12  # each both ways


class _RunawayError(Exception):
    """The bound on this state does not settle."""


def show_existence(
    system: FloatEquations, rows: Rows, limits: Conditions, anchors: Anchors
) -> tuple[Enclosure, Step]:
    """An enclosure of the solutions, and the step that shows it. Raises NoProofError.

    If one box will not do, the enclosure's equations are tilted, and `rows` may gain some.
    """
    cover = _Cover(system, rows)
    if not isinstance(step := cover.box({}), int):
        return cover.enclosure(), step
    trimmer = Trimmer(system, rows, limits, anchors)
    for most_gain, share in TRIES:
        trimmer.shrink(share)
        states = trimmer.corner_states(most_gain)
        cover = _Cover(system.tilted((states.min(axis=0) + states.max(axis=0)) / 2), rows)
        try:
            step = cover.pieces({}, trimmer, most_gain)
        except _RunawayError as error:
            cause = f"no AC solution could be shown to exist: the bound on {error} runs away"
        else:
            return cover.enclosure(), step
    raise NoProofError(cause)


class _Cover:
    """Pieces of the domain, each where no row of its `cases` is positive.

    A new row of the domain only shrinks the pieces that are done, so their boxes stay true.
    """

    def __init__(self, system: FloatEquations, rows: Rows) -> None:
        self._system, self._rows, self._splits, self._cuts = system, rows, 0, 0
        self._boxes: list[tuple[Box, Box]] = []  # of each piece's states and remainders

    def enclosure(self) -> Enclosure:
        if not self._boxes:
            raise NoProofError("no AC solution could be shown to exist")
        states, remainders = (
            Box(np.min([box.low for box in boxes], axis=0), np.max([box.high for box in boxes], axis=0))
            for boxes in zip(*self._boxes, strict=True)
        )
        return Enclosure(self._system, states, self._rows.box, remainders)

    def box(self, cases: Mapping[str, Floats]) -> Step | int:
        """The step for one piece, or else the state of the voltage whose bound runs away."""
        system, rows, names = self._system, self._rows, [*self._rows.names, *cases]
        rows.tick()
        if cases:
            found = rows.maximise(np.zeros((1, system.width + 1)), *cases.values())
            if found.bounds[0] < -MARGIN:
                return "sum", named(names, found.multipliers[0])
        matrix = np.vstack([rows.matrix, *cases.values()])
        bounds = StateBounds(system, names, matrix, rows.box, np.arange(system.states), MOST_PIVOTS)
        states, remainders = inflated(system, bounds.given)
        if remainders is None:
            voltages = [name.startswith("v ") for name in system.exact.states]
            return int(np.where(voltages, states.low, np.inf).argmin())
        self._boxes.append((states, remainders))
        return "box", {
            "remainders": [[short(low), short(high)] for low, high in zip(*remainders, strict=True)],
            "states": {state: sides for state, sides in bounds.multipliers.items() if any(sides)},
        }

    def pieces(self, cases: Mapping[str, Floats], trimmer: Trimmer, most_gain: float) -> Step:
        """Trim the piece, and halve it across the flows that spread most, until each part has a box."""
        system, rows = self._system, self._rows
        while isinstance(step := self.box(cases), int):
            if self._splits >= MOST_SPLITS or self._cuts >= MOST_CUTS:
                raise _RunawayError(system.exact.states[step])
            flows = _flows(trimmer.system, step)
            objectives = np.random.default_rng(0).standard_normal((CORNERS, len(flows))) @ flows
            objectives[0] = system.tangent(system.flat)[step]
            corners = rows.maximise(np.vstack([objectives, -objectives]), *cases.values()).points
            if trimmer.cut(corners, most_gain):
                self._cuts += 1
                continue
            self._splits += 1
            reached, name = corners @ flows[:, :-1].T, f"piece {len(cases)}"
            with factorising():
                widest = np.linalg.svd(reached - reached.mean(axis=0), False)[2][0]
            cut = significant(widest @ flows, 4)
            values = corners @ cut[:-1]
            cut[-1] = short(-(values.max() + values.min()) / 2)
            halves = [self.pieces({**cases, name: sign * cut}, trimmer, most_gain) for sign in (1, -1)]
            return "split", [name, system.named(cut), *halves]
        return step


def _flows(system: FloatEquations, voltage: int) -> Floats:
    """Rows for the flows without losses, scaled so that their squares add up to the stress on a voltage."""
    flows = system.forms[system.remainders.arguments[:2]][..., np.r_[: system.width, -1]]
    return np.asarray((flows * np.sqrt(system.stress(voltage))[:, None]).reshape(-1, system.width + 1))


def inflated(system: FloatEquations, states_of: Callable[[Box], Box]) -> tuple[Box, Box | None]:
    """The states, with a box of remainders that the equations map into itself, or None if it runs away."""
    start = system.remainders.at(system.flat)[0]
    box = Box(start, start)
    for _ in range(MOST_INFLATIONS):
        states = states_of(box)
        if not system.remainders.are_defined(states) or states.high.max() > 1e6:
            break
        image = system.remainders.within(states)
        room = 1e-7 * (np.abs(image.low) + np.abs(image.high)) + 1e-10
        if ((box.low < image.low - room) & (image.high + room < box.high)).all():
            return states, box
        slack = 1e-3 * (image.high - image.low) + 10 * room
        box = Box(image.low - slack, image.high + slack)
    return states, None
