"""report.json and its page are those that the evidence gives, and the private ones only add to them."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from tdverify.proof.checker import ProofError, require
from tdverify.report.content import Report
from tdverify.report.document import format_json
from tdverify.report.page import format_html
from tdverify.workflows.check import other_version
from tdverify.workflows.check.folder import Folder, read_report, require_hash, unchecked
from tdverify.workflows.check.remade import remake

_PAGE_HASH = "page_sha256"
_PRIVATE_KEYS = ("findings", "details")
_PRIVATE_SECTION = re.compile(
    r'<section>\n<h2>[^<]* <span class="tag private">private</span></h2>\n.*?</section>\n\n?', re.DOTALL
)


def confirm(folder: Folder) -> Iterator[str]:
    made, page = (
        remake(folder, folder.facts, folder.checks, drawn=folder.is_current),
        _page(folder, "report.html", folder.report),
    )
    if folder.is_current:
        own = json.loads(format_json(made, private=False)) | {_PAGE_HASH: folder.report.get(_PAGE_HASH)}
        if fault := _difference(folder.report, own):
            raise ProofError(f"report.json is not the one that the evidence gives: {fault}")
        _require_same_page("report.html", page, format_html(made, private=False))
        yield f"report.json and report.html were made again, and are the same. They say: {made.summary}"
    else:
        other_version.require_words(folder, made)
        if page is not None:
            other_version.require_page("report.html", page, folder.report)
        if folder.study_facts:
            facts = replace(folder.facts, study=folder.study_facts)
            made = remake(folder, facts, folder.checks | folder.study_checks, drawn=False)
        yield from other_version.true_words(folder, made)
    if folder.has("private/report.json"):
        yield from _private(folder, made)
    elif folder.has("private/report.html"):
        yield unchecked("private/report.html, which has no report.json beside it")


def _private(folder: Folder, made: Report) -> Iterator[str]:
    name = "private/report.json"
    private = read_report(name, (folder.path / name).read_bytes())
    shared = _public(private) | {"checks": {key: _public(each) for key, each in private["checks"].items()}}
    own = {"audience": "private"} | (
        {_PAGE_HASH: private.get(_PAGE_HASH)} if _PAGE_HASH in folder.report else {}
    )
    if fault := _difference(shared, folder.report | own, "report.json has"):
        raise ProofError(f"{name} differs from report.json: {fault}")
    page = _page(folder, "private/report.html", private)
    if folder.is_current:
        checks = {
            key: replace(each, findings=private["checks"][key]["findings"])
            for key, each in made.checks.items()
        }
        whole = format_html(replace(made, checks=checks, findings=private["findings"]), private=True)
        _require_same_page("private/report.html", page and _PRIVATE_SECTION.sub("", page), whole)
    elif page is not None:
        other_version.require_page("private/report.html", page, private)
    yield "The private report agrees with the public one."
    yield unchecked("the private report's findings and details, and its sections that are marked private")


def _public(part: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in part.items() if key not in _PRIVATE_KEYS}


def _page(folder: Folder, name: str, report: Mapping[str, Any]) -> str | None:
    """Only the first version gave no hash for its page, and could do without one."""
    if _PAGE_HASH in report or folder.version >= (0, 2, 0):
        require(folder.has(name), f"{name} is named in the report, but is missing")
        require_hash(name, (folder.path / name).read_bytes(), report.get(_PAGE_HASH, ""))
    return (folder.path / name).read_bytes().decode(errors="surrogateescape") if folder.has(name) else None


def _require_same_page(name: str, stored: str | None, made: str) -> None:
    if stored != made:
        same = next(k for k, (one, other) in enumerate(zip_longest(stored or "", made)) if one != other)
        theirs, ours = (page[max(same - 30, 0) : same + 50] for page in (stored or "", made))
        raise ProofError(f"{name} is not the page that the evidence gives: it has {theirs!r} for {ours!r}")


def _difference(stated: Any, true: Any, source: str = "should be", path: str = "") -> str:
    """The first place at which two JSON values differ, in words; empty if there is none."""
    if isinstance(stated, list) and isinstance(true, list):
        stated, true = dict(enumerate(stated)), dict(enumerate(true))
    if not (isinstance(stated, dict) and isinstance(true, dict)):
        same = type(stated) is type(true) and stated == true
        theirs, ours = ("absent" if value is ... else json.dumps(value)[:300] for value in (stated, true))
        return "" if same else f"`{path[1:]}` is {theirs}, and {source} {ours}"
    places = (
        _difference(stated.get(key, ...), true.get(key, ...), source, f"{path}.{key}")
        for key in true | stated
    )
    return next(filter(None, places), "")
