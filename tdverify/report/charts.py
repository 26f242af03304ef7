"""Charts of power ranges and of voltages."""

from collections.abc import Mapping, Sequence
from typing import Any

from tdverify.report.canvas import BLUE, GREY, ORANGE, RED, Axes, draw
from tdverify.report.content import Plot

_MOST_BARS = 48  # more are drawn as one band
_CELLS = 120  # along each side of a scatter plot; one point stands for all in its cell
_DOTS = 90  # the same for a voltage profile


def plot_ranges(ranges: Mapping[str, tuple[float, float]], *, across: str, up: str, caption: str) -> Plot:
    """One upright bar from the least to the greatest value of each item; none where they are NaN."""

    def paint(axes: Axes) -> None:
        lows, highs = zip(*ranges.values(), strict=True)
        heights = [high - low for low, high in ranges.values()]
        axes.use_sticky_edges = False
        if len(lows) <= _MOST_BARS:
            axes.bar(range(len(lows)), heights, 0.6, bottom=lows, color=(BLUE, 0.3), edgecolor=BLUE)
        else:
            axes.fill_between(range(len(lows)), lows, highs, step="mid", color=BLUE, alpha=0.4, lw=0)
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set(xlabel=across, ylabel=up, xlim=(-1, len(highs)))
        axes.grid(visible=False, axis="x")
        _name_ticks(axes, list(ranges))

    return draw(paint, caption)


def plot_voltage_pairs(pairs: Sequence[Sequence[float]], buses: Sequence[Mapping[str, Any]]) -> Plot:
    """Linear against AC voltage at the sampled points, with the widest limits of any bus."""
    low, high = min(map(min, pairs)), max(map(max, pairs))
    cell = (high - low) / _CELLS or 1.0
    distinct = {(round(linear / cell), round(ac / cell)): (linear, ac) for linear, ac in pairs}
    floors, ceilings = (
        [bus[key] for bus in buses if bus[key] is not None] for key in ("limit_min", "limit_max")
    )
    limits = [pick(values) for pick, values in ((min, floors), (max, ceilings)) if values]

    def paint(axes: Axes) -> None:
        axes.plot(
            *zip(*distinct.values(), strict=True), ".", color=BLUE, ms=3, mew=0, label="a bus at a point"
        )
        axes.plot((low, high), (low, high), color=GREY, lw=0.8, label="no error")
        _paint_limits(axes, limits)
        axes.set(xlabel="linear model (p.u.)", ylabel="AC power flow (p.u.)")

    return draw(paint, "Linear against AC voltage. A dot beyond a dashed line breaks a limit under AC.")


def plot_voltage_by_bus(buses: Sequence[Mapping[str, Any]], *, linear: bool = True) -> Plot:
    curves = [("linear", BLUE, "linear")] if linear else []
    curves += [("ac", ORANGE, "AC"), ("limit", RED, "limits")]

    def paint(axes: Axes) -> None:
        for kind, colour, label in curves:
            for side in ("min", "max"):
                axes.plot(
                    [bus[f"{kind}_{side}"] for bus in buses],
                    color=colour,
                    lw=1.1,
                    linestyle="dashed" if kind == "limit" else "solid",
                    drawstyle="steps-mid",
                    label=label if side == "min" else None,
                )
        axes.set(xlabel="bus", ylabel="voltage (p.u.)")
        _name_ticks(axes, [str(bus["bus"]) for bus in buses])

    return draw(paint, "The lowest and highest voltage of each bus over the sampled points.")


def plot_profile(nodes: Sequence[Mapping[str, Any]], phase: str) -> Plot:
    """The lowest and highest AC voltage of one phase's nodes. Every phase is drawn to the same scale."""
    own = [node for node in nodes if node["phase"] == phase]
    limits = {node[key] for node in own for key in ("limit_min", "limit_max")} - {None}
    shown = [
        node[key] for node in nodes for key in ("ac_min", "ac_max", "limit_min", "limit_max") if node[key]
    ]
    low, high = min(shown) - 0.005, max(shown) + 0.005
    far = max(node["distance_km"] for node in nodes) or 1.0

    def paint(axes: Axes) -> None:
        for key, colour, label in (("ac_max", ORANGE, "highest"), ("ac_min", BLUE, "lowest")):
            dots = sorted(((node["distance_km"], node[key]) for node in own), key=lambda dot: abs(dot[1] - 1))
            cells = ((round(_DOTS * x / far), round(_DOTS * y / (high - low))) for x, y in dots)
            distinct = dict(zip(cells, dots, strict=True))
            axes.plot(*zip(*distinct.values(), strict=True), ".", color=colour, ms=5, mew=0, label=label)
        _paint_limits(axes, sorted(limits))
        axes.set(xlabel="distance from the source (km)", ylabel="AC voltage (p.u.)")
        axes.set(xlim=(-0.03 * far, 1.03 * far), ylim=(low, high))

    title = "Split-phase secondaries" if phase == "split-phase" else f"Phase {phase}"
    return draw(paint, f"{title}: each node's lowest and highest voltage over the sampled points.")


def _paint_limits(axes: Axes, limits: Sequence[float]) -> None:
    for index, limit in enumerate(limits):
        axes.axhline(limit, color=RED, lw=1, linestyle="dashed", label=None if index else "limits")


def _name_ticks(axes: Axes, labels: list[str]) -> None:
    step = -(-len(labels) // 12)
    shown = labels[::step]
    crowded = len(shown) * max(map(len, shown)) > 45
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    if crowded:
        axes.figure.subplots_adjust(bottom=0.14 + 0.011 * min(max(map(len, shown)), 20))
    axes.set_xticks(range(0, len(labels), step), [label[:20] for label in shown], **slant)
