"""`certify` on OpenDSS studies: its cost beside a plain ramp's, and its region before the judge.

`python -m benchmarks.opendss_studies STUDY...`, where each STUDY is a folder with a study.toml of one hour.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import tdverify
from benchmarks.opendss_inspection import Breach, Inspection, total_mw
from benchmarks.set_points import points_of, set_points


class Cost(NamedTuple):
    cpu: float
    wall: float
    gb: float  # of the largest process


def run(*arguments: object) -> tuple[Cost, int]:
    """Python as a whole process, with those that it waits for, and its exit status."""
    start, quiet = time.monotonic(), subprocess.DEVNULL
    # A forked child starts with its parent's peak memory, so a small one stands between.
    timer = (
        "import os, subprocess, sys; child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL); "
        "_, status, use = os.wait4(child.pid, 0); "
        "print(use.ru_utime + use.ru_stime, use.ru_maxrss, os.waitstatus_to_exitcode(status))"
    )
    command = [sys.executable, "-S", "-c", timer, sys.executable, *map(str, arguments)]
    cpu, kb, status = subprocess.check_output(command, stderr=quiet).split()
    return Cost(float(cpu), time.monotonic() - start, int(kb) / 2**20), int(status)


def cost(study: Path, results: Path, inspection: Inspection, repeats: int) -> None:
    """The two commands take turns, so that a slow spell of the machine falls on both."""
    judge, most = inspection.judge, inspection.share(1)
    ders = [(f"der_{name}", 1000 * most[f"pg_{name}"], each) for name, each in judge.additions.items()]
    commands = {
        "certify": ("-m", "tdverify", "certify", study, "--ac-safe", "--out", results),
        "plain ramp": ("-m", "benchmarks.opendss_plain_ramp", judge.master, json.dumps(ders)),
    }
    rounds = [[run(*command) for command in commands.values()] for _ in range(repeats)]
    medians = []
    for name, runs in zip(commands, zip(*rounds, strict=True), strict=True):
        medians.append(each := Cost(*map(statistics.median, zip(*(cost for cost, _ in runs), strict=True))))
        statuses = sorted({status for _, status in runs})
        print(f"  {name}: {each.cpu:.1f} CPU s, {each.wall:.1f} s, {each.gb:.2f} GB, exit {statuses}")
    print(f"  certify takes {medians[0].cpu / medians[1].cpu:.1f} times the CPU")


def judge(study: Path, results: Path, inspection: Inspection, points: int) -> None:
    if not (results / "region.csv").exists():
        print("  no region")
        return
    found = set_points(study, results, points_of(tdverify.read_region(results / "region.csv")[1], points))
    dispatches, before = [each for each in found if each is not None], inspection.states
    breaches, totals = inspection.breaches(dispatches), [total_mw(each) for each in dispatches] or [0]
    print(f"  region: {min(totals):.3f} to {max(totals):.3f} MW of DERs; {found.count(None)} points refused")
    print(
        f"  {len(breaches)} breaches in {inspection.states - before} states at {len(dispatches)} dispatches"
    )
    for breach in breaches[:3]:
        print(f"    {_told(breach)}")


def ramp(inspection: Inspection) -> None:
    for name, nudge in (("as it comes", False), ("nudged", True)):
        mw, breach = inspection.ramp_mw(nudge=nudge)
        print(f"  ramp, {name}: {mw:.2f} MW{f'; {_told(breach)}' if breach else ''}")


def _told(breach: Breach) -> str:
    return f"at {breach.mw:.3f} MW, {breach.what}; {breach.positions}"


def main() -> None:
    parts = ["cost", "judge", "ramp"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", type=Path, nargs="+", metavar="STUDY")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--points", type=int, default=20, help="along each region")
    parser.add_argument("--out", type=Path, help="keep the results here; without `cost`, read them here")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for study in arguments.studies:
            print(study.name, flush=True)
            results, inspection = (arguments.out or Path(scratch)) / study.name, Inspection(study, shakes=1)
            if "cost" in arguments.parts:
                cost(study, results, inspection, arguments.repeats)
            if "judge" in arguments.parts:
                judge(study, results, inspection, arguments.points)
            if "ramp" in arguments.parts:
                ramp(inspection)


if __name__ == "__main__":
    main()
