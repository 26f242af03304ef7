"""Limits on a projection's size and time. Exact regions can grow exponentially."""

import time
from dataclasses import dataclass

from tdverify.support.errors import BudgetExceededError

MAX_PAIR_ENTRIES = 50_000_000  # pairs times columns in one step: about 2 GB with their proof
PACE_ALLOWANCE = 2  # later steps can be quicker than the present one


@dataclass(frozen=True)
class Budget:
    """The most rows that an elimination step may leave, and the seconds that one projection may take."""

    max_rows: int | None = None
    seconds: float | None = None


class Meter:
    """A budget with its clock running. Each method raises BudgetExceededError past it."""

    def __init__(self, budget: Budget | None, work: str = "the projection", *, share: float = 1.0) -> None:
        """The `work` has this `share` of the budget's seconds."""
        self._budget, self._work, self._share = budget or Budget(), work, share
        self._start = time.monotonic()
        self._step: tuple[float, int] | None = None  # when the present step began, and how many are left

    def rest(self) -> "Meter":
        """For a second try, in what is left of the whole budget."""
        rest = Meter(self._budget, self._work)
        rest._start = self._start
        return rest

    def left(self) -> Budget:
        seconds = self._budget.seconds
        return Budget(self._budget.max_rows, seconds and seconds - (time.monotonic() - self._start))

    def untimed(self) -> "Meter":
        return Meter(Budget(self._budget.max_rows), self._work)

    def begin_step(self, left: int) -> None:
        """From now, stop early if `left` steps as slow as this one would far outlast the budget."""
        self._step = time.monotonic(), left

    def check_time(self) -> None:
        seconds, now = self._budget.seconds, time.monotonic()
        if seconds is None:
            return
        if now - self._start > self._share * seconds:
            raise BudgetExceededError(f"{self._work} ran past its budget of {seconds:g} s")
        if self._step and (now - self._step[0]) * self._step[1] > PACE_ALLOWANCE * self._share * seconds:
            raise BudgetExceededError(
                f"with {self._step[1]:,} variables left to eliminate, the projection would run far past "
                f"its budget of {seconds:g} s"
            )

    def check_rows(self, count: int) -> None:
        most = self._budget.max_rows
        if most is not None and count > most:
            raise BudgetExceededError(f"the projection grew past its budget of {most:,} rows")

    def check_pairs(self, count: int, width: int) -> None:
        if count * width > MAX_PAIR_ENTRIES:
            raise BudgetExceededError(
                f"the next step would combine {count:,} pairs of rows, too many to hold"
            )
