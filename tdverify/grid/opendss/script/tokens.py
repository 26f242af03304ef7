"""One line of an OpenDSS script as its parameters, split as OpenDSS splits it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_CLOSING = {"(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}
_BARE = re.compile(r"(?:[^ \t,=!/]|/(?!/))*")
_GAP = re.compile(r"[ \t]*([,=]?)[ \t]*")


class Parameter(NamedTuple):
    """`name=value`, or a value alone. A value in quotes or brackets may be a list or arithmetic."""

    name: str
    value: str
    opening: str = ""

    @property
    def written(self) -> str:
        """The value as text that OpenDSS reads as this one value. Raises ValueError if there is none."""
        bare = self.value and self.value[0] not in _CLOSING and _BARE.fullmatch(self.value)
        if bare and not self.opening:
            return self.value
        for opening in self.opening + "".join(_CLOSING):
            if _CLOSING[opening] not in self.value:
                return opening + self.value + _CLOSING[opening]
        raise ValueError("a value holds every kind of quote and bracket")


def parameters(line: str) -> list[Parameter]:
    """The line's parameters, up to any comment."""
    found, tokens = [], _tokens(line.strip(" \t"))
    for text, opening, delimiter in tokens:
        if delimiter == "=":
            value, opening, _ = next(tokens, ("", "", ""))
            found.append(Parameter(text, value, opening))
        else:
            found.append(Parameter("", text, opening))
    return found


def code_lines(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines outside block comments, which begin in the first column and take whole lines."""
    hidden = False
    for number, line in enumerate(text.split("\n"), start=1):
        hidden = hidden or line.startswith("/*")
        if not hidden:
            yield number, line
        hidden = hidden and "*/" not in line


def _tokens(line: str) -> Iterator[tuple[str, str, str]]:
    """Each token's text, its opening quote, and the comma or equals sign after it."""
    at = 0
    while at < len(line) and not line.startswith(("!", "//"), at):
        opening = line[at] if line[at] in _CLOSING else ""
        if opening:
            text = line[at + 1 :].partition(_CLOSING[opening])[0]
            at = min(at + len(text) + 2, len(line))
        else:
            text = _matched(_BARE, line, at)[0]
            at += len(text)
        gap = _matched(_GAP, line, at)
        at = gap.end()
        yield text, opening, gap[1]


def _matched(pattern: re.Pattern[str], line: str, at: int) -> re.Match[str]:
    match = pattern.match(line, at)
    assert match is not None  # both patterns match the empty text
    return match
