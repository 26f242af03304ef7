"""Which region a claim is judged by: the exact one if that is near, or else a safe part made to hold it."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from math import inf

import numpy as np

from tdverify.auditing.float_search import in_mw
from tdverify.auditing.judge import Judgement, judge
from tdverify.auditing.lifted import Lifted
from tdverify.auditing.rounding import HAIR
from tdverify.auditing.shape import Shape
from tdverify.geometry import Polyhedron
from tdverify.geometry.engine import Budget, Projection, project
from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.fitted_rule import fitted_rule
from tdverify.geometry.engine.hull import hull_toward
from tdverify.geometry.engine.inner import inner_regions, plain_region, region_under, shortened
from tdverify.geometry.engine.problem import ReducedPolyhedron, flattening_steps
from tdverify.geometry.engine.projection import FALLBACK_ROUNDS, suits_hull
from tdverify.geometry.integers import Floats
from tdverify.geometry.interior import flatten
from tdverify.geometry.lp.floats import RESOLUTION, FloatLp
from tdverify.geometry.reduction import Reduction
from tdverify.grid.units import mw_per_unit, row_scale
from tdverify.support.errors import BudgetExceededError, UndecidedError

WIDE = 300_000  # kept variables times limits; a wider model gets no first try
SHORT_ROWS = 1500  # the first try for the exact region has so many, or twice the claim's
SHORT_SHARES = (0.25, 0.1)  # of the seconds, by elimination and by a hull, which rows stop later


def judge_model(
    model: Polyhedron, claim: Polyhedron, tolerance: Fraction, budget: Budget
) -> tuple[Projection, Judgement]:
    """By the first region that decides the claim, or else by the one that leaves the least gap."""
    lifted, undecided = None, []
    for projection in _regions(model, claim, tolerance, budget):
        if projection.exact:
            return projection, judge(projection.region, claim, tolerance)
        lifted = lifted or Lifted(model, claim.variables)
        judgement = judge(projection.region, claim, tolerance, lifted)
        if not (gap := judgement.evidence["safe"].gap):
            return projection, judgement
        undecided.append((Shape.of(projection.region).gap(gap.point).distance, projection, judgement))
    return min(undecided, key=lambda each: each[0])[1:]


def _regions(
    model: Polyhedron, claim: Polyhedron, tolerance: Fraction, budget: Budget
) -> Iterator[Projection]:
    """At least one. Each has the equalities of the exact one, and is empty only if that is."""
    keep, meter, hull = claim.variables, Meter(budget), suits_hull(model, claim.variables)
    rows = max(SHORT_ROWS, 2 * len(claim.rows))
    short = Budget(min(rows, budget.max_rows or rows), budget.seconds and SHORT_SHARES[hull] * budget.seconds)
    if len(keep) * len(model.inequalities) <= WIDE:
        with suppress(BudgetExceededError):
            yield project(model, keep, budget=short)
    with suppress(BudgetExceededError):
        yield from (by_hull if hull else by_rules)(model, claim, tolerance, meter)
    with suppress(BudgetExceededError):
        yield project(model, keep, budget=meter.left())


def by_hull(model: Polyhedron, claim: Polyhedron, tolerance: Fraction, meter: Meter) -> Iterator[Projection]:
    """A hull of the model's vertices that stops at the first plain fault, and one that does not."""
    rows = _in_floats(claim, tolerance)
    lp, units = FloatLp.over(rows) if rows is not None else None, _units(claim)

    def passes(row: Floats) -> float:
        """By how many MW, less what is no more than rounding."""
        if lp is None:
            return 0.0
        excess = float((row[:-1] @ lp.guess(row[:-1]) - row[-1]) / np.abs(row[:-1] / units).sum())
        return excess - (RESOLUTION if tolerance else -RESOLUTION) if lp.is_optimal else inf

    for far in (2 * (float(tolerance) + RESOLUTION), inf):
        yield hull_toward(model, claim.variables, meter, passes, far)
        meter.check_time()


def by_rules(model: Polyhedron, claim: Polyhedron, tolerance: Fraction, meter: Meter) -> Iterator[Projection]:
    """Under the fallback's plain rule, under an affine one fitted to the claim, and under its others."""
    keep = claim.variables
    reduction = Reduction(model, keep)
    flattening = flatten(reduction)
    if flattening.centre is None:
        yield project(model, keep)
        return
    problem = ReducedPolyhedron(reduction, keep, flattening.centre, list(flattening_steps(flattening)))
    short = shortened(problem)
    if inner := plain_region(short, meter):
        yield inner.as_safe()
    with suppress(UndecidedError):
        rule = None if (rows := _in_floats(claim, tolerance)) is None else fitted_rule(problem, rows, meter)
        if rule and (inner := region_under(rule, problem, meter)):
            yield inner.as_safe(rounded=False)
    for inner in islice(inner_regions(short, meter), FALLBACK_ROUNDS):
        yield inner.as_exact(meter) if inner.weights is not None and short is problem else inner.as_safe()


def _in_floats(claim: Polyhedron, tolerance: Fraction) -> Floats | None:
    """Its rows `(a, b)`, widened by a hair if rounding left it empty. None if it is still empty."""
    shape = Shape.of(claim)
    if shape.clash is not None:
        shape = shape.widened({k: HAIR * tolerance * row_scale(row) for k, row in enumerate(shape.rows)})
    return in_mw(shape) * [*_units(claim), 1] if shape.clash is None else None


def _units(claim: Polyhedron) -> Floats:
    return np.array([float(mw_per_unit(name)) for name in claim.variables])
