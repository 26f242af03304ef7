"""Charts of power ranges and of voltages."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from tdverify.report.canvas import BLUE, GREY, ORANGE, RED, draw
from tdverify.report.content import Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 48  # more are drawn as one band
_CELLS = 120  # along each side of a scatter plot; one point stands for all in its cell


def plot_ranges(ranges: Mapping[str, tuple[float, float]], *, across: str, up: str, caption: str) -> Plot:
    """One upright bar from the least to the greatest value of each item; none where they are NaN."""

    def paint(axes: "Axes") -> None:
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

    def paint(axes: "Axes") -> None:
        axes.plot(
            *zip(*distinct.values(), strict=True), ".", color=BLUE, ms=3, mew=0, label="a bus at a point"
        )
        axes.plot((low, high), (low, high), color=GREY, lw=0.8, label="no error")
        for index, limit in enumerate(limits):
            axes.axhline(limit, color=RED, lw=1, linestyle="dashed", label=None if index else "limits")
        axes.set(xlabel="linear model (p.u.)", ylabel="AC power flow (p.u.)")

    return draw(paint, "Linear against AC voltage. A dot beyond a dashed line breaks a limit under AC.")


def plot_voltage_by_bus(buses: Sequence[Mapping[str, Any]], *, linear: bool = True) -> Plot:
    curves = [("linear", BLUE, "linear")] if linear else []
    curves += [("ac", ORANGE, "AC"), ("limit", RED, "limits")]

    def paint(axes: "Axes") -> None:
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


def _name_ticks(axes: "Axes", labels: list[str]) -> None:
    step = -(-len(labels) // 12)
    shown = labels[::step]
    crowded = len(shown) * max(map(len, shown)) > 45
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    if crowded:
        axes.figure.subplots_adjust(bottom=0.14 + 0.011 * min(max(map(len, shown)), 20))
    axes.set_xticks(range(0, len(labels), step), [label[:20] for label in shown], **slant)
