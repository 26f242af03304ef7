"""margins.csv: the rows that a search under AC gave. Version 1 held a margin for each limit instead."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

from tdverify.files.numbers import exact_text
from tdverify.files.tables import Record, format_csv, read_table
from tdverify.files.text import quote, read_text
from tdverify.grid import Study, View
from tdverify.grid.breaches import NETWORK_LIMITS
from tdverify.grid.limits import SOLUTION, Affine, Limit, SearchedRows, limits, tie_variables
from tdverify.grid.variables import Variable
from tdverify.support.errors import InputError, Problem
from tdverify.support.wording import name_hours

HEADING = "tdverify margins version"
MAX_MARGIN = 10**9

_SIDES, _EQUAL = ("lower", "upper"), "equal"
_COLUMNS = ("hour", "variable", "side", "bound", "constant", "itself")


def format_margins(rows: Mapping[int, SearchedRows]) -> str:
    """Each line holds `constant` and the other terms to `bound`, or makes them equal to the `variable`."""
    lines = []
    for hour, own in rows.items():
        lines += [(hour, c.variable, _SIDES[c.upper], _text(c.bound), c.estimate) for c in own.cuts]
        lines += [(hour, tie, _EQUAL, "", estimate) for tie, estimate in own.exchange.items()]
    terms = [
        {
            "itself" if name == variable else name: _text(value)
            for name, value in estimate.coefficients.items()
        }
        | {"constant": _text(estimate.constant)}
        for _, variable, _, _, estimate in lines
        if estimate
    ]
    names = [*_COLUMNS[-2:], *sorted({name for each in terms for name in each}.difference(_COLUMNS))]
    table = [
        (*line[:-1], *(each.get(name, "") for name in names)) for line, each in zip(lines, terms, strict=True)
    ]
    return f"{HEADING} 2\n" + format_csv([(*_COLUMNS[:-2], *names), *table])


def apply_margins(study: Study, path: str | os.PathLike[str]) -> Study:
    """The study as a search left it. Each line must be about a limit that it has."""
    if not (found := re.search(rf"{HEADING} ([12])(?![.0-9])", read_text(path), re.IGNORECASE)):
        raise InputError(Problem(os.fspath(path), "line 1", f"should read '{HEADING} 2'"))
    return _with_margins(study, path) if found[1] == "1" else _with_rows(study, path)


def _with_rows(study: Study, path: str | os.PathLike[str]) -> Study:
    flow = study.plant()
    known = {(str(each.variable), _SIDES[each.upper]): each for each in (*flow.limits, SOLUTION)}
    ties = dict.fromkeys(tie_variables(study.feeder))
    cuts: dict[int, list[Limit]] = {hour.number: [] for hour in study.feeder.hours}
    exchanges: dict[int, dict[Variable, Affine]] = {hour: {} for hour in cuts}
    table = read_table(path, _COLUMNS, others=True)
    inputs = {str(name): name for name in flow.inputs}
    if unknown := [name for name in table.columns if name not in (*_COLUMNS, *inputs)]:
        raise InputError(Problem(table.file, f"column {unknown[0]}", "is no variable of the study"))

    def build(record: Record) -> None:
        hour, name, side = record.integer("hour"), record.text("variable"), record.text("side").lower()
        limit, tie = (
            known.get((name, side)),
            next((tie for tie in ties if (tie, _EQUAL) == (name, side)), None),
        )
        if hour not in cuts:
            return record.reject("hour", f"the study has no hour {hour}")
        if not (variable := limit.variable if limit else tie):
            return record.reject("variable", f"the study has no {quote(side)} limit on {quote(name)}")
        columns: dict[str, str] = {"itself": variable, **inputs}
        terms = {
            columns[each]: record.quantity(each)
            for each in table.columns
            if each in columns and record.has(each)
        }
        estimate = Affine(terms, record.quantity("constant"))
        if limit:
            cuts[hour].append(replace(limit, bound=record.quantity("bound"), estimate=estimate))
        else:
            exchanges[hour][variable] = estimate
        return None

    table.parse(build)
    needed = study.formulation.bare and study.view is not View.ENVELOPES
    if lacking := [hour for hour, own in exchanges.items() if needed and own.keys() != ties.keys()]:
        raise InputError(Problem(table.file, "", f"does not give the exchange in {name_hours(lacking)}"))
    rows = {hour: SearchedRows(tuple(cuts[hour]), exchanges[hour]) for hour in cuts}
    return replace(study, searched=True, rows=rows)


def _with_margins(study: Study, path: str | os.PathLike[str]) -> Study:
    own = limits(study.feeder, study.feeder.hours[0])
    known, seen = {(each.variable, each.upper) for each in own if each.kind in NETWORK_LIMITS}, set()

    def build(record: Record) -> tuple[tuple[str, bool], Fraction]:
        variable, side, margin = record.text("variable"), record.text("side").lower(), record.number("margin")
        key = variable, side == "upper"
        if side not in _SIDES:
            record.reject("side", f"{quote(side)} is not lower or upper")
        elif key not in known:
            record.reject("variable", f"the study has no {side} limit on {quote(variable)}")
        elif key in seen:
            record.reject("variable", f"the {side} limit on {quote(variable)} is given twice")
        if not 0 <= margin <= MAX_MARGIN:
            record.reject("margin", f"must lie between 0 and {MAX_MARGIN:,}: a margin never loosens a limit")
        seen.add(key)
        return key, margin

    if study.searched:
        raise InputError(
            Problem(os.fspath(path), "line 1", "is of version 1, and so was not made for this study")
        )
    margins = dict(read_table(path, ["variable", "side", "margin"]).parse(build))
    return replace(study, feeder=replace(study.feeder, margins=margins))


def _text(value: Fraction) -> str:
    short = format(Decimal(value.numerator) / value.denominator, "f")
    return short if Fraction(short) == value else exact_text(value)
