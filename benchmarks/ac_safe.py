"""What the lift and AC checks cost and find, and what the AC-safe search costs and misses.

`python -m benchmarks.ac_safe checks [STUDY ...]` and `python -m benchmarks.ac_safe search [STUDY ...]`.
A STUDY is a folder of fixtures/, or `synthetic` for one tie, 500 buses and 100 DERs. Times are CPU time.
"""

import argparse
import time
from dataclasses import replace
from pathlib import Path

from benchmarks.synthetic import synthetic_feeder
from tdverify.checks.ac.check import check_ac
from tdverify.checks.ac_safe import check_ac_safe
from tdverify.checks.lift.check import check_lift
from tdverify.checks.result import CheckResult
from tdverify.geometry.engine import project_hours
from tdverify.grid import Study
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.model.capacity.comparison import against_ac
from tdverify.model.sampling.ac_samples import AcSamples
from tdverify.model.sampling.ac_statistics import AcStatistics
from tdverify.model.sampling.sampler import Sampler

FIXTURES = Path(__file__).resolve().parent.parent / "fixtures"
STUDIES = ["cases/one-tie", "cases/two-ties", "cases/two-ties-commitment", "cases/two-ties-day"]
FURTHER_POINTS = 20_000  # over all hours
UNSEEN_SEED = 991


def measure_checks(study: Study) -> None:
    model = build_model(study)
    projections = project_hours(model.polyhedra, model.kept, jobs=1)
    region = {hour: projection.region for hour, projection in projections.items()}
    for name, check in (("lift", check_lift), ("ac", check_ac)):
        start = time.process_time()
        _show(name, check(model, region), start)


def measure_search(study: Study) -> None:
    start = time.process_time()
    model = build_model(replace(study, searched=True))
    _show("ac-safe", result := check_ac_safe(model), start)
    if "cost" not in result.details:
        return
    hours, flow, stats = study.feeder.hours, study.power_flow(), AcStatistics()
    for each in against_ac(study, hours[0], model.hours[hours[0].number])["measures"]:
        print(f"    {each['measure']}: {each['kept_percent']}% of the AC optimum in the first hour")
    for number, projection in project_hours(model.polyhedra, model.kept, jobs=1).items():
        sampler = Sampler(projection.region, model.hours[number], (UNSEEN_SEED, number))
        samples, count = AcSamples(flow, model.hours[number], number, sampler), FURTHER_POINTS // len(hours)
        samples.visit_vertices(sampler.random_directions(count // 2))
        samples.visit(sampler.face_points(count - len(samples.points)))
        stats.add(samples)
    print(
        f"    {stats.counts['breaching']} of {stats.counts['points']} further boundary points break a limit"
    )
    for finding in stats.findings():
        print(f"      {finding}")


def _show(name: str, result: CheckResult, start: float) -> None:
    print(f"  {name}: {result.status}, {time.process_time() - start:.1f} s")
    for figure, value in result.figures.items():
        print(f"    {figure}: {value:.5g}", flush=True)


def _load(name: str) -> Study:
    if name == "synthetic":
        return Study(synthetic_feeder(500, 100, 1))
    return load_study(FIXTURES / name / "study.toml")


def main() -> None:
    measures = {"checks": measure_checks, "search": measure_search}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=measures)
    parser.add_argument("studies", nargs="*", default=STUDIES, metavar="STUDY")
    arguments = parser.parse_args()
    for name in arguments.studies:
        print(name)
        measures[arguments.part](_load(name))


if __name__ == "__main__":
    main()
