"""Putting reports in a folder so that a stale or half-written one never says "pass"."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from tdverify.files.atomic import write_atomically
from tdverify.report.content import Report
from tdverify.report.document import format_json
from tdverify.report.page import format_html

SIGNATURE = "report.json.sig"
REPORT_FILES = ("report.json", "report.html", "private/report.json", "private/report.html")


def remove_reports(directory: str | os.PathLike[str]) -> None:
    """Remove an earlier run's reports and signature. Call this before the rest of `directory` changes."""
    remove_files(directory, (*REPORT_FILES, SIGNATURE))


def write_report(report: Report, directory: str | os.PathLike[str], *, split: bool = True) -> None:
    """Write report.html and then report.json; call this after every other file is written.

    With `split`, the public report goes in `directory` and the full one in its `private` folder.
    Without, the full one goes in `directory`. If a write fails, no report is left.
    """
    files = {}
    if split:
        files["private/report.html"] = format_html(report, private=True)
        files["private/report.json"] = format_json(report, private=True, page=files["private/report.html"])
    files["report.html"] = format_html(report, private=not split, split=split)
    files["report.json"] = format_json(report, private=not split, page=files["report.html"])
    remove_reports(directory)
    write_all_or_none(directory, files)


def write_all_or_none(directory: str | os.PathLike[str], files: Mapping[str, str]) -> None:
    try:
        for name, text in files.items():
            write_atomically(Path(directory, name), text)
    except BaseException:
        remove_files(directory, files)
        raise


def remove_files(directory: str | os.PathLike[str], names: Iterable[str]) -> None:
    for name in names:
        with suppress(FileNotFoundError, NotADirectoryError):
            Path(directory, name).unlink()
