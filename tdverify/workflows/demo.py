"""`tdverify demo`: certify the study that ships with tdverify."""

import os
from pathlib import Path

from tdverify.report.content import Report
from tdverify.workflows.certify import certify
from tdverify.workflows.options import DEMO_FOLDER, Progress

STUDY = Path(__file__).parent.parent / "data" / "two-ties" / "study.toml"


def demo(out: str | os.PathLike[str] = DEMO_FOLDER, *, progress: Progress | None = None) -> Report:
    """Certify `two-ties`: a 33-bus feeder with two ties and eight synthetic DERs."""
    return certify(STUDY, out, progress=progress)
