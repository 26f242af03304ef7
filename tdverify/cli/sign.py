"""`tdverify sign DIR --study STUDY --key KEY`"""

import argparse
from pathlib import Path

from tdverify.cli.check import print_findings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="a folder that project, certify or audit wrote")
    parser.add_argument("--study", required=True, metavar="INPUT", help="the study or .ine that it is of")
    parser.add_argument("--key", required=True, metavar="FILE", help="an OpenSSH key, as ssh-keygen makes it")


def run(arguments: argparse.Namespace) -> int:
    from tdverify.report.store import SIGNATURE
    from tdverify.workflows.sign import sign

    result = sign(arguments.directory, arguments.study, arguments.key)
    signed = f"SIGNED: {Path(arguments.directory, SIGNATURE)}"
    return print_findings(signed if result.verdict == "pass" else "NOT SIGNED", result)
