"""A safe dispatch for the search to start from, and for every cut to keep."""

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import HourModel
from tdverify.model.search.gauge import Gauge, Measure
from tdverify.model.search.probes import safest

STEPS = 16
_LEAST_STEPS, _ROOMY = 3, -20.0  # go on for so many steps, unless a dispatch is so many cushions inside
_NEAREST = 200  # limits, that steer a step


def safe_centre(
    gauge: Gauge, free: HourModel, idle: Vector, reach: Vector, random: np.random.Generator
) -> tuple[Measure, bool]:
    """The idle dispatch if it is safe, or else the safest that is found; and whether it is safe.

    `free` is the model without any limit on the network.
    """
    if centre := gauge.keep(idle):
        return centre, True
    (best,), radius = gauge.measure(idle[None], real=True), 0.5
    for step in range(1, STEPS + 1):
        if best.worst < (0 if step > _LEAST_STEPS else _ROOMY) and (centre := gauge.keep(best.point)):
            return centre, True
        if (trial := _step(gauge, free, best, radius * reach, reach, random)) is None:
            radius *= 2
        elif (found := gauge.measure(trial[None], real=True)[0]).worst < best.worst - 1e-6:
            best = found
        elif best.corner:
            radius /= 3
    centre = gauge.keep(best.point)
    return centre or best, centre is not None


def _step(
    gauge: Gauge, free: HourModel, best: Measure, radius: Vector, reach: Vector, random: np.random.Generator
) -> Vector | None:
    flow = gauge.flow
    if best.corner is None:  # there are no slopes without a solution, so more MW is tried
        low, count = -reach, len(of_kind(flow.inputs, Kind.DER_MW))
        low[:count] = reach[:count] / 2 * random.random()
        return safest(free, flow.inputs, np.zeros((0, len(reach))), np.zeros(0), (low, reach))
    local, near = gauge.local(best.point, best.corner), np.argsort(-best.excess)[:_NEAREST]
    near = near[np.isfinite(best.excess[near])]
    rows = np.array([gauge.towards(local, index) / gauge.cushions[index] for index in near])
    box = best.point - radius, best.point + radius
    return safest(free, flow.inputs, rows, rows @ best.point - best.excess[near], box)
