"""Splitting an OpenDSS script into lines and parameters, as OpenDSS's own parser does."""

import re
from collections.abc import Iterator
from functools import partial
from operator import itemgetter
from typing import NamedTuple

CLOSING = {"": "", "(": ")", "[": "]", "{": "}", '"': '"', "'": "'"}

_STRAY = " \t\0\f\x1a\xa0\ufeff"  # what editors and exports leave at the ends of a line
_BARE = r"""(?![(\[{"'])[^ \t,=!/]*+(?:/(?!/)[^ \t,=!/]*+)*+"""
_IS_BARE = re.compile(_BARE).fullmatch
_INSIDE = r"""(?<=\()[^)]*+|(?<=\[)[^\]]*+|(?<=\{)[^}]*+|(?<=")[^"]*+|(?<=')[^']*+"""
_PARAMETER = re.compile(
    rf"""(?:!|//).*|(?:({_BARE}|[(\[{{"'](?:{_INSIDE}).)[ \t]*+=[ \t]*+)?"""
    rf"""([(\[{{"'])?+((?(2)(?:{_INSIDE})|{_BARE}))(?(2).?)[ \t]*+[,=]?[ \t]*+""",
    re.DOTALL,
)


class Parameter(NamedTuple):
    """`name=value`, or a value alone. A value in quotes or brackets may be a list or arithmetic."""

    name: str
    value: str
    opening: str = ""

    @property
    def written(self) -> str:
        """The value as text that OpenDSS reads as this one value. Raises ValueError if there is none."""
        if self.value and not self.opening and _IS_BARE(self.value):
            return self.value
        for opening in self.opening + "".join(CLOSING):
            if CLOSING[opening] not in self.value:
                return opening + self.value + CLOSING[opening]
        raise ValueError("a value holds every kind of quote and bracket")


_as_parameter, _in_order = partial(tuple.__new__, Parameter), itemgetter(0, 2, 1)


def parameters(line: str) -> list[Parameter]:
    """The line's parameters, up to any comment. A name keeps any quotes."""
    found = _PARAMETER.findall(line.strip(" \t"))
    while found and not any(found[-1]):
        found.pop()
    return list(map(_as_parameter, map(_in_order, found)))  # with no Python for each, as there are many


def unquoted(name: str) -> str:
    return name[1:-1] if name[:1] in CLOSING else name


def code_lines(text: str) -> Iterator[tuple[int, str]]:
    """The numbered lines outside block comments, which take whole lines."""
    hidden = False
    for number, typed in enumerate(text.split("\n"), start=1):
        line = typed.strip(_STRAY)
        hidden = hidden or line.startswith("/*")
        if line and not hidden:
            yield number, line
        hidden = hidden and "*/" not in line
