"""Charts of power ranges and of voltages."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tdverify.report.canvas import Canvas, Range, Spot, around
from tdverify.report.content import Plot

OWN = "area grey", "own ranges"
_LIMITS = "line dashed red", "limits"
_MOST_BARS = 48  # more stand side by side with no gap
_MOST_COLUMNS = 200  # of more buses, neighbours share a step


def plot_ranges(
    ranges: Mapping[str, Range | None],
    *,
    across: str = "",
    up: str = "MW",
    caption: str,
    label: str = "",
    own: Sequence[Range] = (),
    marks: tuple[str, Sequence[float]] = ("", ()),
) -> Plot:
    """One upright bar for each item that has a range, before its `own` range and under one of the `marks`."""
    bars = {k: each for k, each in enumerate(ranges.values()) if each}
    heights = [0.0, *marks[1], *(end for each in (*bars.values(), *own) for end in each)]
    canvas = Canvas((-0.8, len(ranges) - 0.2), around(heights), across, up, list(ranges))
    canvas.boxes((((k - 0.38, k + 0.38), each) for k, each in enumerate(own)), *OWN)
    half, pen = (0.26, "area blue") if len(ranges) <= _MOST_BARS else (0.5, "area solid blue")
    canvas.boxes((((k - half, k + half), each) for k, each in bars.items()), pen, label)
    canvas.levels([0], "line thin grey")
    canvas.dots(enumerate(marks[1]), "dots large teal", marks[0])
    return canvas.plot(caption)


def plot_voltage_pairs(pairs: Sequence[Sequence[float]], buses: Sequence[Mapping[str, Any]]) -> Plot:
    """Linear against AC voltage at the sampled points, with the widest limits of any bus."""
    low, high = min(map(min, pairs)), max(map(max, pairs))
    limits = [*sorted(_known(buses, "limit_min"))[:1], *sorted(_known(buses, "limit_max"))[-1:]]
    canvas = Canvas(
        around([low, high]), around([low, high, *limits]), "linear model (p.u.)", "AC power flow (p.u.)"
    )
    canvas.dots(((linear, ac) for linear, ac in pairs), "dots blue", "a bus at a point")
    canvas.lines([[(low, low), (high, high)]], "line thin grey", "no error")
    canvas.levels(limits, *_LIMITS)
    return canvas.plot("Linear against AC voltage. A dot beyond a dashed line breaks a limit under AC.")


def plot_voltage_by_bus(buses: Sequence[Mapping[str, Any]], *, linear: bool = True) -> Plot:
    curves = [*[("linear", "line blue", "linear")] * linear, ("ac", "line teal", "AC"), ("limit", *_LIMITS)]
    heights = _known(buses, *(f"{kind}_{side}" for kind, _, _ in curves for side in ("min", "max")))
    names = [str(bus["bus"]) for bus in buses]
    canvas = Canvas((-0.8, len(buses) - 0.2), around(heights), "bus", "voltage (p.u.)", names)
    for kind, pen, label in curves:
        canvas.lines([*_stairs(buses, f"{kind}_min"), *_stairs(buses, f"{kind}_max")], pen, label)
    return canvas.plot("The lowest and highest voltage of each bus over the sampled points.")


def plot_profiles(nodes: Sequence[Mapping[str, Any]], phases: Sequence[str]) -> Iterator[Plot]:
    """For each phase, the lowest and highest AC voltage of its nodes. All are drawn to the same scale."""
    distances = around([0.0, *_known(nodes, "distance_km")])
    voltages = around(_known(nodes, "ac_min", "ac_max", "limit_min", "limit_max"))
    for phase in phases:
        own = [node for node in nodes if node["phase"] == phase]
        canvas = Canvas(distances, voltages, "distance from the source (km)", "AC voltage (p.u.)")
        for key, pen, label in (("ac_max", "dots teal", "highest"), ("ac_min", "dots blue", "lowest")):
            dots = [(node["distance_km"], node[key]) for node in own if node[key] is not None]
            canvas.dots(sorted(dots, key=lambda dot: abs(dot[1] - 1)), pen, label)  # a cell shows its worst
        canvas.levels(sorted(set(_known(own, "limit_min", "limit_max"))), *_LIMITS)
        title = "Split-phase secondaries" if phase == "split-phase" else f"Phase {phase}"
        yield canvas.plot(f"{title}: each node's lowest and highest voltage over the sampled points.")


def _known(records: Sequence[Mapping[str, Any]], *keys: str) -> list[float]:
    return [record[key] for record in records for key in keys if record[key] is not None]


def _stairs(buses: Sequence[Mapping[str, Any]], key: str) -> list[list[Spot]]:
    """A step for each bus, or for the extreme of some neighbours, with a gap where there is no value."""
    step, pick = -(-len(buses) // _MOST_COLUMNS), min if key.endswith("min") else max
    runs: list[list[Spot]] = [[]]
    for start in range(0, len(buses), step):
        if values := _known(buses[start : start + step], key):
            runs[-1] += [(start - 0.5, pick(values)), (start + step - 0.5, pick(values))]
        else:
            runs.append([])
    return runs
