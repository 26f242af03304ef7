"""Exit statuses, and the lines that commands print."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from tdverify.cli.progress_bar import ProgressBar

if TYPE_CHECKING:
    from tdverify.report.content import Report

PASS, FAIL, BAD_INPUT, UNDECIDED = 0, 1, 2, 3
_FINDINGS_SHOWN = 3
show_progress = ProgressBar()


def exit_status(verdict: str) -> int:
    return {"pass": PASS, "fail": FAIL}.get(verdict, UNDECIDED)


def complain(*messages: str) -> None:
    show_progress.clear()
    for message in messages:
        print(f"tdverify: error: {message}", file=sys.stderr)


def print_summary(report: "Report", directory: str | os.PathLike[str] | None = None) -> int:
    """Print the checks, the verdict and where the pages are. Returns the exit status."""
    width = max(map(len, report.checks), default=0)
    for name, check in report.checks.items():
        say(f"{name:<{width}}  {check.status:<9}  {check.summary}")
        if check.status != "pass":
            for finding in check.findings[:_FINDINGS_SHOWN]:
                say(f"{'':<{width + 13}}- {finding}")
    say("")
    for line in (f"{report.verdict.upper()}: {report.summary}", *report.notices, *report.findings):
        say(line)
    if directory is not None:
        say(f"Report: {Path(directory, 'report.html')}")
        if (private := Path(directory, "private", "report.html")).exists():
            say(f"Private report: {private}")
    return exit_status(report.verdict)


def say(line: str) -> None:
    """Print a line, whatever the terminal's encoding can hold. A reader that has gone is no error."""
    show_progress.clear()
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(line.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # as after `| head`; the exit status must still be the verdict's
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
