"""The search of an hour's region for breaches under AC, and the margins that answer them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tdverify.geometry import Polyhedron
from tdverify.geometry.lp.floats import Vector
from tdverify.grid import Feeder, Margins, Study
from tdverify.grid.variables import Kind, Variable
from tdverify.model import HourModel
from tdverify.model.sampling.ac_samples import AcSamples
from tdverify.model.sampling.ac_statistics import AcStatistics, Overloads, WorstBreach
from tdverify.model.sampling.sampler import Sampler

CONFIRMING_POINTS = 1000
CLIMBING_STEPS = 1000
CLIMBERS = 25  # steps taken at once
BATCH = 250  # vertices, and as many points on faces, drawn at once
WITHIN_REACH = 0.3  # a limit is climbed towards when a dispatch comes this close: MW, Mvar or 0.01 p.u.
CUSHION = 1.1  # on the largest error seen, for the larger ones that were not
CURRENT_CUSHION = 1.02  # less, since that estimate is on the safe side already
VOLTAGE_STEP_PU, POWER_STEP_MW = Fraction(1, 10_000), Fraction(1, 1000)  # margins are multiples of these
LOADING_STEP_PERCENT = Fraction(1, 10)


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
        for _ in range(0, 3 * points, BATCH):  # a region may have fewer
            if len(samples.points) < points:
                sampler = samples.sampler
                directions = sampler.random_directions(BATCH)
                faces = sampler.face_points(BATCH)
                samples.visit(sampler.vertices(directions), directions, most=points)
                samples.visit(faces, most=points)
        return _statistics(samples)

    def _samples(self, stream: int) -> AcSamples:
        seed = (self.study.settings.seed, self.hour, self.round, stream)
        sampler = Sampler(self.region, self.model, seed)
        return AcSamples(self.study.power_flow(), self.model, self.hour, sampler)


def widen(feeder: Feeder, breaches: Iterable[WorstBreach]) -> Margins:
    """The feeder's margins, with one for each broken limit that covers the model's error where it broke."""
    widened = dict(feeder.margins)
    rated_mw = {Kind.FLOW_MW.of(branch.name): branch.limit_mw for branch in feeder.branches}
    for worst in breaches:
        limit, overloads = worst.breach.limit, worst.overloads
        needed = {(limit.variable, limit.upper): CUSHION * worst.error}
        step = {Kind.VOLTAGE: VOLTAGE_STEP_PU, Kind.LOADING: LOADING_STEP_PERCENT}.get(
            limit.kind, POWER_STEP_MW
        )
        if overloads and np.isfinite(overloads.linear_mw).all():
            step = POWER_STEP_MW
            needed = _room_for_mvar(overloads, float(rated_mw[overloads.flow] or 0))
        for key, size in needed.items():
            widened[key] = max(math.ceil(size / step) * step, widened.get(key, step))
    return widened


def _room_for_mvar(overloads: Overloads, rated_mw: float) -> dict[tuple[Variable, bool], float]:
    """Margins on MW that bring a current down to its rating, if the rest of the apparent power stays."""
    mw = np.abs(overloads.linear_mw)
    fitting = np.sqrt(np.maximum(mw**2 - (overloads.ratios**2 - 1) * rated_mw**2, mw**2 / 4))
    margins, upper = CURRENT_CUSHION * (rated_mw - fitting), overloads.linear_mw >= 0
    return {(overloads.flow, bool(side)): float(margins[upper == side].max()) for side in np.unique(upper)}


def _statistics(samples: AcSamples) -> AcStatistics:
    samples.confirm_records()
    stats = AcStatistics()
    stats.add(samples)
    return stats


def _climb(samples: AcSamples) -> None:
    """Random local search. Each step starts from the best dispatch of one limit, and scores on all."""
    excess = samples.excess(np.array(samples.ac))
    best, holders = excess.max(axis=0), excess.argmax(axis=0)
    for _ in range(CLIMBING_STEPS // CLIMBERS):
        starts = np.unique(holders[best > -WITHIN_REACH])
        if not starts.size:
            return
        indices = np.array(_step(samples, samples.sampler.random.choice(starts, CLIMBERS).tolist()))
        reached = samples.excess(np.array([samples.ac[index] for index in indices]))
        holders = np.where(reached.max(axis=0) > best, indices[reached.argmax(axis=0)], holders)
        best = np.maximum(best, reached.max(axis=0))


def _step(samples: AcSamples, starts: list[int]) -> list[int]:
    """Go to a vertex nearby, or part of the way: the Mvar rule has kinks, so a peak may lie on an edge."""
    sampler, random, each = samples.sampler, samples.sampler.random, (len(starts), 1)
    turns = 10 ** random.uniform(-2, 0.5, each) * _unit(sampler.random_directions(len(starts)))
    directions = _unit(np.array([samples.directions[start] for start in starts])) + turns
    vertices, points = sampler.vertices(directions), np.array([samples.points[start] for start in starts])
    partway = points + 10 ** random.uniform(-1.5, 0, each) * (vertices - points)
    return samples.visit(np.where(random.random(each) < 0.6, vertices, partway), directions)


def _unit(rows: Vector) -> Vector:
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    return np.asarray(rows / np.where(lengths > 0, lengths, 1.0))
