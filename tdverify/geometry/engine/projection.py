"""Projects a polyhedron, or one for each hour in parallel: checks the request and chooses the method."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

from tdverify.geometry import Polyhedron
from tdverify.geometry.engine.budget import Budget, Meter
from tdverify.geometry.engine.facets import keep_only_facets
from tdverify.geometry.engine.fourier_motzkin import eliminate_all
from tdverify.geometry.engine.hull import project_by_hull
from tdverify.geometry.engine.inner import InnerRegion, inner_regions, plain_region, shortened
from tdverify.geometry.engine.problem import Projection, ReducedPolyhedron, flattening_steps, proof_text
from tdverify.geometry.interior import flatten
from tdverify.geometry.lp.exact import Infeasible, maximize
from tdverify.geometry.reduction import Reduction
from tdverify.support.errors import BudgetExceededError
from tdverify.support.parallel import run_each
from tdverify.support.progress import Progress, counting_hours

HULL_MOST_KEPT = 8
HULL_HIDDEN_PER_KEPT = 3
FEW_HIDDEN = 10  # up to here, plain elimination is quicker than trying the shortcut
SHORTCUT_ROUNDS = 2
FALLBACK_ROUNDS = 4
ENOUGH_KEPT = 0.995
EXACT_SHARE = 0.5  # of the budget's seconds, if a safe fallback may need the rest


def project(
    polyhedron: Polyhedron,
    keep: Sequence[str],
    *,
    order: Sequence[str] | None = None,
    budget: Budget | None = None,
    safe_fallback: bool = False,
) -> Projection:
    """The values of `keep` that extend to a point of the polyhedron.

    The region has no redundant row and no hidden equality, and equal sets give equal rows. Variables in
    `order` that outlast Gaussian elimination go first. Past the budget it raises BudgetExceededError or,
    with `safe_fallback`, gives a region that is proved safe but may be smaller. That takes over after half
    of the seconds. Only its last resort, which eliminates nothing, is not timed.
    """
    _check_names(polyhedron, keep, order or ())
    meter = Meter(budget, share=EXACT_SHARE if safe_fallback else 1.0)
    if order or not suits_hull(polyhedron, keep):
        return project_by_elimination(polyhedron, keep, meter, order or (), safe_fallback)
    try:
        return project_by_hull(polyhedron, keep, meter)
    except BudgetExceededError:
        if not safe_fallback:
            raise
    return project_by_hull(polyhedron, keep, meter.rest(), inner=True)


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


def project_by_elimination(
    polyhedron: Polyhedron,
    keep: Sequence[str],
    meter: Meter,
    order: Sequence[str] = (),
    fallback: bool = False,
) -> Projection:
    """Gaussian elimination, then Fourier-Motzkin. With `fallback`, a safe region if `meter` runs out."""
    reduction = Reduction(polyhedron, keep) if fallback else Reduction(polyhedron, keep, meter.check_time)
    flattening = flatten(reduction)
    steps = list(flattening_steps(flattening))
    if flattening.centre is None:
        return Projection(Polyhedron.empty(keep), proof_text(steps), ({},), _clash(polyhedron))
    problem = ReducedPolyhedron(reduction, keep, flattening.centre, steps)
    trial = None
    try:
        if len(problem.hidden) > FEW_HIDDEN and not order:
            trial = _shortcut(problem, meter)
            if trial and trial.weights is not None and trial.source is problem:
                return trial.as_exact(meter)
        return _fourier_motzkin(problem, order, meter)
    except BudgetExceededError:
        if fallback and (safe := _safe(problem, trial, meter.rest())):
            return safe
        raise


def suits_hull(polyhedron: Polyhedron, keep: Sequence[str]) -> bool:
    """The hull method pays for the kept variables, and elimination for the hidden ones that stay free."""
    hidden = len(polyhedron.variables) - len(polyhedron.equalities) - len(keep)
    return len(keep) <= HULL_MOST_KEPT and hidden >= HULL_HIDDEN_PER_KEPT * max(len(keep), 2)


def _shortcut(problem: ReducedPolyhedron, meter: Meter) -> InnerRegion | None:
    """The projection under a rule. Where numbers are long, the rule is first tried on rounded ones."""
    short = shortened(problem)
    trial = _last_inner_region(short, SHORTCUT_ROUNDS, meter)
    if trial and trial.weights is not None and short is not problem:
        return _last_inner_region(problem, SHORTCUT_ROUNDS, meter) or trial
    return trial


def _fourier_motzkin(problem: ReducedPolyhedron, order: Sequence[str], meter: Meter) -> Projection:
    system = problem.pruned_system(meter)
    position = {problem.reduction.variables[column]: k for k, column in problem.hidden.items()}
    eliminate_all(system, problem.hidden, [position[name] for name in order if name in position], meter)
    keep_only_facets(system, meter)
    return problem.conclude(system.rows, system.proof)


def _safe(problem: ReducedPolyhedron, inner: InnerRegion | None, meter: Meter) -> Projection | None:
    """The shortcut's region if it loses next to nothing, else a richer rule's, else that of the plainest."""
    if inner is None or min(inner.shares_kept()) < ENOUGH_KEPT:
        short = shortened(problem)
        inner = _last_inner_region(short, FALLBACK_ROUNDS, meter, ENOUGH_KEPT) or inner
        inner = inner or plain_region(short, meter)
    if inner and inner.weights is not None and inner.source is problem:
        return inner.as_exact(Meter(None))
    return inner.as_safe() if inner else None


def _last_inner_region(
    problem: ReducedPolyhedron, rounds: int, meter: Meter, enough: float | None = None
) -> InnerRegion | None:
    last = None
    with suppress(BudgetExceededError):
        for last in islice(inner_regions(problem, meter), rounds):
            if enough and min(last.shares_kept()) >= enough:
                break
    meter.begin_step(0)
    return last


def _check_names(polyhedron: Polyhedron, keep: Sequence[str], order: Sequence[str]) -> None:
    names = [*keep, *order]
    if unknown := set(names) - set(polyhedron.variables):
        raise ValueError(f"not variables of the polyhedron: {', '.join(sorted(unknown))}")
    if len(set(names)) != len(names):
        raise ValueError("keep and order name a variable twice")


def _clash(polyhedron: Polyhedron) -> tuple[int, ...]:
    """The inequalities of one contradiction, or its equalities if it needs no inequality."""
    answer = maximize(polyhedron, {})
    rows = answer.multipliers if isinstance(answer, Infeasible) else {}
    return tuple(index for index in rows if polyhedron.rows[index].sense == "<=") or tuple(rows)
