"""`tdverify fleet STUDY... --out DIR`"""

import argparse
from pathlib import Path

from tdverify.cli.flags import add_check_flags, add_projection_flags, chosen_options
from tdverify.cli.junit import add_junit_flag, cases_of, junit_file, undecided
from tdverify.cli.terminal import BAD_INPUT, complain, exit_status, say, show_progress
from tdverify.support.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("studies", nargs="+", metavar="STUDY", help="run again to resume")
    add_projection_flags(parser)
    parser.add_argument(
        "--dask", metavar="ADDRESS", help="a Dask scheduler to use instead of local processes"
    )
    add_junit_flag(parser)
    add_check_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.fleet import fleet

    options = chosen_options(arguments, "dask")
    with junit_file(arguments.junit, "fleet") as suites:
        report = fleet(arguments.studies, arguments.out, progress=show_progress, **options)
        for entry in report.feeders:
            folder = Path(arguments.out, entry.folder)
            suites[entry.folder] = undecided(entry.summary) if entry.error else cases_of(folder)
    width = max(len(entry.folder) for entry in report.feeders)
    for entry in report.feeders:
        if entry.error:
            complain(*(f"{entry.folder}: {line}" for line in str(entry.error).splitlines()))
    for entry in report.feeders:
        say(" ".join([f"{entry.folder:<{width}}  {entry.verdict:<9} ", entry.summary, *entry.notices]))
    say(f"\n{report.verdict.upper()}: {report.summary}\nIndex: {Path(arguments.out, 'index.html')}")
    bad_input = any(isinstance(entry.error, InputError) for entry in report.feeders)
    return BAD_INPUT if bad_input and report.verdict != "fail" else exit_status(report.verdict)
