"""A box of envelopes is proved as one piece, and narrowed until it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tdverify.geometry.lp.box import Box
from tdverify.grid.variables import Kind
from tdverify.model.envelopes.allocation import Allocator
from tdverify.model.envelopes.sites import Sites
from tdverify.model.phases.prover import Prover, Trial
from tdverify.proof.phase_checker import Stored

_CLOSE = 0.002  # of the box


def try_box(prover: Prover, sites: Sites, box: Box) -> Trial:
    ends = [sites.values(mw) for mw in box]

    def mva(values: Mapping[str, float], name: str) -> complex:
        return complex(values[Kind.DER_MW.of(name)], values[Kind.DER_MVAR.of(name)])

    ders: dict[str, Any] = {
        d.name: ([mva(end, d.name) for end in ends], d.name) for d in prover.flow.feeder.ders
    }
    return prover.attempt(Stored("", ders, [0, 0]), sites.values((box.low + box.high) / 2))


def prove_box(prover: Prover, sites: Sites, allocator: Allocator, within: Box) -> tuple[Box, Trial, Trial]:
    """The widest that is proved, its trial, and that of the last which was too wide.

    If not even the idle point is proved, its trial does not hold.
    """
    if (failed := try_box(prover, sites, within)).holds:
        return within, failed, failed
    low, high, box = 0.0, 1.0, sites.at_rest
    held = try_box(prover, sites, box)
    while held.holds and high - low > _CLOSE:
        share = (low + high) / 2
        if (trial := try_box(prover, sites, narrower := allocator.scaled(within, share))).holds:
            low, box, held = share, narrower, trial
        else:
            high, failed = share, trial
    if held.holds and (within.low < sites.idle).any() and (within.high > sites.idle).any():
        for wider in (allocator.scaled(within, np.array(shares)) for shares in ((low, 1), (1, low))):
            if (trial := try_box(prover, sites, wider)).holds:  # the other side had no part in it
                return wider, trial, failed
    return box, held, failed
