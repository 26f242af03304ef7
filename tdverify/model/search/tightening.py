"""Tighten a feeder's limits until a search finds no dispatch of its region that breaks one under AC."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count

from tdverify.geometry.engine import Budget, Projection, project_hours
from tdverify.grid import Margins, Study
from tdverify.model import Model
from tdverify.model.sampling.ac_statistics import AcStatistics
from tdverify.model.search.search import CONFIRMING_POINTS, Search, widen
from tdverify.model.views import build_model
from tdverify.support.parallel import run_each

MAX_ROUNDS = 12


@dataclass(frozen=True)
class AcSafe:
    """The tightened model, its exact regions, and how the search ended."""

    model: Model
    projections: Mapping[int, Projection]
    last: Sequence[AcStatistics]  # what the last round found, by hour
    history: list[dict[str, int]]


def tighten_for_ac(
    study: Study,
    *,
    jobs: int | None = None,
    budget: Budget | None = None,
    progress: Callable[[str], None] | None = None,
) -> AcSafe:
    """Project, search for AC breaches, tighten the limits that broke, and repeat until none is found.

    A clean search is then confirmed on fresh boundary points. This is evidence, and no proof.
    """
    say = progress or (lambda _: None)
    margins = study.feeder.margins
    history: list[dict[str, int]] = []
    by_hour: list[AcStatistics] = []
    for number in count(1):
        feeder = replace(study.feeder, margins=margins)
        say(f"ac-safe round {number}: projecting with {len(margins)} limits tightened")
        model = build_model(replace(study, feeder=feeder))
        projections = project_hours(model.polyhedra, model.kept, jobs=jobs, budget=budget)
        if any(projection.region.is_plainly_empty for projection in projections.values()):
            break
        searches = [
            Search(study, each, hour, projections[hour].region, number) for hour, each in model.hours.items()
        ]
        say(f"ac-safe round {number}: searching for breaches")
        by_hour = _run(Search.find_breaches, searches, jobs)
        history.append(_record(number, margins, by_hour))
        if not any(stats.findings() for stats in by_hour):
            say(f"ac-safe round {number}: confirming on {CONFIRMING_POINTS:,} boundary points an hour")
            by_hour = _run(Search.confirm, searches, jobs)
        breaches = [worst for stats in by_hour for worst in stats.breaches]
        before, margins = margins, widen(feeder, breaches)
        if margins == before or number == MAX_ROUNDS:
            break
    return AcSafe(model, projections, by_hour, history)


def _run(
    step: Callable[[Search], AcStatistics], searches: Sequence[Search], jobs: int | None
) -> list[AcStatistics]:
    by_hour = dict(run_each(step, dict(enumerate(searches)), jobs))
    return [by_hour[index] for index in range(len(searches))]


def _record(number: int, margins: Margins, by_hour: Sequence[AcStatistics]) -> dict[str, int]:
    return {
        "round": number,
        "tightened_limits": len(margins),
        "points": sum(stats.counts["points"] for stats in by_hour),
        "breaching_points": sum(stats.counts["breaching"] for stats in by_hour),
    }
