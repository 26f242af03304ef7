"""The paper's feeder types, from the fixtures' cases, over the hours of `two-ties-day`."""

from dataclasses import dataclass, replace
from pathlib import Path

from benchmarks.paper.store import Record, Store, timed
from tdverify.files.atomic import write_atomically
from tdverify.geometry import Region
from tdverify.geometry.engine import project_hours
from tdverify.grid import Study
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.model.formats.region import format_region, read_region

CASES = Path(__file__).resolve().parents[2] / "fixtures" / "cases"
DAY = "two-ties-day"


@dataclass(frozen=True)
class FeederType:
    study: Study
    region: Region
    projection: Record  # how long it took, and the rows of each hour


def load_shape(day: Study) -> dict[int, float]:
    """By hour, the day's load as a share of its peak."""
    totals = {hour.number: float(sum(hour.load_mw.values())) for hour in day.feeder.hours}
    return {number: total / max(totals.values()) for number, total in totals.items()}


def feeder_type(case: str, day: Study, hours: tuple[int, ...], store: Store) -> FeederType:
    """The ties and DERs of `case`, with the day's loads and sunshine, projected."""
    periods = tuple(hour for hour in day.feeder.hours if hour.number in hours)
    feeder = replace(load_study(CASES / case).feeder, hours=periods)
    path = store.folder / f"region-{case}.csv"

    def project() -> Record:
        record: Record = {}
        with timed(record, "project"):
            model = build_model(Study(feeder))
            projections = project_hours(model.polyhedra, model.kept, jobs=1)
        write_atomically(path, format_region({hour: each.region for hour, each in projections.items()}))
        return record | {"inequalities": [len(each.region.inequalities) for each in projections.values()]}

    projection = store.keep(f"projection-{case}", project)
    return FeederType(replace(day, feeder=feeder), read_region(path), projection)
