"""`tdverify project INPUT --out DIR`"""

import argparse

from tdverify.cli.flags import add_projection_flags, chosen_options
from tdverify.cli.terminal import print_summary, show_progress


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a study (.toml) or a polyhedron (.ine)")
    add_projection_flags(parser)


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.project import project

    report = project(arguments.input, arguments.out, progress=show_progress, **chosen_options(arguments))
    return print_summary(report, arguments.out)
