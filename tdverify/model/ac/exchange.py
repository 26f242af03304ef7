"""A linear estimate of each tie's MW and Mvar, losses included, and the band that is proved around it."""

from collections.abc import Collection, Sequence
from typing import Any, TypeAlias

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box
from tdverify.model.ac.anchors import solve_near
from tdverify.model.ac.enclosure import Enclosure, Step, clash_step
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.rounding import decimal_text, rounded_up, short_coefficients
from tdverify.model.ac.rows import MARGIN, Rows

CORNERS = 20  # each both ways

Pools: TypeAlias = Sequence[Collection[str]]
"""The MW of DERs that the market sees only as a sum."""


def prove_exchanges(enclosure: Enclosure, rows: Rows, pools: Pools) -> tuple[dict[str, Any], list[Step]]:
    """Each estimate with its band, and the steps that prove the bands."""
    system = enclosure.system
    directions = np.random.default_rng(0).standard_normal((CORNERS, system.width + 1))
    directions[:, :-1] /= rows.box.widths.clip(min=1e-9)
    corners = rows.maximise(np.vstack([directions, -directions])).points
    centre, between = corners.mean(axis=0), (corners + np.roll(corners, 1, axis=0)) / 2
    solutions = solve_near(system, np.vstack([centre, corners, between]), centre)
    size = max(enclosure.states.widths.max(), 1e-3)
    exchanges, steps = {}, list[Step]()
    for state, row in _estimates(system, solutions, rows.box, pools).items():
        exchange: dict[str, Any] = {"terms": rows.terms(row)}
        error = system.forms[system.column[state]] - system.as_forms(row)
        for side, sign in (("below", -1), ("above", 1)):
            bound = enclosure.under_planes(sign * error, solutions[0, : system.states], size)
            found = rows.maximise(bound.row[None])
            exchange[side] = decimal_text(rounded_up(found.bounds[0] + MARGIN * size, 1e-4 * size))
            clash = clash_step(rows.names, found.multipliers[0])
            steps.append((f"{side} {state}", [("planes", bound.planes), clash]))
        exchanges[state] = exchange
    return exchanges, steps


def _estimates(system: FloatEquations, solutions: Floats, box: Box, pools: Pools) -> dict[str, Floats]:
    """Tangents at the first solution, moved to fit them all. No MW leans on the hidden Mvar.

    A pool has one loss factor, or else its losses would be a further dimension of the region.
    """
    tangent, references = system.tangent(solutions[0, : system.states]), system.exact.references
    dispatches = solutions[:, system.dispatch]

    def fitted(states: list[str], used: Floats | float, pools: Pools = ()) -> Floats:
        columns = [system.column[state] for state in states]
        slopes = short_coefficients(tangent[columns, :-1].sum(axis=0) * used, box, np.inf)
        for pool in pools:
            members = np.isin(system.exact.dispatch, list(pool)) & (slopes != 0)
            if members.any():
                slopes[members] = round(np.average(slopes[members], weights=box.widths[members]), 4)
        return np.append(slopes, round((solutions[:, columns].sum(axis=1) - dispatches @ slopes).mean(), 5))

    rows = {f"qb {bus}": fitted([f"qb {bus}"], 1) for bus in system.ties}
    rows |= {
        f"pb {bus}": fitted([f"pb {bus}"], 1 - system.is_mvar)
        for bus in system.ties
        if references[bus] != bus
    }
    for first in (bus for bus in system.ties if references[bus] == bus):
        island = [f"pb {bus}" for bus in system.ties if references[bus] == first]
        rows[island[0]] = (
            fitted(island, system.is_mw, pools) - sum(rows[state] for state in island[1:])
        ).round(11)
    return rows
