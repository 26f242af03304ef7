"""Splitting an `.ine` file, or what cddlib and lrs print, into its `begin ... end` blocks."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from tdverify.support.errors import InputError, Problem

_KEPT = re.compile(r"\s*(\*{3,}\s+\d+\s+(integer|rational|real)\s*$|(?![VF]#\d)[^*#%\s])")  # F#1: a cobasis
_RESTART = re.compile(r"\*.*overflow.*restarting")
_SET_FAMILY = re.compile(r"[ie](cd|ad)_file:")  # cddlib's incidence and adjacency lists
_HEADINGS = {"h-representation": "H", "v-representation": "V", "hull": "V"}


class Word(NamedTuple):
    line: int
    text: str


@dataclass
class IneBlock:
    """`heading` is the last word that told an H-representation from a V-representation, if any did."""

    begin: Word
    heading: Word | None
    options: list[list[Word]]  # the lines around the block
    matrix: list[Word] = field(default_factory=list)

    @property
    def holds_points(self) -> bool:
        return self.heading is not None and _kind(self.heading) == "V"


def refuse(file: str, word: Word, cause: str) -> NoReturn:
    raise InputError(Problem(file, f"line {word.line}", cause))


def split_blocks(text: str, file: str) -> list[IneBlock]:
    """The matrices in `text`, at least one. Raises InputError if one is cut short."""
    blocks: list[IneBlock] = []
    between: list[list[Word]] = []
    inside: IneBlock | None = None
    again: list[list[Word]] | None = None  # the lines since lrs's integers overflowed, in a block
    for number, line in enumerate(text.split("\n"), start=1):
        if inside and _RESTART.match(line):
            again = []
        if not _KEPT.match(line):
            continue
        words = [Word(number, word) for word in line.split()]
        first = words[0].text.lower()
        if inside and first == "end":
            inside, between, again = None, [words[1:]], None
        elif inside and first == "begin":
            if again is None:
                refuse(file, words[0], "a second 'begin' stands before 'end'")
            blocks[-1:] = []
            inside, again = _opened(words, again, blocks), None
        elif inside:
            inside.matrix += words
            again = None if again is None else [*again[-9:], words]
        elif first == "begin":
            inside = _opened(words, [line for line in between if line], blocks)
        else:
            between.append(words)
    if inside or not blocks:
        missing = "end" if inside else "begin"
        raise InputError(Problem(file, "", f"has no line {missing!r}, so it is not a whole .ine file"))
    _close(blocks[-1], [line for line in between if line])
    return blocks


def _opened(begin: list[Word], before: list[list[Word]], blocks: list[IneBlock]) -> IneBlock:
    """Lines between two blocks belong to the first, up to the heading of the second."""
    headings = [(k, word) for k, line in enumerate(before) for word in line if _kind(word)]
    start, heading = headings[-1] if headings else (0, None)
    block = IneBlock(begin[0], heading, before[start:] if blocks else before, begin[1:])
    if blocks:
        _close(blocks[-1], before[:start] if headings else before)
    if not (before and _SET_FAMILY.match(before[-1][0].text)):
        blocks.append(block)
    return block


def _close(block: IneBlock, after: list[list[Word]]) -> None:
    """cddlib takes `hull` after the matrix too."""
    block.options += after
    block.heading = next((line[0] for line in after if _kind(line[0]) == "V"), block.heading)


def _kind(word: Word) -> str:
    return _HEADINGS.get(word.text.lower(), "")
