"""`--junit FILE`. It is made from the public reports, and is never green unless the command passed."""

import argparse
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tdverify.checks.result import CheckResult, Status
from tdverify.files.atomic import write_atomically
from tdverify.report.junit import Checks, format_junit, with_verdict
from tdverify.support.errors import InputError, Problem, TdverifyError


def add_junit_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--junit", type=Path, metavar="FILE", help="also write the checks as JUnit XML")


@contextmanager
def junit_file(path: Path | None, command: str) -> Iterator[dict[str, Checks]]:
    """The block fills in the suites. Until it has, the file holds an error, and no earlier run's pass."""
    suites: dict[str, Checks] = {}
    _write(path, {f"tdverify.{command}": undecided("The command did not finish.")})
    try:
        yield suites
    except TdverifyError as error:
        _write(path, {f"tdverify.{command}": undecided(str(error))})
        raise
    _write(path, {".".join(filter(None, ["tdverify", command, name])): suites[name] for name in suites})


def undecided(cause: str) -> Checks:
    return with_verdict({}, Status.UNDECIDED, cause)


def cases_of(folder: str | Path) -> Checks:
    report = json.loads(Path(folder, "report.json").read_bytes())
    checks = {
        name: CheckResult(Status(check["status"]), check["summary"])
        for name, check in report["checks"].items()
    }
    return with_verdict(checks, Status(report["verdict"]), report["summary"])


def _write(path: Path | None, suites: dict[str, Checks]) -> None:
    if path is None:
        return
    if path.exists() and not (path.is_file() and _is_junit(path)):
        raise InputError(Problem(str(path), "", "is not a JUnit file; choose another --junit"))
    write_atomically(path, format_junit(suites))


def _is_junit(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(1000)
    return not start or b"<testsuite" in start
