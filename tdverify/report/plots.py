"""Plots of regions in two dimensions."""

from collections.abc import Mapping
from fractions import Fraction

from tdverify.geometry import Point, Polyhedron
from tdverify.report.canvas import BLUE, ORANGE, RED, Axes, draw
from tdverify.report.content import Plot
from tdverify.report.shadow import Axis, Corner, Span, outline, view_span

_PENS = ((BLUE, "solid", 0.12), (ORANGE, "dashed", 0.25))  # colour, line, opacity


def plot_regions(
    regions: Mapping[str, Polyhedron],
    x: str | Axis,
    y: str | Axis,
    *,
    caption: str,
    witness: Point | None = None,
    zoom: tuple[float, float] | None = None,
) -> Plot:
    """One or two regions, by their labels, the second over the first; they may be empty or unbounded.

    The variables on neither axis take any value, so each region is drawn as its shadow.
    `zoom` is the half-width and half-height of a view centred on `witness`.
    """
    across, up = (Axis.of(axis) if isinstance(axis, str) else axis for axis in (x, y))
    mark = None if witness is None else (across.at(witness), up.at(witness))

    def span(axis: Axis, index: int) -> Span:
        if mark and zoom:
            return mark[index] - Fraction(zoom[index]), mark[index] + Fraction(zoom[index])
        return view_span(regions.values(), axis, [mark[index]] if mark else [])

    def paint(axes: Axes) -> None:
        view = span(across, 0), span(up, 1)
        for (label, region), pen in zip(regions.items(), _PENS[: len(regions)], strict=True):
            _paint_outline(axes, outline(region, across, up, view), label, *pen)
        if mark:
            axes.plot(float(mark[0]), float(mark[1]), "X", color=RED, mec="white", ms=9, label="witness")
        axes.set(xlabel=across.label, ylabel=up.label)
        axes.set(xlim=tuple(map(float, view[0])), ylim=tuple(map(float, view[1])))
        axes.locator_params(nbins=6)

    try:
        return draw(paint, caption)
    except OverflowError:
        return Plot("", f"{caption} Not drawn: its numbers are too large.")


def _paint_outline(
    axes: Axes, corners: list[Corner], label: str, colour: str, line: str, opacity: float
) -> None:
    xs, ys = ([float(corner[index]) for corner in corners] for index in (0, 1))
    if len(corners) > 2:
        axes.fill(xs, ys, facecolor=(colour, opacity), edgecolor=colour, linestyle=line, lw=1.3, label=label)
    else:
        label = label if corners else f"{label} (nothing in view)"
        axes.plot(xs, ys, color=colour, linestyle=line, lw=2, marker="o", ms=4, label=label)
