"""Confirming a searched region, on fresh dispatches and with the solver's own controls."""

from collections import defaultdict
from functools import partial

import numpy as np

from tdverify.geometry.integers import Floats as Vector
from tdverify.model.search.closing import MEASURED, WITHIN_REACH, Closing
from tdverify.model.search.gauge import Measure
from tdverify.model.search.probes import Probes

_CONFIRMING = 1000  # dispatches; fewer on a path, on a large network, and under acting controls
_CONFIRMING_PATH, _LEAST_CONFIRMING = 64, 10
_CLIMBS, _CLIMBED = 4, 12  # rounds; and limits in each, and dispatches for each
_CONFIRMED_QUANTITIES = 1_500_000


def confirm(search: Closing, probes: Probes) -> int | None:
    """How many fresh dispatches were found safe, or None after cutting off some that were not."""
    flow = search.flow
    count = _CONFIRMING
    if not flow.batches:
        count = min(count, _CONFIRMED_QUANTITIES // len(flow.quantities)) // (8 if flow.controls else 1)
    count = max(min(count, _CONFIRMING_PATH if probes.is_path else count) // flow.thinning, _LEAST_CONFIRMING)
    if flow.batches:
        points, batch = search.spread(probes, count), _CONFIRMING
    else:  # half are the worst that the slopes expect, and half are taken as they come
        points, batch = search.spread(probes, 2 * count), 2 * MEASURED
        order = np.argsort(-search.gauge.predict(points).max(axis=1, initial=-np.inf))
        points = points[[*order[: count // 2], *search.random.permutation(order[count // 2 :])][:count]]
    if probes.is_path:
        points = np.vstack([probes.changes(partial(_rows_met, search), count), points])
    measures: list[Measure] = []
    for first in range(0, len(points), batch):
        search.last = search.gauge.measure(points[first : first + batch], real=True)
        if search.cut_off(search.last):
            return None
        measures += search.last
    return None if not (probes.is_path or flow.is_slow) and _climb(search, probes, measures) else len(points)


def _rows_met(search: Closing, point: Vector) -> set[int]:
    """The row that a dispatch is on, of each limit with several. It curves away at their ends."""
    beyond: dict[int, dict[int, float]] = defaultdict(dict)
    for place, cut in enumerate(search.cuts):
        if cut.number >= 0:
            beyond[cut.number][place] = (cut.normal @ point - cut.most) / search.gauge.cushions[cut.number]
    met = (rows for rows in beyond.values() if len(rows) > 1 and max(rows.values()) > -1)
    return {max(rows, key=rows.__getitem__) for rows in met}


def _climb(search: Closing, probes: Probes, measures: list[Measure]) -> bool:
    """From each near limit's worst dispatch to worse ones beside it. Returns whether any was cut off."""
    steps = _CLIMBED // (1 if search.flow.batches else 4)
    for _ in range(_CLIMBS if measures and search.flow.limits else 0):
        excess = np.array([each.excess for each in measures])
        nearest = np.argsort(-excess.max(axis=0))
        starts = {int(excess[:, k].argmax()): k for k in nearest[::-1] if excess[:, k].max() > WITHIN_REACH}
        worst = sorted(starts.items(), key=lambda each: -excess[each])[:steps]
        around = [
            probes.around(measures[at].point, search.gauge.aims(measures[at].point, np.array([k]))[0], steps)
            for at, k in worst
        ]
        search.last = search.gauge.measure(probes.dispatches(point for some in around for point in some))
        if search.cut_off(search.last):
            return True
        measures = measures + search.last
    return False
