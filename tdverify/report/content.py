"""What a report holds. All text is plain text; the page escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self, TypeAlias

from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict.promise import Promise
from tdverify.support.wording import Remark

Kind: TypeAlias = Literal["certification", "projection", "audit", "conformance"]


@dataclass(frozen=True)
class Text:
    """A paragraph."""

    text: str


@dataclass(frozen=True)
class Code:
    """Text shown as typed: a command, or a small file."""

    text: str


@dataclass(frozen=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True)
class Table:
    """Numbers are rounded and set to the right; a `Status` becomes a badge."""

    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""

    def first(self, most: int) -> "Table":
        """Cut short if it is longer, and then its caption says so."""
        if len(self.rows) <= most:
            return self
        caption = f"{self.caption}: the first {most} of {len(self.rows):,}"
        return Table(self.columns, self.rows[:most], caption)


@dataclass(frozen=True)
class Plot:
    """A drawing from `report.canvas`. `svg` is the only text that a page takes unescaped."""

    svg: str
    caption: str
    legend: Sequence[tuple[str, str]] = ()  # each label with its pen
    wide: bool = False


Block: TypeAlias = Text | Code | Bullets | Table | Plot


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    private: bool = False
    appendix: bool = False  # stands at the end of the page


@dataclass(frozen=True, kw_only=True)
class Report:
    """The outcome of one command.

    `findings`, `details` and private sections, like a check's `findings` and `details`, are left out
    of the public report. All the rest goes to the ISO.
    """

    kind: Kind
    title: str
    verdict: Status
    summary: str  # one sentence under the verdict
    checks: Mapping[str, CheckResult]
    promises: Sequence[Promise] = ()
    notices: Sequence[str] = ()  # caveats for the first screen
    hashes: Mapping[str, str] = field(default_factory=dict)  # role -> SHA-256
    seed: int | None = None
    region: Mapping[str, Any] | None = None  # JSON only; `kind` is "exact" or "safe"
    facts: Mapping[str, Any] | None = None  # JSON only; what `check` needs besides, to make the report again
    versions: Mapping[str, str] | None = None  # of the software that made it, if not that installed
    sections: Sequence[Section] = ()  # page only
    findings: Sequence[str] = ()  # for the private first screen, and the terminal
    details: Mapping[str, Any] = field(default_factory=dict)  # private JSON only

    @property
    def warnings(self) -> list[str]:
        """The notices that warn. The others only inform."""
        return [notice for notice in self.notices if not isinstance(notice, Remark)]

    def public(self) -> Self:
        """The report without anything private."""
        return replace(
            self,
            checks={name: replace(check, findings=(), details={}) for name, check in self.checks.items()},
            sections=tuple(section for section in self.sections if not section.private),
            findings=(),
            details={},
        )
