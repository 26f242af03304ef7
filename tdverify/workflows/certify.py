"""`tdverify certify`: a region, every check and the reports."""

import os
from collections.abc import Collection, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tdverify.checks.oracle.process import head_start
from tdverify.files.text import read_bytes
from tdverify.geometry.engine import Projection
from tdverify.grid import Study, View
from tdverify.grid.load import load_study
from tdverify.model import Model
from tdverify.model.build import with_hints
from tdverify.model.capacity.comparison import compare
from tdverify.model.firm.build import with_firm_offer
from tdverify.model.formats.lp_rounding import largest_move_mw
from tdverify.model.projected import ProjectedModel
from tdverify.report.certificate import drawn_sections
from tdverify.report.content import Report
from tdverify.support.errors import InputError, Problem
from tdverify.support.progress import Progress, silent
from tdverify.workflows.certify_checks import oracle_stays_here, run_checks
from tdverify.workflows.options import MAX_ROWS, MAX_SECONDS, Options
from tdverify.workflows.project import model_in_budget, project_model, with_cause_of_emptiness
from tdverify.workflows.results import Results, clear_folder, open_folder, proof_files, render, sha256

MOST_SEARCHES = 3


def certify(
    study: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    seed: int | None = None,
    market: str | os.PathLike[str] | None = None,
    ac_safe: bool = False,
    skip: Collection[str] = (),
    oracle_seconds: float | None = None,
    max_rows: int = MAX_ROWS,
    max_seconds: float = MAX_SECONDS,
    safe_fallback: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Compute a study's region, run every check and write the results in `out`.

    What lies directly in `out` is for the ISO; `out/private` and the returned report are not. Raises
    InputError for bad input and BudgetExceededError past the budget, and then leaves no report.
    """
    options = Options.among(locals())
    say = progress or silent
    directory = open_folder(out)
    with head_start() if oracle_stays_here(options) else nullcontext():
        say(f"reading {study}")
        loaded = read_study(study, options)
        require_market(options)
        clear_folder(directory)
        results = assess(loaded, options, say)
    results.write(directory)
    return results.report


def read_study(path: str | os.PathLike[str], options: Options) -> Study:
    """The study, with the options that override its own settings."""
    if Path(path).suffix.lower() == ".ine":
        raise InputError(Problem(os.fspath(path), "", "has no feeder to certify; use `tdverify project`"))
    study = load_study(path)
    if options.ac_safe and study.formulation.proved and not study.searched:
        cause = 'is "ac", which is proved safe under AC; leave out --ac-safe, which only searches'
        raise InputError(Problem(os.fspath(path), "model", cause))
    if options.market is not None and study.view is View.ENVELOPES:
        raise InputError(
            Problem(os.fspath(path), "view", 'is "envelopes", which no market clears; leave out --market')
        )
    settings = study.settings
    if options.seed is not None:
        settings = replace(settings, seed=options.seed)
    if options.oracle_seconds is not None:
        settings = replace(settings, oracle_seconds=options.oracle_seconds)
    hashes = {**study.input_hashes, **_market_hash(options)}
    return replace(study, settings=settings, input_hashes=hashes, searched=study.searched or options.ac_safe)


def require_market(options: Options) -> None:
    """Refuse a bad market file now, not after the projection."""
    if options.market is not None:
        from tdverify.market.formats.market_file import load_market

        load_market(options.market)


def _market_hash(options: Options) -> dict[str, str]:
    if options.market is None:
        return {}
    path = Path(options.market)
    return {"market": sha256(read_bytes(path / "market.toml" if path.is_dir() else path))}


def assess(study: Study, options: Options, say: Progress = silent) -> Results:
    """Formulate, view and project a study, then `conclude_on` it. Writes nothing.

    If `ac` finds a breach that a search missed, the search starts again from it.
    """
    for left in reversed(range(MOST_SEARCHES)):
        model = model_in_budget(study, options, say)
        results = conclude_on(model, project_model(model, options, say), options, say)
        checks = results.report.checks
        missed = checks["ac"].details.get("breaches") if "ac_safe" in checks and "ac" in checks else None
        if not (left and missed and checks["ac_safe"].status == "pass"):
            break
        say("searching again, from the breaches that ac found")
        study = with_hints(model, [(each["hour"], each["dispatch"]) for each in missed])
    return results


def conclude_on(
    model: Model,
    projections: Mapping[int, Projection],
    options: Options,
    say: Progress = silent,
) -> Results:
    """Check, decide and render."""
    model = with_firm_offer(model, options.jobs, say)
    projected = with_cause_of_emptiness(ProjectedModel.of(model, projections))
    files = proof_files(projected)
    beside = (
        partial(compare, projected, with_ac=True),
        partial(drawn_sections, projected),
        partial(largest_move_mw, projected.region),
        partial(_error_cost, projected),
    )
    checks, (capacity, drawn, move, cost) = run_checks(model, projected, files, options, say, beside)
    projected = replace(projected, capacity=capacity)
    drawn = replace(drawn, figures={**drawn.figures, **cost})
    say("drawing the report")
    return render("certification", projected, files, checks, drawn=drawn, lp_move=move)


def _error_cost(projected: ProjectedModel) -> dict[str, Any]:
    if not (study := projected.study) or not study.feeder.uncertainty or projected.empty_hours:
        return {}
    from tdverify.model.search.error_cost import error_cost

    cost = error_cost(study, study.feeder.hour(projected.shown_hour))
    return {"error_cost": cost} if cost else {}
