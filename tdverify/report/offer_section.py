"""What shows an offer: its steps of MW and price, and its cost."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

from tdverify.geometry import Polyhedron, Region
from tdverify.grid.variables import COST
from tdverify.model.firm.stored import stated_steps
from tdverify.model.formats.offer import OfferStep, is_curve, offer_steps
from tdverify.model.projected import total_exchange
from tdverify.report.canvas import Canvas, Range, around
from tdverify.report.content import Block, Plot, Table, Text
from tdverify.report.ends import LEAST_MW
from tdverify.report.shadow import Axis, outline, shortened, view_span

_MOST_STEPS = 12
_MOST_HOURS = 48
_UP = {True: "price ($/MWh)", False: "cost ($/h)"}
_EXPORT = "MW exported to the grid (import is negative)"


def offer_blocks(
    region: Region, hour: int, unused: Range, firm: Mapping[str, Any] | None = None
) -> list[Block]:
    """The offer of `hour`, which is not empty. With one tie, the other hours' stand behind it.

    `unused` are the MW of the DERs' own ranges that lie beyond its lower and its upper end. The figures
    of a `firm` offer give its steps, which then stand in place of the region's.
    """
    if is_curve(region[hour].variables):
        drawn = {hour, *list(region)[:: -(-len(region) // _MOST_HOURS)]}
        own = stated_steps(firm) if firm else {number: offer_steps(region[number]) for number in drawn}
        curves: dict[int, Sequence[OfferStep]] = {each: own[each] for each in sorted(drawn) if own[each]}
        guide = "These are the steps of offer.csv. " + (
            "They are in true MW at the tie, and never ask less than the dispatch costs."
            if firm
            else "Each is the cheapest next MW that the network allows."
        )
    else:
        curves = {hour: _total_steps(shortened(region[hour]))}
        guide = (
            "This is the least cost of the total export, at the angles that suit the feeder best, to the "
            "drawing's accuracy. It is no bid: with several ties, the ISO clears with the region itself."
        )
    blocks: list[Block] = []
    if steps := curves.get(hour, []):
        rows = [(s.from_mw, s.to_mw, s.price_per_mwh, s.from_cost_usd) for s in steps[:_MOST_STEPS]]
        caption = f"Hour {hour}" + f": the first {len(rows)} of {len(steps):,} steps" * (
            len(steps) > len(rows)
        )
        blocks += [*(_plot(curves, hour, unused, prices=each) for each in (True, False)), Text(guide)]
        if is_curve(region[hour].variables):
            blocks.append(
                Table(("From (MW)", "To (MW)", "Price ($/MWh)", "Cost at its start ($/h)"), rows, caption)
            )
    return blocks


def compared_offers(own: Sequence[OfferStep], claim: Sequence[OfferStep]) -> Iterator[Plot]:
    """The prices of two offers, and their costs."""
    for prices in (True, False):
        runs = _run(own, prices), _run(claim, prices)
        xs, ys = zip(*runs[0], *runs[1], strict=True)
        canvas = Canvas(around(xs), around([0.0, *ys]), _EXPORT, _UP[prices])
        canvas.lines(runs[:1], "line blue", "the study's own")
        canvas.lines(runs[1:], "line dashed red", "the claim")
        yield canvas.plot("The price of each further MW." if prices else "What is asked for each export.")


def _total_steps(region: Polyhedron) -> list[OfferStep]:
    """The lower edge of the region's shadow on the total export and the cost."""
    export, cost = Axis("", dict.fromkeys(total_exchange(region), Fraction(-1))), Axis.of(COST)
    view = view_span([region], export, []), view_span([region], cost, [], export)
    corners = outline(region, export, cost, view)
    edges = sorted((start, end) for start, end in pairwise([*corners, *corners[:1]]) if start[0] < end[0])
    return [OfferStep(x, to_x, (to_y - y) / (to_x - x), y) for (x, y), (to_x, to_y) in edges]


def _plot(curves: Mapping[int, Sequence[OfferStep]], hour: int, unused: Range, *, prices: bool) -> Plot:
    runs = {number: _run(steps, prices) for number, steps in curves.items()}
    xs, ys = zip(*(point for run in runs.values() for point in run), strict=True)
    run = runs.pop(hour)
    (low, _), (high, _), top = run[0], run[-1], _price_ceiling(curves[hour]) if prices else None
    beyond = [(a, b) for a, b in ((low - unused[0], low), (high, high + unused[1])) if b - a > LEAST_MW]
    canvas = Canvas(
        around([*xs, *(end for each in beyond for end in each)]),
        around([0.0, min(ys), top or max(ys)]),
        _EXPORT,
        _UP[prices],
    )
    canvas.boxes(((each, canvas.y) for each in beyond), "area solid grey", "the DERs' MW left unused")
    canvas.lines([[(0, end) for end in canvas.y]], "line thin grey")
    canvas.lines(runs.values(), "line thin faint", "other hours")
    canvas.lines([run], "line blue", f"hour {hour}" if runs else "the offer")
    canvas.dots([run[0], run[-1]], "dots medium blue")
    if not prices:
        return canvas.plot("The least cost of each export.")
    return canvas.plot("The price of each further MW." + " The dearest steps run off the top." * bool(top))


def _run(steps: Sequence[OfferStep], prices: bool) -> list[tuple[float, float]]:
    return [
        point
        for step in steps
        for point in zip((float(step.from_mw), float(step.to_mw)), _heights(step, prices), strict=True)
    ]


def _heights(step: OfferStep, prices: bool) -> tuple[float, float]:
    price, cost = float(step.price_per_mwh), float(step.from_cost_usd)
    return (price, price) if prices else (cost, cost + price * float(step.to_mw - step.from_mw))


def _price_ceiling(steps: Sequence[OfferStep]) -> float | None:
    """A last sliver may cost many times the rest, and would flatten the drawing."""
    most = steps[-1].to_mw - (steps[-1].to_mw - steps[0].from_mw) / 50
    top = 3 * next(float(step.price_per_mwh) for step in steps if step.to_mw >= most)
    return top if 0 < top < steps[-1].price_per_mwh else None
