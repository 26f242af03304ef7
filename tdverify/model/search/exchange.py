"""The exchange at the ties: an estimate of it for a model that has none, and its range in a model."""

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.grid.limits import Affine
from tdverify.grid.slopes import Tangent
from tdverify.grid.variables import Kind, Variable, of_kind
from tdverify.model import HourModel
from tdverify.model.search.gauge import Gauge, Measure
from tdverify.model.search.probes import Reach
from tdverify.model.tangent.tangents import Decimals

_ROUNDING = 2e-5  # of the sum of the DERs' ranges


def lacking_ties(model: HourModel) -> list[Variable]:
    """The ties' MW and Mvar, if no row of the model gives them."""
    ties = of_kind(model.variables, Kind.TIE_MW, Kind.TIE_MVAR)
    given = model.certificate is not None or any(row.coefficients.keys() & ties for row in model.constraints)
    return [] if given else ties


def estimate_exchange(
    gauge: Gauge, ties: list[Variable], centre: Measure, far: Measure, reach: Vector
) -> dict[Variable, Affine]:
    """A tie's MW by the DERs' MW, exact at the centre and at `far`, and its Mvar. Empty if either is unknown.

    The Mvar's part in the losses is left out: with it the region would be a thin slab of many facets.
    """
    flow = gauge.flow
    middle = centre if centre is far else gauge.measure((centre.point + far.point)[None] / 2)[0]
    if not (far.corners and middle.corners):
        return {}
    local = gauge.local(middle.point, middle.corners[0])
    places, count = [flow.places[tie] for tie in ties], len(reach) // 2
    slopes = np.array([gauge.gradient(local, place) for place in places]).reshape(2, -1)
    slopes[0, count:] = 0
    start, way = flow.solve(gauge.hour, flow.named(centre.point)), far.point - centre.point
    values = (centre.corners[0].state if start is None else start)[places]
    if way[:count].sum() > 0.1 * np.abs(way[:count]).sum() > 0:
        reached = np.mean([corner.state[places[0]] for corner in far.corners if not corner.errors])
        slopes[0, :count] += (reached - values[0] - slopes[0] @ way) / way[:count].sum()
    functions = Decimals.of(Tangent(values, slopes), centre.point, reach, _ROUNDING * max(reach.sum(), 0.01))
    return {tie: functions.exact(row, flow.inputs) for row, tie in enumerate(ties)}


def exchange_ranges(model: HourModel) -> dict[str, tuple[float, float]]:
    """The most export and import: over all ties, under "all", and with several over each, under its bus."""
    reach, ties = Reach(model), of_kind(model.kept, Kind.TIE_MW)
    groups = {"all": ties} | {str(tie.element): [tie] for tie in ties if len(ties) > 1}

    def most(some: list[Variable], sign: float) -> float:
        values = reach.along(dict.fromkeys(some, sign)) or {}
        return round(sign * sum(values.get(tie, 0.0) for tie in some), 9) + 0.0

    return {name: (most(some, -1), most(some, 1)) for name, some in groups.items()}
