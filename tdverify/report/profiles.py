"""A three-phase feeder's voltage against the distance from its source."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tdverify.report.canvas import BLUE, ORANGE, RED, draw
from tdverify.report.content import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 90  # along each side; one dot stands for all in its cell


def plot_profile(nodes: Sequence[Mapping[str, Any]], phase: str) -> Plot:
    """The lowest and highest AC voltage of one phase's nodes. Every phase is drawn to the same scale."""
    own = [node for node in nodes if node["phase"] == phase]
    limits = {node[key] for node in own for key in ("limit_min", "limit_max")} - {None}
    shown = [
        node[key] for node in nodes for key in ("ac_min", "ac_max", "limit_min", "limit_max") if node[key]
    ]
    low, high = min(shown) - 0.005, max(shown) + 0.005
    far = max(node["distance_km"] for node in nodes) or 1.0

    def paint(axes: "Axes") -> None:
        for key, colour, label in (("ac_max", ORANGE, "highest"), ("ac_min", BLUE, "lowest")):
            dots = sorted(((node["distance_km"], node[key]) for node in own), key=lambda dot: abs(dot[1] - 1))
            distinct = {(round(_CELLS * x / far), round(_CELLS * y / (high - low))): (x, y) for x, y in dots}
            axes.plot(*zip(*distinct.values(), strict=True), ".", color=colour, ms=5, mew=0, label=label)
        for index, limit in enumerate(sorted(limits)):
            axes.axhline(limit, color=RED, lw=1, linestyle="dashed", label=None if index else "limits")
        axes.set(xlabel="distance from the source (km)", ylabel="AC voltage (p.u.)")
        axes.set(xlim=(-0.03 * far, 1.03 * far), ylim=(low, high))

    title = "Split-phase secondaries" if phase == "split-phase" else f"Phase {phase}"
    return draw(paint, f"{title}: each node's lowest and highest voltage over the sampled points.")
