"""Projects under a rule for the hidden variables, which gives a safe region and often the exact one.

Such a region is safe. If each of its rows also follows from the model, the rule lost nothing and the region
is exact: this spares wide feeders the swell of Fourier-Motzkin's middle steps. Otherwise a feasible point
that it shuts out gives the rule one more parameter.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import add, mul

from flint import fmpq

from tdverify.engine.budget import Meter
from tdverify.engine.fourier_motzkin import eliminate_all
from tdverify.engine.problem import Projection, ReducedPolyhedron, flattening_steps
from tdverify.engine.rule import Rule
from tdverify.engine.system import Certificate, Inequality, System, terms_text
from tdverify.polyhedra.gauss import Sparse, subtract
from tdverify.polyhedra.integers import IntRow, largest_coefficient, over_common_denominator
from tdverify.polyhedra.interior import flatten
from tdverify.polyhedra.simplex import Simplex, Solution

AIM_RESOLUTION = 10**6


def inner_regions(problem: ReducedPolyhedron, meter: Meter) -> Iterator[Projection]:
    """Ever larger safe regions, ending with the first that is exact."""
    model = System(problem.reduction, problem.centre).rows
    simplex = Simplex([inequality.row for inequality in model], len(problem.centre))
    rule = Rule.sliding(problem)
    for _ in problem.hidden:
        found = _project_under(rule, problem, meter)
        if found is None:
            rule = rule.reaching(problem.centre)
            continue
        facets, steps = found
        verdict = _derive(facets, model, simplex, meter)
        if isinstance(verdict, Solution):
            yield problem.conclude(facets, steps, exact=False)
            rule = rule.reaching(list(map(add, verdict.point, verdict.ray)) or verdict.point)
        else:
            derived = [replace(facet, origin=origin) for facet, origin in zip(facets, verdict, strict=True)]
            yield problem.conclude(derived, [*(_note(problem, origin) for origin in verdict), *steps])
            return


def fixed_region(problem: ReducedPolyhedron, meter: Meter) -> Projection | None:
    """The simplest safe region: no hidden variable moves."""
    found = _project_under(Rule.fixed(problem), problem, meter)
    return problem.conclude(*found, exact=False) if found else None


def _project_under(
    rule: Rule, problem: ReducedPolyhedron, meter: Meter
) -> tuple[list[Inequality], list[str]] | None:
    """The facets, over the problem's positions, and their proof. None if the rule leaves no interior."""
    equalities = rule.equalities()
    reduction = problem.reduction.restricted(equalities)
    flattening = flatten(reduction)
    if flattening.centre is None or len(flattening.steps) > 1:
        return None
    restricted = ReducedPolyhedron(reduction, problem.keep, flattening.centre, ())
    system = restricted.pruned_system(meter)
    eliminate_all(system, restricted.hidden, (), meter)

    def widened(row: IntRow) -> IntRow:
        entries = dict(zip(reduction.free, row, strict=False))
        return (*(entries.get(column, 0) for column in problem.reduction.free), row[-1])

    assumed = ["assume" + terms_text(row, over_common_denominator(row.values())[0]) for row in equalities]
    facets = [replace(facet, row=widened(facet.row)) for facet in system.rows]
    return facets, [*assumed, *flattening_steps(flattening), *system.proof]


def _derive(
    facets: Sequence[Inequality], model: Sequence[Inequality], simplex: Simplex, meter: Meter
) -> list[Sparse] | Solution:
    """Each facet's multipliers on the input's rows, or a solution of the model beyond a facet."""
    origins = {inequality.row: inequality.origin for inequality in model}
    doubtful = [facet.row for facet in facets if facet.row not in origins]
    if doubtful:
        # The point that strains all of them at once teaches the rule the most.
        scaled = [
            [AIM_RESOLUTION * entry // scale for entry in row[:-1]]
            for row, scale in zip(doubtful, map(largest_coefficient, doubtful), strict=True)
        ]
        solution = simplex.maximize([sum(column) for column in zip(*scaled, strict=True)])
        if any(_is_beyond(row, solution.point) for row in doubtful):
            return solution
    for row in doubtful:
        meter.check_time()
        solution = simplex.maximize(row[:-1])
        if solution.status == "unbounded" or _is_beyond(row, solution.point):
            return solution
        origins[row] = {}
        for index, weight in solution.multipliers.items():
            subtract(origins[row], -weight, model[index].origin)
    return [origins[facet.row] for facet in facets]


def _is_beyond(row: IntRow, point: Sequence[fmpq]) -> bool:
    return bool(sum(map(mul, point, row)) > row[-1])


def _note(problem: ReducedPolyhedron, origin: Sparse) -> str:
    factors = problem.reduction.factors
    _, numbers, multipliers = Certificate.exact({n: weight / factors[n] for n, weight in origin.items()})
    return "note" + terms_text(numbers, multipliers)
