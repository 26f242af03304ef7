"""A market's tables: units with their hourly limits and offers, the load profile, and a feeder's bids."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from tdverify.files.tables import DataTable, Record, read_table
from tdverify.files.text import quote, suggest
from tdverify.grid.bus_names import plain_name
from tdverify.grid.inputs import ders
from tdverify.grid.inputs.storage import read_storage
from tdverify.grid.variables import Kind, Variable
from tdverify.market.formats.networks import TransmissionNetwork
from tdverify.market.system import Bid, CommitmentRules, PriceStep, Unit, der_rules
from tdverify.model.formats.offer import STEP_COLUMNS, TypedStep, in_order, read_step
from tdverify.support.errors import InputError, Problem

UNIT_COLUMNS = ("name", "bus", "p_min_mw", "p_max_mw", "price_per_mwh")
_COMMITMENT = ("no_load_cost", "startup_cost", "min_up_hours", "min_down_hours")
_RAMPS = ("ramp_up_mw", "ramp_down_mw", "startup_mw", "shutdown_mw")
_INITIAL = ("initial_hours", "initial_mw")
_RANGE = ("p_min_mw", "p_max_mw")
_BIDDERS = {Kind.DER_MW: "DER", Kind.AGGREGATION_MW: "aggregation"}
_ZERO = Fraction(0)


def read_units(path: Path, network: TransmissionNetwork | None) -> tuple[Unit, ...]:
    """Without `network`, which had problems of its own, the buses are not checked."""
    lines: dict[str, int] = {}

    def build(record: Record) -> Unit:
        name, bus = _unique_name(record, lines), record.integer("bus")
        if network and bus not in network.grid_bus:
            record.reject("bus", f"the network has no bus {bus} that is connected to its reference bus")
        low, high, price = (float(record.quantity(column)) for column in UNIT_COLUMNS[2:])
        if low > high and "p_max_mw" not in record.problems:
            record.reject("p_min_mw", f"{low:g} is above p_max_mw, {high:g}")
        up, down, startup, shutdown = (_ramp(record, column) for column in _RAMPS)
        initial_hours, initial_mw = _initial_state(record, low, high)
        rules = CommitmentRules(*_commitment_values(record), initial_hours)
        bus = network.grid_bus.get(bus, bus) if network else bus
        return Unit(name, bus, low, high, price, rules, up, down, startup, shutdown, initial_mw)

    table = read_table(path, UNIT_COLUMNS, optional=(*_COMMITMENT, *_RAMPS, *_INITIAL), sheet="units")
    units = tuple(table.parse(build))
    if not units:
        raise InputError(Problem(table.file, "", "has a header but no units"))
    return units


def read_demand(path: Path, network: TransmissionNetwork) -> dict[int, dict[int, float]]:
    """By hour and bus, in the order of the hours. A column `bus_N` replaces that bus's load."""
    buses = {f"bus_{bus}": bus for bus in network.grid.buses if bus >= 0}
    table = read_table(path, ("hour",), optional=("load_scale", *buses), sheet="profile")
    given = [column for column in table.columns if column in buses]
    if "load_scale" in table.columns and not any(
        mw for bus, mw in network.load_mw.items() if f"bus_{bus}" not in given
    ):
        cause = "changes nothing, since no load is left for it to scale; remove it"
        raise InputError(Problem(table.file, "column load_scale", cause))
    lines: dict[int, int] = {}

    def build(record: Record) -> tuple[int, dict[int, float]]:
        hour = record.integer("hour")
        if "hour" not in record.problems and lines.setdefault(hour, record.line) != record.line:
            record.reject("hour", f"hour {hour} is also in {table.place(lines[hour])}")
        scale = _not_negative(record, "load_scale") if "load_scale" in table.columns else 1.0
        return hour, network.demand_mw(scale, {buses[name]: float(record.quantity(name)) for name in given})

    demand = dict(sorted(table.parse(build), key=lambda entry: entry[0]))
    if not demand:
        raise InputError(Problem(table.file, "", "has a header but no hours"))
    if gaps := [hour + 1 for hour in list(demand)[:-1] if hour + 1 not in demand]:
        cause = f"skips hour {gaps[0]}; ramps and minimum times need hours that follow one another"
        raise InputError(Problem(table.file, "column hour", cause))
    return demand


def with_hourly_limits(units: Sequence[Unit], path: Path, hours: Collection[int]) -> tuple[Unit, ...]:
    """The units, with the table's ranges in its hours. An empty cell leaves the unit's own limit."""
    table = read_table(path, ("hour", "name"), optional=_RANGE, sheet="unit_limits")
    if not set(_RANGE) & set(table.columns):
        raise InputError(Problem(table.file, "", f"needs a column {' or '.join(_RANGE)}"))
    by_name = {unit.name: unit for unit in units}
    hourly: dict[str, dict[int, Unit]] = {name: {} for name in by_name}
    lines: dict[tuple[str, int], int] = {}

    def build(record: Record) -> None:
        name, hour = _unit_name(record, by_name), _hour_in(record, hours)
        if record.problems:
            return
        if (first := lines.setdefault((name, hour), record.line)) != record.line:
            record.reject("", f"{quote(name)} has limits for hour {hour} in {table.place(first)} too")
        own = by_name[name]
        low, high = (float(record.quantity(c)) if record.has(c) else getattr(own, c) for c in _RANGE)
        if low > high and not record.problems:
            record.reject("", f"p_min_mw, {low:g}, is above p_max_mw, {high:g}; for an outage set both to 0")
        hourly[name][hour] = replace(own, p_min_mw=low, p_max_mw=high)

    table.parse(build)
    return tuple(replace(unit, hourly=hourly[unit.name]) for unit in units)


def with_offers(units: Sequence[Unit], path: Path, hours: Sequence[int]) -> tuple[Unit, ...]:
    """The units, with the table's steps in place of their prices. Steps for an hour go before the others."""
    table = read_table(path, ("name", *STEP_COLUMNS), optional=("hour",), sheet="unit_offers")
    names = {unit.name for unit in units}

    def build(record: Record) -> tuple[tuple[str, int | None], TypedStep]:
        key = _unit_name(record, names), _hour_in(record, hours) if record.has("hour") else None
        return key, read_step(record)

    curves: dict[tuple[str, int | None], list[TypedStep]] = {}
    for key, step in table.parse(build):
        curves.setdefault(key, []).append(step)
    curves = {key: in_order(table, steps) for key, steps in curves.items()}
    return tuple(_offering(unit, hours, curves, table) for unit in units)


def _offering(
    unit: Unit,
    hours: Sequence[int],
    curves: Mapping[tuple[str, int | None], list[TypedStep]],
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


def read_bids(path: Path, variables: Sequence[Variable], committed: Collection[str]) -> tuple[Bid, ...]:
    """One bid for each of the DERs' and aggregations' `variables`, in that order."""
    kinds = {str(variable.element): variable.kind for variable in variables}
    if len(kinds) < len(variables):
        raise InputError(
            Problem(str(path), "", "cannot tell apart a DER and an aggregation of the same name")
        )
    lines: dict[str, int] = {}

    def build(record: Record) -> Bid:
        name = plain_name(typed := ders.read_name(record, "name"))
        if lines.setdefault(name, record.line) != record.line:
            record.reject("name", f"{quote(typed)} is also the name in {record.table.place(lines[name])}")
        if name not in kinds:
            what = "DER or aggregation" if Kind.AGGREGATION_MW in kinds.values() else "DER"
            record.reject("name", f"the feeder has no {what} {quote(typed)}" + suggest(name, kinds))
        price, rules = float(record.quantity("price_per_mwh")), der_rules(*_commitment_values(record))
        return Bid(
            name,
            price,
            rules if name in committed else None,
            read_storage(record),
            kinds.get(name, Kind.DER_MW),
            "" if typed == name else typed,
        )

    required = ("name", "price_per_mwh")
    optional = [column for column in (*ders.REQUIRED, *ders.OPTIONAL) if column not in required]
    table = read_table(path, required, optional=optional, sheet="bids")
    bids = {bid.name: bid for bid in table.parse(build)}
    if missing := [f"{_BIDDERS[kind]} {quote(name)}" for name, kind in kinds.items() if name not in bids]:
        raise InputError(*(Problem(table.file, "", f"has no bid for {bidder}") for bidder in missing))
    return tuple(bids[name] for name in kinds)


def _unit_name(record: Record, names: Collection[str]) -> str:
    name = record.text("name")
    if name not in names:
        record.reject("name", f"the market has no unit {quote(name)}" + suggest(name, names))
    return name


def _hour_in(record: Record, hours: Collection[int]) -> int:
    hour = record.integer("hour")
    if hour not in hours:
        record.reject("hour", f"the market has no hour {hour}")
    return hour


def _unique_name(record: Record, lines: dict[str, int]) -> str:
    name = record.text("name")
    if lines.setdefault(name, record.line) != record.line:
        record.reject("name", f"{quote(name)} is also the name in {record.table.place(lines[name])}")
    return name


def _commitment_values(record: Record) -> tuple[float, float, int, int]:
    no_load, startup = (float(record.quantity(column, default=_ZERO)) for column in _COMMITMENT[:2])
    up, down = (record.integer(column, default=1) for column in _COMMITMENT[2:])
    for column, hours in zip(_COMMITMENT[2:], (up, down), strict=True):
        if hours < 0:
            record.reject(column, "must not be negative")
    return no_load, startup, max(up, 1), max(down, 1)


def _ramp(record: Record, column: str) -> float | None:
    return _not_negative(record, column) if record.has(column) else None


def _not_negative(record: Record, column: str) -> float:
    value = record.quantity(column)
    if value < 0:
        record.reject(column, "must not be negative")
    return float(value)


def _initial_state(record: Record, low: float, high: float) -> tuple[int | None, float | None]:
    hours = record.integer("initial_hours") if record.has("initial_hours") else None
    mw = float(record.quantity("initial_mw")) if record.has("initial_mw") else None
    if hours == 0:
        record.reject("initial_hours", "must be the hours on (positive) or off (negative), not 0")
    elif mw is not None and hours is None:
        record.reject("initial_mw", "needs initial_hours beside it")
    elif mw and hours is not None and hours < 0:
        record.reject("initial_mw", "must be 0 or empty for a unit that begins off")
    elif mw is not None and hours is not None and hours > 0 and not low <= mw <= high:
        record.reject("initial_mw", f"{mw:g} is outside the unit's range, {low:g} to {high:g}")
    return hours, mw
