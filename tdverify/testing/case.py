"""A projection problem, an engine that solves it, and the ways in which an engine goes wrong."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.ine import format_ine

Engine: TypeAlias = Callable[[Polyhedron, Sequence[str]], Polyhedron]
"""`engine(polyhedron, keep)` is the projection of `polyhedron` onto the variables `keep`."""

FaultKind: TypeAlias = Literal["unsafe", "incomplete", "inconsistent", "unreadable", "crash", "hang"]


class EngineFault(AssertionError):
    """An engine broke a property."""

    def __init__(self, kind: FaultKind, message: str) -> None:
        super().__init__(kind, message)
        self.kind = kind
        self.message = message

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, repr=False)
class Case:
    """Project `polyhedron` onto `keep`, which is held in the order of the polyhedron's variables."""

    polyhedron: Polyhedron
    keep: tuple[str, ...]

    def __post_init__(self) -> None:
        if unknown := set(self.keep) - set(self.polyhedron.variables):
            raise ValueError(f"cannot keep unknown variables: {', '.join(sorted(unknown))}")
        object.__setattr__(self, "keep", tuple(x for x in self.polyhedron.variables if x in self.keep))

    def __repr__(self) -> str:
        return f"<Case\n{self.ine()}>"

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """Hypothesis shows a failing case as its .ine file."""
        printer.text(repr(self))

    @property
    def hidden(self) -> tuple[str, ...]:
        return tuple(name for name in self.polyhedron.variables if name not in self.keep)

    def ine(self) -> str:
        return format_ine(self.polyhedron, self.keep)

    def with_rows(self, rows: Sequence[Row]) -> "Case":
        return Case(Polyhedron(self.polyhedron.variables, tuple(rows)), self.keep)

    def numbered(self) -> "Case":
        """The same problem with its variables called x1, x2, ..., as they are in an .ine file."""
        names = dict(
            zip(self.polyhedron.variables, numbered_names(len(self.polyhedron.variables)), strict=True)
        )
        return Case(renamed(self.polyhedron, names), tuple(names[name] for name in self.keep))


def numbered_names(count: int) -> tuple[str, ...]:
    return tuple(f"x{number}" for number in range(1, count + 1))


def renamed(polyhedron: Polyhedron, names: Mapping[str, str]) -> Polyhedron:
    """The same polyhedron with each variable called `names[variable]`."""
    rows = (
        Row({names[name]: value for name, value in row.coefficients.items()}, row.sense, row.rhs)
        for row in polyhedron.rows
    )
    return Polyhedron(tuple(names[name] for name in polyhedron.variables), tuple(rows))
