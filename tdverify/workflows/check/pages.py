"""The page is its report's, and the private report says what the public one does."""

import html
import re
from collections.abc import Iterator, Mapping
from typing import Any

from tdverify.proof.checker import require
from tdverify.workflows.check.folder import Folder, read_report, require_hash, unchecked

_PAGE_HASH = "page_sha256"


def confirm(folder: Folder) -> Iterator[str]:
    yield from _page(folder, "report.html", folder.report)
    if folder.has("private/report.json"):
        private = read_report("private/report.json", (folder.path / "private/report.json").read_bytes())
        checks = {
            name: {key: value for key, value in check.items() if key not in ("findings", "details")}
            for name, check in private["checks"].items()
        }
        for key in sorted(folder.report.keys() - {"audience", _PAGE_HASH}):
            same = folder.report[key] == (checks if key == "checks" else private.get(key))
            require(same, f"report.json and private/report.json differ in `{key}`")
        require((_PAGE_HASH in private) == (_PAGE_HASH in folder.report), "only one report names its page")
        yield "private/report.json agrees with report.json."
        yield from _page(folder, "private/report.html", private)
    elif folder.has("private/report.html"):
        yield unchecked("private/report.html, which has no report.json beside it")


def _page(folder: Folder, name: str, report: Mapping[str, Any]) -> Iterator[str]:
    if not folder.has(name):
        require(_PAGE_HASH not in report, f"{name} is named in the report, but is missing")
        return
    content = (folder.path / name).read_bytes()
    if _PAGE_HASH in report:
        require_hash(name, content, report[_PAGE_HASH])
    page = content.decode(errors="replace")
    banners = re.findall(r'class="verdict (\w+)', page)
    require(banners == [report["verdict"]], f"{name} does not show its report's verdict")
    summaries = [check["summary"] for check in report["checks"].values()]
    text = html.unescape(page)
    for line in (report["summary"], *report["notices"], *summaries, *report["hashes"].values()):
        require(line.encode(errors="replace").decode() in text, f"{name} lacks its report's {line[:64]!r}")
    if _PAGE_HASH in report:
        yield f"{name} is the page that its report names."
    else:
        yield unchecked(f"{name} beyond its verdict, summaries and hashes. Its report gives no hash for it")
