"""Clear a day-ahead market and write what the ISO publishes."""

import math
import os
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from tdverify.checks.result import Status
from tdverify.geometry import Region
from tdverify.geometry.engine import project_hours
from tdverify.grid import View
from tdverify.grid.load import load_study
from tdverify.market import compare as comparing
from tdverify.market.auction import Auction, Clearing, Schedule
from tdverify.market.descriptions import describe, refusals
from tdverify.market.formats.market_file import MarketFile, load_market
from tdverify.market.formats.results import format_tables, withdraw_results, write_results
from tdverify.market.infeasible import Infeasibility, locate_infeasibility
from tdverify.market.notices import notices
from tdverify.market.program import Ending, finite
from tdverify.market.settings import FORMS, MODELS, Form, ModelName, SolverSettings
from tdverify.market.system import Market
from tdverify.model import Model
from tdverify.model.build import build_model
from tdverify.model.firm.build import with_firm_offer
from tdverify.model.formats.offer import curve, has_steps
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.support.errors import InputError, Problem
from tdverify.support.progress import Progress, silent
from tdverify.support.wording import name_hours
from tdverify.version import __version__
from tdverify.workflows.certified import certified_model
from tdverify.workflows.layout import PATHS

SUMMARY_VERSION = 1


@dataclass(frozen=True)
class NotCarried:
    """An hour in which a submitted region allowed a dispatch that the feeder's study cannot carry."""

    feeder: str
    hour: int
    distance_mw: float | None  # to the nearest dispatch that it can carry, if there is one
    breaches: tuple[str, ...]


@dataclass(frozen=True)
class Cleared:
    """A market as it was cleared. It has an `obstacle` if infeasible, a `comparison` on request."""

    market: Market
    model: ModelName
    form: Form
    clearing: Clearing
    obstacle: Infeasibility | None = None
    comparison: comparing.Comparison | None = None
    not_carried: tuple[NotCarried, ...] = ()
    notices: tuple[str, ...] = ()

    @property
    def verdict(self) -> Status:
        """A search that stopped short of its gap is undecided, even if it left a schedule."""
        failed = self.clearing.ending in (Ending.INFEASIBLE, Ending.UNBOUNDED)
        if failed or self.not_carried or (self.comparison and self.comparison.disagrees()):
            return Status.FAIL
        complete = self.comparison.complete if self.comparison else self.clearing.ending is Ending.SOLVED
        return Status.PASS if complete else Status.UNDECIDED


def clear(
    market: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    model: ModelName | None = None,
    form: Form | None = None,
    solver: str | None = None,
    gap: float | None = None,
    seconds: float | None = None,
    compare: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Cleared:
    """Clear the market file's market, and write its tables and summary.json to `out`.

    The keywords override the file. `compare` also clears the Full Model, and tries each model's solution
    in the other. `jobs` processes project the feeders that come without a region. Raises InputError for bad
    input, and then leaves no earlier result in `out`.
    """
    say = progress or silent
    directory = withdraw_results(out)
    asked = load_market(market, _model_behind)
    changes = {"name": solver, "gap": gap, "seconds": seconds}
    settings = replace(asked.settings, **{key: value for key, value in changes.items() if value is not None})  # type: ignore[arg-type]
    asked = replace(asked, model=model or asked.model, form=form or asked.form, settings=settings)
    _refuse_what_cannot_run(asked, os.fspath(market), compare)
    directory.mkdir(parents=True, exist_ok=True)
    submitted = asked.market
    if asked.model == "proposed":
        asked = replace(asked, market=_with_regions(asked.market, jobs, say))
    cleared = _clear(asked, compare, say)
    if schedule := cleared.clearing.schedule:
        not_carried = _not_carried(submitted, schedule) if asked.model == "proposed" else ()
        cleared = replace(
            cleared, not_carried=tuple(not_carried), notices=tuple(notices(submitted, schedule))
        )
    _write(cleared, asked.settings, directory)
    return cleared


def _model_behind(study: Path, submitted: Path | None) -> Model:
    """The model that was certified with a submitted region, wherever one made again might differ."""
    loaded = load_study(study)
    if loaded.view is View.ENVELOPES:
        cause = 'is "envelopes", whose sites act alone, so no market can dispatch them; choose another view'
        raise InputError(Problem(str(study), "view", cause))
    if submitted is not None:
        folder = submitted.parent
        if (folder / PATHS["margins"]).exists() or loaded.searched or not loaded.formulation.repeatable:
            if not (folder / PATHS["model"]).exists():
                cause = (
                    "has no `private` folder beside it, which holds the model that was certified; "
                    "name the file in its folder of results, or give the feeder no `study`"
                )
                raise InputError(Problem(str(submitted), "", cause))
            model = certified_model(study, folder)
            return model if has_steps(submitted) else replace(model, firm={})
    return with_firm_offer(build_model(loaded))


def _refuse_what_cannot_run(asked: MarketFile, file: str, compare: bool) -> None:
    gap, seconds = asked.settings.gap, asked.settings.seconds
    conditions = (
        (asked.model in MODELS, "model", f"must be one of {', '.join(MODELS)}"),
        (asked.form in FORMS, "form", f"must be one of {', '.join(FORMS)}"),
        (0 <= gap < 1, "gap", "must be a share from 0 to below 1, such as 0.0001 for 0.01%"),
        (seconds is None or 0 < seconds <= math.inf, "seconds", "must be above 0"),
        (not compare or asked.model != "full", "compare", "needs another model than the full one to compare"),
    )
    problems = [Problem("", place, cause) for holds, place, cause in conditions if not holds]
    for name, cause in refusals(asked.market, "full" if compare else asked.model, asked.form):
        problems.append(Problem(file, f"feeder {name}", cause))
    for feeder in asked.market.feeders if compare else ():
        if feeder.model and feeder.model.firm and asked.model == "proposed":
            cause = "has a firm offer, in true MW, which cannot be compared with the Full Model's estimates"
            problems.append(
                Problem(file, f"feeder {feeder.name}", f"{cause}; give its region.csv as `region`")
            )
    if problems:
        raise InputError(*problems)
    if asked.settings.name != "highs":
        from tdverify.market.other_solvers import find_solver

        find_solver(asked.settings.name)


def _with_regions(market: Market, jobs: int | None, say: Progress) -> Market:
    """Project each study that has no submitted region, once however often it is attached."""
    regions: dict[int, Region] = {}
    feeders = []
    for attachment in market.feeders:
        model = attachment.model if attachment.region is None else None
        if model and model.firm:
            regions[id(model)] = _firm_region(attachment.name, model, market)
        elif model and id(model) not in regions:
            say(f"projecting feeder {attachment.name}")
            models = {hour: each for hour, each in model.polyhedra.items() if hour in market.hours}
            projections = project_hours(models, model.kept, jobs=jobs)
            regions[id(model)] = {hour: projection.region for hour, projection in projections.items()}
        feeders.append(replace(attachment, region=regions[id(model)]) if model else attachment)
    return replace(market, feeders=tuple(feeders))


def _firm_region(name: str, model: Model, market: Market) -> Region:
    if bare := [hour for hour in market.hours if not model.firm[hour].steps]:
        cause = f"has no firm offer in {name_hours(bare)}: it can deliver no whole mw_step there"
        raise InputError(Problem("", f"feeder {name}", cause))
    return {hour: curve(model.firm[hour].steps, model.feeder.ties[0].bus) for hour in market.hours}


def _clear(asked: MarketFile, compare: bool, say: Progress) -> Cleared:
    def auction_of(model: ModelName) -> Auction:
        say(f"clearing the {model} model in {asked.form} form")
        return Auction(asked.market, describe(asked.market, model), form=asked.form, settings=asked.settings)

    auction = auction_of(asked.model)
    cleared = Cleared(asked.market, asked.model, asked.form, auction.clear())
    if cleared.clearing.ending is Ending.INFEASIBLE:
        say("looking for the first hour that cannot be cleared")
        obstacle = locate_infeasibility(asked.market, auction.descriptions, asked.form, asked.settings)
        cleared = replace(cleared, obstacle=obstacle)
    if compare:
        full = auction_of("full")
        cleared = replace(
            cleared, comparison=comparing.compare(full, full.clear(), auction, cleared.clearing)
        )
    return cleared


def _not_carried(market: Market, schedule: Schedule) -> Iterator[NotCarried]:
    """A submitted region is judged by the study beside it, at the dispatch that it led to."""
    for feeder in market.feeders:
        if feeder.model and feeder.model.firm:
            from tdverify.model.firm.delivery import deliver_hours

            found = deliver_hours(feeder.model, schedule.dispatch[feeder.name], comparing.VIOLATION_MW)
            for hour, each in ((hour, each) for hour, each in found.items() if not each.feasible):
                yield NotCarried(feeder.name, hour, finite(each.distance_mw), tuple(map(str, each.breaches)))
        elif feeder.model and feeder.region is not None:
            for hour, dispatch in schedule.dispatch[feeder.name].items():
                recoverer = Recoverer(feeder.model.hours[hour])
                if (distance := recoverer.distance_mw(dispatch)) > comparing.VIOLATION_MW:
                    breaches = tuple(map(str, recoverer.recover(dispatch).breaches))
                    yield NotCarried(feeder.name, hour, finite(distance), breaches)


def _write(cleared: Cleared, settings: SolverSettings, out: Path) -> None:
    clearing, comparison = cleared.clearing, cleared.comparison
    summary = {
        "version": SUMMARY_VERSION,
        "tdverify": __version__,
        "market": cleared.market.name,
        "model": cleared.model,
        "form": cleared.form,
        "solver": {"name": settings.name, "gap": settings.gap, "seconds": finite(settings.seconds)},
        "verdict": cleared.verdict,
        "status": clearing.ending,
        "cost_usd": finite(clearing.cost),
        "bound_usd": clearing.bound,
        "gap": clearing.gap,
        "infeasible": cleared.obstacle and asdict(cleared.obstacle),
        "comparison": comparison and comparison.figures(),
        "not_carried": list(map(asdict, cleared.not_carried)),
        "notices": cleared.notices,
    }
    tables = format_tables(cleared.market, clearing.schedule) if clearing.schedule else {}
    write_results(out, (feeder.name for feeder in cleared.market.feeders), tables, summary)
