"""Draw the tutorial's picture: its feeder's region under each model.

python -m benchmarks.picture docs/region.svg
"""

import shutil
import sys
import tempfile
from itertools import combinations
from math import atan2
from pathlib import Path

from matplotlib import rc_context
from matplotlib.figure import Figure

from tdverify import Polyhedron, certify, read_region

FEEDER = Path(__file__).parent.parent / "fixtures" / "tutorial" / "dso"
AXES = ("pg_chp", "pg_solar")
NAMEPLATE_MW = (4, 3)
STYLES = {
    "paper": ("the paper's region", {"fc": "none", "ec": "#d55e00", "ls": "--", "zorder": 2}),
    "ac": ("the AC-proved region", {"fc": "#cfe5f3", "ec": "#0072b2"}),
}


def corners(region: Polyhedron) -> list[tuple[float, float]]:
    """In turn around the polygon. The one equality only gives the exchange, which no inequality has."""
    rows = [(*(r.coefficients.get(name, 0) for name in AXES), r.rhs) for r in region.rows if r.sense == "<="]
    crossings = {
        ((c * e - b * f) / det, (a * f - c * d) / det)
        for (a, b, c), (d, e, f) in combinations(rows, 2)
        if (det := a * e - b * d)
    }
    points = [(float(x), float(y)) for x, y in crossings if all(a * x + b * y <= c for a, b, c in rows)]
    mid_x, mid_y = (sum(values) / len(points) for values in zip(*points, strict=True))
    return sorted(points, key=lambda point: atan2(point[1] - mid_y, point[0] - mid_x))


def certified(model: str) -> tuple[Polyhedron, str]:
    """The region, and what the `ac` check saw in it."""
    with tempfile.TemporaryDirectory() as scratch:
        study = shutil.copytree(FEEDER, Path(scratch, "dso")) / "study.toml"
        study.write_text(study.read_text().replace('model = "ac"', f'model = "{model}"'))
        figures = certify(study, scratch, jobs=1).checks["ac"].figures
        seen = f"{figures['breaching_points']} of {figures['points']} sampled dispatches break a limit"
        return read_region(Path(scratch, "region.csv"))[1], seen


def draw(path: str) -> None:
    figure = Figure(figsize=(7.4, 3.1), layout="constrained")
    axes = figure.subplots()
    wide, high = NAMEPLATE_MW
    axes.fill([0, wide, wide, 0], [0, 0, high, high], fc="0.95", ec="0.6", label="the DERs' own ranges")
    for model, (name, style) in STYLES.items():
        region, seen = certified(model)
        axes.fill(*zip(*corners(region), strict=True), label=f"{name}:\n{seen}", **style)
    axes.set(xlabel="CHP plant (MW)", ylabel="solar farm (MW)", xlim=(0, wide + 0.1), ylim=(0, high + 0.1))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False, labelspacing=1.2, fontsize=9)
    with rc_context({"svg.hashsalt": "region", "svg.fonttype": "none"}):
        figure.savefig(path, format="svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    draw(sys.argv[1])
