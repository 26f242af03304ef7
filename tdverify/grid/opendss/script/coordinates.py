"""The buses' coordinates. Only a drawing needs them, so what cannot be read is left out."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence

from tdverify.grid.layout import Place

_FIELD = re.compile(r"""["']([^"']*)["']|([^\s,;!]+)""")


def rows(text: str) -> Iterator[list[str]]:
    for line in text.split("\n"):
        yield [quoted or bare for quoted, bare in _FIELD.findall(line)]


def places(listed: Iterable[Sequence[str]], *, north_first: bool = False) -> dict[str, Place]:
    """From rows that begin with a bus and two numbers."""
    found = {}
    for row in listed:
        try:
            first, second = map(float, row[1:3])
        except ValueError:
            continue
        if math.isfinite(first + second):
            found[row[0].lower()] = (second, first) if north_first else (first, second)
    return found
