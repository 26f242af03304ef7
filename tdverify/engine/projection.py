"""Projects one polyhedron: checks the request and chooses the method."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from tdverify.engine.budget import Budget, Meter
from tdverify.engine.fourier_motzkin import eliminate_all
from tdverify.engine.hull import project_by_hull
from tdverify.engine.inner import fixed_region, inner_regions
from tdverify.engine.problem import Projection, ReducedPolyhedron, flattening_steps, proof_text
from tdverify.errors import BudgetExceededError
from tdverify.polyhedra import Polyhedron
from tdverify.polyhedra.interior import flatten
from tdverify.polyhedra.lp import Infeasible, maximize
from tdverify.polyhedra.reduction import Reduction

HULL_MOST_KEPT = 8
HULL_HIDDEN_PER_KEPT = 3
FEW_HIDDEN = 10  # up to here, plain elimination is quicker than trying the shortcut
SHORTCUT_ROUNDS = 2
FALLBACK_ROUNDS = 4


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
    with `safe_fallback`, spends the budget once more on a region that is proved safe but may be smaller.
    """
    _check_names(polyhedron, keep, order or ())
    meter = Meter(budget)
    fallback = (budget or Budget()) if safe_fallback else None
    if order or not suits_hull(polyhedron, keep):
        return project_by_elimination(polyhedron, keep, meter, order or (), fallback)
    try:
        return project_by_hull(polyhedron, keep, meter)
    except BudgetExceededError:
        if fallback is None:
            raise
    return project_by_hull(polyhedron, keep, Meter(fallback), inner=True)


def project_by_elimination(
    polyhedron: Polyhedron,
    keep: Sequence[str],
    meter: Meter,
    order: Sequence[str] = (),
    fallback: Budget | None = None,
) -> Projection:
    """Gaussian elimination, then Fourier-Motzkin. `fallback` is the budget for a safe region."""
    reduction = Reduction(polyhedron, keep)
    flattening = flatten(reduction)
    steps = list(flattening_steps(flattening))
    if flattening.centre is None:
        return Projection(Polyhedron.empty(keep), proof_text(steps), ({},), _clash(polyhedron))
    problem = ReducedPolyhedron(reduction, keep, flattening.centre, steps)
    try:
        return _exact(problem, order, meter)
    except BudgetExceededError:
        if fallback and (safe := _safe(problem, fallback)):
            return safe
        raise


def suits_hull(polyhedron: Polyhedron, keep: Sequence[str]) -> bool:
    """The hull method pays for the kept variables, and elimination for the hidden ones that stay free."""
    hidden = len(polyhedron.variables) - len(polyhedron.equalities) - len(keep)
    return len(keep) <= HULL_MOST_KEPT and hidden >= HULL_HIDDEN_PER_KEPT * max(len(keep), 2)


def _exact(problem: ReducedPolyhedron, order: Sequence[str], meter: Meter) -> Projection:
    """The shortcut where many variables are hidden and it works, else elimination."""
    if len(problem.hidden) > FEW_HIDDEN and not order:
        inner = _last_inner_region(problem, SHORTCUT_ROUNDS, meter)
        if inner and inner.exact:
            return inner
    return _by_elimination(problem, order, meter)


def _by_elimination(problem: ReducedPolyhedron, order: Sequence[str], meter: Meter) -> Projection:
    system = problem.pruned_system(meter)
    position = {problem.reduction.variables[column]: k for k, column in problem.hidden.items()}
    eliminate_all(system, problem.hidden, [position[name] for name in order if name in position], meter)
    return problem.conclude(system.rows, system.proof)


def _safe(problem: ReducedPolyhedron, budget: Budget) -> Projection | None:
    inner = _last_inner_region(problem, FALLBACK_ROUNDS, Meter(budget))
    return inner or fixed_region(problem, Meter(Budget(max_rows=budget.max_rows)))


def _last_inner_region(problem: ReducedPolyhedron, rounds: int, meter: Meter) -> Projection | None:
    last = None
    with suppress(BudgetExceededError):
        for inner in islice(inner_regions(problem, meter), rounds):
            last = inner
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
