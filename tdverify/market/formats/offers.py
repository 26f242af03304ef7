"""Stepwise offers: a feeder's offer.csv, and the table of the units' steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from tdverify.files.tables import DataTable, Record, read_table
from tdverify.geometry import Polyhedron, Region, Row
from tdverify.grid.variables import COST, Kind
from tdverify.market.formats.input_tables import hour_in, unit_name
from tdverify.market.system import PriceStep, Unit
from tdverify.support.errors import InputError, Problem

_STEP = ("from_mw", "to_mw", "price_per_mwh")
_ZERO, _CENT = Fraction(0), Fraction(1, 100)


@dataclass(frozen=True)
class _TypedStep:
    line: int
    from_mw: Fraction
    to_mw: Fraction
    price: Fraction
    from_cost: Fraction | None = None


def read_offer(path: Path, tie: int | str) -> Region:
    """A feeder's offer curve as a region over its `tie`'s MW and `cost`. Raises InputError."""
    table = read_table(path, ("hour", *_STEP), optional=("from_cost_usd",), sheet="offer")
    curves: dict[int, list[_TypedStep]] = {}
    for hour, step in table.parse(lambda record: (record.integer("hour"), _step(record))):
        curves.setdefault(hour, []).append(step)
    if not curves:
        raise InputError(Problem(table.file, "", "has a header but no steps"))
    return {hour: _curve(table, _in_order(table, steps), tie) for hour, steps in sorted(curves.items())}


def with_offers(units: Sequence[Unit], path: Path, hours: Sequence[int]) -> tuple[Unit, ...]:
    """The units, with the table's steps in place of their prices. Steps for an hour go before the others."""
    table = read_table(path, ("name", *_STEP), optional=("hour",), sheet="unit_offers")
    names = {unit.name for unit in units}

    def build(record: Record) -> tuple[tuple[str, int | None], _TypedStep]:
        return (unit_name(record, names), hour_in(record, hours) if record.has("hour") else None), _step(
            record
        )

    curves: dict[tuple[str, int | None], list[_TypedStep]] = {}
    for key, step in table.parse(build):
        curves.setdefault(key, []).append(step)
    curves = {key: _in_order(table, steps) for key, steps in curves.items()}
    return tuple(_offering(unit, hours, curves, table) for unit in units)


def _offering(
    unit: Unit,
    hours: Sequence[int],
    curves: Mapping[tuple[str, int | None], list[_TypedStep]],
    table: DataTable,
) -> Unit:
    hourly = dict(unit.hourly)
    for hour in hours:
        if steps := curves.get((unit.name, hour)) or curves.get((unit.name, None)):
            now = unit.at(hour)
            uncovered = float(steps[0].from_mw) > now.p_min_mw or float(steps[-1].to_mw) < now.p_max_mw
            if uncovered and (now.p_min_mw or now.p_max_mw):
                cause = (
                    f"the steps must cover {now.p_min_mw:g} to {now.p_max_mw:g} MW, its range in hour {hour}"
                )
                raise InputError(Problem(table.file, table.place(steps[0].line), cause))
            later = tuple(PriceStep(float(step.from_mw), float(step.price)) for step in steps[1:])
            hourly[hour] = replace(now, price_per_mwh=float(steps[0].price), steps=later)
    return replace(unit, hourly=hourly)


def _step(record: Record) -> _TypedStep:
    start, end, price = map(record.quantity, _STEP)
    if end < start and not record.problems:
        record.reject("to_mw", f"{float(end):g} is below from_mw, {float(start):g}")
    cost = record.quantity("from_cost_usd") if record.has("from_cost_usd") else None
    return _TypedStep(record.line, start, end, price, cost)


def _in_order(table: DataTable, steps: list[_TypedStep]) -> list[_TypedStep]:
    """By rising MW. They must join, and their prices must not fall."""
    steps = sorted(steps, key=lambda step: (step.from_mw, step.to_mw))
    for before, step in pairwise(steps):
        place, other = table.place(step.line), table.place(before.line)
        if step.from_mw != before.to_mw:
            cause = f"from_mw must be {float(before.to_mw):.10g}, where the step in {other} ends"
            raise InputError(Problem(table.file, place, cause))
        if step.price < before.price:
            raise InputError(
                Problem(table.file, place, f"prices must not fall, but this is below that in {other}")
            )
    return steps


def _curve(table: DataTable, steps: list[_TypedStep], tie: int | str) -> Polyhedron:
    """The MW are exports, so each is minus the tie's. Without a first cost, no export costs nothing."""
    pb, one = Kind.TIE_MW.of(tie), Fraction(1)
    rows = [Row({pb: one}, "<=", -steps[0].from_mw), Row({pb: -one}, "<=", steps[-1].to_mw)]
    cost = steps[0].from_cost
    if cost is None:
        cost = steps[0].price * max(steps[0].from_mw, _ZERO) + steps[-1].price * min(steps[-1].to_mw, _ZERO)
        cost -= sum(step.price * (min(step.to_mw, _ZERO) - min(step.from_mw, _ZERO)) for step in steps)
    for step in steps:
        if step.from_cost is not None and abs(step.from_cost - cost) > _CENT:
            cause = f"the steps before it make from_cost_usd {float(cost):.2f}"
            raise InputError(Problem(table.file, table.place(step.line), cause))
        rows.append(Row({pb: -step.price, COST: -one}, "<=", step.price * step.from_mw - cost))
        cost += step.price * (step.to_mw - step.from_mw)
    return Polyhedron((pb, COST), tuple(rows))
