"""What can show a loss: the range of total DER MW and of each tie, and the value over price directions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from tdverify.geometry import Polyhedron
from tdverify.grid.units import scaled, unit
from tdverify.grid.variables import Kind, of_kind, typed
from tdverify.model import HourModel
from tdverify.model.recovery.programs import Furthest
from tdverify.support.errors import UndecidedError

PRICE_DIRECTIONS = 8
TOTAL, VALUE = "range of total DER MW", "value over price directions"

Values: TypeAlias = Mapping[str, float]
Optimiser: TypeAlias = Callable[[Values], Values]
"""From the weights of an objective to the values that maximise it."""


@dataclass(frozen=True)
class Span:
    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low


def directions(variables: Sequence[str], seed: int) -> dict[str, list[Values]]:
    """By measure. A price direction gives each DER a margin: one level from 0 to 1, plus or minus 0.5."""
    outputs = of_kind(variables, Kind.DER_MW) or of_kind(variables, Kind.AGGREGATION_MW)
    random = np.random.default_rng(seed)
    margins = random.random((PRICE_DIRECTIONS, 1)) + random.uniform(
        -0.5, 0.5, (PRICE_DIRECTIONS, len(outputs))
    )
    found: dict[str, list[Values]] = {TOTAL: [dict.fromkeys(outputs, 1.0)]} if outputs else {}
    found |= {
        f"range of MW at boundary bus {tie.element}": [{tie: 1.0}] for tie in of_kind(variables, Kind.TIE_MW)
    }
    return found | (
        {VALUE: [dict(zip(outputs, each, strict=True)) for each in margins.tolist()]} if outputs else {}
    )


def spans(optimiser: Optimiser, measures: Mapping[str, Sequence[Values]]) -> dict[str, Span]:
    """Each measure's least and most, as a mean over its directions."""

    def reach(weights: Values, sign: int) -> float:
        values = optimiser({name: sign * weight for name, weight in weights.items()})
        return sum(weight * values[name] for name, weight in weights.items())

    return {
        name: Span(*(float(np.mean([reach(weights, sign) for weights in each])) for sign in (-1, 1)))
        for name, each in measures.items()
    }


def kept_percent(own: Span, reference: Span) -> float:
    return 100 * own.width / reference.width if reference.width > 1e-7 else 100.0


def furthest_beyond(region: Polyhedron, optimiser: Optimiser) -> float:
    """By how many MW the optimiser's set reaches beyond any one row. Unlike a span, it misses no corner."""
    furthest = 0.0
    for row in region.rows:
        terms, rhs = scaled(row)
        for sign in (1, -1) if row.sense == "=" else (1,):
            weights = {name: sign * value / unit(name) for name, value in terms.items()}
            values = optimiser(weights)
            furthest = max(furthest, sum(weights[name] * values[name] for name in weights) - sign * rhs)
    return furthest


class LinearOptimiser:
    """Over a model or a region. Raises UndecidedError if it has no point."""

    def __init__(self, given: HourModel | Polyhedron) -> None:
        variables = tuple(map(typed, given.variables))
        model = given.explicit if isinstance(given, HourModel) else HourModel(variables, (), given.rows)
        self._names, self._units = variables, np.array([unit(name) for name in variables])
        self._program = Furthest(model, variables, None)

    def __call__(self, weights: Values) -> Values:
        point = self._program.along(np.array([weights.get(name, 0.0) for name in self._names]) * self._units)
        if point is None:
            raise UndecidedError("an empty region has no range")
        return dict(zip(self._names, (point * self._units).tolist(), strict=True))
