"""The errors that tdverify raises on purpose."""

from dataclasses import dataclass


class TdverifyError(Exception):
    """Base of every error below."""


@dataclass(frozen=True)
class Problem:
    """One fault in an input: the file, the place in it (may be empty) and the cause."""

    file: str
    place: str
    cause: str

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class InputError(TdverifyError):
    """Bad input, with every problem found. Exit status 2."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class UndecidedError(TdverifyError):
    """The work stopped without an answer. Exit status 3."""


class BudgetExceededError(UndecidedError):
    """A projection ran past its budget of rows or time."""
