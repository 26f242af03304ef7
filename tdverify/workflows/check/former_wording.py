"""How earlier versions worded what today's says. A stored sentence must be one of those wordings."""

import re
from typing import NamedTuple


class Change(NamedTuple):
    """Before this `version`, `former` stood where `phrase` stands today. Both are regular expressions.

    A `former` that is empty means that nothing stood there. `<kind>` is "exact" or "safe, not exact".
    """

    version: tuple[int, ...]
    phrase: str
    former: str


_ADVICE = r" The key model = .* searches for one\."

CHANGES = (
    Change((0, 2, 0), r"This pass is for the linear model only\. .*? break a limit\. ", ""),
    Change((0, 2, 0), r" That is for the linear model only\. .*? break a limit\.", ""),
    Change((0, 2, 0), r" The region is not safe under AC: .*? break a limit\.", ""),
    Change((0, 2, 0), r"(?<=may be left out)\.", r"\. It loses at most [\d.,e+-]+ MW of .* exchange range\."),
    Change((0, 2, 0), _ADVICE, r" certify --ac-safe tightens the region against that\."),
    Change((0, 3, 0), _ADVICE, ""),
    Change((0, 4, 0), _ADVICE, r" On a balanced network, model = .ac. proves a region safe; .* for one\."),
    Change((0, 3, 0), "the searched linear model", "the (tightened )?linear model"),
    Change((0, 3, 0), "A search, which is no proof, finds no breach under AC", "The region is proved <kind>"),
    Change((0, 3, 0), "no safe dispatch was found", "the model's limits cannot all hold"),
    Change((0, 3, 0), "found by search", "linear (and lossless|about one solution)"),
    Change(
        (0, 3, 0),
        "finds no breach at all, at further points",
        "stays within the study's thresholds at the points tried",
    ),
    Change((0, 3, 0), "[Aa] row(?= of the claim shuts out)|(?<=at fault: )a row", ".+"),  # it was not stored
)


def any_wording(sentence: str, version: tuple[int, ...], kind: str) -> re.Pattern[str]:
    """What a report of this version may have for today's `sentence`. It matches "" if it need have none."""
    formers: dict[tuple[int, int], list[str]] = {}
    for change in (change for change in CHANGES if version < change.version):
        for found in re.finditer(change.phrase, sentence):
            former = change.former.replace("<kind>", "exact" if kind == "exact" else "safe, not exact")
            formers.setdefault(found.span(), []).append(former)
    pattern, done = "", 0
    for (start, end), wordings in sorted(formers.items()):
        if start >= done:
            choices = "|".join([re.escape(sentence[start:end]), *wordings])
            pattern, done = f"{pattern}{re.escape(sentence[done:start])}(?:{choices})", end
    return re.compile(pattern + re.escape(sentence[done:]))
