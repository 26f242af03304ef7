"""Matplotlib, set up to give small, repeatable SVG that can stand inside a page."""

import hashlib
import io
import logging
import re
import warnings
from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any

from tdverify.report.content import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any  # matplotlib loads with the first drawing

BLUE, ORANGE, RED, GREY = "#1f5fa8", "#d9730d", "#b3261e", "#55616e"

_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "tdverify",
    "text.parse_math": False,
    "font.size": 8.5,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titley": 1.0,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e9ed",
    "legend.frameon": False,
    "legend.fontsize": 8,
}


def draw(paint: Callable[[Axes], None], caption: str) -> Plot:
    """Let `paint` draw on fresh axes. What it labels goes in a legend above them."""
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    from matplotlib import style
    from matplotlib.figure import Figure

    stream = io.StringIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings(action="ignore"):
        figure = Figure(figsize=(4.6, 3.3))
        axes = figure.add_subplot()
        figure.subplots_adjust(bottom=0.14, right=0.96, top=0.95)  # a layout engine would double the time
        paint(axes)
        widest = max(
            map(len, axes.yaxis.get_major_formatter().format_ticks(list(axes.get_yticks()))), default=0
        )
        figure.subplots_adjust(left=min(0.09 + 0.017 * widest, 0.5))
        axes.xaxis.set_label_coords(0.55, 0.055, figure.transFigure)
        axes.yaxis.set_label_coords(0.045, 0.55, figure.transFigure)
        if axes.get_legend_handles_labels()[0]:
            figure.subplots_adjust(top=0.9)
            figure.legend(loc="upper center", ncols=3, columnspacing=1.2, handlelength=1.5, borderaxespad=0.2)
        figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return Plot(_inline(stream.getvalue(), caption), caption)


def _inline(svg: str, caption: str) -> str:
    """Drop the XML wrapping and idle digits, and make the ids unique among a page's plots."""
    opening = re.search(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', svg)
    if opening is None:
        raise ValueError("matplotlib wrote no SVG element")
    prefix = hashlib.sha256((svg + caption).encode(errors="replace")).hexdigest()[:6]

    def tidy(tag: re.Match[str]) -> str:
        text = re.sub(r'^<g id="[^"]*"', "<g", " ".join(tag[0].split()))
        text = re.sub(r'( id="|href="#|url\(#)', rf"\g<1>s{prefix}", text)
        text = re.sub(r"font-family: [^;\"]*;? ?", "", text)
        return text if "scale(" in text else re.sub(r"(\.\d\d)\d+", r"\1", text)

    body = re.sub(r"<[^>]*>", tidy, re.sub(r">\s+<", "><", svg[opening.end() :].strip()))
    return f'<svg role="img" aria-label="{escape(caption)}" {opening[1]}>{body}'
