"""A network's state at one dispatch, and how it changes from there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tdverify.geometry.integers import Floats, Indices


class Tangent(NamedTuple):
    """Values at a point, and for each a row of slopes by the point's coordinates."""

    values: Any
    slopes: Any


@dataclass(frozen=True)
class Slopes:
    """With taps and capacitors held. A loading is the largest of some currents, and is kept as those."""

    point: Floats  # over the power flow's inputs
    state: Tangent  # over its quantities; the rows of those that have currents are not used
    currents: Tangent  # complex, in % of a rating or of a pickup
    owners: Indices  # for each current, the place of its quantity; in rising order

    def predict(self, points: Floats) -> Floats:
        """The quantities at each row of `points`."""
        moves = points - self.point
        states: Floats = self.state.values + moves @ self.state.slopes.T
        if self.owners.size:
            sizes = np.abs(self.currents.values + moves @ self.currents.slopes.T)
            states[:, self.owners[self._firsts]] = np.maximum.reduceat(sizes, self._firsts, axis=1)
        return states

    def gradient(self, quantity: int) -> Floats:
        """The slopes of one quantity at the point."""
        own = np.flatnonzero(self.owners == quantity)
        if not own.size:
            return np.array(self.state.slopes[quantity])
        largest = own[np.abs(self.currents.values[own]).argmax()]
        along = np.exp(-1j * np.angle(self.currents.values[largest]))
        return np.array((along * self.currents.slopes[largest]).real)

    @cached_property
    def _firsts(self) -> Indices:
        return np.flatnonzero(np.diff(self.owners, prepend=-1))
