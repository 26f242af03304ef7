"""What sets each end of the exchange, and where the network cuts into the DERs' own ranges."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Any

from tdverify.geometry import Point, Polyhedron, Row
from tdverify.geometry.lp.exact import Optimal, Program
from tdverify.geometry.polyhedron import cut
from tdverify.model.projected import extent
from tdverify.report.canvas import Canvas, around
from tdverify.report.charts import OWN, plot_ranges
from tdverify.report.content import Block, Bullets, Plot, Text
from tdverify.report.ends import LEAST_MW, SIDES
from tdverify.report.plots import paint_outlines
from tdverify.report.shadow import Axis, Corner, Span, outline

CAUSES = {
    "voltage": "a voltage limit",
    "rating": "a rating",
    "protection": "protection",
    "tie": "a tie's limit",
    "convergence": "the power flow's convergence",
    "proof": "the reach of the AC proof",
    "budget": "the projection's budget",
    "ders": "the DERs' own ranges",
}

_MOST_BARS = 12
_CORNERS_TRIED = 3
_WAYS = (Fraction(1, 2), Fraction(9, 10), Fraction(1))  # towards the deepest cut
_PLAIN_TO_SEE = 0.2  # of a rectangle


@dataclass(frozen=True)
class Cut:
    """A corner of the DERs' own ranges, and the region's points nearest to it and farthest from it."""

    corner: Point
    near: Point
    far: Point

    def short(self, name: str) -> Fraction:
        return abs(self.corner[name] - self.near[name])

    def on_the_way(self, way: Fraction) -> dict[str, Fraction]:
        return {name: self.far[name] + way * (self.near[name] - self.far[name]) for name in self.corner}


def stopped_by(causes: Sequence[str]) -> str:
    return " and ".join(CAUSES[cause] for cause in causes)


def name_end(side: str, hour: Mapping[str, Any]) -> str:
    """Such as "The most export, 3.2 MW". A feeder that cannot export has a least import instead."""
    mw = -hour["exchange_min_mw"] if side == "export" else hour["exchange_max_mw"]
    other = next(each for each in SIDES if each != side)
    return f"The {f'most {side}' if mw >= 0 else f'least {other}'}, {abs(mw):.4g} MW"


def end_sentences(figures: Mapping[str, Any]) -> Bullets:
    own = figures["own_ranges"]
    hour, ends = (next(h for h in figures[key] if h["hour"] == own["hour"]) for key in ("hours", "ends"))
    sentences = []
    for side in SIDES:
        unused = own[f"unused_{side}_mw"]
        left = f" That leaves {unused:.4g} MW of the DERs' own {own['width_mw']:.4g} MW unused."
        sentences.append(
            f"{name_end(side, hour)}, is set by {stopped_by(ends[side])}.{left * (unused > LEAST_MW)}"
        )
    return Bullets(sentences)


def own_ranges(figures: Mapping[str, Any]) -> dict[str, Span]:
    """Of the region's outputs that can vary."""
    spans = figures["own_ranges"]["variables"].items()
    return {name: (Fraction(repr(low)), Fraction(repr(high))) for name, (low, high) in spans if low < high}


def deepest_cut(region: Polyhedron, own: Mapping[str, Span]) -> Cut | None:
    """Of the corners tried, the one that the region stays farthest from. None if it has no point."""
    program = Program(region)

    def towards(sides: Sequence[bool]) -> Point | None:
        # Weights that differ a little leave one best point, so that every machine draws the same.
        aim = {name: Fraction(10_000 + k) * (1 if sides[k] else -1) for k, name in enumerate(own)}
        found = program.maximize(aim)
        return found.point if isinstance(found, Optimal) else None

    cuts = []
    for sides in dict.fromkeys([(True,) * len(own), (False,) * len(own), *_corners_cut_off(region, own)]):
        near, far = towards(sides), towards([not side for side in sides])
        if near is not None and far is not None:
            cuts.append(
                Cut({name: own[name][side] for name, side in zip(own, sides, strict=True)}, near, far)
            )
    return max(cuts, key=lambda each: sum(map(each.short, own)), default=None)


def cut_blocks(region: Polyhedron, own: Mapping[str, Span], deepest: Cut) -> Iterator[Block]:
    names = sorted(own, key=lambda name: (-deepest.short(name), own[name][0] - own[name][1]))
    if deepest.short(names[0]) <= LEAST_MW:
        if all(row.coefficients.keys() <= own.keys() for row in _without_ties(region, own)):
            yield Text(
                "The network takes nothing from the DERs' own ranges: any mix of them is in the region."
            )
        else:
            yield Text("The network lets the DERs all give their most together, and all their least.")
        return
    if len(names) > 1:
        yield _plot_pair(region, own, deepest, names[0], names[1])
    program, shown = Program(region), names[:_MOST_BARS]
    which = "Each output" if len(names) <= _MOST_BARS else f"The {_MOST_BARS} outputs that are held back most"
    yield plot_ranges(
        {name: extent(program, {name: Fraction(1)}) for name in shown},
        caption=f"{which}. The dots are the dispatch nearest to the corner that the network cuts deepest.",
        label="others free",
        own=[(float(own[name][0]), float(own[name][1])) for name in shown],
        marks=("all at once", [float(deepest.near[name]) for name in shown]),
    )


def _plot_pair(region: Polyhedron, own: Mapping[str, Span], deepest: Cut, x: str, y: str) -> Plot:
    """The other outputs are moved towards the cut until it is plain to see."""
    across, up, view = Axis.of(x), Axis.of(y), (own[x], own[y])
    box = (float(own[x][0]), float(own[x][1])), (float(own[y][0]), float(own[y][1]))
    whole = (box[0][1] - box[0][0]) * (box[1][1] - box[1][0])
    shadow = outline(region, across, up, view)
    outlines, caption = {"the region": shadow}, "What the network allows of the two outputs' own ranges."
    if len(own) > 2:
        for way in _WAYS:
            held = {name: value for name, value in deepest.on_the_way(way).items() if name not in (x, y)}
            corners = outline(cut(region, held), across, up, view)
            if _area(corners) <= (1 - _PLAIN_TO_SEE) * whole:
                break
        outlines = ({"others free": shadow} if _area(shadow) < 0.999 * whole else {}) | {
            "others held": corners
        }
        where = "at" if way == 1 else f"{float(way):.0%} of the way to"
        caption = f"The two outputs that are held back most, with the others {where} the next plot's dots."
    canvas = Canvas(around(box[0]), around(box[1]), across.label, up.label)
    canvas.boxes([box], *OWN)
    paint_outlines(canvas, outlines)
    return canvas.plot(f"{caption} The network takes what is grey.")


def _area(corners: Sequence[Corner]) -> float:
    return sum(float(a * d - b * c) for (a, b), (c, d) in pairwise([*corners, *corners[:1]])) / 2


def _without_ties(region: Polyhedron, own: Mapping[str, Span]) -> list[Row]:
    """The rows, less the variables that equalities give in terms of the outputs in `own`."""
    rows = list(region.rows)
    while found := next(
        ((row, name) for row in rows if row.sense == "=" for name in row.coefficients if name not in own),
        None,
    ):
        equality, name = found
        rows = [row.without(name, equality) if name in row.coefficients else row for row in rows]
    return [half for row in rows if row.coefficients for half in row.half_spaces()]


def _corners_cut_off(region: Polyhedron, own: Mapping[str, Span]) -> list[tuple[bool, ...]]:
    """The worst corners of the rows that cut deepest. One phase may bind only while the others idle."""
    depths = []
    for row in _without_ties(region, own):
        if (terms := row.coefficients).keys() <= own.keys():
            excess = row.excess({name: own[name][value > 0] for name, value in terms.items()})
            sides = tuple(terms.get(name, 0) > 0 for name in own)
            depths += [(excess / max(map(abs, terms.values())), sides)] * (excess > 0)
    return list(dict.fromkeys(sides for _, sides in sorted(depths, reverse=True)))[:_CORNERS_TRIED]
