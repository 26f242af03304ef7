"""tdverify beside pycddlib and the paper's method, in one run. Needs the `cdd` extra and two idle cores.

python -m benchmarks.speed [--no-baselines]
"""

import argparse
import resource
import statistics
import time
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

from tdverify.geometry import Region
from tdverify.geometry.engine import project_hours
from tdverify.grid import Feeder, Study
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.model.formats.region import format_region
from tdverify.proof.checker import check_files
from tdverify.proof.store import model_file, proof_file

CASES = Path(__file__).resolve().parent.parent / "fixtures" / "cases"
REPEATS = 9


def region_of(feeder: Feeder) -> Region:
    projections = project_hours(build_model(Study(feeder)).polyhedra, build_model(Study(feeder)).kept, jobs=1)
    return {hour: projection.region for hour, projection in projections.items()}


def proved_files(feeder: Feeder, jobs: int = 1) -> tuple[bytes, bytes, bytes]:
    """The model, the compressed proof and region.csv."""
    models, keep = build_model(Study(feeder)).polyhedra, build_model(Study(feeder)).kept
    projections = project_hours(models, keep, jobs=jobs)
    proof = proof_file({hour: projection.proof for hour, projection in projections.items()})
    region = format_region({hour: projection.region for hour, projection in projections.items()})
    return model_file(models, keep), proof, region.encode()


def median_seconds(calls: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Wall time. The calls take turns, so that a slow spell of the machine falls on all of them."""
    times: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(REPEATS):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(each) for name, each in times.items()}


def time_baselines(feeder: Feeder, ours: dict[str, float]) -> None:
    from benchmarks import baselines

    system = baselines.after_gauss(build_model(Study(feeder)).polyhedra[1], build_model(Study(feeder)).kept)
    for name, method in (("the paper's method", baselines.paper_method), ("pycddlib", baselines.cddlib)):
        start = time.perf_counter()
        rows = method(system)
        seconds = time.perf_counter() - start
        ratios = ", ".join(f"{seconds / ours[part]:.0f} x {part}" for part in ("region", "region and proof"))
        print(f"{name:24} {seconds:8.3f} s  {rows} inequalities; {ratios}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-baselines", action="store_true", help="leave out the slow ones")
    arguments = parser.parse_args()
    threadpool_limits(1)
    hour, day = (load_study(CASES / case).feeder for case in ("two-ties", "two-ties-day"))
    files = proved_files(hour)
    ours = median_seconds(
        {
            "region": lambda: region_of(hour),
            "region and proof": lambda: proved_files(hour),
            "checking the proof": lambda: check_files(*files),
        }
    )
    ours |= median_seconds({"day, two cores": lambda: proved_files(day, jobs=2)})  # forks slow what follows
    for name, seconds in ours.items():
        print(f"{name:24} {seconds:8.3f} s  {seconds / ours['region and proof']:.2f} x region and proof")
    own, worker = (
        resource.getrusage(who).ru_maxrss / 1024 for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(f"{len(region_of(hour)[1].inequalities)} inequalities, and a proof of {len(files[1]):,} bytes")
    print(f"peak memory of the day: at most {own + 2 * worker:.0f} MiB in all three processes", flush=True)
    if not arguments.no_baselines:
        time_baselines(hour, ours)


if __name__ == "__main__":
    main()
