"""A box of envelopes is narrowed until it is proved."""

from collections.abc import Mapping

import numpy as np

from tdverify.geometry.lp.box import Box
from tdverify.grid.variables import Kind
from tdverify.model.envelopes.allocation import Allocator
from tdverify.model.envelopes.sites import Sites
from tdverify.model.phases.prover import Prover, Trial
from tdverify.proof.phase_checker import Part

_CLOSE, _FIRST_STEP = 0.004, 0.01  # of the box


def try_box(prover: Prover, sites: Sites, box: Box) -> Trial:
    ends = [sites.values(mw) for mw in box]

    def mva(values: Mapping[str, float], name: str) -> complex:
        return complex(values[Kind.DER_MW.of(name)], values[Kind.DER_MVAR.of(name)])

    names = (der.name for der in prover.flow.feeder.ders)
    return prover.prove(
        Part({name: ([mva(end, name) for end in ends], Kind.DER_MW.of(name)) for name in names})
    )


def prove_box(prover: Prover, sites: Sites, allocator: Allocator, within: Box) -> tuple[Box, Trial, Trial]:
    """The widest that is proved, its trial, and that of the last which was too wide.

    If not even the idle point is proved, its trial does not hold.
    """
    if (failed := try_box(prover, sites, within)).holds:
        return within, failed, failed
    low, high, box = 0.0, 1.0, sites.at_rest
    held = try_box(prover, sites, box)
    while held.holds and high - low > _CLOSE:
        share = max((low + high) / 2, 2 * high - 1 - _FIRST_STEP)
        if (trial := try_box(prover, sites, narrower := allocator.scaled(within, share))).holds:
            low, box, held = share, narrower, trial
        else:
            high, failed = share, trial
    if held.holds and (within.low < sites.idle).any() and (within.high > sites.idle).any():
        for wider in (allocator.scaled(within, np.array(shares)) for shares in ((low, 1), (1, low))):
            if (trial := try_box(prover, sites, wider)).holds:  # the other side had no part in it
                return wider, trial, failed
    return box, held, failed
