"""Firm offers before a judge that reads the network's own files, and the picture in their guide.

`python -m benchmarks.firm_offers STUDY...`, where each STUDY is a folder with an OpenDSS study of one hour.
`python -m benchmarks.firm_offers --picture docs/how-to/firm-offer.svg`
"""

import argparse
import csv
import json
import shutil
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp

import tdverify
from benchmarks.opendss_inspection import Inspection
from benchmarks.opendss_studies import run
from benchmarks.set_points import set_points

SHORTFALL = Path(__file__).parent.parent / "fixtures" / "faults" / "networks" / "offer-shortfall"
Dispatch = Mapping[str, float]


class Judged(NamedTuple):
    dispatches: list[Dispatch]
    errors_percent: Any  # of the offer's span
    surplus_usd: Any  # what is asked, less the DERs' own prices


def corners(results: Path) -> tuple[Any, Any]:
    """Of offer.csv, which has one hour: the MW, and the cost that is asked there."""
    rows = np.loadtxt(results / "offer.csv", delimiter=",", skiprows=1, ndmin=2)
    rises = np.cumsum((rows[:, 2] - rows[:, 1]) * rows[:, 3])
    return np.r_[rows[0, 1], rows[:, 2]], rows[0, 4] + np.r_[0, rises]


def judged(study: Path, results: Path, export: Callable[[Dispatch], float], count: int) -> Judged:
    """At the steps' ends and at `count` random MW. Raises ValueError if `recover` refuses one."""
    ends, asked = corners(results)
    mws = np.r_[ends, np.random.default_rng(1).uniform(ends[0], ends[-1], count)]
    tie = json.loads((results / "report.json").read_text())["region"]["variables"][0]
    found = set_points(study, results, ({tie: -mw} for mw in mws))
    if None in found:
        raise ValueError(f"recover refuses {mws[found.index(None)]} MW")
    dispatches: list[Dispatch] = [each for each in found if each is not None]
    ders = (
        csv.DictReader((study / "ders.csv").read_text().splitlines()) if (study / "ders.csv").exists() else ()
    )
    prices = {f"pg_{der['name']}": float(der.get("price_per_mwh") or 0) for der in ders}
    costs = [sum(price * each[name] for name, price in prices.items()) for each in dispatches]
    errors = np.abs([export(each) for each in dispatches] - mws)
    return Judged(dispatches, 100 * errors / (ends[-1] - ends[0]), np.interp(mws, ends, asked) - costs)


def opendss_export(inspection: Inspection, first_load: float = 1.0) -> Callable[[Dispatch], float]:
    """With the controls settling from where the idle feeder has them.

    Where a load that jumps leaves two solutions, a `first_load` other than 1 comes to them from one side.
    """
    judge, start = inspection.judge, inspection.controls.positions()
    curves = inspection.active and any(
        name.startswith("InvControl.") for name in judge.circuit.AllElementNames
    )

    def export(dispatch: Dispatch) -> float:
        inspection.controls.place(start)
        judge.solve(inspection.idle)
        usual = judge.circuit.Solution.LoadMult
        for factor in dict.fromkeys((first_load, 1.0)):
            judge.circuit.Solution.LoadMult = usual * factor
            judge.solve(dispatch)
        for _ in range(30 * curves):  # each solution takes the inverters nearer to them
            judge.settle()
        return float(judge.circuit.TotalPower[0]) / 1000

    return export


def measure(study: Path, results: Path, points: int) -> None:
    cost, status = run("-m", "tdverify", "certify", study, "--out", results)
    (hour,) = json.loads((results / "report.json").read_text())["region"]["firm_offer"]["hours"]
    steps = hour.pop("steps")
    print(f"{study.name}: exit {status}, {cost.cpu:.0f} CPU s, {len(steps)} steps", steps[0][0], steps[-1][1])
    print(f"  {hour}", flush=True)
    _, errors, surplus = judged(study, results, opendss_export(Inspection(study, shakes=1)), points)
    print(
        f"  at {len(errors)} MW, the judge's error is {np.median(errors):.2g}% of the span in the median and "
        f"{errors.max():.2g}% at worst; {(errors > 0.1).sum()} above 0.1%; surplus from ${surplus.min():.4f}",
        flush=True,
    )


def draw(path: str) -> None:
    """The same battery's offer without the table, and with it."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.4, 2.9), layout="constrained")
    prices, errors = figure.subplots(1, 2)
    for table, label, colour in (("", "without [offer]", "#d55e00"), ("[offer]", "firm offer", "#0072b2")):
        with tempfile.TemporaryDirectory() as scratch:
            study = shutil.copytree(SHORTFALL, Path(scratch, "study"))
            (study / "study.toml").write_text(f"{(study / 'study.toml').read_text()}{table}\n")
            tdverify.project(study / "study.toml", study / "results", jobs=1)
            ends, asked = corners(study / "results")
            mws, export = np.linspace(ends[0], ends[-1], 41), PandapowerExport(study, {"bat": 1})
            found = set_points(study, study / "results", ({"pb_0": -mw} for mw in mws))
            prices.stairs(
                np.diff(asked) / np.diff(ends), ends, baseline=None, color=colour, lw=1.5, label=label
            )
            errors.plot(mws, [export(each or {}) for each in found] - mws, color=colour)
    prices.set(xlabel="MW exported", ylabel="price ($/MWh)")
    errors.set(xlabel="MW cleared", ylabel="MW delivered less MW cleared")
    prices.legend(frameon=False, fontsize=9)
    for axes in (prices, errors):
        axes.spines[["top", "right"]].set_visible(False)
    with rc_context({"svg.hashsalt": "firm", "svg.fonttype": "none"}):
        figure.savefig(path, format="svg", metadata={"Date": None, "Creator": None})


class PandapowerExport:
    """On the folder's net.json, with DERs at these buses. It keeps the worst that it has seen."""

    def __init__(self, study: Path, buses: Mapping[str, int]) -> None:
        self._net, self._names = pp.from_json(study / "net.json"), list(buses)
        self._added = pp.create_sgens(self._net, list(buses.values()), 0.0)
        self.deviation_pu = self.loading_percent = 0.0

    def __call__(self, dispatch: Dispatch) -> float:
        net, powers = self._net, [[dispatch[f"pg_{name}"], dispatch[f"qg_{name}"]] for name in self._names]
        net.sgen.loc[self._added, ["p_mw", "q_mvar"]] = powers
        pp.runpp(net, numba=False, tolerance_mva=1e-10)
        self.deviation_pu = max(self.deviation_pu, (net.res_bus.vm_pu - 1).abs().max())
        self.loading_percent = max(self.loading_percent, *net.res_line.loading_percent)
        return -float(net.res_ext_grid.p_mw.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, nargs="*", metavar="STUDY")
    parser.add_argument("--points", type=int, default=40, help="at random along each offer")
    parser.add_argument("--picture", metavar="FILE")
    parser.add_argument("--out", type=Path, help="keep the results here")
    arguments = parser.parse_args()
    if arguments.picture:
        draw(arguments.picture)
    with tempfile.TemporaryDirectory() as scratch:
        for study in arguments.studies:
            measure(study, (arguments.out or Path(scratch)) / study.name, arguments.points)


if __name__ == "__main__":
    main()
