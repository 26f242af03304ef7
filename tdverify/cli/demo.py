"""`tdverify demo [--out DIR]`"""

import argparse

from tdverify.cli.terminal import print_summary, show_progress
from tdverify.workflows.options import DEMO_FOLDER


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", default=DEMO_FOLDER, metavar="DIR", help="where the results go (default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.demo import demo

    return print_summary(demo(arguments.out, progress=show_progress), arguments.out)
