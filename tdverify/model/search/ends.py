"""The ends of a searched region, its most export and import: no row should hold them back for nothing."""

from collections.abc import Sequence
from itertools import product
from typing import cast

import numpy as np

from tdverify.grid.variables import Kind, of_kind
from tdverify.model.search.closing import Closing
from tdverify.model.search.cuts import Cut
from tdverify.model.search.gauge import Measure
from tdverify.model.search.probes import Probes

LOOSENINGS, SLIDES = 3, 3  # of rows that hold an end of the region back for nothing
_ROOMY, _GAIN = 12.0, 0.003  # cushions of room that are worth a slide, and the share of MW that it must gain


def find_ends(search: Closing) -> None:
    """A row that was taken for a breach far from the ends is dropped if it then holds one back."""
    for attempt in range(LOOSENINGS + 1):
        if not (probes := search.close_in(only_ends=True)):
            return
        ends = search.ends(probes)
        if not attempt:
            search.estimate_exchange(ends[0])
            ends = _on_whole_taps(search, ends)
        if attempt < LOOSENINGS and any(_is_needless(search, cut, ends, 2) for cut in search.cuts):
            search.cuts = [cut for cut in search.cuts if not _is_needless(search, cut, ends, 2)]
        else:
            break


def widen(search: Closing) -> Probes | None:
    """Close in on the whole region. If AC then has much room at an end, try other rows."""
    count = len(of_kind(search.flow.inputs, Kind.DER_MW))
    best, widest = -np.inf, (search.cuts, search.cutter, cast("Probes | None", None))
    for slides in range(SLIDES, -1, -1):
        if not (probes := search.close_in()):
            break
        ends = search.ends(probes)
        span = float(np.ptp([each.point[:count].sum() for each in ends]))
        if span < best * (1 + _GAIN):
            break
        best, widest = span, (list(search.cuts), search.cutter, probes)
        if not (slides and _slide(search, ends)):
            break
    search.cuts, search.cutter, probes = widest
    return probes


def _is_needless(search: Closing, cut: Cut, ends: Sequence[Measure], room: float) -> bool:
    """Whether it is a tangent that holds an end where AC has so many cushions of room."""
    if not cut.tangent or cut.moved:
        return False
    edge = cut.most - search.gauge.cushions[cut.number] / 2
    return any(
        end.corners and cut.normal @ end.point > edge and end.excess[cut.number] < -room for end in ends
    )


def _on_whole_taps(search: Closing, ends: list[Measure]) -> list[Measure]:
    """An end can go on until its regulator really comes to the next tap."""
    held = [end.corner for end in ends if end.corner and end.corner.side and end.worst > -2]
    if not sum(map(search.gauge.settling.make_whole, held)):
        return ends
    search.forget()
    return search.measure(np.array([end.point for end in ends]))


def _slide(search: Closing, ends: Sequence[Measure]) -> bool:
    """Take a row again nearer to an end that it holds back for nothing. Returns whether there was one."""
    for cut, end in product(search.cuts, ends):
        if _is_needless(search, cut, [end], _ROOMY) and not cut.shaped:
            if (slid := search.cutter.slid(cut, end, search.free, search.spare)) is None:
                continue
            fresh, search.cutter = slid
            kept = (each for each in search.cuts if not each.excludes(search.cutter.centre.point))
            search.cuts = [*(each for each in kept if each is not cut), fresh]
            return True
    return False
