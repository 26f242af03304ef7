"""Rerun the paper's Tables I-V and Figure 7. Run it again with the same folder to resume."""

import argparse
import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks.paper.experiments import SMALL, Plan, run_all
from benchmarks.paper.figure import draw_figure
from benchmarks.paper.store import Store
from benchmarks.paper.tables import format_tables
from tdverify.cli.terminal import show_progress
from tdverify.files.atomic import write_atomically
from tdverify.support.errors import InputError


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    parser.add_argument("--small", action="store_true", help="30 buses, 2 hours and up to 3 feeders")
    parser.add_argument("--gap", type=float, default=Plan.gap, help="relative MIP gap (default: %(default)g)")
    parser.add_argument(
        "--seconds", type=float, default=Plan.seconds, help="for each solve (default: %(default)g)"
    )
    parser.add_argument(
        "--case", type=int, choices=Plan.cases, help="only this one of cases 1 to 3, beside case 4"
    )
    arguments = parser.parse_args(argv)
    plan = replace(SMALL if arguments.small else Plan(), gap=arguments.gap, seconds=arguments.seconds)
    plan = replace(plan, cases=(arguments.case,)) if arguments.case else plan
    try:
        results = run_all(plan, Store(arguments.out / "solves"), show_progress)
    except InputError as error:
        sys.exit(str(error))
    tables = format_tables(results)
    write_atomically(arguments.out / "results.json", json.dumps(results, indent=1))
    write_atomically(arguments.out / "tables.md", tables)
    write_atomically(arguments.out / "figure-7.svg", draw_figure(results["figure"]))
    print(tables)


if __name__ == "__main__":
    main()
