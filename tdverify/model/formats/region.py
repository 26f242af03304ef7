"""region.csv: `hour`, one column for each variable, `sense`, `rhs`."""

import os
from collections.abc import Sequence
from fractions import Fraction

from tdverify.files.numbers import exact_text
from tdverify.files.tables import Record, format_csv, read_table
from tdverify.files.text import quote
from tdverify.geometry import Polyhedron, Region, Row
from tdverify.grid.variables import typed

FIXED_COLUMNS = ("hour", "sense", "rhs")
_SENSES = {"<=": "<=", "=<": "<=", "≤": "<=", ">=": ">=", "=>": ">=", "≥": ">=", "=": "=", "==": "="}


def format_region(region: Region) -> str:
    """The region in exact fractions. An hour with no rows, the whole space, has no lines."""
    variables = next(iter(region.values())).variables
    lines = [format_csv([["hour", *variables, "sense", "rhs"]])]
    columns = {name: column for column, name in enumerate(variables)}
    for hour, polyhedron in sorted(region.items()):
        for row in polyhedron.rows:  # no cell of a row needs quotes
            cells = ["0"] * len(variables)
            for name, value in row.coefficients.items():
                cells[columns[name]] = exact_text(value)
            lines.append(",".join([str(hour), *cells, row.sense, exact_text(row.rhs)]) + "\n")
    return "".join(lines)


def read_region(
    path: str | os.PathLike[str], *, spelling: Sequence[str] = (), default_hour: int | None = None
) -> dict[int, Polyhedron]:
    """A region from CSV or xlsx. Each row's label is its place in the file.

    A file with no rows is the whole space, in hour 1. Columns that differ from a name in `spelling` only
    by letter case or spacing take that name. With `default_hour`, the `hour` column may be left out.
    """
    required = FIXED_COLUMNS if default_hour is None else FIXED_COLUMNS[1:]
    optional = [name for name in ("hour", *spelling) if name not in required]
    table = read_table(path, required, optional=optional, others=True)
    variables = tuple(typed(name) for name in table.columns if name not in FIXED_COLUMNS)

    def read_row(record: Record) -> tuple[int, Row]:
        text = record.text("sense")
        sense = _SENSES.get("".join(text.removeprefix("'").split()))
        if sense is None:
            record.reject("sense", f"{quote(text)} is not <=, >= or =")
        sign = -1 if sense == ">=" else 1
        terms: dict[str, Fraction] = {name: sign * record.number(name) for name in variables}
        row = Row(terms, "=" if sense == "=" else "<=", sign * record.number("rhs"), table.place(record.line))
        return record.integer("hour", default=None if "hour" in table.columns else default_hour), row

    rows: dict[int, list[Row]] = {}
    for hour, row in table.parse(read_row):
        rows.setdefault(hour, []).append(row)
    return {hour: Polyhedron(variables, tuple(held)) for hour, held in sorted((rows or {1: []}).items())}
