"""What a public report is made from, beside its checks. All of it is in region.csv and report.json."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, Self

from tdverify.geometry import Region
from tdverify.grid.components import Uncertainty
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.support.wording import Remark

if TYPE_CHECKING:
    from tdverify.model import Model
    from tdverify.model.projected import ProjectedModel


@dataclass(frozen=True)
class StudyFacts:
    """`facts.study` in report.json, which the ISO sees. A default is what a report without the key means."""

    formulation: str = "paper"
    view: str = "ders"
    allocation: str = ""  # of envelopes
    active_controls: bool = False
    hides_ders: bool = False
    shows_storage: bool = False
    free_offer: bool = False  # it has a cost, and no DER has a price
    loose_shares: bool = False  # DERs have fixed shares that this view does not hold them to
    held_controls: bool = False  # it has some, and they do not act
    exact_forecast: bool = False  # the study gives no bounds for its errors
    load_error_percent: float = 0.0
    generation_error_percent: float = 0.0
    voltage_error_pu: float = 0.0
    warnings: tuple[str, ...] = ()  # the study's own notices
    remarks: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: "Model") -> Self:
        """`certify` stores these, and `check --study` finds them again."""
        study, ders = model.study, model.feeder.ders
        hides = bool(next(iter(model.hours.values())).merit_order)
        errors = model.feeder.uncertainty or Uncertainty()
        shares = any(der.share is not None for der in ders)
        return cls(
            formulation=study.formulation.name.lower(),
            view=study.view.value,
            allocation=study.allocation.value * (study.view == "envelopes"),
            active_controls=study.active,
            hides_ders=hides,
            shows_storage=not hides and study.view != "envelopes" and any(der.storage for der in ders),
            free_offer=bool(ders)
            and COST in model.kept
            and not any(der.price_per_mwh or der.steps for der in ders),
            loose_shares=shares and not of_kind(model.kept, Kind.AGGREGATION_MW),
            held_controls=study.network.has_controls and not study.active,
            exact_forecast=model.feeder.uncertainty is None,
            load_error_percent=float(100 * errors.load),
            generation_error_percent=float(100 * errors.generation),
            voltage_error_pu=float(errors.voltage_pu),
            warnings=tuple(notice for notice in study.notices if not isinstance(notice, Remark)),
            remarks=tuple(str(notice) for notice in study.notices if isinstance(notice, Remark)),
        )

    @classmethod
    def read(cls, stored: Mapping[str, Any]) -> Self:
        """Raises TypeError for a value that is not of its default's type."""
        given: dict[str, Any] = {
            key: tuple(value) if isinstance(value, list) else value for key, value in stored.items()
        }
        known = {field.name: field.default for field in fields(cls) if field.name in given}
        if odd := [key for key, default in known.items() if type(given[key]) is not type(default)]:
            raise TypeError(f"facts.study.{odd[0]}")
        return cls(**{key: given[key] for key in known})

    @property
    def has_errors(self) -> bool:
        return any((self.load_error_percent, self.generation_error_percent, self.voltage_error_pu))

    @property
    def notices(self) -> tuple[str, ...]:
        return *map(str, self.warnings), *map(Remark, self.remarks)


@dataclass(frozen=True)
class Facts:
    title: str
    region: Region
    figures: Mapping[str, Any]  # `region` in report.json
    study: StudyFacts | None  # None for a bare polyhedron

    @classmethod
    def of(cls, projected: "ProjectedModel", **figures: Any) -> Self:
        """`figures` are those beside the region's kind, variables and hours."""
        own = {"kind": projected.kind, "variables": projected.variables, "hours": projected.hours}
        own |= projected.firm_figures
        study = StudyFacts.of(projected.model) if projected.model else None
        return cls(projected.title, projected.region, own | figures, study)

    def stored(self) -> dict[str, Any]:
        """`facts` in report.json."""
        return {"study": asdict(self.study) if self.study else None}

    @property
    def of_envelopes(self) -> bool:
        return bool(self.study and self.study.view == "envelopes")

    @property
    def variables(self) -> tuple[str, ...]:
        return next(iter(self.region.values())).variables

    @property
    def empty_hours(self) -> list[int]:
        return [hour for hour, region in self.region.items() if region.is_plainly_empty]

    @property
    def safe_hours(self) -> list[int]:
        return [hour["hour"] for hour in self.figures["hours"] if hour["kind"] == "safe"]

    @property
    def kind(self) -> str:
        return "safe" if self.safe_hours else "exact"

    @property
    def capacity(self) -> Sequence[Mapping[str, Any]]:
        return tuple(self.figures.get("capacity", ()))
