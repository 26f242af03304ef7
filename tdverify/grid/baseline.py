"""The idle feeder's own state, and limits that ask only that nothing get worse than that."""

import math
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.breaches import Breach
from tdverify.grid.components import Hour
from tdverify.grid.flow import LEAST_BREACH, PowerFlow
from tdverify.grid.limits import Limit, idle
from tdverify.grid.phases import WINDING
from tdverify.grid.settling import Settling
from tdverify.grid.study import Allowance, Existing, Study
from tdverify.grid.variables import Kind
from tdverify.grid.worst_errors import WorstErrors
from tdverify.support.errors import UndecidedError
from tdverify.support.wording import Remark, count

_REACH = 0.5  # the default allowance for a voltage, in the power flow's weights
_STEPS = {Kind.VOLTAGE: 10**5, Kind.LOADING: 10**3, Kind.FLOW_MW: 10**6}  # in a unit, of a widened bound


def worst_idle(plant: PowerFlow, hour: Hour) -> Vector | None:
    """For each limit, the worst value in any state that the idle feeder rests in, under any error.

    None without a solution.
    """
    values = idle(plant.feeder, hour)
    settling = Settling(plant, hour.number, values)
    (corners,) = WorstErrors(settling, _REACH, thorough=True).over(
        [values],
        lambda some: [
            settling.at_rest(settling.every_rest(each, nudge=len(each) == len(values) or not plant.is_slow))
            for each in some
        ],
    )
    if corners is None:
        return None
    states = np.array([each.state for each in corners])
    return np.asarray(plant.signs * (plant.signs * states[:, plant.limited]).max(axis=0))


def idle_breaches(plant: PowerFlow, hour: Hour) -> list[Breach] | None:
    """The limits that break with every DER idle, worst first."""
    if (worst := worst_idle(plant, hour)) is None:
        return None
    bounds = plant.bounds(hour.number)
    excess = np.nan_to_num(plant.signs * (worst - bounds) / plant.weights)
    broken = np.argsort(-excess)[: np.count_nonzero(excess > LEAST_BREACH)]
    return [Breach(plant.limits[k], float(worst[k]), float(bounds[k])) for k in broken]


def no_worse(study: Study, allowance: Allowance) -> Study:
    """Each hour's voltage and branch limits, widened where need be to the worst idle state and allowance."""
    plant, hours, existing = study.plant(), [], list[Existing]()
    allowed = {Kind.VOLTAGE: float(allowance.pu), Kind.LOADING: float(allowance.percent)}
    share = float(allowance.percent) / 100
    room = np.array(
        [
            abs(float(each.bound)) * share if each.kind is Kind.FLOW_MW else allowed.get(each.kind, np.nan)
            for each in plant.limits
        ]
    )
    for hour in study.feeder.hours:
        if (worst := worst_idle(plant, hour)) is None:
            raise UndecidedError(
                f"with every DER idle, the power flow does not converge in hour {hour.number}"
            )
        reached, found = plant.signs * worst + room, []
        for index in np.flatnonzero(reached > plant.signs * plant.bounds(hour.number)).tolist():
            limit = plant.limits[index]
            steps = _STEPS[limit.kind]
            rounded = math.floor if room[index] * steps >= 1 else math.ceil  # never past the idle value
            bound = Fraction(rounded(reached[index] * steps), steps) * int(plant.signs[index])
            found += [Existing(hour.number, limit, float(worst[index]), bound)] * (bound != limit.bound)
        widened: dict[tuple[str, bool], Fraction] = {
            (e.limit.variable, e.limit.upper): e.widened for e in found
        }
        hours.append(replace(hour, widened=widened))
        existing += found
    return replace(
        study,
        feeder=replace(study.feeder, hours=tuple(hours)),
        existing=tuple(existing),
        notices=(*study.notices, _notice(existing, allowance)),
    )


def _place(limit: Limit) -> tuple[str, bool]:
    """The windings of one phase count as one."""
    return limit.element.partition(WINDING)[0], limit.upper


def _notice(existing: list[Existing], allowance: Allowance) -> str:
    broken = {_place(each.limit) for each in existing if each.broken}
    near = {_place(each.limit) for each in existing} - broken
    room = f"{float(allowance.pu):g} p.u., or {float(allowance.percent):g}% of a rating"
    if not existing:
        return Remark(f"With every DER idle, the feeder breaks no limit, nor comes within {room}, of one.")
    notice = (
        f"With every DER idle, the feeder breaks {count(len(broken), 'limit')} already, and is near "
        f"{len(near):,} more. Each is widened to its worst idle value plus an allowance of {room}. "
        "Every promise here is about the widened limits."
    )
    return notice if broken else Remark(notice)


def with_idle_breaches(study: Study, hours: Collection[int]) -> Study:
    """Under strict limits: the study that lists what the idle feeder breaks in these hours, and says so."""
    if study.allowance is not None:
        return study
    plant, existing = study.plant(), list[Existing]()
    for hour in (each for each in study.feeder.hours if each.number in hours):
        with suppress(UndecidedError):
            breaches = idle_breaches(plant, hour) or ()
            existing += (Existing(hour.number, b.limit, b.value, b.limit.bound) for b in breaches)
    if not (broken := {each.limit.label: each.limit for each in existing if each.limit.kind in _STEPS}):
        return replace(study, existing=tuple(existing))
    kinds = " and ".join(sorted({limit.kind.quantity for limit in broken.values()}))
    notice = (
        f"With every DER idle, the feeder breaks {count(len(broken), 'limit')} on {kinds} already. To "
        'ask only that the DERs make nothing worse, set existing = "no-worse" under [limits].'
    )
    return replace(study, existing=tuple(existing), notices=(notice, *study.notices))
