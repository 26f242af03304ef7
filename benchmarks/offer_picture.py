"""Draw the README's picture: an OpenDSS feeder's firm offer, and the voltages that OpenDSS finds along it.

    python -m benchmarks.offer_picture STUDY.toml RESULTS docs/offer.svg

RESULTS is what `certify` wrote for that study, which has one hour, acting controls and `[offer]`.
"""

import argparse
import csv
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.opendss_inspection import Dispatch
from benchmarks.opendss_judge import Judge
from benchmarks.set_points import set_points

POINTS = 25
BLUE, PALE_BLUE, ORANGE = "#0072b2", "#cfe5f3", "#d55e00"


def by_price_alone(ders: Sequence[Mapping[str, str]], mw: float) -> Dispatch:
    """As a market that knows no network would split it: the cheapest first, at no Mvar."""
    dispatch = {}
    for der in sorted(ders, key=lambda der: float(der["price_per_mwh"])):
        given = min(mw, float(der["p_max_mw"]))
        dispatch |= {f"pg_{der['name']}": given, f"qg_{der['name']}": 0.0}
        mw -= given
    return dispatch


def solved(master: Path, ders: Path, dispatches: Sequence[Dispatch]) -> np.ndarray:
    """The export and the highest voltage of each, with the controls acting."""
    judge, found = Judge(master, ders, active=True), []
    for dispatch in dispatches:
        highest = max(judge.solve(dispatch).values())
        found.append((judge.circuit.TotalPower[0] / 1000, highest))
    return np.array(found).T


def draw_steps(axes: Axes, edges: Sequence[float], prices: Sequence[float]) -> None:
    axes.stairs(prices, edges, fill=True, color=PALE_BLUE)
    axes.stairs(prices, edges, baseline=None, color=BLUE, lw=1.8)
    axes.set(title="The firm offer that the ISO gets", ylabel="price ($/MWh)")


def draw(study: Path, results: Path, path: Path) -> None:
    keys = tomllib.loads(study.read_text())
    master, ders = study.parent / keys["network"], study.parent / keys["ders"]
    steps = list(csv.DictReader((results / "offer.csv").read_text().splitlines()))
    edges = [float(steps[0]["from_mw"]), *(float(step["to_mw"]) for step in steps)]
    tie = f"pb_{keys['boundary'][0]['bus']}"
    recovered = set_points(study, results, ({tie: -mw} for mw in np.linspace(edges[0], edges[-1], POINTS)))
    if None in recovered:
        raise SystemExit("recover refused a point of the offer")
    table = list(csv.DictReader(ders.read_text().splitlines()))
    totals = np.linspace(0, sum(float(der["p_max_mw"]) for der in table), POINTS)
    safe = solved(master, ders, [each for each in recovered if each])
    blind = solved(master, ders, [by_price_alone(table, mw) for mw in totals])

    figure = Figure(figsize=(8.6, 3.1), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    draw_steps(left, edges, [float(step["price_per_mwh"]) for step in steps])
    right.axhline(keys["limits"]["v_max_pu"], color="0.4", lw=0.8, label="the limit")
    right.plot(*blind, color=ORANGE, ls="--", label="by price alone")
    right.plot(*safe, color=BLUE, lw=1.8, label="on the offer")
    right.set(title="The highest voltage, by OpenDSS", ylabel="p.u.")
    right.legend(frameon=False, fontsize=9, loc="upper left")
    for axes in (left, right):
        axes.set_xlabel("MW exported to the grid")
        axes.title.set_fontsize(11)
        axes.spines[["top", "right"]].set_visible(False)
    with rc_context({"svg.hashsalt": "offer", "svg.fonttype": "none"}):
        figure.savefig(path, format="svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("study", "results", "path"):
        parser.add_argument(name, type=Path)
    draw(**vars(parser.parse_args()))
