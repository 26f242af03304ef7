"""Boxes that hold the AC solution, and planes that stand in for its remainders, in floats."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box, maximise, significant
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.remainders import KINDS

PLANE_ROUNDS = 6
BOUND_PIVOTS = 12
LEAST_SHARE = 1e-6

Step: TypeAlias = tuple[str, Any]  # of a certificate: its kind, and what the checker needs for it


def short(value: float) -> float:
    """Digits enough for the margin that every row has."""
    return float(f"{value:.11g}")


def named(names: Sequence[str], multipliers: Floats) -> dict[str, float]:
    return {names[index]: short(multipliers[index]) for index in np.flatnonzero(multipliers).tolist()}


def clash_step(names: Sequence[str], multipliers: Floats) -> Step:
    """These rows, with the supposed breach, add up to a contradiction."""
    return "sum", named(names, multipliers) | {"broken": 1}


class StateBounds:
    """The least and the most of some states' parts in the dispatch and errors, with the rows' multipliers."""

    def __init__(
        self,
        system: FloatEquations,
        names: Sequence[str],
        rows: Floats,
        dispatch: Box,
        states: np.ndarray,
        pivots: int = BOUND_PIVOTS,
    ) -> None:
        self.states, forms = states, system.forms[states]
        outer, self._inner = forms[:, np.r_[: system.width, -1]], forms[:, system.inner]
        found = maximise(np.vstack([-outer, outer]), rows, dispatch, digits=4, pivots=pivots)
        errors = forms[:, system.uncertain]
        below, above = np.split(found.bounds + system.errors.highest(np.vstack([-errors, errors])), 2)
        self._box = Box(-below, above)
        sides: list[list[dict[str, float]]] = [[{}, {}] for _ in states]
        programs, used = np.nonzero(found.multipliers)
        for program, row, value in zip(
            programs.tolist(), used.tolist(), found.multipliers[programs, used].tolist(), strict=True
        ):
            sides[program % len(outer)][program // len(outer)][names[row]] = short(value)
        self.multipliers = {
            system.exact.states[state]: each for state, each in zip(states, sides, strict=True)
        }

    def given(self, remainders: Box) -> Box:
        """The box of these states."""
        middle, radius = self._inner @ remainders.middle, np.abs(self._inner) @ remainders.widths / 2
        return Box(self._box.low + middle - radius, self._box.high + middle + radius)


class Bound(NamedTuple):
    """A row that is at least some form, and the planes that show it."""

    row: Floats
    planes: dict[str, list[float]]
    gaps: Floats  # by remainder: what its plane adds to the row at the anchor


@dataclass(frozen=True)
class Enclosure:
    system: FloatEquations
    states: Box
    dispatch: Box
    remainders: Box

    @cached_property
    def columns(self) -> Box:
        sides = zip(self.states, self.dispatch, self.remainders, self.system.errors, strict=True)
        return Box(*(np.concatenate([*parts, [1.0]]) for parts in sides))

    def tightened(self, bounds: StateBounds) -> "Enclosure":
        low, high = (side.copy() for side in self.states)
        low[bounds.states], high[bounds.states] = bounds.given(self.remainders)
        states, remainders = self.states.within(Box(low, high)), self.system.remainders
        moved = np.isin(remainders.arguments, bounds.states).any(axis=0)
        sides = zip(remainders.within(states), self.remainders, strict=True)
        found = Box(*(np.where(moved, new, old) for new, old in sides))
        return replace(self, states=states, remainders=self.remainders.within(found))

    def under_planes(self, form: Floats, anchor: Floats, size: float, *, inside: bool = True) -> Bound:
        """A row that is at least `form`, and close to it at `anchor`, or the nearest state `inside`.

        A remainder that can change the form by next to nothing, against `size`, needs no plane.
        """
        system, remainders, inner = self.system, self.system.remainders, self.system.inner
        near = anchor.clip(*self.states) if inside else anchor
        (up, above), (down, below) = (remainders.planes(sign, near, self.states) for sign in (1, -1))
        widths, pushed = self.remainders.widths, np.zeros(len(form))
        for rounds_left in reversed(range(PLANE_ROUNDS)):
            weights = (form + pushed)[inner]
            weights = np.where(np.abs(weights) * widths > LEAST_SHARE * size, weights, 0)
            weights = weights if rounds_left else significant(weights, 5)
            slopes = np.where(weights > 0, up, down)
            pushed = (
                np.bincount(remainders.arguments.ravel(), (weights * slopes).ravel(), system.states)
                @ system.forms
            )
        total, reaches = form + pushed, np.abs(weights) * np.where(weights > 0, above, below)
        constant = total[-1] + reaches.sum() + self.remainders.highest(total[inner] - weights)
        constant += system.errors.highest(total[system.uncertain])
        planes, whole = {}, slopes + remainders.tilts
        for index in np.flatnonzero(weights).tolist():
            name = remainders.names[index]
            planes[name] = [short(value) for value in (weights[index], *whole[KINDS[name[0]].used, index])]
        gaps = reaches + weights * (
            (slopes * anchor[remainders.arguments]).sum(axis=0) - remainders.at(anchor)[0]
        )
        return Bound(np.append(total[: system.width], constant), planes, gaps)
