"""What the samples of all hours add up to: errors, extremes and breaches."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid.breaches import Breach
from tdverify.grid.flow import LEAST_BREACH, PowerFlow
from tdverify.grid.limits import Limit
from tdverify.grid.variables import HUNTING, Kind
from tdverify.model.sampling.ac_samples import Samples

PAIRS_AN_HOUR = 2000


@dataclass
class Errors:
    """The running mean and maximum of absolute errors."""

    total: float = 0.0
    count: int = 0
    worst: float = 0.0

    def add(self, errors: Vector) -> None:
        sizes = np.abs(errors[np.isfinite(errors)])
        self.total, self.count = self.total + float(sizes.sum()), self.count + sizes.size
        self.worst = float(sizes.max(initial=self.worst))

    def __add__(self, other: "Errors") -> "Errors":
        return Errors(self.total + other.total, self.count + other.count, max(self.worst, other.worst))

    @property
    def mean(self) -> float:
        return self.total / max(self.count, 1)


@dataclass(frozen=True)
class WorstBreach:
    """The worst breach of one limit in one hour."""

    hour: int
    breach: Breach
    points: int  # that break the limit
    dispatch: dict[str, float]


@dataclass
class AcStatistics:
    counts: Counter[str] = field(default_factory=Counter)
    voltage_percent: Errors = field(default_factory=Errors)
    flow_mw: Errors = field(default_factory=Errors)
    boundary_mw: Errors = field(default_factory=Errors)
    loading_percent: Errors = field(default_factory=Errors)  # the loadings themselves
    breaches: list[WorstBreach] = field(default_factory=list)
    diverged: list[tuple[int, dict[str, float]]] = field(default_factory=list)  # hour and dispatch
    unmeasured: set[Limit] = field(default_factory=set)  # limits on a branch that has no AC flow
    voltage_pairs: list[Vector] = field(default_factory=list)  # rows of (linear, AC)
    voltage_ranges: list[Vector] = field(default_factory=list)  # linear min and max, then AC's, by bus
    voltage_errors: list[Vector] = field(default_factory=list)  # in %: their sum, count and worst, by bus

    @classmethod
    def together(cls, parts: Iterable["AcStatistics"]) -> "AcStatistics":
        """The statistics of all these hours."""
        whole = cls()
        for part in parts:
            for name, value in vars(part).items():
                held = getattr(whole, name)
                setattr(whole, name, held | value if isinstance(value, set) else held + value)
        return whole

    def add(self, samples: Samples) -> None:
        lost = samples.diverged()
        self.diverged += [(samples.hour, samples.dispatch(samples.points[k])) for k in lost]
        self.counts.update(
            points=len(samples.points),
            solved=samples.solved,
            unrecovered=samples.unrecovered,
            fractional=samples.fractional,
        )
        if HUNTING in samples.flow.places:
            self.counts["hunting"] += sum(state[samples.flow.places[HUNTING]] > 0 for state in samples.ac)
        if len(lost) < len(samples.points):
            points, linear, ac = (
                np.delete(x, lost, axis=0) for x in (samples.points, samples.linear, samples.ac)
            )
            self._add_errors(samples.flow, linear, ac)
            self._add_breaches(samples, points, ac)

    def findings(self) -> list[str]:
        """Every hour without convergence, every limit that could not be measured, and every breach."""
        lost = Counter(hour for hour, _ in self.diverged)
        return [
            *(f"hour {hour}: the power flow did not converge at {_points(n)}" for hour, n in lost.items()),
            *sorted(
                {
                    f"{limit.element} has a limit but no AC flow to hold against it"
                    for limit in self.unmeasured
                }
            ),
            *(f"hour {s.hour}: under AC, {s.breach} (broken at {_points(s.points)})" for s in self.breaches),
        ]

    def _add_errors(self, flow: PowerFlow, linear: Vector, ac: Vector) -> None:
        self.flow_mw.add((linear - ac)[:, flow.columns(Kind.FLOW_MW)])
        self.loading_percent.add(ac[:, flow.columns(Kind.LOADING)])
        self.boundary_mw.add((linear - ac)[:, flow.columns(Kind.TIE_MW)])
        voltages = np.stack([linear, ac])[..., flow.columns(Kind.VOLTAGE)]
        percent = 100 * (voltages[0] - voltages[1]) / voltages[1]
        self.voltage_percent.add(percent)
        sizes = np.nan_to_num(np.abs(percent))
        self.voltage_errors.append(
            np.array([sizes.sum(axis=0), np.isfinite(percent).sum(axis=0), sizes.max(axis=0)])
        )
        self.voltage_ranges.append(
            np.array([edge(side, axis=0) for side in voltages for edge in (np.min, np.max)])
        )
        pairs = voltages.reshape(2, -1).T
        extremes = [np.nan_to_num(np.abs(percent)).argmax(), pairs[:, 1].argmin(), pairs[:, 1].argmax()]
        spread = np.random.default_rng(0).permutation(len(pairs))[:PAIRS_AN_HOUR]
        shown = pairs[np.r_[extremes, spread]]
        self.voltage_pairs.append(shown[np.isfinite(shown).all(axis=1)])

    def _add_breaches(self, samples: Samples, points: Vector, ac: Vector) -> None:
        flow, excess = samples.flow, samples.flow.excess(ac, samples.bounds)
        broken = excess > LEAST_BREACH
        self.counts["breaching"] += int(broken.any(axis=1).sum())
        self.unmeasured |= {flow.limits[k] for k in np.flatnonzero(np.isinf(excess).any(axis=0))}
        for k in sorted(np.flatnonzero(broken.any(axis=0)), key=lambda k: -excess[:, k].max()):
            worst = excess[:, k].argmax()
            breach = Breach(flow.limits[k], float(ac[worst, flow.limited[k]]), float(samples.bounds[k]))
            dispatch = samples.dispatch(points[worst])
            self.breaches.append(WorstBreach(samples.hour, breach, int(broken[:, k].sum()), dispatch))


def _points(count: int) -> str:
    return f"{count:,} point{'' if count == 1 else 's'}"
