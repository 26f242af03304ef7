"""What a market assumes because its inputs do not say."""

from collections.abc import Iterator

from tdverify.grid.variables import Kind, of_kind
from tdverify.market.auction import Schedule
from tdverify.market.system import BID_KINDS, Attachment, Bid, Market

_NOISE_MW = 1e-6


def notices(market: Market, schedule: Schedule) -> Iterator[str]:
    """Each assumption that this schedule rests on, in a sentence."""
    yield from market.notices
    for feeder in market.feeders:
        if of_kind(feeder.variables, Kind.TIE_MVAR) and not of_kind(feeder.variables, Kind.COST, *BID_KINDS):
            yield f"Feeder {feeder.name} gives a P-Q area and no costs, so its power is cleared as free."
        for bid in feeder.bids:
            outputs = [values[bid.variable] for values in schedule.dispatch[feeder.name].values()]
            if not bid.storage and _can_absorb(feeder, bid, outputs):
                yield (
                    f"{bid.label} of feeder {feeder.name} absorbs and supplies power with no capacity_mwh, "
                    "so its energy is taken to be endless."
                )


def _can_absorb(feeder: Attachment, bid: Bid, outputs: list[float]) -> bool:
    """By its study or, without one, by what it does in the schedule."""
    ders = feeder.model.feeder.ders if feeder.model else ()
    two_way = (der for der in ders if der.p_min_mw < 0 < der.p_max_mw)
    return min(outputs) < -_NOISE_MW < _NOISE_MW < max(outputs) or any(
        bid.name == (der.name if bid.kind is Kind.DER_MW else der.aggregation) for der in two_way
    )
