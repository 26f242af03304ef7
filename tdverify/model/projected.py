"""A model with its region, hour by hour: what the checks judge and the reports show."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, Self

from tdverify.geometry import Point, Polyhedron
from tdverify.geometry.engine import Projection
from tdverify.geometry.lp.exact import Optimal, Program
from tdverify.grid import Study, View
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import Model
from tdverify.model.firm.stored import firm_figures


@dataclass(frozen=True)
class ProjectedModel:
    title: str
    polyhedra: Mapping[int, Polyhedron]
    projections: Mapping[int, Projection]
    input_hashes: Mapping[str, str]
    model: Model | None = None  # None for a bare polyhedron
    capacity: Sequence[Mapping[str, Any]] = ()  # what the region gives up, once that is measured

    @classmethod
    def of(cls, model: Model, projections: Mapping[int, Projection]) -> Self:
        return cls(model.feeder.name, model.polyhedra, projections, model.study.input_hashes, model)

    @property
    def study(self) -> Study | None:
        return self.model.study if self.model else None

    @property
    def of_envelopes(self) -> bool:
        return bool(self.study and self.study.view is View.ENVELOPES)

    @cached_property
    def region(self) -> dict[int, Polyhedron]:
        return {hour: self.projections[hour].region for hour in sorted(self.projections)}

    @property
    def variables(self) -> tuple[str, ...]:
        return next(iter(self.region.values())).variables

    @property
    def empty_hours(self) -> list[int]:
        return [hour for hour, region in self.region.items() if region.is_plainly_empty]

    @property
    def safe_hours(self) -> list[int]:
        """The hours whose region is only a proved part of the projection."""
        return [hour for hour in self.region if not self.projections[hour].exact]

    @property
    def kind(self) -> str:
        return "safe" if self.safe_hours else "exact"

    @property
    def shown_hour(self) -> int:
        return shown_hour(self.region)

    @cached_property
    def hours(self) -> list[dict[str, Any]]:
        """The public figures of each hour, as report.json has them."""
        return [self._hour_figures(hour) for hour in self.region]

    @cached_property
    def firm_figures(self) -> dict[str, Any]:
        """The same of a firm offer, under its key. Empty without one."""
        model = self.model
        terms = model.study.offer if model and model.firm else None
        return {"firm_offer": firm_figures(terms, model.firm)} if model and terms else {}

    def labels(self, hour: int, rows: Iterable[int]) -> list[str]:
        """The private names of these rows of the model."""
        return [self.polyhedra[hour].rows[index].label or f"row {index + 1}" for index in sorted(rows)]

    def _hour_figures(self, hour: int) -> dict[str, Any]:
        region, exact = self.region[hour], self.projections[hour].exact
        figures: dict[str, Any] = {
            "hour": hour,
            "kind": "exact" if exact else "safe",
            "empty": region.is_plainly_empty,
            "inequalities": len(region.inequalities),
            "equalities": len(region.equalities),
        }
        if self.study is None or self.of_envelopes or region.is_plainly_empty:
            return figures
        exchange = total_exchange(region)
        low, high = extent(Program(region), exchange)
        figures |= {"exchange_min_mw": low, "exchange_max_mw": high}
        if not exact:
            full_low, full_high = extent(Program(self.polyhedra[hour], region.variables), exchange)
            kept = (high - low) / (full_high - full_low) if full_high > full_low else 1.0
            figures |= {"export_lost_mw": low - full_low, "range_kept_percent": 100 * kept}
        return figures


def shown_hour(region: Mapping[int, Polyhedron]) -> int:
    """The hour with the most rows: the one that the network constrains in most ways."""
    return max(region, key=lambda hour: sum(bool(row.coefficients) for row in region[hour].rows))


def total_exchange(region: Polyhedron) -> Point:
    """The coefficients of the MW into the feeder, over all ties."""
    return dict.fromkeys(of_kind(region.variables, Kind.TIE_MW), Fraction(1))


def extent(program: Program, power: Point) -> tuple[float, float]:
    """The least and the greatest value of a power, which a study always bounds."""
    low, high = (program.maximize({name: side * power[name] for name in power}) for side in (-1, 1))
    if not (isinstance(low, Optimal) and isinstance(high, Optimal)):
        raise ValueError(f"{' + '.join(power)} has no finite range")
    return float(-low.value), float(high.value)
