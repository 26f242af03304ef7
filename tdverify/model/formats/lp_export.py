"""The region as a CPLEX LP file of floats, for an ISO's solver."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from fractions import Fraction

from tdverify.files.numbers import from_float
from tdverify.geometry import Region, Row
from tdverify.grid.units import mw_per_unit

LONGEST_NAME = 100  # with a longer one, CBC drops every name
TERMS_PER_LINE = 3
LARGEST_NUMBER = Fraction(10) ** 300


def header(version: int) -> str:
    names = "NAME_hN is the variable NAME in hour N."
    return f"\\ tdverify region, LP format {version}. Rounded from region.csv. {names}"


def format_lp(region: Region, *, shorten: bool = True) -> str:
    """All hours in one file, with free variables and no objective. Only format 2 has shortened names."""
    names: list[str] = []
    lines: list[str] = []
    legend: dict[str, str] = {}
    for hour, polyhedron in sorted(region.items()):
        stems = {name: lp_stem(name, shorten=shorten) for name in polyhedron.variables}
        legend |= {stem: name for name, stem in stems.items() if stem != lp_stem(name, shorten=False)}
        spelled = {name: f"{stem}_h{hour}" for name, stem in stems.items()}
        names += spelled.values()
        for number, row in enumerate((rounded(in_mw(row)) for row in polyhedron.rows), start=1):
            terms = [f"{float(value):+} {spelled[name]}" for name, value in row.coefficients.items()]
            lines += _wrapped(f"h{hour}_r{number}:", terms or [f"0 {(names or ['none'])[-1]}"])
            lines[-1] += f" {row.sense} {float(row.rhs)}"
    names = names or ["none"]
    objective = _wrapped("cost:", [f"+0 {name}" for name in names])
    bounds = [f" {name} free" for name in names]
    top = [header(2 if legend else 1), *(f"\\ {stem} is {name[:100]}" for stem, name in legend.items())]
    return "\n".join([*top, "Minimize", *objective, "Subject To", *lines, "Bounds", *bounds, "End", ""])


def lp_stem(variable: str, *, shorten: bool = True) -> str:
    """A name that LP readers take. Any other character becomes its code in hexadecimal, between dots.

    A name that is then too long keeps the start of its plain characters, and ends in its hash.
    """
    stem = re.sub("[^A-Za-z0-9_]", lambda found: f".{ord(found[0]):x}.", variable)
    if not shorten or len(f"{stem}_h0000") <= LONGEST_NAME:
        return stem
    digest = hashlib.sha256(stem.encode()).hexdigest()
    return f"{re.sub('[^A-Za-z0-9_]', '', variable)[:60]}.{digest[:16]}"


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
