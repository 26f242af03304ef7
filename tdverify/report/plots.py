"""Plots of regions in two dimensions."""

from collections.abc import Mapping, Sequence
from fractions import Fraction

from tdverify.geometry import Point, Polyhedron
from tdverify.report.canvas import Canvas
from tdverify.report.content import Plot
from tdverify.report.shadow import Axis, Corner, Span, outline, view_span

_PENS = ("blue", "dashed teal")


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
        return view_span(regions.values(), axis, [mark[index]] if mark else [], (up, across)[index])

    view = span(across, 0), span(up, 1)
    try:
        canvas = Canvas(_floats(view[0]), _floats(view[1]), across.label, up.label)
        paint_outlines(canvas, {label: outline(each, across, up, view) for label, each in regions.items()})
        canvas.dots([_floats(mark)] if mark else [], "dots large red", "witness")
    except OverflowError:
        return Plot("", f"{caption} Not drawn: its numbers are too large.")
    return canvas.plot(caption)


def paint_outlines(canvas: Canvas, outlines: Mapping[str, Sequence[Corner]]) -> None:
    """One or two, by their labels."""
    for (label, corners), colour in zip(outlines.items(), _PENS[: len(outlines)], strict=True):
        points = [_floats(corner) for corner in corners]
        if len(points) > 2:
            canvas.lines([points], f"area {colour}", label)
        elif points:
            canvas.lines([points], f"line {colour}", label)
            canvas.dots(points, f"dots large {colour.split()[-1]}")
        else:
            canvas.sheet.legend[f"{label} (nothing in view)"] = f"line {colour}"


def _floats(pair: tuple[Fraction, Fraction]) -> tuple[float, float]:
    return float(pair[0]), float(pair[1])
