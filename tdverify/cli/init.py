"""`tdverify init DIR`"""

import argparse
import shlex

from tdverify.cli.terminal import PASS, say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="where the study goes; nothing is overwritten")


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.init import init

    study = init(arguments.directory)
    command = shlex.join(["tdverify", "certify", str(study), "--out", str(study.parent / "results")])
    say(f"Wrote {study} and its tables. Edit them, or run them as they are:\n  {command}")
    return PASS
