"""`tdverify demo`: certify the study that ships with tdverify, under the paper's model and under AC."""

import os
from collections.abc import Iterator
from pathlib import Path

from tdverify.report.content import Report
from tdverify.support.progress import Progress
from tdverify.workflows.certify import certify
from tdverify.workflows.options import DEMO_FOLDER
from tdverify.workflows.results import open_folder

STUDY = Path(__file__).parent.parent / "data" / "two-ties" / "study.toml"
AC_FOLDER = "ac"


def demo(out: str | os.PathLike[str] = DEMO_FOLDER, *, progress: Progress | None = None) -> Report:
    """Certify `two-ties`, a 33-bus feeder with two ties and eight synthetic DERs, and return its report.

    The paper's region goes in `out`, and the region that is proved safe under AC in `out/ac`.
    """
    return certify_both(out, progress)[0]


def certify_both(out: str | os.PathLike[str], progress: Progress | None) -> tuple[Report, Report]:
    beside = open_folder(open_folder(out) / AC_FOLDER)
    return certify(STUDY, out, progress=progress), certify(
        STUDY.with_name("ac.toml"), beside, progress=progress
    )


def comparison(paper: Report, proved: Report) -> Iterator[tuple[str, str, str]]:
    """The rows of a table that sets the two regions side by side."""

    def rows(report: Report) -> str:
        return str((report.region or {})["hours"][0]["inequalities"])

    def breaches(report: Report) -> str:
        figures = report.checks["ac"].figures
        return (
            f"{figures['breaching_points']:,} of {figures['points']:,}" if "points" in figures else "unknown"
        )

    yield "", "the paper's region", "the AC-proved region"
    yield "inequalities", rows(paper), rows(proved)
    yield "sampled dispatches that break a limit", breaches(paper), breaches(proved)
    for each in (proved.region or {}).get("capacity", [{"measures": ()}])[0]["measures"]:
        widths = {key: each[key][1] - each[key][0] for key in ("paper", "region", "reference")}
        wide, kept = (f"{widths[key] / widths['reference']:.1%}" for key in ("paper", "region"))
        yield f"{each['measure']}, against AC", wide, kept
