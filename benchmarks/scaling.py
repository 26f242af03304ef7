"""Time, memory and rows against the number of DERs and buses, on synthetic feeders.

    python -m benchmarks.scaling [--plot FILE.svg]

Each size runs in a fresh process on one core. One that is past the budget gets the safe fallback.
"""

import argparse
import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from benchmarks.synthetic import synthetic_feeder
from tdverify.geometry.engine import Budget, project
from tdverify.grid import Study
from tdverify.model.build import build_model
from tdverify.model.capacity.measure import TOTAL, VALUE, LinearOptimiser, directions, kept_percent, spans
from tdverify.model.formats.region import format_region
from tdverify.proof.checker import check_files
from tdverify.proof.store import model_file, proof_file

BUDGET = Budget(max_rows=20_000, seconds=120)  # half of it is for the exact region


class Size(NamedTuple):
    buses: int
    ders: int
    ties: int


class Measurement(NamedTuple):
    proved: str  # by the checker: "exact" or "safe"
    rows: int
    seconds: float
    check_seconds: float
    memory_mib: float
    proof_mb: float
    kept: tuple[float, float]  # percent of the model's range of total DER MW, and of its value


BY_DERS = [Size(100, ders, ties) for ties in (1, 2) for ders in (8, 16, 32, 50, 64, 128)]
BY_BUSES = [Size(buses, ders, ties) for ders, ties in ((100, 1), (8, 2)) for buses in (125, 250, 500, 1000)]
COLUMNS = (
    "buses",
    "DERs",
    "ties",
    "proved",
    "rows",
    "project (s)",
    "check (s)",
    "MiB",
    "proof (MB)",
    "total MW kept",
    "value kept",
)


def measure(size: Size) -> Measurement:
    threadpool_limits(1)
    feeder = synthetic_feeder(*size)
    start = time.process_time()
    model, keep = build_model(Study(feeder)).polyhedra[1], build_model(Study(feeder)).kept
    projection = project(model, keep, budget=BUDGET, safe_fallback=True)
    region = projection.region
    files = (
        model_file({1: model}, keep),
        proof_file({1: projection.proof}),
        format_region({1: region}).encode(),
    )
    made = time.process_time()
    proved = check_files(*files)
    seconds = made - start, time.process_time() - made
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    measures = directions(keep, seed=0)
    own, whole = (spans(LinearOptimiser(each), measures) for each in (region, model))
    kept = kept_percent(own[TOTAL], whole[TOTAL]), kept_percent(own[VALUE], whole[VALUE])
    return Measurement(proved, len(region.rows), *seconds, memory, len(files[1]) / 1e6, kept)


def draw(results: dict[Size, Measurement], path: Path) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.2), layout="constrained")
    sweeps = (BY_DERS, "ders", "DERs, on 100 buses"), (BY_BUSES, "buses", "buses")
    quantities = {"seconds": "seconds to project", "memory_mib": "memory (MiB)", "rows": "rows"}
    for panels, (sizes, along, label) in zip(figure.subplots(2, 3), sweeps, strict=True):
        for axes, (quantity, title) in zip(panels, quantities.items(), strict=True):
            for ties, colour in ((1, "#0072b2"), (2, "#d55e00")):
                chosen = [size for size in sizes if size.ties == ties]
                xs = [getattr(size, along) for size in chosen]
                ys = [getattr(results[size], quantity) for size in chosen]
                fills = [colour if results[size].proved == "exact" else "white" for size in chosen]
                name = ("one tie", "two ties")[ties - 1] + (
                    f", {chosen[0].ders} DERs" if along == "buses" else ""
                )
                axes.semilogx(xs, ys, color=colour, label=name)
                axes.scatter(xs, ys, c=fills, edgecolors=colour, zorder=3)
            ticks = [x for x in xs if x != 50]
            axes.set_xticks(ticks, map(str, ticks))
            axes.set_xticks([], minor=True)
            axes.set(xlabel=label, ylabel=title)
            axes.set(**({"yscale": "log"} if quantity == "seconds" else {"ylim": (0, None)}))
        panels[1].legend(frameon=False, fontsize=8)
    figure.suptitle("Filled: proved exact. Hollow: past the budget, and proved safe.", fontsize=10)
    with rc_context({"svg.hashsalt": "scaling", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE.svg")
    arguments = parser.parse_args()
    print("", *COLUMNS, "", sep=" | ")
    results = {}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for size in (*BY_DERS, *BY_BUSES):
            results[size] = found = pool.submit(measure, size).result()
            times = f"{found.seconds:.2f}", f"{found.check_seconds:.2f}"
            sizes = (
                f"{found.memory_mib:.0f}",
                f"{found.proof_mb:.2f}",
                *(f"{share:.1f}%" for share in found.kept),
            )
            print("", *size, found.proved, f"{found.rows:,}", *times, *sizes, "", sep=" | ", flush=True)
    if arguments.plot:
        draw(results, arguments.plot)


if __name__ == "__main__":
    main()
