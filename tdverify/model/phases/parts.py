"""Points of a part, which its cuts make a polyhedron over the parameters."""

from collections.abc import Mapping

import numpy as np

from tdverify.geometry.lp.floats import INFINITY, FloatLp
from tdverify.grid.flow import PowerFlow
from tdverify.grid.variables import Kind
from tdverify.proof.phase_checker import PATH, Part

Point = dict[str, float]  # by parameter; one that is left out is 0


def between(flow: PowerFlow, *ends: Mapping[str, float], alone: bool = False) -> Part:
    """From one dispatch to another: in a straight line, or with each DER moving `alone`."""
    ders: dict[str, tuple[list[complex], str]] = {}
    for der in flow.feeder.ders:
        mw, mvar = Kind.DER_MW.of(der.name), Kind.DER_MVAR.of(der.name)
        ders[der.name] = [complex(end[mw], end[mvar]) for end in ends], mw if alone else PATH
    return Part(ders)


def furthest(part: Part, aim: Mapping[str, float]) -> Point:
    """A corner. It is empty if the cuts leave none."""
    if not part.cuts:
        return {name: float(np.sign(weight)) for name, weight in aim.items()}
    program, names = FloatLp(), dict.fromkeys([*aim, *(name for weights, _ in part.cuts for name in weights)])
    columns = {name: program.add_column(-1.0, 1.0, cost=-aim.get(name, 0.0)) for name in names}
    for weights, at in part.cuts:
        program.add_row({columns[name]: weight for name, weight in weights.items()}, -INFINITY, at)
    solution = program.solve()
    return {} if solution is None else dict(zip(names, solution.tolist(), strict=True))


def middle(part: Part) -> Point:
    """The mean of the corners that lie furthest along each cut, and furthest back from it."""
    aims = (
        {name: sign * each for name, each in weights.items()} for weights, _ in part.cuts for sign in (1, -1)
    )
    corners = [furthest(part, aim) for aim in aims]
    return {
        name: float(np.mean([each.get(name, 0.0) for each in corners])) for each in corners for name in each
    }


def error_parameters(flow: PowerFlow) -> dict[str, str]:
    """By the power flow's name of an error, the checker's."""
    return {
        name: "source" if name.element == "source" else f"error of {name.element}" for name in flow.errors
    }


def values_at(flow: PowerFlow, part: Part, point: Point) -> dict[str, float]:
    """What the power flow is given there."""
    values = {name: point.get(own, 0.0) for name, own in error_parameters(flow).items()}
    for der, ((first, second), own) in part.ders.items():
        mva = first + (second - first) * (1 + point.get(own, 0.0)) / 2
        values |= {Kind.DER_MW.of(der): mva.real, Kind.DER_MVAR.of(der): mva.imag}
    return values
