"""The rows that a proof has so far, over the dispatch and its box."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from tdverify.geometry import Row
from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box, Optima, maximise
from tdverify.model.ac.equations import FloatEquations, factorising
from tdverify.model.ac.idle import Idle
from tdverify.model.ac.rounding import decimal_text, rounded_inward
from tdverify.proof.ac_checker import ONE

MARGIN = 1e-6  # of a limit's size: covers the floats here, and the tolerance of a solver later
WIDEST_ANGLE_RAD = 0.6
IDLE_SLACK = 0.01  # of a limit's size: more than rounding a row can take

Ranges: TypeAlias = Mapping[str, tuple[Fraction, Fraction]]
"""The least and the most of each DER's MW and Mvar."""

Sides: TypeAlias = Mapping[Row, str]
"""The rows of the inverters' circles, each with the name of its limit."""


class NoProofError(Exception):
    """No dispatch could be proved safe: for this `cause`, or because the rows of these `limits` clash."""

    def __init__(self, cause: str = "", limits: Iterable[str] = ()) -> None:
        super().__init__(cause)
        self.cause, self.limits = cause, tuple(limits)


class Rows:
    """No row of `matrix` may be positive. Each keeps the name of the limit that it stands for."""

    def __init__(
        self,
        system: FloatEquations,
        ranges: Ranges,
        sides: Sides,
        idle: Idle | None,
        tick: Callable[[], None],
    ) -> None:
        """Angles start around those at which the least power flows. `tick` may raise to stop the search."""
        self._exact, self._ranges, self.idle, self.tick = system.exact, ranges, idle, tick
        dispatch, self._sides, self.origins = system.exact.dispatch, list(sides), list(sides.values())
        self.matrix = np.zeros((len(sides), system.width + 1))
        for row, given in zip(self.matrix, sides, strict=True):
            row[[*map(dispatch.index, given.coefficients), -1]] = [*given.coefficients.values(), -given.rhs]
        self.own = Box(
            *np.array([ranges.get(name, (0, 0)) for name in dispatch], dtype=float).reshape(-1, 2).T
        )
        self.box = Box(self.own.low.copy(), self.own.high.copy())
        self.angles = [column for column, name in enumerate(dispatch) if name not in ranges]
        if self.angles:
            states = [index for index, name in enumerate(system.exact.states) if name[0] in "PQ"]
            flows = system.tangent(system.flat)[states]
            with factorising():
                middle = np.linalg.lstsq(flows[:, self.angles], -flows @ np.append(self.own.middle, 1))[0]
            for side, sign in zip(self.box, (-1, 1), strict=True):
                side[self.angles] = (middle + sign * WIDEST_ANGLE_RAD).round(3)

    @property
    def names(self) -> list[str]:
        """As the checker numbers them."""
        return [str(number) for number in range(len(self.matrix))]

    def add(self, row: Floats, origin: str) -> None:
        self.matrix, self.origins = np.vstack([self.matrix, row]), [*self.origins, origin]

    def add_to_domain(self, row: Floats, size: float, slack: float, origin: str) -> None:
        """A row that proves no limit, and so may move out: by `slack`, or past the idle dispatch."""
        short = rounded_inward(row, self.box, size, -slack)
        if self.idle and self.idle.value(short) > 0:
            short = rounded_inward(row, self.box, size, -self.idle.value(row) - IDLE_SLACK * size)
        if short[:-1].any() or short[-1] > 0:
            self.add(short, origin)
            self.require_a_point()

    def maximise(self, objectives: Floats, *further: Floats) -> Optima:
        self.tick()
        return maximise(objectives, np.vstack([self.matrix, *further]), self.box)

    def require_a_point(self) -> None:
        found = self.maximise(np.zeros((1, self.matrix.shape[1])))
        if found.bounds[0] < -1e-12:
            weights = found.multipliers[0]
            raise NoProofError(
                limits=(self.origins[k] for k in np.flatnonzero(weights > 1e-6 * weights.max()))
            )

    def stored(self) -> Iterator[dict[str, Any]]:
        """The rows, and then the box. What is a DER's own is given exactly."""
        for origin, given in zip(self.origins, self._sides, strict=False):
            exact = {**given.coefficients, ONE: -given.rhs}
            yield {"limit": origin, "terms": {name: str(value) for name, value in exact.items()}}
        for origin, row in list(zip(self.origins, self.matrix, strict=True))[len(self._sides) :]:
            yield {"limit": origin, "terms": self.terms(row)}
        for column, name in enumerate(self._exact.dispatch):
            for side, (word, sign) in enumerate((("lower", -1), ("upper", 1))):
                end = self.box[side][column]
                terms = self.terms(sign * np.append(np.eye(1, len(self.box.low), column), -end))
                if name in self._ranges and end == self.own[side][column]:
                    terms[ONE] = str(-sign * self._ranges[name][side])
                yield {"limit": f"{word} {name}", "terms": terms}

    def terms(self, row: Floats) -> dict[str, str]:
        """Over the model's variables, where each tie has an angle of its own."""
        names = [*self._exact.dispatch, ONE]
        terms = {names[column]: Decimal(str(row[column])) for column in np.flatnonzero(row).tolist()}
        for name in [names[column] for column in self.angles if row[column]]:
            first = f"theta_{self._exact.references[name.removeprefix('theta_')]}"
            terms[first] = terms.get(first, Decimal(0)) - terms[name]
        return {name: decimal_text(value) for name, value in terms.items() if value}


def worst_apart(bounds: Floats, points: Floats, count: int) -> np.ndarray:
    """So many programs with the highest bounds, but first one of each cluster of optima."""
    order = np.argsort(-bounds, kind="stable")
    if not order.size:
        return order
    cells = np.floor((points[order] - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-9) * 2)
    leading = np.isin(np.arange(len(order)), np.unique(cells, axis=0, return_index=True)[1])
    return np.concatenate([order[leading], order[~leading]])[:count]
