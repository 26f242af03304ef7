"""Prove networks safe under AC, and print the figures behind docs/reference/performance.md.

    python -m benchmarks.ac_proof [--errors] [NAME ...]

`case69:8:2` has 8 synthetic DERs at load buses drawn with seed 2, of four times the load in all.
Where no dispatch is proved, a global search says how near AC itself comes to the limits.
`--errors` certifies studies with and without [uncertainty], side by side so that both meet the same machine.
"""

import argparse
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

from benchmarks.networks import FIXTURES, MATPOWER, SIMBENCH, STUDIES, write_study
from tdverify.checks.ac.check import check_ac
from tdverify.checks.ac_proof import check_ac_proof
from tdverify.geometry.engine import project_hours
from tdverify.grid import Formulation, Study
from tdverify.grid.load import load_study
from tdverify.model.ac.conditions import conditions
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.formulation import der_ranges
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.build import build_model
from tdverify.model.capacity.comparison import against_ac
from tdverify.model.projected import ProjectedModel
from tdverify.proof.ac_checker import Equations
from tdverify.workflows.results import proof_files

CASES = ("one-tie", "two-ties", "two-ties-commitment")
CROWDED = tuple(
    f"{case}:{ders}:{seed}"
    for case in ("case69", "case118zh", "case94pi")
    for ders in (3, 5, 8, 16, 32)
    for seed in range(5)
)
HEADER = ("network", "total MW", "each tie", "value", "rows", "made (s)", "checked (s)", "`ac`")
ERRORS = "\n[uncertainty]\nload_percent = 5\ngeneration_percent = 5\nvoltage_pu = 0.005\n"
UNCERTAIN = ("one-tie", "two-ties", "cigre-mv", "simbench-offer")
ERRORS_HEADER = ("study", "AC allows", "proved", "kept", "AC, if exact", "CPU s", "if exact", "ratio")
OFFER = """network = "simbench:1-MV-rural--2-sw"
generators = "ders"
view = "offer"
boundary = [{ bus = 0, p_max_mw = 60, q_max_mvar = 30 }]
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--errors", action="store_true")
    parser.add_argument("names", nargs="*", metavar="NAME")
    given = parser.parse_args()
    if given.errors:
        print(_line(ERRORS_HEADER), _line(("---",) * len(ERRORS_HEADER)), sep="\n")
        for name in given.names or UNCERTAIN:
            with tempfile.TemporaryDirectory() as folder:
                print(_line((f"`{name}`", *_with_errors(name, Path(folder)))), flush=True)
        return
    names = given.names or (*CASES, *CROWDED, *STUDIES, *SIMBENCH, *MATPOWER.split())
    build_model(study_of("one-tie", Path()))  # so that no import is timed
    threadpool_limits(1)
    print(_line(HEADER), _line(("---",) * len(HEADER)), sep="\n")
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            print(_line((f"`{name}`", *cells_of(study_of(name, Path(folder))))), flush=True)


def _line(cells: tuple[str, ...]) -> str:
    return f"| {' | '.join(cells)} |"


def _with_errors(name: str, folder: Path) -> tuple[str, ...]:
    """Ranges of total DER MW, and the CPU time of the whole command."""
    text, runs = OFFER, {}
    if name != "simbench-offer":
        source = FIXTURES / name if name in STUDIES else FIXTURES.parent / "cases" / name
        text = (shutil.copytree(source, folder, dirs_exist_ok=True) / "study.toml").read_text()
    for label, table in (("off", ERRORS), ("exact", "")):
        (study := folder / f"{label}.toml").write_text(f'model = "ac"\n{text}{table}')
        command = [sys.executable, "-m", "tdverify", "certify", str(study), "--out", str(folder / label)]
        runs[label] = subprocess.Popen([*command, "--jobs", "1"], stdout=subprocess.DEVNULL)
    ends = [os.wait4(run.pid, 0) for run in runs.values()]
    if any(status for _, status, _ in ends):
        return ("did not pass",)
    reports = (json.loads((folder / label / "private" / "report.json").read_text()) for label in runs)
    off, exact = (report["region"]["capacity"][0]["measures"][0] for report in reports)
    spans = [f"{high - low:.3f}" for low, high in (off["reference"], off["region"], exact["reference"])]
    slow, quick = (usage.ru_utime + usage.ru_stime for _, _, usage in ends)
    return (
        *spans[:2],
        f"{off['kept_percent']:.1f}%",
        spans[2],
        f"{slow:.0f}",
        f"{quick:.0f}",
        f"{slow / quick:.1f}",
    )


def study_of(name: str, folder: Path) -> Study:
    name, *crowd = name.split(":")
    known = {each: FIXTURES / each for each in STUDIES}
    known |= {each: FIXTURES.parent / "cases" / each for each in CASES}
    path = known.get(name) or write_study(name, folder)
    if crowd:
        _crowd(folder / "ders.csv", load_study(path).feeder.hours[0].load_mw, *map(int, crowd))
    return replace(load_study(path), formulation=Formulation.AC)


def _crowd(table: Path, loads: Mapping[Any, Fraction], count: int, seed: int = 0) -> None:
    size = 4 * float(sum(loads.values())) / count
    buses = random.Random(seed).sample([bus for bus, mw in loads.items() if mw > 0], count)
    rows = (f"der{bus},{bus},0,{size:.2g},{-size / 5:.2g},{size / 5:.2g},5" for bus in buses)
    table.write_text("\n".join([table.read_text().splitlines()[0], *rows]))


def cells_of(study: Study) -> Iterator[str]:
    start = time.process_time()
    model = build_model(study)
    made, hour = time.process_time() - start, study.feeder.hours[0]
    if cause := model.certificates[hour.number].get("unproved"):
        yield f"not proved ({cause}); the least breach found is {_least_breach(study):.2%} of a limit's size"
        return
    projected = ProjectedModel.of(model, project_hours(model.polyhedra, model.kept, jobs=1))
    files, start = proof_files(projected), time.process_time()
    status, checked = check_ac_proof(files).status, time.process_time() - start
    comparison = against_ac(study, hour, model.hours[hour.number])
    total, *ties, value = (f"{each['kept_percent']:.1f}" for each in comparison["measures"])
    yield from (total, ", ".join(ties), value, str(len(projected.region[hour.number].inequalities)))
    yield from (f"{made:.1f}", f"{checked:.1f}" if status == "pass" else "REJECTED")
    yield check_ac(model, projected.region).status


def _least_breach(study: Study) -> float:
    """By differential evolution. A voltage limit's size is 0.1 p.u."""
    hour = study.feeder.hours[0]
    system = FloatEquations(Equations(stored_circuit(study, [hour.number]), hour.number))
    limits, ranges = conditions(system, {}), der_ranges(study.feeder, hour)
    terminals = system.matrix(part for parts in system.exact.terminals.values() for part in parts)

    def breach(dispatches: np.ndarray) -> np.ndarray:
        solutions, settled = system.solve(dispatches.T, 1e-7)
        mw, mvar, most = (terminals @ solutions.T).reshape(-1, 3, len(solutions)).swapaxes(0, 1)
        excess = np.vstack(
            [limits.matrix @ solutions.T / limits.sizes[:, None], np.hypot(mw, mvar) / most - 1]
        )
        return np.where(settled, excess.max(axis=0), 100)

    bounds = [tuple(map(float, ranges.get(name, (-0.3, 0.3)))) for name in system.exact.dispatch]
    found = differential_evolution(
        breach, bounds, maxiter=60, seed=0, vectorized=True, updating="deferred", polish=False
    )
    return float(found.fun)


if __name__ == "__main__":
    main()
