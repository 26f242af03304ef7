"""Reading a claim into our variables and hours. Whatever is missing or unknown is named."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import NamedTuple

from tdverify.auditing.claims.helpers import without_helpers
from tdverify.auditing.claims.lp import read_lp
from tdverify.auditing.claims.mapping import ClaimMapping, Convention, read_mapping
from tdverify.auditing.claims.matrices import read_arrays
from tdverify.auditing.claims.mps import read_mps
from tdverify.auditing.claims.raw import MAX_CLAIM_ROWS, MOST_PROBLEMS, Entry, RawClaim, too_many_rows
from tdverify.files.text import ending, listing, quote, read_text, suggest
from tdverify.geometry import Polyhedron, Region, Row
from tdverify.geometry.ine import parse_ine
from tdverify.grid.variables import Kind, of_kind, typed
from tdverify.model.formats.lp_export import lp_stem
from tdverify.model.formats.offer import has_steps, is_curve, read_offer
from tdverify.model.formats.region import read_region
from tdverify.support.errors import InputError, Problem

_NO_HOUR = 1 - 10**18  # stands in while a table without the column is read
_LRS_EMPTY = re.compile(r"^\*?[ \t]*No feasible solution", re.MULTILINE)
_HOURLY = re.compile(r"(.+)_h(-?[0-9]{1,18})")


@dataclass(frozen=True)
class Claim:
    """`typed` is in our variables and hours, but still in the claim's own units."""

    typed: Region
    mapping: ClaimMapping
    notes: tuple[str, ...] = ()  # what was assumed in reading

    def factors(self, convention: Convention) -> dict[str, Fraction]:
        """For each variable, our value over the claim's."""
        variables = next(iter(self.typed.values())).variables
        return {name: self.mapping.scales.get(name) or convention.factor(name) for name in variables}

    def region(self, convention: Convention | None = None) -> dict[int, Polyhedron]:
        """The claim in our units, if its own are as the mapping says, or else as `convention` does."""
        factors = self.factors(convention or self.mapping.convention)

        def convert(row: Row) -> Row:
            terms = {name: value / factors[name] for name, value in row.coefficients.items()}
            return replace(row, coefficients=terms)

        return {hour: replace(held, rows=tuple(map(convert, held.rows))) for hour, held in self.typed.items()}


def read_claim(
    path: str | os.PathLike[str],
    variables: Sequence[str],
    hours: Collection[int],
    *,
    mapping: str | os.PathLike[str] | None = None,
    max_rows: int = MAX_CLAIM_ROWS,
) -> Claim:
    """A claim over these variables and hours, in the format that its file's ending names.

    Raises InputError for what is missing, unknown or malformed, and for more than `max_rows` in an hour.
    """
    settings = ClaimMapping() if mapping is None else read_mapping(mapping, variables)
    table: Callable[[Path], RawClaim] = partial(_read_table, ours=variables, theirs=settings.variables)
    arrays = partial(read_arrays, roles=settings.arrays, max_rows=max_rows)
    readers = dict.fromkeys((".csv", ".tsv", ".txt", ".xlsx"), table)
    readers |= {".ine": partial(_read_ine, width=len(variables)), ".lp": read_lp, ".mps": read_mps}
    readers |= {".mat": arrays, ".npz": arrays}
    file = Path(path)
    if ending(file) not in readers:
        raise InputError(Problem(str(file), "", f"a claim's name must end in one of {', '.join(readers)}"))
    claim = _Resolver(str(file), readers[ending(file)](file), variables, hours, settings).claim()
    if (most := max(len(held.rows) for held in claim.typed.values())) > max_rows:
        raise InputError(Problem(str(file), "", too_many_rows(most, max_rows)))
    return claim


def _read_table(path: Path, ours: Sequence[str], theirs: Iterable[str]) -> RawClaim:
    """Rows as region.csv has them or, for an offer with one tie, steps as offer.csv has them."""
    region: Region
    if is_curve(ours) and has_steps(path):
        region = read_offer(path, of_kind(ours, Kind.TIE_MW)[0].element)
    else:
        region = read_region(path, spelling=tuple(dict.fromkeys([*ours, *theirs])), default_hour=_NO_HOUR)
    entries = [
        Entry(row, None if hour == _NO_HOUR else hour) for hour, held in region.items() for row in held.rows
    ]
    return RawClaim(next(iter(region.values())).variables, entries)


def _read_ine(path: Path, width: int) -> RawClaim:
    text = read_text(path)
    if _LRS_EMPTY.search(text) and not re.search(r"(?im)^[ \t]*begin\b", text):
        nothing = Row({}, "<=", Fraction(-1), "lrs's 'No feasible solution'")
        return RawClaim([f"x{k + 1}" for k in range(width)], [Entry(nothing)], positional=True)
    ine = parse_ine(text, str(path), output=True)
    if ine.keep != ine.polyhedron.variables:
        raise InputError(Problem(str(path), "", "asks for a projection; a claim is the result of one"))
    return RawClaim(ine.keep, [Entry(row) for row in ine.polyhedron.rows], positional=True, notes=ine.notes)


class _Target(NamedTuple):
    variable: str
    hour: int | None


class _Resolver:
    """Gives each of a raw claim's names a variable, and each of its rows an hour."""

    def __init__(
        self,
        file: str,
        raw: RawClaim,
        variables: Sequence[str],
        hours: Collection[int],
        mapping: ClaimMapping,
    ) -> None:
        self._file, self._raw, self._mapping = file, raw, mapping
        self._variables, self._hours = tuple(variables), sorted(hours)
        self._default_hours = sorted(set(mapping.hours)) or (self._hours if len(hours) == 1 else [])
        self._lp_stems = {lp_stem(name, shorten=cut): name for name in variables for cut in (False, True)}
        if raw.from_solver:
            self._raw = without_helpers(raw, self._strangers())
        self._notes = list(self._raw.notes)

    def claim(self) -> Claim:
        names = dict(zip(self._raw.names, self._column_names(), strict=True))
        targets = {column: target for column, name in names.items() if (target := self._target(name))}
        unknown = [name for column, name in names.items() if column not in targets]
        given = self._given_hours(targets)
        self._raise([*self._name_problems(unknown, targets), *self._hour_problems(given)])
        self._raise(list(self._integer_problems(targets)))

        rows: dict[int, list[Row]] = {hour: [] for hour in self._hours}
        coupled = []
        for row, hour, mentions in self._raw.entries:
            named = {targets[name].hour for name in row.coefficients or mentions} | {hour}
            if len(stated := [each for each in named if each is not None]) > 1:
                coupled.append((row.label, f"joins hours {listing(sorted(stated))}; a row must keep to one"))
                continue
            terms = {targets[name].variable: value for name, value in row.coefficients.items()}
            for each in stated or (self._default_hours if row.coefficients else self._hours):
                rows[each].append(replace(row, coefficients=terms))
        self._raise(coupled)
        typed = {hour: Polyhedron(self._variables, tuple(held)) for hour, held in rows.items()}
        return Claim(typed, self._mapping, tuple(self._notes))

    def _strangers(self) -> list[str]:
        """The columns that may be helpers. While one of ours is missing, any of them may be it, misspelt."""
        targets = {name: self._target(name) for name in self._raw.names}
        if set(self._variables) - {target.variable for target in targets.values() if target}:
            return []
        unknown = (name for name in targets if not targets[name] and name not in self._mapping.variables)
        return [name for name in unknown if typed(name).kind is Kind.OTHER]

    def _raise(self, problems: Sequence[tuple[str, str]]) -> None:
        if problems:
            raise InputError(*(Problem(self._file, *problem) for problem in problems[:MOST_PROBLEMS]))

    def _column_names(self) -> Sequence[str]:
        raw, columns = self._raw, self._mapping.columns
        if not raw.positional:
            if columns:
                self._raise([("", "names its variables, so the mapping may not have `columns`")])
            return raw.names
        names = columns or self._variables
        listed = listing(names, most=24)
        if len(names) != len(raw.names):
            self._raise([("", f"has {len(raw.names)} columns, but needs {len(names)}: {listed}")])
        if not columns and list(names) != list(raw.names):
            self._notes.append(f"The file names no variables, so its columns are read as {listed}.")
        return names

    def _target(self, name: str) -> _Target | None:
        """NAME, or NAME_hN for hour N. The mapping may rename either the whole or the NAME."""
        renamed = self._mapping.variables
        name = renamed.get(name, name)
        if name in self._variables:
            return _Target(name, None)
        if hourly := _HOURLY.fullmatch(name):
            for stem in (renamed.get(hourly[1], hourly[1]), self._lp_stems.get(hourly[1], "")):
                if stem in self._variables:
                    return _Target(stem, int(hourly[2]))
        return None

    def _given_hours(self, targets: Mapping[str, _Target]) -> set[int | None]:
        """None among them stands for rows that tell no hour."""
        given = {target.hour for target in targets.values() if target.hour is not None}
        hours: set[int | None] = {*given}
        for row, hour, _ in self._raw.entries:
            timeless = any(name in targets and targets[name].hour is None for name in row.coefficients)
            hours |= {hour} if hour is not None or timeless else set()
        return hours or {None}

    def _name_problems(self, unknown: list[str], targets: Mapping[str, _Target]) -> Iterator[tuple[str, str]]:
        for name in unknown[: MOST_PROBLEMS // 2]:
            ours = self._mapping.variables.get(name)
            cause = f"is mapped to {quote(ours)}, which " if ours else ""
            cause += f"is not a variable of the input{suggest(ours or name, self._variables)}"
            yield f"variable {quote(name)}", cause
        hours = sorted({target.hour for target in targets.values() if target.hour is not None})
        missing: dict[str, list[int | None]] = {}
        periods: Sequence[int | None] = hours
        for hour in periods or [None]:
            seen: dict[str, str] = {}
            for name, target in targets.items():
                if target.hour in (hour, None) and seen.setdefault(target.variable, name) != name:
                    both = f"{quote(seen[target.variable])} and {quote(name)}"
                    yield "", f"{both} both stand for {target.variable}"
            if lacking := [variable for variable in self._variables if variable not in seen]:
                missing.setdefault(listing(lacking), []).append(hour)
        advice = "; a mapping file (--mapping) can rename variables" if unknown else ""
        for names, when in missing.items():
            yield f"hour {listing(when)}" if hours else "", f"lacks {names}{advice}"

    def _hour_problems(self, given: set[int | None]) -> Iterator[tuple[str, str]]:
        if None in given and not self._default_hours:
            advice = "add an `hour` column, end names in _h1, _h2, ..., or list `hours` in a mapping file"
            yield "", f"has rows with no hour, and the study has {len(self._hours)} hours; {advice}"
            return
        hours = {each for hour in given for each in (self._default_hours if hour is None else [hour])}
        if missing := [hour for hour in self._hours if hour not in hours]:
            yield "", f"lacks hour{'s' * (len(missing) > 1)} {listing(missing)}"
        if extra := sorted(hours - set(self._hours)):
            yield "", f"has hour{'s' * (len(extra) > 1)} {listing(extra)}, which the input does not"

    def _integer_problems(self, targets: Mapping[str, _Target]) -> Iterator[tuple[str, str]]:
        for name in sorted(self._raw.integers):
            if typed(targets[name].variable).kind is not Kind.STATUS:
                yield f"variable {quote(name)}", "is an integer; only on/off statuses may be"
        if self._raw.integers:
            self._notes.append("Integer statuses are judged over their whole range, as region.csv has them.")
