"""A box of envelopes is narrowed until it is proved."""

from tdverify.geometry.lp.box import Box
from tdverify.model.envelopes.allocation import Allocator
from tdverify.model.envelopes.sites import Sites
from tdverify.model.phases.parts import between
from tdverify.model.phases.prover import Prover, Trial

_CLOSE, _FIRST_STEP = 0.004, 0.01  # of the box


def try_box(prover: Prover, sites: Sites, box: Box) -> Trial:
    return prover.prove(between(prover.flow, *map(sites.values, box), alone=True))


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
    for wider in allocator.one_sided(within, low) if held.holds else ():
        if (trial := try_box(prover, sites, wider)).holds:
            return wider, trial, failed
    return box, held, failed
