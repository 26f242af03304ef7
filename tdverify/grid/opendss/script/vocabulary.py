"""The allow-list of an OpenDSS script's commands, options, classes and properties."""

import re
from enum import Enum
from functools import cache
from importlib import resources
from typing import NamedTuple

from tdverify.files.text import quote, suggest


class Treatment(Enum):
    ALLOW = ""
    SKIP = "-"
    REFUSE = "!"


class Keyword(NamedTuple):
    name: str
    position: int
    treatment: Treatment


@cache
def word_lists() -> dict[str, list[Keyword]]:
    """The "commands", the "options", and each class's properties under its name in lower case."""
    text = resources.files(__package__).joinpath("vocabulary.txt").read_text(encoding="utf-8")
    _, *parts = re.split(r"^\[(\w+)\]$", text, flags=re.MULTILINE)
    return {
        name.lower(): [_word(entry, position) for position, entry in enumerate(entries.split())]
        for name, entries in zip(parts[::2], parts[1::2], strict=True)
    }


def is_allowed_class(name: str) -> bool:
    return name in word_lists() and name not in ("commands", "options")


@cache
def look_up(listed: str, typed: str) -> Keyword:
    """The word of a list that is typed in full, or else the first that begins so. Raises ValueError."""
    words, key = word_lists()[listed], typed.lower()
    found = [word for word in words if key and word.name.lower().startswith(key)]
    if not found:
        kind = {"commands": "a command", "options": "an option"}.get(listed, f"a property of a {listed}")
        raise ValueError(f"{quote(typed)} is not {kind}" + suggest(typed, (word.name for word in words)))
    return next((word for word in found if word.name.lower() == key), found[0])


def following(listed: str, position: int) -> Keyword:
    """What an unnamed value sets, after the word at `position`. Raises ValueError past the last."""
    words = word_lists()[listed]
    if position + 1 == len(words):
        raise ValueError(f"nothing follows {words[-1].name}, so a value without a name means nothing here")
    return words[position + 1]


def _word(entry: str, position: int) -> Keyword:
    mark = entry[0] if entry[0] in "-!" else ""
    return Keyword(entry.removeprefix(mark), position, Treatment(mark))
