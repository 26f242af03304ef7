"""Editing a results folder as a forger would: both reports, both pages, and every hash."""

import hashlib
import json
from dataclasses import replace

from markupsafe import escape

from tdverify.report.store import write_report
from tdverify.workflows.check.folder import Folder
from tdverify.workflows.check.remade import remake
from tdverify.workflows.layout import ALL_PATHS

PLACES = ("", "private")


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def read(folder):
    return json.loads((folder / "report.json").read_text())


def edit_reports(folder, change):
    for place in (folder / name for name in PLACES):
        change(report := read(place))
        (place / "report.json").write_text(json.dumps(report))


def edit_pages(folder, old, new):
    """`old` and `new` are HTML."""
    for page in (folder / name / "report.html" for name in PLACES):
        page.write_bytes(page.read_bytes().replace(old.encode(), new.encode()))


def reword(folder, old, new):
    edit_pages(folder, escape(old), escape(new))
    for file in (folder / name / "report.json" for name in PLACES):
        file.write_text(file.read_text().replace(json.dumps(old)[1:-1], json.dumps(new)[1:-1]))


def rehash(folder):
    for role, digest in read(folder).get("hashes", {}).items():
        if role in ALL_PATHS and isinstance(digest, str) and len(digest) == 64:
            reword(folder, digest, sha256(folder / ALL_PATHS[role]))
    for place in (folder / name for name in PLACES):
        if "page_sha256" in (report := read(place)):
            (place / "report.json").write_text(
                json.dumps(report | {"page_sha256": sha256(place / "report.html")})
            )


def render(folder, **changes):
    """The forger has tdverify too, and makes the words and the pages fit the edited facts."""
    stored = Folder(folder, None, public=True)
    write_report(replace(remake(stored, stored.facts, stored.checks, drawn=True), **changes), folder)
