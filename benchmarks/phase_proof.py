"""The AC proof of OpenDSS studies: what it keeps of the search's total DER MW, and what it costs.

    python -m benchmarks.phase_proof STUDY.toml ...

Each study has `model = "ac"`. Figures are of its first hour. Times are wall seconds.
"""

import argparse
import resource
import time
from dataclasses import replace
from pathlib import Path

from tdverify.checks.ac_proof import check_ac_proof
from tdverify.grid import Formulation, Study
from tdverify.grid.load import load_study
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import Model
from tdverify.model.build import build_model
from tdverify.model.projected import ProjectedModel
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.search.exchange import exchange_ranges
from tdverify.workflows.options import Options
from tdverify.workflows.project import project_model
from tdverify.workflows.results import proof_files


def der_mw(model: Model) -> float:
    """The range of their total, at the dispatches that `recover` gives."""
    hour = next(iter(model.hours.values()))
    if not (ties := of_kind(hour.kept, Kind.TIE_MW)):
        return float(sum(each.bound if each.upper else -each.bound for each in hour.limits))
    export, imported = exchange_ranges(hour)["all"]
    ends = [Recoverer(hour).recover({ties[0]: mw}).values for mw in (-export, imported)]
    return sum(ends[0][name] - ends[1][name] for name in of_kind(ends[0], Kind.DER_MW))


def measure(study: Study) -> str:
    study = replace(study, feeder=replace(study.feeder, hours=study.feeder.hours[:1]))
    start = time.monotonic()
    searched = build_model(replace(study, formulation=Formulation.TANGENT))
    middle = time.monotonic()
    proved = build_model(study)
    made = time.monotonic()
    files = proof_files(ProjectedModel.of(proved, project_model(proved, Options(jobs=1))))
    begun = time.monotonic()
    found = check_ac_proof(files)
    seconds = f"{middle - start:.0f} | {made - middle:.0f} | {time.monotonic() - begun:.1f}"
    theirs, ours = der_mw(searched), der_mw(proved)
    sizes = f"{theirs:.4g} | {ours:.4g} | {100 * ours / theirs:.1f}% | {found.figures.get('pieces')}"
    return f"{found.status} | {sizes} | {seconds}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", type=Path)
    print("| study | proof | searched MW | proved MW | kept | pieces | search | search and prove | check |")
    print("| --- | --- |" + " --: |" * 7)
    for path in parser.parse_args().studies:
        print(f"| {path.parent.name} | {measure(load_study(path))} |", flush=True)
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
