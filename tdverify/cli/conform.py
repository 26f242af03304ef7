"""`tdverify conform --engine 'CMD'`"""

import argparse
import tempfile

from tdverify.cli.flags import chosen_options
from tdverify.cli.terminal import print_summary, show_progress


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--engine",
        required=True,
        metavar="CMD",
        help="a program that projects an .ine file. {input} stands for that file (default: the last "
        "argument) and {output} for the answer's (default: standard output). No shell is used",
    )
    parser.add_argument(
        "--out", default="tdverify-conform", metavar="DIR", help="where the reports go (default: %(default)s)"
    )
    parser.add_argument(
        "--examples", type=int, default=50, metavar="N", help="cases for each property (default: %(default)s)"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="chooses the cases (default: %(default)s)"
    )
    parser.add_argument(
        "--timeout", type=float, default=10, metavar="SECONDS", help="for each call (default: %(default)s)"
    )


def run(arguments: argparse.Namespace) -> int:
    from hypothesis.configuration import set_hypothesis_home_dir

    from tdverify.workflows.conform import conform

    options = chosen_options(arguments, "engine", "out", "examples", "timeout")
    with tempfile.TemporaryDirectory() as cache:
        set_hypothesis_home_dir(cache)  # or it would leave a .hypothesis folder where the user stands
        try:
            report = conform(progress=show_progress, **options)
        finally:
            set_hypothesis_home_dir(None)
    return print_summary(report, arguments.out)
