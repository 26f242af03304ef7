"""`tdverify init DIR`"""

import argparse
import shlex
from pathlib import Path

from tdverify.cli.terminal import PASS, say


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="where the study goes; nothing is overwritten")
    parser.add_argument(
        "--network",
        metavar="FILE",
        help="your own network: an OpenDSS, pandapower or MATPOWER file, plain tables, or pandapower:NAME",
    )


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.init import write_study

    folder = Path(arguments.directory)
    draft, study = write_study(folder, arguments.network), folder / "study.toml"
    command = shlex.join(["tdverify", "certify", str(study), "--out", str(folder / "results"), *draft.flags])
    for finding in draft.findings:
        say(finding)
    say(f"Wrote {study} and its tables. Edit them, or run them as they are:\n  {command}")
    return PASS
