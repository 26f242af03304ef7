"""A cleared dispatch as a table: `hour`, then the region's variables, one row an hour."""

import os
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

from tdverify.files.numbers import exact_text
from tdverify.files.tables import Record, format_csv, read_table
from tdverify.support.errors import InputError, Problem

MAX_VALUE = 10**9  # MW or rad


def read_dispatch(
    path: str | os.PathLike[str],
    variables: Sequence[str] | None = None,
    *,
    optional: Sequence[str] = (),
    hours: Collection[int] | None = None,
) -> dict[int, dict[str, Fraction]]:
    """The dispatch by hour. With `variables`, each must be there, and no other but the `optional` ones.

    With `hours`, any other hour is an error; if there is only one, the `hour` column may be left out.
    """
    only_hour = next(iter(hours)) if hours is not None and len(hours) == 1 and variables else None
    required = [*(["hour"] if only_hour is None else []), *(variables or ())]
    also = [*optional, *([] if only_hour is None else ["hour"])]
    table = read_table(path, required, optional=also, others=variables is None)
    columns = [column for column in table.columns if column != "hour"]
    lines: dict[int, int] = {}

    def build(record: Record) -> tuple[int, dict[str, Fraction]]:
        hour = record.integer("hour", default=only_hour)
        if hours is not None and hour not in hours:
            record.reject("hour", f"the study has no hour {hour}")
        elif lines.setdefault(hour, record.line) != record.line:
            record.reject("hour", f"hour {hour} already stands at {table.place(lines[hour])}")
        values = {column: record.number(column) for column in columns}
        for column, value in values.items():
            if abs(value) > MAX_VALUE:
                record.reject(column, f"is beyond the limit of {MAX_VALUE:,}")
        return hour, values

    dispatch = dict(sorted(table.parse(build), key=lambda entry: entry[0]))
    if not dispatch:
        raise InputError(Problem(table.file, "", "has a header but no dispatch"))
    return dispatch


def format_dispatch(dispatch: Mapping[int, Mapping[str, float | Fraction]]) -> str:
    """CSV that `read_dispatch` reads back unchanged: fractions stay exact, floats keep every digit."""
    columns = list(dict.fromkeys(name for values in dispatch.values() for name in values))
    rows = ([hour, *(_cell(values[name]) for name in columns)] for hour, values in sorted(dispatch.items()))
    return format_csv([["hour", *columns], *rows])


def _cell(value: float | Fraction) -> str:
    return exact_text(value) if isinstance(value, Fraction) else repr(float(value) + 0.0)
