"""`tdverify certify STUDY --out DIR`"""

import argparse

from tdverify.cli.flags import add_check_flags, add_projection_flags, chosen_options
from tdverify.cli.junit import add_junit_flag, cases_of, junit_file
from tdverify.cli.terminal import print_summary, show_progress


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", metavar="STUDY", help="a study file; `tdverify init` writes one")
    add_projection_flags(parser)
    add_junit_flag(parser)
    add_check_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.certify import certify

    with junit_file(arguments.junit, "certify") as suites:
        report = certify(arguments.study, arguments.out, progress=show_progress, **chosen_options(arguments))
        suites[""] = cases_of(arguments.out)
    return print_summary(report, arguments.out)
