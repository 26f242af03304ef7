"""Each view, derived again from the DER table: the variables that it keeps, and the rows that define them."""

from collections.abc import Callable
from fractions import Fraction

from tdverify.checks.oracle.linear_form import ZERO, LinearForm, symbol
from tdverify.geometry import Row
from tdverify.grid import Der, Feeder

_View = tuple[list[str], list[Row]]


def derive_view(feeder: Feeder, view: str) -> tuple[tuple[str, ...], list[Row]]:
    """The region's variables under a study's `view`, and the rows that it adds to the model."""
    angles = [f"theta_{tie.bus}" for tie in feeder.ties] if len(feeder.ties) > 1 else []
    shown, rows = _VIEWS[view](feeder)
    return (*angles, *(f"pb_{tie.bus}" for tie in feeder.ties), *shown), rows


def _ders(feeder: Feeder) -> _View:
    quantities = ("pg", "on") if feeder.commitment else ("pg",)
    return [f"{quantity}_{der.name}" for quantity in quantities for der in feeder.ders], []


def _aggregations(feeder: Feeder) -> _View:
    names = sorted({der.aggregation for der in feeder.ders} - {""})
    zeros = []
    for name in names:
        total, members = symbol("pa", name), [der for der in feeder.ders if der.aggregation == name]
        zeros.append(sum((symbol("pg", der.name) for der in members), -total))
        zeros += [symbol("pg", der.name) - der.share * total for der in members if der.share is not None]
    alone = [f"pg_{der.name}" for der in feeder.ders if not der.aggregation]
    return [*(f"pa_{name}" for name in names), *alone], [zero.row("=") for zero in zeros]


def _offer(feeder: Feeder) -> _View:
    spent, zeros = ZERO, []
    for der in feeder.ders:
        mw, own = symbol("pg", der.name), symbol("cost", der.name)
        spent += own if der.steps else der.price_per_mwh * mw
        # Each piece's line passes through the cost at a corner of that piece.
        corners = [*der.steps, *((start, der.price_per_mwh) for start, _ in der.steps[:1])]
        zeros += [price * (mw - start) + _area(der, start) - own for start, price in corners]
    return ["cost"], [zero.row("<=") for zero in (spent - LinearForm({"cost": 1}), *zeros)]


def _area(der: Der, mw: Fraction) -> Fraction:
    """Under the DER's prices, from 0 to `mw`."""
    low, high = sorted((Fraction(0), mw))
    ends = [low, *(min(max(start, low), high) for start, _ in der.steps), high]
    prices = [der.price_per_mwh, *(price for _, price in der.steps)]
    area = sum((price * (ends[k + 1] - ends[k]) for k, price in enumerate(prices)), Fraction(0))
    return area if mw > 0 else -area


def _pq(feeder: Feeder) -> _View:
    return [f"qb_{tie.bus}" for tie in feeder.ties], []


_VIEWS: dict[str, Callable[[Feeder], _View]] = {
    "ders": _ders,
    "aggregations": _aggregations,
    "offer": _offer,
    "pq": _pq,
}
