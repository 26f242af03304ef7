"""Removing the columns that writers of LP and MPS files add: constants, dummies and the slacks of ranges."""

from collections.abc import Collection, Iterator, Sequence, Set
from dataclasses import replace
from fractions import Fraction
from itertools import chain, repeat

from tdverify.auditing.claims.raw import Entry, RawClaim
from tdverify.files.text import listing
from tdverify.geometry import Row

_NOTHING = Entry(Row({}, "<=", Fraction(0)))


def without_helpers(raw: RawClaim, strangers: Collection[str]) -> RawClaim:
    """The same set, less each of `strangers` that is fixed, in no constraint, or one equality's slack."""
    entries = dict(enumerate(raw.entries))
    places: dict[str, list[int]] = {name: [] for name in strangers}
    for k, entry in entries.items():
        for name in entry.row.coefficients.keys() & places.keys():
            places[name].append(k)

    removed = []
    for name in sorted(places, key=lambda name: not any(_fixes(entries[k].row) for k in places[name])):
        held = [entries[k] for k in places[name]]
        if (rest := _eliminated(name, held, places.keys(), name in raw.integers)) is not None:
            entries.update(zip(places.pop(name), chain(rest, repeat(_NOTHING)), strict=False))
            removed.append(name)

    gone = set(removed)
    kept = [
        Entry(row, hour, [name for name in mentions if name not in gone])
        for row, hour, mentions in entries.values()
        if row.coefficients or not row.holds({})
    ]
    notes = [f"These columns are a writer's helpers, and were removed exactly: {listing(removed)}."]
    names, integers = [name for name in raw.names if name not in gone], set(raw.integers) - gone
    return replace(raw, names=names, entries=kept, integers=integers, notes=[*raw.notes, *notes * bool(gone)])


def _fixes(row: Row) -> bool:
    return row.sense == "=" and len(row.coefficients) == 1


def _eliminated(name: str, held: Sequence[Entry], strangers: Set[str], integer: bool) -> list[Entry] | None:
    """What takes the place of the entries that hold `name`, one for one. None if it is no helper."""
    if fixed := next((entry.row for entry in held if _fixes(entry.row)), None):
        if integer and (fixed.rhs / fixed.coefficients[name]).denominator != 1:
            return None
        return [entry._replace(row=_substituted(entry.row, name, fixed)) for entry in held]
    constraints = [entry for entry in held if len(entry.row.coefficients) > 1]
    if integer or len(constraints) > 1:
        return None
    if not constraints:
        return list(map(Entry, _clash(name, [entry.row for entry in held])))
    (own,) = constraints
    if own.row.sense != "=" or len(own.row.coefficients.keys() & strangers) > 1:
        return None
    return [own._replace(row=_substituted(entry.row, name, own.row)) for entry in held]


def _substituted(row: Row, name: str, equality: Row) -> Row:
    """A slack's bound takes the label of the slack's equality."""
    label = equality.label if len(equality.coefficients) > 1 else row.label
    return replace(row.without(name, equality), label=label)


def _clash(name: str, bounds: Sequence[Row]) -> Iterator[Row]:
    """What the bounds of a column say without it."""
    lower = [row.rhs / row.coefficients[name] for row in bounds if row.coefficients[name] < 0]
    upper = [row.rhs / row.coefficients[name] for row in bounds if row.coefficients[name] > 0]
    if lower and upper:
        yield Row({}, "<=", min(upper) - max(lower), f"the bounds of {name}")
