"""Telling a caller how long work is going."""

from collections.abc import Callable, Iterable, Iterator
from typing import Self, TypeAlias, TypeVar

Progress: TypeAlias = Callable[[str], None]
Result = TypeVar("Result")


class Step(str):
    """A line of progress that also holds its count, from which a terminal draws a bar."""

    work: str
    unit: str
    done: int
    total: int

    @classmethod
    def of(cls, line: str, work: str, unit: str, done: int, total: int) -> Self:
        step = cls(line)
        step.work, step.unit, step.done, step.total = work, unit, done, total
        return step


def counting_hours(
    results: Iterable[tuple[int, Result]], total: int, verb: str, say: Progress | None
) -> Iterator[tuple[int, Result]]:
    """Pass each hour's result on, saying "`verb` hour 7 (3 of 24)". A single hour is not counted."""
    for done, (hour, result) in enumerate(results, 1):
        if say and total > 1:
            say(Step.of(f"{verb} hour {hour} ({done} of {total})", verb, "hours", done, total))
        yield hour, result


def silent(message: str) -> None:
    """The progress of a caller who asked for none."""
