"""Projects under a rule for the hidden variables, which gives a safe region and often the exact one.

Such a region is safe. If each of its rows also follows from the model, the rule lost nothing and the region
is exact: this spares wide feeders the swell of Fourier-Motzkin's middle steps. Otherwise a feasible point
that it shuts out gives the rule one more parameter.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from flint import fmpq

from tdverify.geometry.engine.box import derive_bounds
from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.facets import keep_only_facets
from tdverify.geometry.engine.fourier_motzkin import eliminate_all
from tdverify.geometry.engine.problem import Projection, ReducedPolyhedron, flattening_steps
from tdverify.geometry.engine.rounding import round_inward
from tdverify.geometry.engine.rule import Rule, own_limits
from tdverify.geometry.engine.system import Certificate, Inequality, Sparse, System, subtract, terms_text
from tdverify.geometry.integers import RHS, IntRow, Terms, largest_coefficient, quotients, sparse, unit_floats
from tdverify.geometry.interior import flatten
from tdverify.geometry.lp.floats import FloatLp
from tdverify.geometry.lp.simplex import DualSimplex
from tdverify.geometry.sparse import SparseSystem, Vertex
from tdverify.support.errors import BudgetExceededError

AIM_RESOLUTION = 10**6
DIRECTIONS = 8  # of each kind: of mixed signs, positive and negative
SHARES = [fmpq(eighths, 8) for eighths in (4, 2, 6, 1, 7)]  # of a hidden variable's range
MOST_COUPLED = 400  # limits in one hidden and one kept variable. A parameter pairs each with all the others


@dataclass(frozen=True)
class InnerRegion:
    """A projection under a rule. A few of its rows may still be redundant."""

    source: ReducedPolyhedron
    restricted: ReducedPolyhedron  # the source with the rule's equalities
    system: System
    weights: dict[Inequality, Sparse] | None = None  # on the source's rows, if the rule lost nothing

    def shares_kept(self) -> list[float]:
        """Of the source's reach from its centre, in some seeded directions."""
        source, own = self.source, self.restricted.reduction.free
        kept = [k for k in range(len(source.centre)) if k not in source.hidden]
        placed = [own.index(source.reduction.free[k]) for k in kept]
        centre = np.array([quotients([int(source.centre[k].p)], int(source.centre[k].q))[0] for k in kept])

        def reaches(rows: list[IntRow], width: int, positions: list[int]) -> Iterator[float]:
            lp, objective = FloatLp.over(unit_floats(rows, width)), np.zeros(width)
            random = np.random.default_rng(0)
            for low, high in [(-1, 1), (0, 1), (-1, 0)] * DIRECTIONS:
                objective[positions] = direction = random.uniform(low, high, len(positions))
                reach = float(direction @ (lp.guess(objective)[positions] - centre))
                yield reach if lp.is_optimal else np.inf

        inside = reaches([facet.row for facet in self.system.rows], len(own), placed)
        outside = reaches(list(source.reduction.rows.values()), len(source.centre), kept)
        return [
            part / whole if 0 < part < whole else float(part > 0)
            for part, whole in zip(inside, outside, strict=True)
        ]

    def as_exact(self, meter: Meter) -> Projection:
        """The source's projection. There must be `weights`."""
        assert self.weights is not None
        keep_only_facets(self.system, meter)
        notes, facets = [], []
        for facet in self.system.rows:
            weights = self.weights[facet]
            notes.append("note" + terms_text(*Certificate.exact(weights)[1:]))
            origin: Sparse = {}
            for number, weight in weights.items():
                subtract(origin, -weight, self.source.reduction.origins[number])
            facets.append(replace(facet, origin=origin))
        steps = [*self.source.steps, *notes, *self.restricted.steps]
        return replace(self.restricted, steps=steps).conclude(facets, self.system.proof)

    def as_safe(self, *, rounded: bool = True) -> Projection:
        """A region inside the source's projection, in short numbers. Exact if the model had all its rows."""
        derive_bounds(self.system)
        if rounded:
            round_inward(self.system)
        keep_only_facets(self.system, Meter(None))
        whole = replace(self.restricted, steps=[*self.source.steps, *self.restricted.steps])
        valid = set(self.source.unrounded or self.source.reduction.rows.values())
        return whole.conclude(self.system.rows, self.system.proof, exact=valid.issuperset(self.widened()))

    def widened(self) -> list[IntRow]:
        """The rows over the source's free columns."""
        rows = (self.restricted.reduction.terms(each.row) for each in self.system.rows)
        return [tuple([row.get(column, 0) for column in (*self.source.reduction.free, RHS)]) for row in rows]


def shortened(problem: ReducedPolyhedron) -> ReducedPolyhedron:
    """The problem with its long rows rounded inward, or the problem itself if it has none."""
    system = System(problem.reduction, problem.centre)
    derive_bounds(system)
    unrounded = [each.row for each in system.rows]
    if not round_inward(system):
        return problem
    return replace(
        problem, reduction=system.as_reduction(), steps=[*problem.steps, *system.proof], unrounded=unrounded
    )


def inner_regions(problem: ReducedPolyhedron, meter: Meter) -> Iterator[InnerRegion]:
    """Ever larger safe regions, ending with the first that is exact. Many coupled limits allow only one."""
    simplex = DualSimplex(
        SparseSystem(len(problem.centre), list(map(sparse, problem.reduction.rows.values()))),
        meter.check_time,
    )
    limits = (row for rows in own_limits(problem).values() for row in rows)
    if sum(len(row.keys() - {RHS}) > 1 for row in limits) > MOST_COUPLED:
        if inner := plain_region(problem, meter):
            verdict = _derive(inner, simplex)
            yield inner if isinstance(verdict, Vertex) else replace(inner, weights=verdict)
        return
    rule = Rule.sliding(problem)
    for _ in problem.hidden:
        inner = region_under(rule, problem, meter)
        if inner is None:
            rule = rule.reaching(problem.centre)
            continue
        verdict = _derive(inner, simplex)
        if not isinstance(verdict, Vertex):
            yield replace(inner, weights=verdict)
            return
        yield inner
        point = verdict.coordinates()
        rule = rule.reaching(
            point if verdict.unit else [a + b for a, b in zip(problem.centre, point, strict=True)]
        )


def plain_region(problem: ReducedPolyhedron, meter: Meter) -> InnerRegion | None:
    """The best under a few rules that leave nothing to eliminate. With no time left, under the first."""
    found = [region_under(Rule.fixed(problem), problem, meter.untimed())]
    for share in SHARES:
        if (seconds := meter.left().seconds) is None or seconds > 0:
            with suppress(BudgetExceededError):
                found.append(region_under(Rule.across(problem, share), problem, meter.untimed()))
    return max(filter(None, found), key=lambda each: sum(each.shares_kept()), default=None)


def region_under(rule: Rule, problem: ReducedPolyhedron, meter: Meter) -> InnerRegion | None:
    """None if the rule leaves no interior."""
    equalities = rule.equalities()
    reduction = problem.reduction.restricted(equalities, meter.check_time)
    flattening = flatten(reduction)
    if flattening.centre is None or len(flattening.steps) > 1:
        return None
    steps = [*("assume" + terms_text(row, row.values()) for row in equalities), *flattening_steps(flattening)]
    restricted = ReducedPolyhedron(reduction, problem.keep, flattening.centre, steps)
    system = restricted.pruned_system(meter)
    eliminate_all(system, restricted.hidden, (), meter)
    return InnerRegion(problem, restricted, system)


def _derive(inner: InnerRegion, simplex: DualSimplex) -> dict[Inequality, Sparse] | Vertex:
    """Each facet's weights on the source's rows, or a point or ray of the source beyond a facet."""
    source = inner.source.reduction
    numbers, known = list(source.rows), {row: number for number, row in source.rows.items()}
    facets = inner.widened()
    weights = {row: {known[row]: fmpq(1)} for row in facets if row in known}
    doubtful = {row: sparse(row) for row in facets if row not in known}
    if doubtful:  # the point that strains all of them at once teaches the rule the most
        vertex = simplex.maximize(_aim(list(doubtful))).vertex
        if vertex and any(simplex.system.excess(terms, vertex) > 0 for terms in doubtful.values()):
            return vertex
    for row, terms in doubtful.items():
        answer = simplex.decide(terms)
        if answer.vertex:
            return answer.vertex
        found = simplex.system.all_multipliers(terms, answer.scale, answer.multipliers)
        weights[row] = {numbers[index]: weight for index, weight in found.items()}
    return {facet: weights[row] for facet, row in zip(inner.system.rows, facets, strict=True)}


def _aim(rows: Sequence[IntRow]) -> Terms:
    sizes = map(largest_coefficient, rows)
    scaled = [[AIM_RESOLUTION * a // size for a in row[:-1]] for row, size in zip(rows, sizes, strict=True)]
    return sparse([*map(sum, zip(*scaled, strict=True)), 0])
