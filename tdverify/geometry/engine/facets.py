"""Removes the last redundant rows: a row stays only if a point violates it and no other row."""

import numpy as np
from flint import fmpz_mat

from tdverify.geometry.engine.budget import Meter
from tdverify.geometry.engine.kept_rows import reach
from tdverify.geometry.engine.polar import PolarRows
from tdverify.geometry.engine.redundancy import implied
from tdverify.geometry.engine.system import System
from tdverify.geometry.integers import Floats, Indices, Mask
from tdverify.geometry.lp.batch import TOLERANCE, Batch, batch_size, box_rows

POINT_BITS = 60


def keep_only_facets(system: System, meter: Meter) -> None:
    """Drop every redundant row. Floats propose the points; rows without one go to exact pivoting."""
    scaled = PolarRows(system, system.rows)
    count, width = scaled.polar.shape
    if not count:
        return
    uppers, lowers = np.split(reach(scaled, range(count))[0], 2)
    wide_box = box_rows(2 * uppers, 2 * lowers)
    rows = np.vstack([wide_box, scaled.polar])
    staying = np.ones(count, dtype=bool)
    doubtful = np.flatnonzero(~_seen_from_centre(scaled, uppers, lowers, meter))
    step = batch_size(width, count)
    for chosen in (doubtful[start : start + step] for start in range(0, len(doubtful), step)):
        with np.errstate(all="ignore"):
            batch = Batch(rows, scaled.polar[chosen])  # each chosen row, over all the others
            batch.finish(rows, chosen + len(wide_box), meter.check_time)
            reached = np.einsum("pv,pv->p", batch.final_points, scaled.polar[chosen])
            halfway = batch.final_points * ((1 + reached) / (2 * reached))[:, None]
        witnessed = _violate_only(scaled, chosen, np.nan_to_num(halfway, posinf=0, neginf=0))
        for index, basis in zip(
            chosen[~witnessed], batch.final_basis[~witnessed] - len(wide_box), strict=True
        ):
            meter.check_time()
            staying[index] = False
            usable = (basis >= 0).all() and staying[basis].all()
            guess = (np.cumsum(staying) - 1)[basis].tolist() if usable else None
            if certificate := implied(
                scaled.exact[staying], scaled.numbers[staying], scaled.exact[index], guess
            ):
                system.drop({scaled.rows[index]: certificate})
            else:
                staying[index] = True
    meter.check_rows(len(system.rows))


def _seen_from_centre(scaled: PolarRows, uppers: Floats, lowers: Floats, meter: Meter) -> Mask:
    """The rows that are met first on the way to their own corner of the box. They need no LP."""
    count = len(scaled.polar)
    seen, step = np.zeros(count, dtype=bool), batch_size(1, count)
    for chosen in (np.arange(start, min(start + step, count)) for start in range(0, count, step)):
        meter.check_time()
        with np.errstate(all="ignore"):
            corners = np.where(scaled.polar[chosen] > 0, uppers, lowers) * np.sign(scaled.polar[chosen])
            gauges, each = corners @ scaled.polar.T, np.arange(len(chosen))
            own = gauges[each, chosen]
            gauges[each, chosen] = 0
            second = gauges.max(axis=1)
            offsets = corners * (2 / (own + second))[:, None]
        first = (own > second * (1 + TOLERANCE)) & np.isfinite(offsets).all(axis=1)
        if first.any():
            seen[chosen[first]] = _violate_only(scaled, chosen[first], offsets[first])
    return seen


def _violate_only(scaled: PolarRows, chosen: Indices, offsets: Floats) -> np.ndarray:
    """Exactly: whether the centre plus each offset violates its chosen row and no other."""
    shifts = (POINT_BITS - np.frexp(np.abs(offsets).max(axis=1))[1]).clip(min=0)
    points = [
        [*(int(value) * scaled.denominator for value in offset), -(1 << shift)]
        for offset, shift in zip(np.ldexp(offsets, shifts[:, None]).tolist(), shifts.tolist(), strict=True)
    ]
    rows = [[*row[:-1], held.slack] for row, held in zip(scaled.exact.tolist(), scaled.rows, strict=True)]
    excesses = (fmpz_mat(points) * fmpz_mat(rows).transpose()).tolist()
    return np.array(
        [
            line.pop(own) > 0 and max(line, default=0) <= 0
            for line, own in zip(excesses, chosen.tolist(), strict=True)
        ]
    )
