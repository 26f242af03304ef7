"""The directions in a region that push each voltage and flow to its extreme."""

from collections.abc import Sequence

import numpy as np

from tdverify.geometry.lp.floats import Vector
from tdverify.grid.units import scaled
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import HourModel

_TINY = 1e-8


def sensitivities(model: HourModel, market: Sequence[str]) -> dict[str, Vector]:
    """How each of the model's variables moves with the market's, when the DERs' Mvar move least.

    With one tie the Mvar need not move at all. With more, they make up what the boundary angles
    and MW leave over, so this is a least-norm solution of the network's equations.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    equalities = model.polyhedron.equalities
    private = [name for name in model.variables if name not in market]
    columns = {name: index for index, name in enumerate([*private, *market])}
    equations = sparse.lil_array((len(equalities), len(columns)))
    for index, row in enumerate(equalities):
        for name, value in scaled(row)[0].items():
            equations[index, columns[name]] = value
    inner, outer = equations.tocsc()[:, : len(private)], equations.tocsc()[:, len(private) :]
    weights = sparse.diags_array([1.0 if name.kind is Kind.DER_MVAR else _TINY for name in private])
    give = -(_TINY**1.5) * sparse.eye_array(inner.shape[0])  # the MW balance binds no private variable
    system = sparse.block_array([[weights, inner.T], [inner, give]], format="csc")
    moves = splu(system).solve(np.vstack([np.zeros((len(private), len(market))), -outer.toarray()]))
    return dict(zip(columns, [*moves[: len(private)], *np.eye(len(market))], strict=True))


def pushing_directions(model: HourModel, market: Sequence[str]) -> list[Vector]:
    """Both ways for each voltage, branch flow, tie Mvar and market variable, without repeats."""
    moves = sensitivities(model, market)
    pushed = (*of_kind(model.variables, Kind.VOLTAGE, Kind.FLOW_MW, Kind.TIE_MVAR), *market)
    directions = {}
    for name in pushed:
        if (size := np.abs(moves[name]).max()) > 1e-6:
            for direction in (moves[name] / size, -moves[name] / size):
                directions[tuple(direction.round(6).tolist())] = direction
    return list(directions.values())
