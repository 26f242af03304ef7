"""A region for held controls, tried at a few dispatches with the controls acting all the same."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tdverify.checks.result import CheckResult
from tdverify.geometry import Region
from tdverify.grid.breaches import Breach
from tdverify.grid.flow import LEAST_BREACH
from tdverify.grid.variables import Kind, typed
from tdverify.model import Model
from tdverify.model.recovery.recoverer import TOLERANCE_MW, Recoverer
from tdverify.model.sampling.sampler import Sampler
from tdverify.support.errors import UndecidedError

SHARES = (1.0, 0.0, 0.5)  # of the way from the most import to the most export
_WORSE = 0.01  # than with the controls held, where 0.01 p.u. or 20% of a rating is 1


@dataclass
class Trials:
    points: int = 0
    findings: list[str] = field(default_factory=list)  # one for each point that breaks a limit

    def add(self, model: Model, hour: int, dispatches: Sequence[Mapping[str, float]]) -> None:
        self.points += len(dispatches)
        self.findings += (f"hour {hour}: {each}" for each in _faults(model, hour, dispatches))


def let_controls_act(model: Model, region: Region) -> Trials:
    """In the hours of the most export and of the most import."""
    study, ends, trials = model.study, {}, Trials()
    for number, hour in model.hours.items():
        sampler = Sampler(region[number], hour, (study.settings.seed, number), slack=TOLERANCE_MW / 2)
        if not sampler.is_empty:
            inflow = np.array([float(typed(name).kind is Kind.TIE_MW) for name in sampler.variables])
            ends[number] = sampler, inflow, sampler.vertex(inflow), sampler.vertex(-inflow)
    hours = {max(ends, key=lambda h: sign * ends[h][1] @ ends[h][k]) for sign, k in ((1, 2), (-1, 3)) if ends}
    for number in sorted(hours):
        (sampler, _, low, high), recoverer = ends[number], Recoverer(model.hours[number])
        points = (recoverer.recover(sampler.dispatch(low + share * (high - low))) for share in SHARES)
        trials.add(model, number, [each.values for each in points if each.values])
    return trials


def _faults(model: Model, hour: int, dispatches: Sequence[Mapping[str, float]]) -> Iterator[str]:
    held, acting = model.study.power_flow(), replace(model.study, active=True).power_flow()
    before, bounds = [held.solve(hour, values) for values in dispatches], acting.bounds(hour)
    for values, state in zip(dispatches, before, strict=True):
        try:
            after = acting.solve(hour, values)
        except UndecidedError:
            after = None
        if after is None:
            yield from ["with the controls acting, the power flow does not converge"] * (state is not None)
            continue
        excess, floor = acting.excess(after, bounds), np.full(len(bounds), LEAST_BREACH)
        if state is not None:  # the limits on protection come last
            broken = held.excess(state, held.bounds(hour))
            floor[: len(broken)] = np.where(broken > LEAST_BREACH, broken + _WORSE, LEAST_BREACH)
        if (excess > floor).any():
            index = int(np.where(excess > floor, excess, -np.inf).argmax())
            value = float(after[acting.limited[index]])
            yield f"with the controls acting, {Breach(acting.limits[index], value, float(bounds[index]))}"


def with_trials(result: CheckResult, trials: Sequence[Trials]) -> CheckResult:
    """The trials warn, and never change the status: the study asks for held controls."""
    for each in trials:
        figures = {"acting_points": each.points, "acting_breaching_points": len(each.findings)}
        findings = (*result.findings, *dict.fromkeys(each.findings))
        result = replace(result, figures={**result.figures, **figures}, findings=findings)
    return result
