"""On/off status with start-ups and shut-downs, (6)-(9). Units and DERs share it."""

from typing import NamedTuple

from tdverify.market.program import MixedIntegerProgram
from tdverify.market.system import CommitmentRules


class StatusColumns(NamedTuple):
    """A column for each hour. `start` and `stop` need not be binary: (6)-(9) make them so with `on`."""

    on: list[int]
    start: list[int]
    stop: list[int]


def add_commitment(program: MixedIntegerProgram, rules: CommitmentRules, periods: int) -> StatusColumns:
    """Add one unit's or DER's status, with its costs and constraints."""
    status = StatusColumns(
        [program.add_binary(cost=rules.no_load_cost) for _ in range(periods)],
        [program.add_column(0.0, 1.0, cost=rules.startup_cost) for _ in range(periods)],
        [program.add_column(0.0, 1.0, cost=rules.shutdown_cost) for _ in range(periods)],
    )

    # (6). With no past, the first hour has neither a start nor a stop.
    for period, (on, start, stop) in enumerate(zip(*status, strict=True)):
        if period:
            program.add_row({on: 1, status.on[period - 1]: -1, start: -1, stop: 1}, 0, 0)
        elif rules.initial_hours is None:
            program.add_row({start: -1, stop: 1}, 0, 0)
        else:
            was_on = float(rules.initial_hours > 0)
            program.add_row({on: 1, start: -1, stop: 1}, was_on, was_on)

    # (8) and (9). Their sum gives (7), which therefore has no row of its own.
    for count, on in enumerate(status.on, start=1):
        starts = status.start[:count][-max(rules.min_up_hours, 1) :]
        stops = status.stop[:count][-max(rules.min_down_hours, 1) :]
        program.add_row({**dict.fromkeys(starts, 1.0), on: -1}, high=0)
        program.add_row({**dict.fromkeys(stops, 1.0), on: 1}, high=1)

    # What is left of a minimum time that began before the first hour.
    if rules.initial_hours is not None:
        was_on = rules.initial_hours > 0
        owed = (rules.min_up_hours if was_on else rules.min_down_hours) - abs(rules.initial_hours)
        for on in status.on[: max(owed, 0)]:
            program.add_row({on: 1}, was_on, was_on)
    return status
