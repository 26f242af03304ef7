"""`tdverify demo [--out DIR]`"""

import argparse
from pathlib import Path

from tdverify.checks.result import overall
from tdverify.cli.terminal import exit_status, print_summary, say, show_progress
from tdverify.workflows.options import DEMO_FOLDER


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", default=DEMO_FOLDER, metavar="DIR", help="where the results go (default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.demo import AC_FOLDER, certify_both, comparison

    paper, proved = certify_both(arguments.out, show_progress)
    print_summary(paper, arguments.out)
    say('\nWith model = "ac":\n')
    print_summary(proved, Path(arguments.out, AC_FOLDER))
    say("")
    for measure, first, second in comparison(paper, proved):
        say(f"{measure:<44}{first:>18}{second:>22}")
    return exit_status(overall([paper.verdict, proved.verdict]))
