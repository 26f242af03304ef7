"""`tdverify check DIR`"""

import argparse

from tdverify.cli.terminal import exit_status
from tdverify.workflows.check import check


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="a folder that project, certify or audit wrote")
    parser.add_argument(
        "--study", metavar="INPUT", help="confirm that the model and thresholds are this study's or .ine's"
    )
    parser.add_argument(
        "--public", action="store_true", help="check what can be checked without private/, as the ISO would"
    )


def run(arguments: argparse.Namespace) -> int:
    result = check(arguments.directory, study=arguments.study, public=arguments.public)
    if arguments.public:
        print("PUBLIC FILES AGREE; THE PROOF WAS NOT CHECKED" if result.verdict == "pass" else "REJECTED")
    else:
        print("PROOF HOLDS" if result.verdict == "pass" else "PROOF REJECTED")
    for finding in result.findings:
        print(f"  {finding}")
    return exit_status(result.verdict)
