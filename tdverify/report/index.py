"""The index of a fleet: index.html and fleet.json. They hold only what the public reports do."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from tdverify.checks.result import Status, overall
from tdverify.report.page import render
from tdverify.report.store import remove_files, write_all_or_none
from tdverify.support.errors import TdverifyError
from tdverify.support.wording import count
from tdverify.version import __version__

FORMAT = "tdverify-fleet"
FORMAT_VERSION = 1
_PUBLIC_KEYS = ("folder", "title", "verdict", "summary", "notices", "checks")


@dataclass(frozen=True)
class FleetEntry:
    """One feeder's outcome. With an `error`, which stays out of the index, it has no report."""

    folder: str
    title: str
    verdict: Status
    summary: str
    checks: Mapping[str, Status] = field(default_factory=dict)
    notices: Sequence[str] = ()
    reused: bool = False  # from an earlier run
    error: TdverifyError | None = None


@dataclass(frozen=True)
class FleetReport:
    feeders: Sequence[FleetEntry]

    @property
    def verdict(self) -> Status:
        return overall(entry.verdict for entry in self.feeders)

    @property
    def summary(self) -> str:
        counts = Counter(entry.verdict for entry in self.feeders)
        return (
            f"Of {count(len(self.feeders), 'feeder')}, {counts[Status.PASS]} passed, "
            f"{counts[Status.FAIL]} failed and {counts[Status.UNDECIDED]} stayed undecided."
        )


def remove_index(directory: Path) -> None:
    remove_files(directory, ("fleet.json", "index.html"))


def write_index(report: FleetReport, directory: Path) -> None:
    feeders = [{key: getattr(entry, key) for key in _PUBLIC_KEYS} for entry in report.feeders]
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "verdict": report.verdict,
        "summary": report.summary,
        "feeders": feeders,
    }
    page = render("index.html", report=report, version=__version__)
    write_all_or_none(directory, {"index.html": page, "fleet.json": json.dumps(document, indent=1) + "\n"})
