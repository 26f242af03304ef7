"""A check as parts that can run side by side, a few hours in each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from tdverify.checks.result import CheckResult
from tdverify.model import Model

HOURS_IN_A_PART = 2  # fixed, so that no result depends on the number of cores


def _only(results: Sequence[CheckResult]) -> CheckResult:
    return results[0]


@dataclass(frozen=True)
class CheckParts:
    """`conclude` takes what the parts return, in their order. By default one part is the whole check."""

    parts: Sequence[Callable[[], Any]]
    conclude: Callable[[Sequence[Any]], CheckResult] = _only

    def run(self) -> CheckResult:
        """The result, with each part run in turn."""
        return self.conclude([part() for part in self.parts])


def by_hours(model: Model, count: int = HOURS_IN_A_PART) -> Iterator[Model]:
    """The model, a few hours at a time."""
    hours = list(model.hours.items())
    for first in range(0, len(hours), count):
        yield replace(model, hours=dict(hours[first : first + count]))
