"""What a pandapower file holds beyond the vocabulary.

No pandapower that the vocabulary describes reads it, so in a file of theirs it is the user's own. In the file
of a later one it could mean anything.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from tdverify.files.text import listing, quote
from tdverify.grid.balanced.formats.assembly import Rows
from tdverify.grid.balanced.vocabulary import NET, OPTIONS, PANDAPOWER_VERSION, TABLES
from tdverify.support.errors import InputError, Problem


def judge_unknown(
    tables: Mapping[str, Rows], parameters: Mapping[str, Any], options: Mapping[str, Any], file: str
) -> list[str]:
    """The note on the user's own data. Raises InputError if they may be a later pandapower's."""
    unknown = [*_unknown(tables, parameters, options)]
    version = str(parameters.get("version", ""))
    if tuple(map(int, re.findall(r"[0-9]{1,9}", version)[:2])) > PANDAPOWER_VERSION and unknown:
        cause = (
            f"is unknown to tdverify, and pandapower {quote(version)} may read it; "
            "if it is your own, start its name with _"
        )
        raise InputError(*(Problem(file, place, cause) for place in unknown))
    names = listing(unknown, most=100)
    return [f"Your own data, which pandapower does not read either: {names}."] if names else []


def _unknown(
    tables: Mapping[str, Rows], parameters: Mapping[str, Any], options: Mapping[str, Any]
) -> Iterator[str]:
    for name, rows in tables.items():
        if name in TABLES:
            filled = {column: 1 for row in rows.values() for column in row if _is_set(column, row[column])}
            yield from (f"column {name}.{column}" for column in filled if column not in TABLES[name])
        elif rows:
            yield f"table {name}"
    for kind, values, known in (("entry", parameters, NET), ("option", options, OPTIONS)):
        yield from (f"{kind} {key}" for key in values if key not in known and _is_set(key, values[key]))


def _is_set(name: str, value: Any) -> bool:
    return not name.startswith("_") and value not in (None, "", [], {}) and value == value
