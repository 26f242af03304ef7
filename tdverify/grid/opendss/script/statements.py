"""A script on its way to OpenDSS: its statements with every name in full, and what has come up so far."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from tdverify.files.text import listing
from tdverify.grid.opendss.data import DssCommand
from tdverify.grid.opendss.script.tokens import CLOSING, Parameter
from tdverify.support.errors import Problem


@dataclass(slots=True)
class Statement:
    command: str  # "More" continues the statement before it
    kind: str  # the object's class in lower case; empty if there is no object
    name: str
    settings: list[tuple[str, str]]  # each property or option, and its value as OpenDSS will read it
    file: str
    line: int

    @property
    def key(self) -> str:
        return f"{self.kind}.{self.name.lower()}"

    @property
    def written(self) -> DssCommand:
        target = [Parameter("", f"{self.kind}.{self.name}").written] if self.kind else []
        settings = [f"{name}={value}" if name else value for name, value in self.settings]
        command = "Edit" if self.command == "More" else self.command
        return DssCommand(" ".join([command, *target, *settings]), self.file, self.line)

    def value(self, name: str) -> str:
        """The last that it gives to this property or option, in lower case and without quotes."""
        return bare(dict(self.settings).get(name, ""))

    def problem(self, cause: str) -> Problem:
        return Problem(self.file, f"line {self.line}", cause)


@dataclass
class Draft:
    statements: list[Statement] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # for the first screen, so they name no element

    def of(self, *kinds: str) -> Iterator[Statement]:
        return (each for each in self.statements if each.kind in kinds)

    def note(self, heading: str, names: Iterable[str], notice: str = "") -> None:
        """If it applies to anything."""
        if listed := listing(dict.fromkeys(names)):
            self.notes.append(f"{heading}: {listed}.")
            self.notices += [notice] if notice else []


def bare(written: str) -> str:
    return (written[1:-1].strip() if written[:1] in CLOSING else written).lower()


def is_yes(value: str) -> bool:
    return value.startswith(("y", "t"))
