"""`tdverify project`: a region and its proof, with no other checks."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from tdverify.checks.guard import run_guarded
from tdverify.files.text import ending, read_bytes
from tdverify.geometry import Polyhedron
from tdverify.geometry.engine import Budget, Projection, project_hours
from tdverify.geometry.ine import read_ine
from tdverify.grid import Study, View
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import Model
from tdverify.model.build import build_model
from tdverify.model.envelopes.hour import project_box
from tdverify.model.firm.build import with_firm_offer
from tdverify.model.formats.lp_rounding import largest_move_mw
from tdverify.model.projected import ProjectedModel
from tdverify.report.content import Report
from tdverify.support.errors import BudgetExceededError, InputError, Problem
from tdverify.support.progress import Progress, silent
from tdverify.support.wording import count
from tdverify.workflows.layout import ALL_PATHS
from tdverify.workflows.options import MAX_ROWS, MAX_SECONDS, Options
from tdverify.workflows.results import (
    ac_calls,
    check_proof_files,
    clear_folder,
    open_folder,
    proof_files,
    render,
    sha256,
)


def project(
    source: str | os.PathLike[str],
    out: str | os.PathLike[str],
    *,
    jobs: int | None = None,
    max_rows: int = MAX_ROWS,
    max_seconds: float = MAX_SECONDS,
    safe_fallback: bool = False,
    progress: Progress | None = None,
) -> Report:
    """Project a study or an `.ine` file, check the proof, and write the results in `out`.

    Each hour has a budget of `max_rows` and `max_seconds`. Past it this raises BudgetExceededError, or
    with `safe_fallback` gives that hour a smaller region that is proved safe. The search for an AC proof
    has `max_seconds` of its own for each hour, and no fallback.
    """
    options = Options(jobs=jobs, max_rows=max_rows, max_seconds=max_seconds, safe_fallback=safe_fallback)
    say = progress or silent
    directory = open_folder(out)
    say(f"reading {source}")
    projected, keep = read_input(Path(source), options, say)
    clear_folder(directory)
    if projected.model:
        projections = project_model(projected.model, options, say)
        projected = ProjectedModel.of(with_firm_offer(projected.model, jobs, say), projections)
    else:
        projected = replace(projected, projections=project_models(projected.polyhedra, keep, options, say))
    say("checking the proof")
    projected = with_cause_of_emptiness(projected)
    files = proof_files(projected)
    checks = {"proof": run_guarded(lambda: check_proof_files(files, projected, jobs))}
    checks |= {name: run_guarded(call) for name, call in ac_calls(projected, files, jobs).items()}
    if projected.study and projected.safe_hours:
        from tdverify.model.capacity.comparison import compare

        projected = replace(projected, capacity=compare(projected, with_ac=False))
    exports = [] if projected.study else ["region_ine"]
    if exports and (taken := directory / ALL_PATHS["region_ine"]).exists():
        say(f"not writing {taken}: a file of that name is there, and tdverify did not write it")
        exports = []
    move = largest_move_mw(projected.region)
    results = render("projection", projected, files, checks, exports, lp_move=move)
    results.write(directory)
    return results.report


def project_model(model: Model, options: Options, say: Progress = silent) -> dict[int, Projection]:
    if model.study.view is View.ENVELOPES:
        return {number: project_box(hour) for number, hour in model.hours.items()}
    return project_models(model.polyhedra, model.kept, options, say)


def project_models(
    models: Mapping[int, Polyhedron], keep: Sequence[str], options: Options, say: Progress = silent
) -> dict[int, Projection]:
    size = len(next(iter(models.values())).variables)
    say(f"projecting {count(len(models), 'hour')} from {count(size, 'variable')} onto {len(keep)}")
    with budget_of(options, per_der=bool(of_kind(keep, Kind.DER_MW))) as budget:
        projections = project_hours(
            models, keep, jobs=options.jobs, budget=budget, safe_fallback=options.safe_fallback, progress=say
        )
    logging.getLogger(__name__).debug(
        "rows by hour: %s", {h: len(p.region.rows) for h, p in projections.items()}
    )
    return projections


@contextmanager
def budget_of(options: Options, *, per_der: bool) -> Iterator[Budget]:
    """The engine's budget. If it runs out in the block, the error says what the user can do."""
    try:
        yield Budget(options.max_rows, options.max_seconds)
    except BudgetExceededError as error:
        advice = "Exact regions can grow exponentially. Raise --max-rows or --max-seconds"
        if not options.safe_fallback:
            advice += ", or use --safe-fallback for a smaller region that is proved safe"
        if per_der:
            advice += (
                '. A region over every DER is the largest: the study key view = "offer", "aggregations" or '
                '"pq" gives a much smaller one that is exact'
            )
        raise BudgetExceededError(f"{error}. {advice}.") from None


def model_in_budget(study: Study, options: Options, say: Progress = silent) -> Model:
    """Formulated, searched and viewed. If an AC proof takes too long, the error says what the user can do."""
    try:
        return build_model(study, options.jobs, say, options.max_seconds)
    except BudgetExceededError as error:
        advice = (
            'Raise --max-seconds, which is for each hour. Or leave out the study\'s key model = "ac" and use '
            "certify --ac-safe, which only searches for breaches and proves nothing under AC"
        )
        raise BudgetExceededError(f"{error}. {advice}.") from None


def with_cause_of_emptiness(projected: ProjectedModel) -> ProjectedModel:
    """If the idle feeder breaks limits in an empty hour, its study then lists them and says so."""
    if not (projected.model and projected.empty_hours):
        return projected
    from tdverify.grid.baseline import with_idle_breaches

    study = with_idle_breaches(projected.model.study, projected.empty_hours)
    return replace(projected, model=replace(projected.model, study=study))


def read_input(source: Path, options: Options, say: Progress) -> tuple[ProjectedModel, Sequence[str]]:
    """The input, not yet projected, and the variables to keep."""
    suffix = ending(source)
    if suffix == ".ine":
        ine = read_ine(source)
        return ProjectedModel(
            source.stem, {1: ine.polyhedron}, {}, {"input": sha256(read_bytes(source))}
        ), ine.keep
    if suffix != ".toml" and source.is_file():
        raise InputError(Problem(str(source), "", "is neither a study (.toml) nor a polyhedron (.ine)"))
    from tdverify.grid.load import load_study

    model = model_in_budget(load_study(source), options, say)
    return ProjectedModel.of(model, {}), model.kept
