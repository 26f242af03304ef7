"""The margins of an AC-safe region: by how much each limit of the feeder was tightened."""

import os
import re
from dataclasses import replace
from fractions import Fraction

from tdverify.files.tables import Record, format_csv, read_table
from tdverify.files.text import quote, read_text
from tdverify.grid import Margins, Study
from tdverify.grid.breaches import NETWORK_LIMITS
from tdverify.grid.limits import limits
from tdverify.support.errors import InputError, Problem

HEADING = "tdverify margins version 1"
MAX_MARGIN = 10**9

_SIDES = ("lower", "upper")


def format_margins(margins: Margins) -> str:
    """Margins are short decimals, so their text is exact."""
    rows = ((name, _SIDES[upper], repr(float(size))) for (name, upper), size in sorted(margins.items()))
    return f"{HEADING}\n" + format_csv([("variable", "side", "margin"), *rows])


def apply_margins(study: Study, path: str | os.PathLike[str]) -> Study:
    """The study as `certify --ac-safe` tightened it. Each margin must tighten a limit that it has."""
    if not re.search(rf"{HEADING}(?![.0-9])", read_text(path), re.IGNORECASE):
        raise InputError(Problem(os.fspath(path), "line 1", f"should read {HEADING!r}"))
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

    margins = dict(read_table(path, ["variable", "side", "margin"]).parse(build))
    return replace(study, feeder=replace(study.feeder, margins=margins))
