"""A claimed offer against the study's terms, and against the dispatches that were solved under AC."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tdverify.checks.result import CheckResult, Status
from tdverify.grid.study import OfferTerms
from tdverify.model.firm.offer import FirmHour, form_faults
from tdverify.model.formats.offer import OfferStep
from tdverify.support.wording import name_hours

CHECKS = ("form", "safe", "complete")
_CENT = 0.01
_MOST_FINDINGS = 20


def judge(
    claim: Mapping[int, Sequence[OfferStep]],
    offers: Mapping[int, FirmHour],
    terms: OfferTerms,
    *,
    cautious: bool,
) -> dict[str, CheckResult]:
    """`claim` has every hour of `offers`, which are the study's own."""
    claimed = {hour: FirmHour(own.table, tuple(claim[hour])) for hour, own in offers.items()}
    faults = {hour: list(form_faults(each.steps, terms)) for hour, each in claimed.items()}
    unsafe = {hour: _excess(each, offers[hour]) for hour, each in claimed.items() if each.steps}
    short = {hour: _shortfall(claimed[hour], own) for hour, own in offers.items() if own.steps}
    figures = {
        "form": {"faulty_hours": [hour for hour in faults if faults[hour]]},
        "safe": _worst(unsafe, "undelivered_mw", "under_cost_usd"),
        "complete": _worst(short, "left_out_mw", "extra_surplus_usd"),
    }
    findings = {
        "form": [f"In hour {hour}, {fault}." for hour in faults for fault in faults[hour]],
        "safe": [f"In hour {hour}, {_unsafe(*each)}." for hour, each in unsafe.items() if any(each)],
        "complete": [f"In hour {hour}, {_short(*each)}." for hour, each in short.items() if any(each)],
    }
    return {
        name: CheckResult(
            Status.FAIL if figures[name]["faulty_hours"] else Status.PASS,
            summary(name, figures[name]),
            figures[name],
            {"cautious": cautious} if name == "complete" else {},
            tuple(findings[name][:_MOST_FINDINGS]),
        )
        for name in CHECKS
    }


def summary(name: str, figures: Mapping[str, Any]) -> str:
    """From the figures alone, so that `check` can word it again."""
    if not (hours := figures["faulty_hours"]):
        return {
            "form": "The claim keeps to the study's steps and grids.",
            "safe": "Under AC, the feeder delivers every MW of the claim for no more than it asks.",
            "complete": "The claim gives away no more than the study's own firm offer does.",
        }[name]
    if name == "form":
        return f"The claim breaks the study's max_steps, mw_step or price_step in {name_hours(hours)}."
    worst = (
        _unsafe(figures["undelivered_mw"], figures["under_cost_usd"])
        if name == "safe"
        else _short(figures["left_out_mw"], figures["extra_surplus_usd"])
    )
    return f"In {name_hours(hours)}{', at worst' * (len(hours) > 1)}, {worst}."


def _excess(claim: FirmHour, own: FirmHour) -> tuple[float, float]:
    """The MW beyond what can be delivered, and the most by which it asks less than the cost."""
    if not own.steps:
        return max(claim.high_mw - claim.low_mw, 1e-6), 0.0
    points, tolerance = own.table.points, _tolerance(claim, own)
    beyond = max(points[0].mw - claim.low_mw, claim.high_mw - points[-1].mw)
    mws = claim.surplus()[0]
    # A cheaper dispatch will do, within what the table leaves of the tolerance. Jumps use most of it.
    left = tolerance * (0.1 if own.table.spread_mw else 0.9)
    costs = np.min([own.table.costs(mws + way * left) for way in (-1, 0, 1)], axis=0)
    under = float((costs - claim.asked(mws)).max())
    return beyond * (beyond > tolerance), under * (under > _CENT)


def _shortfall(claim: FirmHour, own: FirmHour) -> tuple[float, float]:
    """The MW of the study's own offer that it lacks, and how much more it asks on average."""
    low, high = (max(claim.low_mw, own.low_mw), min(claim.high_mw, own.high_mw)) if claim.steps else (0, 0)
    left_out = own.high_mw - own.low_mw - max(high - low, 0)
    mws = np.linspace(low, high, 1001)
    extra = float((claim.asked(mws) - own.asked(mws)).mean()) if low < high else 0.0
    price = float(np.abs(np.diff(own.asked(mws))).sum()) / (high - low) if low < high else 0.0
    return left_out * (left_out > own.tolerance_mw), extra * (extra > _CENT + price * own.tolerance_mw)


def _tolerance(claim: FirmHour, own: FirmHour) -> float:
    """A claim earns none by reaching further than the feeder can."""
    return min(claim.tolerance_mw, own.tolerance_mw)


def _worst(faults: Mapping[int, tuple[float, float]], *keys: str) -> dict[str, Any]:
    most = {key: max((each[k] for each in faults.values()), default=0.0) for k, key in enumerate(keys)}
    hours = [hour for hour, each in faults.items() if any(each)]
    return {"faulty_hours": hours, **{key: round(value, 6) + 0.0 for key, value in most.items()}}


def _unsafe(mw: float, usd: float) -> str:
    beyond = f"goes {mw:.3g} MW beyond any dispatch that was found"
    return _both(
        beyond * bool(mw), f"asks up to ${usd:,.2f} an hour less than its dispatch costs" * bool(usd)
    )


def _short(mw: float, usd: float) -> str:
    dearer = f"asks ${usd:,.2f} an hour more than it needs to, on average"
    return _both(
        f"leaves out {mw:.3g} MW that are on the grid and can be delivered" * bool(mw), dearer * bool(usd)
    )


def _both(*faults: str) -> str:
    return f"the claim {' and '.join(filter(None, faults))}"
