"""On/off status with start-ups and shut-downs, (6)-(9). Units and DERs share it."""

from collections.abc import Mapping, Sequence
from typing import Any

import pyomo.environ as pyo

from tdverify.market.system import CommitmentRules

Rules = Mapping[str, CommitmentRules]


def add_commitment(block: Any, rules: Rules, hours: Sequence[int]) -> None:
    """Give `block` the binaries `on`, `start` and `stop`, their constraints, and `commitment_cost`."""
    block.on = pyo.Var(list(rules), hours, domain=pyo.Binary)
    block.start = pyo.Var(list(rules), hours, domain=pyo.Binary)
    block.stop = pyo.Var(list(rules), hours, domain=pyo.Binary)
    _constraint_transitions(block, rules, hours)
    _constraint_minimum_times(block, rules, hours)
    _constraint_initial_state(block, rules, hours)
    block.commitment_cost = pyo.Expression(
        expr=pyo.quicksum(
            rule.no_load_cost * block.on[name, hour] + rule.startup_cost * block.start[name, hour]
            for name, rule in rules.items()
            for hour in hours
        )
    )


def binaries(block: Any) -> tuple[Any, ...]:
    return (*block.on.values(), *block.start.values(), *block.stop.values())


def set_statuses(block: Any, statuses: Mapping[tuple[str, int], int]) -> None:
    """Give `on` these values, and `start` and `stop` the values that (6) then asks of them."""
    for variable in binaries(block):
        variable.set_value(None)
    for key, on in statuses.items():
        block.on[key].set_value(on, skip_validation=True)
    for key in statuses:
        change = round(pyo.value(block.change[key]))
        block.start[key].set_value(max(change, 0), skip_validation=True)
        block.stop[key].set_value(max(-change, 0), skip_validation=True)


def _constraint_transitions(block: Any, rules: Rules, hours: Sequence[int]) -> None:
    """(6). With no past, the first hour has neither a start nor a stop."""
    block.change = pyo.Expression(list(rules), hours)
    block.transition = pyo.ConstraintList()
    for name, rule in rules.items():
        before = block.on[name, hours[0]] if rule.initial_hours is None else int(rule.initial_hours > 0)
        for hour in hours:
            block.change[name, hour] = block.on[name, hour] - before
            block.transition.add(block.start[name, hour] - block.stop[name, hour] == block.change[name, hour])
            before = block.on[name, hour]


def _constraint_minimum_times(block: Any, rules: Rules, hours: Sequence[int]) -> None:
    """(8) and (9). Their sum gives (7), which therefore has no row of its own."""
    block.minimum_up = pyo.ConstraintList()
    block.minimum_down = pyo.ConstraintList()
    for name, rule in rules.items():
        for count, hour in enumerate(hours, start=1):
            starts = (block.start[name, past] for past in hours[:count][-max(rule.min_up_hours, 1) :])
            stops = (block.stop[name, past] for past in hours[:count][-max(rule.min_down_hours, 1) :])
            block.minimum_up.add(sum(starts) <= block.on[name, hour])
            block.minimum_down.add(sum(stops) <= 1 - block.on[name, hour])


def _constraint_initial_state(block: Any, rules: Rules, hours: Sequence[int]) -> None:
    """What is left of a minimum time that began before the first hour."""
    block.initial_state = pyo.ConstraintList()
    for name, rule in rules.items():
        if rule.initial_hours is not None:
            was_on = rule.initial_hours > 0
            owed = (rule.min_up_hours if was_on else rule.min_down_hours) - abs(rule.initial_hours)
            for hour in hours[: max(owed, 0)]:
                block.initial_state.add(block.on[name, hour] == int(was_on))
