"""The search of an hour's region for breaches under AC, and the margins that answer them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tdverify.checks.ac.samples import AcSamples
from tdverify.checks.ac.statistics import AcStatistics, WorstBreach
from tdverify.feeder import Margins, Study
from tdverify.formulations import HourModel
from tdverify.polyhedra import Polyhedron
from tdverify.polyhedra.float_lp import Vector
from tdverify.powerflow import power_flow
from tdverify.sampling.sampler import Sampler
from tdverify.variables import Kind

CONFIRMING_POINTS = 1000
CLIMBING_STEPS = 1000
WITHIN_REACH = 0.3  # a limit is climbed towards when a dispatch comes this close: MW, Mvar or 0.01 p.u.
CUSHION = 1.1  # on the largest error seen, for the larger ones that were not
VOLTAGE_STEP_PU, POWER_STEP_MW = Fraction(1, 10_000), Fraction(1, 1000)  # margins are multiples of these


@dataclass(frozen=True)
class Search:
    """`region` is the hour's projection of `model`; breaches are of the study's own limits."""

    study: Study
    model: HourModel
    hour: int
    region: Polyhedron
    round: int

    def find_breaches(self) -> AcStatistics:
        """Cover the region as the `ac` check does, then climb from the worst dispatch of each limit."""
        samples = self._samples(stream=0)
        samples.cover()
        _climb(samples)
        return _statistics(samples)

    def confirm(self, *, points: int = CONFIRMING_POINTS) -> AcStatistics:
        """Distinct boundary points from a random stream that the search never used: vertices and faces."""
        samples = self._samples(stream=1)
        for _ in range(3 * points):  # a region may have fewer
            if len(samples.points) < points:
                samples.visit_vertex(samples.sampler.random_direction())
            if len(samples.points) < points:
                samples.visit(samples.sampler.face_point())
        return _statistics(samples)

    def _samples(self, stream: int) -> AcSamples:
        seed = (self.study.settings.seed, self.hour, self.round, stream)
        sampler = Sampler(self.region, self.model, seed)
        return AcSamples(power_flow(self.study), self.model, self.hour, sampler)


def widen(margins: Margins, breaches: Iterable[WorstBreach]) -> Margins:
    """Give each broken limit a margin that covers the linear model's error where it broke."""
    widened = dict(margins)
    for worst in breaches:
        limit = worst.breach.limit
        key = limit.variable, limit.upper
        step = VOLTAGE_STEP_PU if limit.kind is Kind.VOLTAGE else POWER_STEP_MW
        widened[key] = max(math.ceil(CUSHION * worst.error / step) * step, widened.get(key, step))
    return widened


def _statistics(samples: AcSamples) -> AcStatistics:
    samples.confirm_records()
    stats = AcStatistics()
    stats.add(samples)
    return stats


def _climb(samples: AcSamples) -> None:
    """Random local search. Each step starts from the best dispatch of one limit, and scores on all."""
    excess = samples.excess(np.array(samples.ac))
    best, holders = excess.max(axis=0), excess.argmax(axis=0)
    for _ in range(CLIMBING_STEPS):
        starts = np.unique(holders[best > -WITHIN_REACH])
        if not starts.size:
            return
        index = _step(samples, int(samples.sampler.random.choice(starts)))
        reached = samples.excess(samples.ac[index])
        holders[reached > best] = index
        best = np.maximum(best, reached)


def _step(samples: AcSamples, start: int) -> int:
    """Go to a vertex nearby, or part of the way: the Mvar rule has kinks, so a peak may lie on an edge."""
    sampler, random = samples.sampler, samples.sampler.random
    turn = 10 ** random.uniform(-2, 0.5) * _unit(sampler.random_direction())
    direction = _unit(samples.directions[start]) + turn
    vertex = sampler.vertex(direction)
    if random.random() < 0.6:
        return samples.visit(vertex, direction=direction)
    point = samples.points[start] + 10 ** random.uniform(-1.5, 0) * (vertex - samples.points[start])
    return samples.visit(point, direction=direction)


def _unit(vector: Vector) -> Vector:
    return vector / (np.linalg.norm(vector) or 1.0)
