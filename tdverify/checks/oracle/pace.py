"""Noticing early that the oracle cannot finish in its time."""

import math
import time
from collections.abc import Collection, Iterator
from typing import TypeVar

from tdverify.support.errors import UndecidedError

Item = TypeVar("Item")

_TRIAL_SHARE = 0.05  # of the time, before a pace is believed
_MARGIN = 3  # only work that needs this many times what is left is given up


class OutOfReachError(UndecidedError):
    """The oracle stopped before its time was up, because the work would have taken far longer."""


class Pace:
    """An hour's time. With no limit, nothing is ever given up."""

    def __init__(self, seconds: float = math.inf) -> None:
        self.seconds, self._end = seconds, time.monotonic() + seconds

    def through(self, items: Collection[Item], what: str) -> Iterator[Item]:
        """The items, unless those done so far show that the rest would take far too long."""
        start = math.nan
        for done, item in enumerate(items):
            now = time.monotonic()
            start = now if done == 1 else start  # the first pays for setting up
            if done > 5 and now - start > _TRIAL_SHARE * self.seconds:
                needed = (now - start) / (done - 1) * (len(items) - done)
                if needed > _MARGIN * max(self._end - now, self.seconds / 2):
                    raise OutOfReachError(f"its {len(items):,} {what} would take about {needed:,.0f} s")
            yield item

    def require_few(self, choices: int, what: str) -> None:
        """cddlib cannot be paced. It has not been seen to finish where there are this many `choices`."""
        if choices > max(self.seconds, 120) ** 7:
            raise OutOfReachError(f"{what} are too many for cddlib")
