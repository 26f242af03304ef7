"""The words of a MATPOWER case file."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<skip>[ \t\xa0]+|\.\.\..*\n?|[%\#].*)
    |(?P<number>(?:[0-9]+(?:\.(?![*/^.])[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?)
    |(?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
    |(?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*")
    |(?P<mark>\.[*/^]|[\s\S])""",
    re.VERBOSE | re.ASCII,
)


class Token(NamedTuple):
    kind: str  # number, name, text, mark or end
    text: str
    line: int
    spaced: bool  # whether white space comes before it, which separates the cells of a matrix


class Tokens:
    """The tokens of a file, with a view of the next two."""

    def __init__(self, text: str) -> None:
        self._stream = _scan(_without_block_comments(text))
        self.next, self.after = next(self._stream), next(self._stream)
        self.line = 1  # of the token taken last

    def take(self) -> Token:
        token, self.next, self.after = self.next, self.after, next(self._stream)
        self.line = token.line
        return token

    def accept(self, *marks: str) -> bool:
        found = self.next.text in marks
        if found:
            self.take()
        return found

    def expect(self, mark: str) -> None:
        if not self.accept(mark):
            raise unexpected(self.take())


def unexpected(token: Token) -> ValueError:
    if token.kind == "end":
        return ValueError("the file ends in the middle of a statement")
    return ValueError(
        "the line ends too early" if token.text == "\n" else f"{token.text[:40]!r} is unexpected"
    )


def _scan(text: str) -> Iterator[Token]:
    line, spaced = 1, False
    for match in _TOKEN.finditer(text):
        if match.lastgroup != "skip":
            yield Token(match.lastgroup or "", match[0], line, spaced)
        spaced = match.lastgroup == "skip"
        line += match[0].endswith("\n")
    while True:
        yield Token("end", "", line, True)


def _without_block_comments(text: str) -> str:
    lines, depth = [], 0
    for line in text.split("\n"):
        depth += line.strip() in ("%{", "#{")
        lines.append("%" if depth else line)
        depth -= bool(depth) and line.strip() in ("%}", "#}")
    return "\n".join(lines)
