"""offer.csv: the lower edge of a region over one tie's MW and `cost`, as steps of MW and price."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

from tdverify.files.numbers import decimal_text
from tdverify.files.tables import DataTable, Record, read_table
from tdverify.files.text import ending
from tdverify.geometry import Polyhedron, Region, Row
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.support.errors import InputError, Problem

STEP_COLUMNS = ("from_mw", "to_mw", "price_per_mwh")
TOLERANCE = 0.001  # of a firm offer's span: how far the MW delivered may be from those cleared
COLUMNS = ("hour", *STEP_COLUMNS, "from_cost_usd")
_SCALE = 10**9  # nine decimals

_Line = tuple[Fraction, Fraction]  # a price, and the cost at no export
_ZERO, _CENT = Fraction(0), Fraction(1, 100)


@dataclass(frozen=True)
class OfferStep:
    """A stretch of export to the grid, in MW, at one price. A negative export is an import."""

    from_mw: Fraction
    to_mw: Fraction
    price_per_mwh: Fraction
    from_cost_usd: Fraction  # for the hour


def is_curve(variables: Sequence[str]) -> bool:
    """Whether a region over these variables is an offer with one tie."""
    return len(variables) == 2 and COST in variables and bool(of_kind(variables, Kind.TIE_MW))


def offer_steps(region: Polyhedron) -> list[OfferStep]:
    """The exact steps by rising price; none if the region is empty. Raises ValueError if they have no end."""
    (tie,) = of_kind(region.variables, Kind.TIE_MW)
    floors: list[_Line] = []
    ceilings: list[_Line] = []
    ends: list[_Line] = []  # each says `slope * export + constant <= 0`
    for row in (half for each in region.rows for half in each.half_spaces()):
        slope, weight = -row.coefficients.get(tie, Fraction(0)), row.coefficients.get(COST)
        if weight is None:
            ends.append((slope, -row.rhs))
        else:
            (floors if weight < 0 else ceilings).append((-slope / weight, row.rhs / weight))
    ends += [(under[0] - over[0], under[1] - over[1]) for under in floors for over in ceilings]
    if any(constant > 0 for slope, constant in ends if not slope):
        return []
    low = max(-constant / slope for slope, constant in ends if slope < 0)
    high = min(-constant / slope for slope, constant in ends if slope > 0)
    if low > high:
        return []
    if low == high:
        return [OfferStep(low, low, Fraction(0), max(price * low + cost for price, cost in floors))]
    edge = _upper_envelope(floors)
    corners = [low, *(min(max(_crossing(*pair), low), high) for pair in pairwise(edge)), high]
    return [
        OfferStep(start, end, price, price * start + cost)
        for (price, cost), (start, end) in zip(edge, pairwise(corners), strict=True)
        if start < end
    ]


def format_offer(region: Region) -> str:
    """Every hour's steps to nine decimals, with the curve's two ends rounded inwards."""
    return format_steps({hour: list(_rounded(offer_steps(each))) for hour, each in region.items()})


def format_steps(hours: Mapping[int, Sequence[OfferStep]]) -> str:
    lines = [",".join(COLUMNS)]
    for hour, steps in sorted(hours.items()):
        lines += [",".join([str(hour), *map(decimal_text, astuple(step))]) for step in steps]
    return "\n".join(lines) + "\n"


def rounded_steps(steps: Sequence[OfferStep]) -> tuple[OfferStep, ...]:
    """As `format_steps` writes them."""
    return tuple(OfferStep(*(round(value, 9) for value in astuple(step))) for step in steps)


def _upper_envelope(lines: list[_Line]) -> list[_Line]:
    edge: list[_Line] = []
    for line in dict(sorted(lines)).items():  # the highest of each slope
        while len(edge) > 1 and _crossing(edge[-1], line) <= _crossing(edge[-2], edge[-1]):
            edge.pop()
        edge.append(line)
    return edge


def _crossing(first: _Line, second: _Line) -> Fraction:
    return (first[1] - second[1]) / (second[0] - first[0])


def _rounded(steps: list[OfferStep]) -> Iterator[OfferStep]:
    if not steps:
        return
    low = Fraction(math.ceil(steps[0].from_mw * _SCALE), _SCALE)
    high = Fraction(math.floor(steps[-1].to_mw * _SCALE), _SCALE)
    if low >= high:
        yield OfferStep(steps[0].from_mw, steps[0].from_mw, Fraction(0), steps[0].from_cost_usd)
        return
    for step in steps:
        start, end = (min(max(round(mw, 9), low), high) for mw in (step.from_mw, step.to_mw))
        if start < end:
            yield OfferStep(
                start,
                end,
                step.price_per_mwh,
                step.from_cost_usd + step.price_per_mwh * (start - step.from_mw),
            )


@dataclass(frozen=True)
class TypedStep:
    line: int
    from_mw: Fraction
    to_mw: Fraction
    price: Fraction
    from_cost: Fraction | None = None


def has_steps(path: Path) -> bool:
    """Whether it is a table like offer.csv, and not a region."""
    if ending(path) not in (".csv", ".tsv", ".txt", ".xlsx"):
        return False
    return "from_mw" in read_table(path, (), optional=("from_mw", "rhs"), others=True).columns


def read_offer(path: Path, tie: int | str) -> Region:
    """A feeder's offer curve as a region over its `tie`'s MW and `cost`. Raises InputError."""
    return {hour: curve(steps, tie) for hour, steps in read_steps(path).items()}


def read_steps(path: Path) -> dict[int, tuple[OfferStep, ...]]:
    """By hour. Raises InputError."""
    table = read_table(path, ("hour", *STEP_COLUMNS), optional=("from_cost_usd",), sheet="offer")
    curves: dict[int, list[TypedStep]] = {}
    for hour, step in table.parse(lambda record: (record.integer("hour"), read_step(record))):
        curves.setdefault(hour, []).append(step)
    if not curves:
        raise InputError(Problem(table.file, "", "has a header but no steps"))
    return {hour: tuple(_costed(table, in_order(table, steps))) for hour, steps in sorted(curves.items())}


def read_step(record: Record) -> TypedStep:
    start, end, price = map(record.quantity, STEP_COLUMNS)
    if end < start and not record.problems:
        record.reject("to_mw", f"{float(end):g} is below from_mw, {float(start):g}")
    cost = record.quantity("from_cost_usd") if record.has("from_cost_usd") else None
    return TypedStep(record.line, start, end, price, cost)


def in_order(table: DataTable, steps: list[TypedStep]) -> list[TypedStep]:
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


def _costed(table: DataTable, steps: list[TypedStep]) -> Iterator[OfferStep]:
    """Without a first cost, no export costs nothing."""
    cost = steps[0].from_cost
    if cost is None:
        cost = steps[0].price * max(steps[0].from_mw, _ZERO) + steps[-1].price * min(steps[-1].to_mw, _ZERO)
        cost -= sum(step.price * (min(step.to_mw, _ZERO) - min(step.from_mw, _ZERO)) for step in steps)
    for step in steps:
        if step.from_cost is not None and abs(step.from_cost - cost) > _CENT:
            cause = f"the steps before it make from_cost_usd {float(cost):.2f}"
            raise InputError(Problem(table.file, table.place(step.line), cause))
        yield OfferStep(step.from_mw, step.to_mw, step.price, cost)
        cost += step.price * (step.to_mw - step.from_mw)


def curve(steps: Sequence[OfferStep], tie: int | str) -> Polyhedron:
    """The steps as a region. The MW are exports, so each is minus the tie's."""
    pb, one = Kind.TIE_MW.of(tie), Fraction(1)
    rows = [Row({pb: one}, "<=", -steps[0].from_mw), Row({pb: -one}, "<=", steps[-1].to_mw)]
    for step in steps:
        price = step.price_per_mwh
        rows.append(Row({pb: -price, COST: -one}, "<=", price * step.from_mw - step.from_cost_usd))
    return Polyhedron((pb, COST), tuple(rows))
