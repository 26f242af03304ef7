"""Choosing groups of DERs that stand at one share of their Mvar ranges.

Every proved row leans a little on every DER's Mvar, so with all of it free the region has thousands of
rows. A few groups keep nearly all of its value, in a region that a person can read.
"""

import numpy as np

from tdverify.geometry.integers import Floats
from tdverify.geometry.lp.box import Box, maximise
from tdverify.model.ac.mvar_rule import MOST_GROUPS

# With so many groups, another is made while some direction loses more than this share of its range.
WORTH_A_GROUP = {1: 0.002, 2: 0.004, 3: 0.01, 4: 0.02, 5: 0.03}
FEW = 3  # so many DERs need no groups


def choose_groups(
    rows: Floats, box: Box, directions: Floats, free: np.ndarray, ranges: Box
) -> list[np.ndarray]:
    """Groups of the `free` columns, whose `ranges` may be wider than the box. Empty if none will do."""
    if len(free) <= FEW:
        return []
    objectives = np.column_stack([directions, np.zeros(len(directions))])
    best = maximise(objectives, rows, box).bounds
    spans = (best + np.roll(best, len(best) // 2)).clip(min=1e-9)
    shrunk = np.flatnonzero((box.widths < ranges.widths)[free])
    unit = np.eye(len(box.low) + 1)[free[shrunk]]
    sides = [
        sign * (unit - np.outer(end[free[shrunk]], np.eye(1, unit.shape[1], len(box.low))))
        for sign, end in zip((-1, 1), box, strict=True)
    ]
    rows, groups = np.vstack([rows, *sides]), [free]
    while True:
        mapping, within = _substitution(groups, box, ranges)
        found = maximise(objectives @ mapping, rows @ mapping, within)
        losses = (best - found.bounds) / spans
        if losses.max() <= WORTH_A_GROUP.get(len(groups), 1):
            return groups
        if len(groups) == MOST_GROUPS:
            return []
        # What each DER would gain by rising, in the directions that lose. A group splits where they disagree.
        losing = np.flatnonzero(losses > losses.max() / 4)
        gains = (objectives - found.multipliers @ rows)[losing, :-1] * ranges.widths / spans[losing, None]
        splits = (
            (k, gains[each, group] > 0) for k, group in enumerate(groups) for each in range(len(losing))
        )
        chosen, rising = max(splits, key=lambda split: _freed(gains[:, groups[split[0]]], split[1]))
        if rising.all() or not rising.any():
            return groups if losses.max() < 1 else []
        groups[chosen : chosen + 1] = [groups[chosen][rising], groups[chosen][~rising]]


def _freed(gains: Floats, rising: np.ndarray) -> float:
    parts = gains[:, rising].sum(axis=1), gains[:, ~rising].sum(axis=1)
    return float((np.abs(parts[0]) + np.abs(parts[1]) - np.abs(parts[0] + parts[1])).sum())


def _substitution(groups: list[np.ndarray], box: Box, ranges: Box) -> tuple[Floats, Box]:
    """The dispatch and 1 in terms of the other columns, each group's share and 1; and the box of those."""
    width = len(box.low)
    others = np.setdiff1d(np.arange(width), np.concatenate(groups))
    mapping = np.zeros((width + 1, len(others) + len(groups) + 1))
    mapping[others, np.arange(len(others))], mapping[-1, -1] = 1, 1
    for column, group in enumerate(groups, start=len(others)):
        mapping[group, column], mapping[group, -1] = ranges.widths[group], ranges.low[group]
    return mapping, Box(
        np.r_[box.low[others], np.zeros(len(groups))], np.r_[box.high[others], np.ones(len(groups))]
    )
