"""The search of one hour: find the ends, close in on the rest, confirm it, and record how that went."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tdverify.grid import Hour, Study
from tdverify.grid.flow import PowerFlow
from tdverify.grid.variables import Kind
from tdverify.model import HourModel
from tdverify.model.linear import SearchRecord
from tdverify.model.search.closing import Closing
from tdverify.model.search.confirming import confirm
from tdverify.model.search.cuts import Cut
from tdverify.model.search.ends import find_ends, widen
from tdverify.model.search.exchange import exchange_ranges
from tdverify.model.search.gauge import TOO_NEAR, Gauge


def search_hour(
    study: Study, flow: PowerFlow, hour: Hour, base: HourModel, hints: Sequence[Sequence[float]] = ()
) -> HourModel:
    """The viewed model with its rows, and the search's record. `hints` are dispatches to try first."""
    search, own = Closing(study, flow, hour, base), study.hints.get(hour.number, ())
    if not search.open():
        return _finish(search)
    if own or hints:
        search.cut_off(search.gauge.measure(np.array(own or hints), real=bool(own)))
    find_ends(search)
    probes = widen(search) or search.close_in()
    while probes:
        if (confirmed := confirm(search, probes)) is not None:
            return _finish(search, confirmed)
        probes = search.close_in()
    return _finish(search)


def ends_mw(study: Study, hour: Hour, base: HourModel) -> tuple[float, float] | None:
    """The most export and import under AC at the forecast, unconfirmed. None if nothing is safe."""
    search = Closing(study, study.plant(), hour, base)
    if not search.open():
        return None
    find_ends(search)
    if not (probes := search.close_in(only_ends=True)):
        return None
    ties, ends = search.flow.columns(Kind.TIE_MW), search.measure(probes.dispatches(probes.ends()[:2]))
    mw = [np.mean([c.state[ties].sum() for c in end.corners if not c.errors]) for end in ends]
    return -float(min(mw)), float(max(mw))


def _finish(search: Closing, confirmed: int = 0) -> HourModel:
    gauge, model = search.gauge, search.model()
    breaches = [gauge.breach(each) for each in search.last if not confirmed and each.worst > TOO_NEAR]
    faults = [f"under AC, {each}" if each else "the power flow does not converge" for each in breaches]
    unknown = gauge.unmeasured(search.centre) if confirmed else []
    record = SearchRecord(
        search.rounds,
        gauge.solved,
        confirmed,
        (*dict.fromkeys(faults), *unknown),
        bool(unknown),
        tuple(_margin(gauge, cut) for cut in search.cuts),
        tuple(tuple(cut.breach.tolist()) for cut in search.cuts if confirmed),
        (exchange_ranges(search.model(cut=False)), exchange_ranges(model)),
    )
    return replace(model, search=record)


def _margin(gauge: Gauge, cut: Cut) -> float:
    if cut.shaped and cut.limit.estimate:
        return float(cut.limit.estimate.constant) * (1 if cut.limit.upper else -1)
    return float(gauge.cushions[cut.number]) if cut.tangent else 0.0
