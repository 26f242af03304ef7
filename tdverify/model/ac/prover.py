"""Finding one hour's rows, and the certificate that they are safe under AC. The checker decides."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box, maximise
from tdverify.model.ac.anchors import Anchors, directions_of, find_anchors, solve_near
from tdverify.model.ac.conditions import (
    Conditions,
    around_idle,
    conditions,
    fine_polygons,
    rough_polygons,
    terminal_ranges,
)
from tdverify.model.ac.domain import choose_domain
from tdverify.model.ac.enclosure import Enclosure, StateBounds, Step, clash_step
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.exchange import Pools, prove_exchanges
from tdverify.model.ac.existence import show_existence
from tdverify.model.ac.idle import Idle
from tdverify.model.ac.mvar_groups import choose_groups
from tdverify.model.ac.rows import MARGIN, NoProofError, Ranges, Rows, Sides, worst_apart
from tdverify.model.ac.sharpening import Corners, Sharpener
from tdverify.model.ac.sparing import LEAST_ROOM, Effort, SparingSharpener
from tdverify.model.ac.worst_errors import worst_for

FACT_PIVOTS = 6
SHARPENINGS = 3  # of a limit that binds at a corner; the others get one


def prove(
    system: FloatEquations,
    ranges: Ranges,
    sides: Sides,
    pools: Pools,
    idle: Idle | None,
    tick: Callable[[], None],
) -> dict[str, Any]:
    """The certificate, for DERs whose MW and Mvar have these ranges and sides. Raises NoProofError.

    Given an `idle` dispatch, each row spares it, if its limit leaves any room.
    `tick` is called at each step, and may raise to stop the work.
    """
    if inverted := [name for name, (low, high) in ranges.items() if low > high]:
        raise NoProofError(f"the least {inverted[0]} is above its most")
    return _certificate(system, Rows(system, ranges, sides, idle, tick), pools)


def _certificate(system: FloatEquations, rows: Rows, pools: Pools) -> dict[str, Any]:
    with_one = Box(*(np.append(side, 1) for side in rows.box))
    polygons = rough_polygons(system, terminal_ranges(system, system.tangent(system.flat), with_one))
    rough = conditions(system, around_idle(system, polygons, rows.idle)).with_room(system, system.flat)
    first = find_anchors(system, rough, rows, 3)
    choose_domain(rows, rough, first)
    start, existence = show_existence(system, rows, rough, first)
    system = start.system

    prover = _LimitProver(start, rows)
    polygons = fine_polygons(system, terminal_ranges(system, None, prover.enclosure.columns))
    polygons = around_idle(system, polygons, rows.idle)
    limits = prover.doubtful(conditions(system, polygons))
    centre = first.corners.mean(axis=0)
    roomy = limits.with_room(system, solve_near(system, centre[None], rows.box.middle)[0, : system.states])
    prover.prove_all(limits, find_anchors(system, roomy, rows, 2, first.corners))
    exchanges, steps = prove_exchanges(prover.enclosure, rows, pools)

    free = np.flatnonzero(system.is_mvar * rows.own.widths)
    groups = choose_groups(rows.matrix, rows.box, directions_of(system, rows.box)[0], free, rows.own)
    return {
        "rows": list(rows.stored()),
        "exchanges": exchanges,
        "mvar_groups": [[system.exact.dispatch[column] for column in group] for group in groups],
        "polygons": polygons,
        "tilts": system.stored_tilts(),
        "order": system.order,
        "existence": existence,
        "steps": [*prover.steps, *steps],
    }


class _LimitProver:
    """Adds to `rows` until every limit holds, and keeps the `steps` that show it."""

    def __init__(self, enclosure: Enclosure, rows: Rows) -> None:
        self.enclosure, self.steps = enclosure, list[Step]()
        self._system, self._rows = enclosure.system, rows
        self._facts: dict[str, Floats] = {}  # the forms of limits that are proved
        self._idle = rows.idle.solution(self._system) if rows.idle else np.zeros(0)
        self._effort = Effort()
        self._corners = Corners(rows, *directions_of(self._system, rows.box))

    def doubtful(self, limits: Conditions) -> Conditions:
        """Those that the box alone does not prove. One that nothing moves needs no margin for a solver."""
        box = self.enclosure.columns
        highest, deepest = (box.highest(each) / limits.sizes for each in (limits.matrix, -limits.matrix))
        margins = np.where(highest + deepest < MARGIN, MARGIN / 1000, MARGIN)
        return limits.chosen(np.flatnonzero(highest > -margins))

    def prove_all(self, limits: Conditions, anchors: Anchors) -> None:
        """The limits that bind get rows. Most others then follow from those and from the box."""
        system, rows = self._system, self._rows
        binding = np.argsort(-anchors.weights, kind="stable")[: np.count_nonzero(anchors.weights)]
        for place, index in enumerate(binding.tolist()):
            self._corners.expect(anchors.rows[binding[place + 1 :]])
            self._prove(limits, index, anchors.dispatches[index], SHARPENINGS)
        bounds = StateBounds(system, rows.names, rows.matrix, rows.box, np.arange(system.states))
        self.enclosure = self.enclosure.tightened(bounds)
        self.steps.append(("bounds", bounds.multipliers))
        limits = self.doubtful(limits.chosen(np.flatnonzero(anchors.weights == 0)))
        forms, left = system.forms_of(limits.matrix) / limits.sizes[:, None], np.arange(len(limits.names))
        box = self.enclosure.columns.part(slice(system.states, -1))
        batch = 2
        while left.size:
            rows.tick()
            names = [*rows.names, *self._facts]
            known = np.vstack([system.as_forms(rows.matrix), *self._facts.values()])
            found = maximise(forms[left], known, box, pivots=FACT_PIVOTS)
            beyond = found.bounds > -MARGIN
            for index, multipliers in zip(left[~beyond], found.multipliers[~beyond], strict=True):
                self.steps.append(
                    (limits.names[index], [clash_step(names, multipliers * limits.sizes[index])])
                )
            left, points = left[beyond], found.points[beyond, : system.width]
            batch *= 2 if beyond.mean() > 0.9 else 1  # a pass that settles few is not worth repeating soon
            worst = worst_apart(found.bounds[beyond], points, batch)
            for place in worst.tolist():
                self._prove(limits, int(left[place]), points[place], 1)
            left = np.delete(left, worst)

    def _prove(self, limits: Conditions, index: int, anchor: Floats, sharpenings: int) -> None:
        name, form = limits.names[index], self._system.forms_of(limits.matrix[[index]])[0]
        idle = self._rows.idle
        at_idle = worst_for(self._system, form, self._idle, 1e-11) if idle else self._idle
        size, (state, rest) = limits.sizes[index], np.split(at_idle, [self._system.states])
        given = self._rows, self._corners, name, form, limits.units[index], size, sharpenings
        sharpener = (
            SparingSharpener(*given, idle, state, self._effort)
            if idle and form @ rest < -LEAST_ROOM * size
            else Sharpener(*given)
        )
        self.steps.append((name, sharpener.refute(self.enclosure, anchor, {})))
        self._facts[name] = form
