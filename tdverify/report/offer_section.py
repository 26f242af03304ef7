"""The section that shows an offer: its steps of MW and price, and its cost."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import pairwise

from tdverify.geometry import Polyhedron, Region
from tdverify.geometry.lp.exact import Optimal, Program
from tdverify.grid.variables import COST
from tdverify.model.formats.offer import OfferStep, is_curve, offer_steps
from tdverify.model.projected import total_exchange
from tdverify.report.canvas import BLUE, GREY, Axes, draw
from tdverify.report.content import Block, Plot, Section, Table, Text
from tdverify.report.shadow import Axis, outline, shortened, view_span

_MOST_STEPS = 12
_MOST_HOURS = 48
_EXPORT = "MW exported to the grid (import is negative)"


def offer_section(region: Region, hour: int) -> Section:
    """The offer of `hour`, which is not empty. With one tie, the other hours' stand behind it."""
    if is_curve(region[hour].variables):
        drawn = {hour, *list(region)[:: -(-len(region) // _MOST_HOURS)]}
        curves = {number: steps for number in sorted(drawn) if (steps := offer_steps(region[number]))}
        guide = "These are the steps of offer.csv. Each is the cheapest next MW that the network allows."
    else:
        curves = {hour: _total_steps(shortened(region[hour]))}
        guide = (
            "This is the least cost of the total export, at the angles that suit the feeder best, to the "
            "drawing's accuracy. It is no bid: with several ties, the ISO clears with the region itself."
        )
    blocks: list[Block] = [Text(guide)]
    if steps := curves.get(hour, []):
        rows = [(s.from_mw, s.to_mw, s.price_per_mwh, s.from_cost_usd) for s in steps[:_MOST_STEPS]]
        caption = f"Hour {hour}" + f": the first {len(rows)} of {len(steps):,} steps" * (
            len(steps) > len(rows)
        )
        blocks += [_plot(curves, hour, prices=True), _plot(curves, hour, prices=False)]
        if is_curve(region[hour].variables):
            blocks.append(
                Table(("From (MW)", "To (MW)", "Price ($/MWh)", "Cost at its start ($/h)"), rows, caption)
            )
    return Section("The offer curve", blocks)


def _total_steps(region: Polyhedron) -> list[OfferStep]:
    """The lower edge of the region's shadow on the total export and the cost."""
    export, cost = Axis("", dict.fromkeys(total_exchange(region), Fraction(-1))), Axis.of(COST)
    program = Program(region)
    ends = [program.maximize(export.times(side)) for side in (-1, 1)]
    costs = [cost.at(end.point) for end in ends if isinstance(end, Optimal)]
    corners = outline(
        region, export, cost, (view_span([region], export, []), view_span([region], cost, costs))
    )
    edges = sorted((start, end) for start, end in pairwise([*corners, *corners[:1]]) if start[0] < end[0])
    return [OfferStep(x, to_x, (to_y - y) / (to_x - x), y) for (x, y), (to_x, to_y) in edges]


def _plot(curves: Mapping[int, Sequence[OfferStep]], hour: int, *, prices: bool) -> Plot:
    def paint(axes: Axes) -> None:
        others = [number for number in curves if number != hour]
        for number in (*others, hour):
            steps = curves[number]
            xs = [float(mw) for step in steps for mw in (step.from_mw, step.to_mw)]
            ys = [y for step in steps for y in _heights(step, prices)]
            if number == hour:
                label = f"hour {hour}" if others else None
                axes.plot(xs, ys, color=BLUE, lw=1.6, marker="o" if xs[0] == xs[-1] else "", label=label)
            else:
                axes.plot(xs, ys, color=GREY, lw=0.6, alpha=0.5, label="other hours" * (number == others[0]))
        axes.axvline(0, color=GREY, lw=0.8)
        axes.set(xlabel=_EXPORT, ylabel="price ($/MWh)" if prices else "cost ($/h)")
        if prices and (top := _price_ceiling(curves[hour])):
            axes.set_ylim(min(0.0, 1.1 * float(curves[hour][0].price_per_mwh)), top)

    if not prices:
        return draw(paint, "The least cost of each export.")
    cut_off = " The dearest steps run off the top." if _price_ceiling(curves[hour]) else ""
    return draw(paint, f"The price of each further MW.{cut_off}")


def _heights(step: OfferStep, prices: bool) -> tuple[float, float]:
    price, cost = float(step.price_per_mwh), float(step.from_cost_usd)
    return (price, price) if prices else (cost, cost + price * float(step.to_mw - step.from_mw))


def _price_ceiling(steps: Sequence[OfferStep]) -> float | None:
    """A last sliver may cost many times the rest, and would flatten the drawing."""
    most = steps[-1].to_mw - (steps[-1].to_mw - steps[0].from_mw) / 50
    top = 3 * next(float(step.price_per_mwh) for step in steps if step.to_mw >= most)
    return top if 0 < top < steps[-1].price_per_mwh else None
