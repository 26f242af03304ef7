"""The convex hull method, exact and with its proof checked, beside a plain floating-point one.

    python -m benchmarks.hull [--only WORD] [--study STUDY.toml ...]

All cases are synthetic and seeded, but for the studies given. Times are CPU seconds in one process.
"""

import argparse
import random
import resource
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial

import highspy
import numpy as np
from scipy.spatial import ConvexHull

from benchmarks.synthetic import synthetic_feeder
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import project
from tdverify.grid import Study
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.model.formats.region import format_region
from tdverify.proof.checker import check_files
from tdverify.proof.store import model_file, proof_file

Case = tuple[Polyhedron, Sequence[str]]
TOLERANCE = 1e-8
FAR = 1e6  # the float method needs a bounded set, so it cuts the kept variables off here


def cut_cube(variables: int, kept: int, cuts: int) -> Case:
    """A random image of a cube that dense rows of short decimals cut."""
    rng = random.Random(0)
    hidden, keep = [f"x{k}" for k in range(variables)], [f"y{k}" for k in range(kept)]
    rows = [Row({name: sign}, "<=", 1) for name in hidden for sign in (1, -1)]
    rows += [Row({**{name: rng.randint(-99, 99) for name in hidden}, image: -1}, "=", 0) for image in keep]
    rows += [
        Row({name: Fraction(rng.randint(-99_999, 99_999), 10**6) for name in hidden}, "<=", 2)
        for _ in range(cuts)
    ]
    return Polyhedron((*keep, *hidden), tuple(rows)), keep


def feeder_view(buses: int, ders: int, view: str) -> Case:
    """A synthetic feeder whose DERs have prices of 0 to 80 USD and fall into three aggregations."""
    rng, feeder = random.Random(0), synthetic_feeder(buses, ders, 1)
    priced = [
        replace(der, price_per_mwh=Fraction(rng.randint(0, 8000), 100), aggregation="abc"[k % 3])
        for k, der in enumerate(feeder.ders)
    ]
    return first_hour(Study(replace(feeder, ders=tuple(priced)), view=view))


def first_hour(study: Study) -> Case:
    model = build_model(study)
    return next(iter(model.polyhedra.values())), model.kept


CASES: dict[str, Callable[[], Case]] = {
    "cube of 200 onto 2": partial(cut_cube, 200, 2, 0),
    "cube of 200, 20 cuts, onto 2": partial(cut_cube, 200, 2, 20),
    "cube of 200, 200 cuts, onto 2": partial(cut_cube, 200, 2, 200),
    "cube of 200, 1,000 cuts, onto 2": partial(cut_cube, 200, 2, 1000),
    "cube of 60, 5 cuts, onto 3": partial(cut_cube, 60, 3, 5),
    "cube of 200, 5 cuts, onto 3": partial(cut_cube, 200, 3, 5),
    "200 buses, 100 DERs, offer": partial(feeder_view, 200, 100, "offer"),
    "200 buses, 100 DERs, pq": partial(feeder_view, 200, 100, "pq"),
    "200 buses, 100 DERs, aggregations": partial(feeder_view, 200, 100, "aggregations"),
    "2,000 buses, 1,000 DERs, offer": partial(feeder_view, 2000, 1000, "offer"),
}


def float_support(polyhedron: Polyhedron, keep: Sequence[str]) -> Callable[[np.ndarray], np.ndarray]:
    """The kept part of a farthest point along a direction, by one warm HiGHS model."""
    column_of = {name: k for k, name in enumerate(polyhedron.variables)}
    kept = np.array([column_of[name] for name in keep], dtype=np.int32)
    low, high = np.full(len(column_of), -np.inf), np.full(len(column_of), np.inf)
    low[kept], high[kept] = -FAR, FAR
    highs = highspy.Highs()
    for option, value in {"output_flag": False, "presolve": "off", "simplex_strategy": 4}.items():
        highs.setOptionValue(option, value)
    highs.addVars(len(low), low, high)
    for row in polyhedron.rows:
        columns, values = (
            [column_of[name] for name in row.coefficients],
            list(map(float, row.coefficients.values())),
        )
        if len(columns) == 1 and row.sense == "<=":
            side, pick = (high, min) if values[0] > 0 else (low, max)
            side[columns[0]] = pick(side[columns[0]], float(row.rhs) / values[0])
        else:
            highs.addRow(
                float(row.rhs) if row.sense == "=" else -np.inf, float(row.rhs), len(columns), columns, values
            )
    highs.changeColsBounds(len(low), np.arange(len(low), dtype=np.int32), low, high)

    def support(direction: np.ndarray) -> np.ndarray:
        highs.changeColsCost(len(kept), kept, -direction)
        highs.run()
        return np.array(highs.getSolution().col_value)[kept]

    return support


def float_hull(polyhedron: Polyhedron, keep: Sequence[str]) -> int:
    """The number of facets, unproved: each round maximises along every new facet of Qhull's hull."""
    support = float_support(polyhedron, keep)
    start = np.array([support(d) for d in np.random.default_rng(0).normal(size=(4 * len(keep), len(keep)))])
    centre = start.mean(axis=0)
    _, sizes, axes = np.linalg.svd(start - centre, full_matrices=False)
    axes = axes[sizes > TOLERANCE * sizes[0]]  # a flat set is treated within its own plane
    points, confirmed = list((start - centre) @ axes.T), set()
    while True:
        facets = {tuple(facet.round(9)): facet for facet in ConvexHull(points).equations}
        known = len(points)
        for key in sorted(facets.keys() - confirmed):
            *normal, offset = facets[key]
            point = axes @ (support(normal @ axes) - centre)
            if point @ normal + offset > TOLERANCE:
                points.append(point)
            else:
                confirmed.add(key)
        if len(points) == known:
            return len(facets)


def measure(name: str, polyhedron: Polyhedron, keep: Sequence[str]) -> str:
    start = time.process_time()
    projection = project(polyhedron, keep)
    projected = time.process_time()
    files = model_file({1: polyhedron}, keep), proof_file({1: projection.proof})
    assert check_files(*files, format_region({1: projection.region}).encode()) == "exact"
    checked = time.process_time()
    facets = float_hull(polyhedron, keep)
    in_floats = time.process_time() - checked
    exact = f"{len(projection.region.inequalities):,} | {projected - start:.2f} | {checked - projected:.2f}"
    return f"| {name} | {exact} | {facets:,} | {in_floats:.2f} | {(checked - start) / in_floats:.1f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose name has this text")
    parser.add_argument("--study", nargs="+", default=[], help="run these studies' first hours instead")
    arguments = parser.parse_args()
    studies = {path: lambda path=path: first_hour(load_study(path)) for path in arguments.study}
    print("| case | facets | project | write and check the proof | float facets | float hull | ratio |")
    print("| --- |" + " --: |" * 6)
    for name, make in (studies or CASES).items():
        if arguments.only in name:
            print(measure(name, *make()), flush=True)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
