"""`tdverify check DIR`"""

import argparse
from typing import TYPE_CHECKING

from tdverify.cli.terminal import exit_status, say

if TYPE_CHECKING:
    from tdverify.workflows.check import Recheck


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", help="a folder that project, certify or audit wrote")
    parser.add_argument(
        "--study", metavar="INPUT", help="confirm that the model and thresholds are this study's or .ine's"
    )
    parser.add_argument(
        "--public", action="store_true", help="check what can be checked without private/, as the ISO would"
    )
    parser.add_argument(
        "--signers", metavar="FILE", help="require a signature by someone in this allowed_signers file"
    )


def run(arguments: argparse.Namespace) -> int:
    from tdverify.workflows.check import check

    result = check(
        arguments.directory, study=arguments.study, public=arguments.public, signers=arguments.signers
    )
    if result.verdict != "pass":
        return print_findings("REJECTED" if arguments.public else "PROOF REJECTED", result)
    heading = "PUBLIC FILES AGREE; THE PROOF WAS NOT CHECKED" if arguments.public else "PROOF HOLDS"
    if arguments.public and arguments.signers is not None:
        heading = "PUBLIC FILES AGREE AND ARE SIGNED; THE SIGNER VOUCHES FOR THE PROOF"
    return print_findings(heading, result)


def print_findings(heading: str, result: "Recheck") -> int:
    """Returns the exit status. A folder's own text cannot start a line, or steer the terminal."""
    say(heading)
    for finding in result.findings:
        say("  " + "".join(letter if letter.isprintable() else "?" for letter in finding))
    return exit_status(result.verdict)
