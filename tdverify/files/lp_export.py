"""The region as a CPLEX LP file of floats, for an ISO's solver."""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

from tdverify.files.numbers import from_float
from tdverify.polyhedra import Region, Row
from tdverify.units import mw_per_unit

HEADER = "\\ tdverify region, LP format 1. Rounded from region.csv. NAME_hN is the variable NAME in hour N."
TERMS_PER_LINE = 3
LARGEST_NUMBER = Fraction(10) ** 300


def format_lp(region: Region) -> str:
    """All hours in one file, with free variables and no objective."""
    names: list[str] = []
    lines: list[str] = []
    for hour, polyhedron in sorted(region.items()):
        spelled = {name: lp_name(name, hour) for name in polyhedron.variables}
        names += spelled.values()
        for number, row in enumerate((rounded(in_mw(row)) for row in polyhedron.rows), start=1):
            terms = [f"{float(value):+} {spelled[name]}" for name, value in row.coefficients.items()]
            lines += _wrapped(f"h{hour}_r{number}:", terms or [f"0 {(names or ['none'])[-1]}"])
            lines[-1] += f" {row.sense} {float(row.rhs)}"
    names = names or ["none"]
    objective = _wrapped("cost:", [f"+0 {name}" for name in names])
    bounds = [f" {name} free" for name in names]
    return "\n".join([HEADER, "Minimize", *objective, "Subject To", *lines, "Bounds", *bounds, "End", ""])


def lp_name(variable: str, hour: int) -> str:
    """A name that LP readers take. Any other character becomes its code in hexadecimal, between dots."""
    return re.sub("[^A-Za-z0-9_]", lambda found: f".{ord(found[0]):x}.", variable) + f"_h{hour}"


def in_mw(row: Row) -> Row:
    """Scaled so that a solver's feasibility tolerance is in MW."""
    scale = max((abs(value) / mw_per_unit(name) for name, value in row.coefficients.items()), default=1)
    return Row({name: value / scale for name, value in row.coefficients.items()}, row.sense, row.rhs / scale)


def rounded(row: Row) -> Row:
    rhs = max(-LARGEST_NUMBER, min(LARGEST_NUMBER, row.rhs))
    terms = {name: from_float(float(value)) for name, value in row.coefficients.items()}
    return Row(terms, row.sense, from_float(float(rhs)))


def _wrapped(label: str, terms: Sequence[str]) -> Iterator[str]:
    for start in range(0, len(terms), TERMS_PER_LINE):
        yield " ".join(["   " if start else f" {label}", *terms[start : start + TERMS_PER_LINE]])
