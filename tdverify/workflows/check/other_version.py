"""A report of another version, whose page cannot be made again. Its words are held to the evidence."""

import html
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from tdverify.checks.summaries import OF_A_PASS
from tdverify.proof.checker import require
from tdverify.report.content import Report
from tdverify.workflows.check.folder import Folder, unchecked
from tdverify.workflows.check.former_wording import any_wording

_KEYS = {
    *("format", "format_version", "kind", "audience", "title", "verdict", "summary", "notices", "warnings"),
    *("checks", "promises", "region", "facts", "hashes", "page_sha256", "seed", "versions"),
}
_CHECK_KEYS = {"status", "summary", "figures", "thresholds"}


def require_words(folder: Folder, made: Report) -> None:
    """`made` is today's report on the same facts. The stored one may have more notices, and nothing else."""
    report, later = folder.report, folder.is_later
    advice = ". A later tdverify made this folder: check it with that" * later
    plain = report.keys() <= _KEYS and all(each.keys() == {"basis", "text"} for each in report["promises"])
    plain &= all(each.keys() == _CHECK_KEYS for each in report["checks"].values())
    require(later or plain, "report.json has a key that no version wrote")
    require(report["audience"] == "public", "report.json is not the public report")

    def hold(what: str, stated: Sequence[str], true: Sequence[str], *, no_others: bool = True) -> None:
        patterns = [any_wording(sentence, folder.version, folder.facts.kind) for sentence in true]
        for sentence in stated if no_others else ():
            known = any(pattern.fullmatch(sentence) for pattern in patterns)
            require(known, f"the evidence does not give the report's {what}, {sentence[:200]!r}{advice}")
        for sentence, pattern in zip(true, patterns, strict=True):
            kept = any(map(pattern.fullmatch, ["", *stated]))
            require(kept, f"the report lacks the {what} {sentence[:200]!r}{advice}")

    hold("headline", [report["summary"]], [made.summary])
    for basis in {*(each["basis"] for each in report["promises"]), *(each.basis for each in made.promises)}:
        stated = [each["text"] for each in report["promises"] if each["basis"] == basis]
        hold(f"promise ({basis})", stated, [each.text for each in made.promises if each.basis == basis])
    hold("notice", report["notices"], made.notices, no_others=False)
    for name in (name for name in made.checks if name not in OF_A_PASS):
        hold(f"summary of `{name}`", [report["checks"][name]["summary"]], [made.checks[name].summary])


def require_page(name: str, page: str, report: Mapping[str, Any]) -> None:
    """Every version's page shows its report's words, with the promises in a box of their own."""
    banners = re.findall(r'class="verdict (\w+)', page)
    require(banners == [report["verdict"]], f"{name} does not show its report's verdict")
    summaries = [check["summary"] for check in report["checks"].values()]
    text = html.unescape(page)
    for line in (report["summary"], *report["notices"], *summaries, *report["hashes"].values()):
        require(line.encode(errors="replace").decode() in text, f"{name} lacks its report's {line[:64]!r}")
    box = page.partition('<div class="promises">')[2].partition("<section")[0]
    shown = sorted(map(html.unescape, re.findall("<li>(.*?)</li>", box, re.DOTALL)))
    promised = sorted(each["text"].encode(errors="replace").decode() for each in report["promises"])
    require(shown == promised, f"{name} does not show its report's promises")


def true_words(folder: Folder, made: Report) -> Iterator[str]:
    """What to read in place of the page."""
    version = folder.report["versions"]["tdverify"]
    yield f"The page is of tdverify {version}, and CANNOT BE MADE AGAIN. Read these lines in its place:"
    yield f"  {made.verdict.upper()}: {made.summary}"
    yield from (f"  Notice: {notice}" for notice in made.notices)
    yield from (f"  {promise.basis.capitalize()}: {promise.text}" for promise in made.promises)
    yield from (f"  {name}, {check.status}: {check.summary}" for name, check in made.checks.items())
    yield unchecked(
        "the pages' plots, tables and other text, any further notice, and the sampled checks' summaries"
    )
