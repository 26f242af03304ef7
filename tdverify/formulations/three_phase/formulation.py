"""One hour of a three-phase feeder: the exchange as equalities, and a row for each limit that can bind."""

from dataclasses import replace

import numpy as np

from tdverify.feeder import Feeder, Hour, Study
from tdverify.formulations.limits import Limit, der_variables, limits
from tdverify.formulations.linear import HourModel
from tdverify.formulations.three_phase.pruning import needed_rows
from tdverify.formulations.three_phase.sensitivities import Tangent, sensitivities
from tdverify.formulations.three_phase.tangents import NORMALS, SIDES, Decimals, Readout
from tdverify.polyhedra.float_lp import Vector
from tdverify.variables import Kind, of_kind

# The most that rounding moves a quantity anywhere in the DERs' ranges.
ROUNDING_PU, ROUNDING_PERCENT = 5e-5, 0.05
ROUNDING_SHARE = 1e-4  # of the sum of those ranges, for the exchange

_SIZES = {Kind.VOLTAGE: 0.01, Kind.LOADING: 10.0}  # that count as 1 in pruning


def formulate_hour(study: Study, hour: Hour) -> HourModel:
    """The first-order model about the hour's operating point. Raises ValueError for a balanced study."""
    feeder, network = study.feeder, study.three_phase
    if network is None:
        raise ValueError("the three-phase model needs an OpenDSS feeder")
    voltages, currents, source = sensitivities(network.points[hour.number], network.wiring)
    point = network.points[hour.number].dispatch
    dispatch = of_kind(der_variables(feeder), Kind.DER_MW, Kind.DER_MVAR)
    low, high = _ranges(feeder, hour)
    reach = np.maximum(high - point, point - low)
    every = limits(feeder, hour)

    volts = Decimals.of(voltages, point, reach, ROUNDING_PU)
    nodes = {Kind.VOLTAGE.of(bus.number): row for row, bus in enumerate(feeder.buses)}
    candidates = [(limit, volts, nodes[limit.variable]) for limit in every if limit.kind is Kind.VOLTAGE]
    ratings = [limit for limit in every if limit.kind is Kind.LOADING]
    by_end = [limit for limit, each in zip(ratings, feeder.conductors, strict=True) for _ in each.ends]
    ends, sides = _polygon_sides(currents, np.array([float(limit.bound) for limit in by_end]), reach)
    amps = Decimals.of(sides, point, reach, ROUNDING_PERCENT)
    candidates += ((by_end[end], amps, row) for row, end in enumerate(ends))
    binding = (candidates[index] for index in _prune(candidates, low, high))

    # Mvar changes the losses too. With that in, the region would be a thin slab with a great many facets.
    by_mw = np.arange(len(dispatch)) < len(feeder.ders)
    parts = Tangent(
        np.r_[source.values.real, source.values.imag], np.r_[source.slopes.real * by_mw, source.slopes.imag]
    )
    exchange = Decimals.of(parts, point, reach, ROUNDING_SHARE * max(float((high - low).sum()), 0.01))
    ties = [kind.of(feeder.ties[0].bus) for kind in (Kind.TIE_MW, Kind.TIE_MVAR)]
    return HourModel(
        (*ties, *der_variables(feeder)),
        (
            *(replace(limit, estimate=functions.exact(row, dispatch)) for limit, functions, row in binding),
            *(limit for limit in every if limit.kind not in _SIZES),
        ),
        tuple(
            exchange.exact(row, dispatch).defining(tie, f"boundary bus {tie.element} {tie.kind.quantity}")
            for row, tie in enumerate(ties)
        ),
        readout=Readout(feeder, dispatch, volts, currents, point),
    )


def _ranges(feeder: Feeder, hour: Hour) -> tuple[Vector, Vector]:
    """The least and the most of every MW and then every Mvar. A DER that may be off may give none."""
    ends = [(der.p_min_mw, hour.p_max_mw(der)) for der in feeder.ders]
    ends += ((der.q_min_mvar, der.q_max_mvar) for der in feeder.ders)
    values = np.array([(*pair, 0 if feeder.commitment else pair[0]) for pair in ends], dtype=float).reshape(
        -1, 3
    )
    return values.min(axis=1), values.max(axis=1)


def _polygon_sides(currents: Tangent, bounds: Vector, reach: Vector) -> tuple[list[int], Tangent]:
    """The sides of the polygon at each end whose current can come near its bound, each with that end."""
    largest = (np.abs(currents.values) + np.abs(currents.slopes) @ reach) * np.abs(NORMALS[0])
    ends = np.repeat(np.flatnonzero(largest > bounds), SIDES)
    normals = np.resize(NORMALS, len(ends))
    return ends.tolist(), Tangent(
        (normals * currents.values[ends]).real, (normals[:, None] * currents.slopes[ends]).real
    )


def _prune(candidates: list[tuple[Limit, Decimals, int]], low: Vector, high: Vector) -> list[int]:
    slopes, room = np.empty((len(candidates), len(low))), np.empty(len(candidates))
    for index, (limit, functions, row) in enumerate(candidates):
        scale = (1 if limit.upper else -1) / _SIZES[limit.kind]
        slopes[index] = scale * functions.slopes[row]
        room[index] = scale * (float(limit.bound) - functions.constants[row])
    return needed_rows(slopes, room, low, high)
