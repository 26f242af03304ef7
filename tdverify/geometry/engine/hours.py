"""Projecting many hours, which share nothing, in parallel."""

from collections.abc import Mapping, Sequence
from functools import partial

from tdverify.geometry import Polyhedron
from tdverify.geometry.engine.budget import Budget
from tdverify.geometry.engine.problem import Projection
from tdverify.geometry.engine.projection import project
from tdverify.support.errors import BudgetExceededError
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress, counting_hours


def project_hours(
    models: Mapping[int, Polyhedron],
    keep: Sequence[str],
    *,
    jobs: int | None = None,
    budget: Budget | None = None,
    safe_fallback: bool = False,
    progress: Progress | None = None,
) -> dict[int, Projection]:
    """`project` for each hour, on `jobs` processes. The budget applies to each hour by itself.

    With `safe_fallback`, an hour past its budget gets a smaller region that is proved safe.
    """
    function = partial(_project_hour, keep=tuple(keep), budget=budget, safe_fallback=safe_fallback)
    results = run_each(function, {hour: (hour, model) for hour, model in models.items()}, jobs)
    projections = dict(counting_hours(results, len(models), "projected", progress))
    return {hour: projections[hour] for hour in models}


def _project_hour(
    task: tuple[int, Polyhedron], keep: Sequence[str], budget: Budget | None, safe_fallback: bool
) -> Projection:
    hour, model = task
    try:
        return project(model, keep, budget=budget, safe_fallback=safe_fallback)
    except BudgetExceededError as error:
        raise BudgetExceededError(f"hour {hour}: {error}") from None
