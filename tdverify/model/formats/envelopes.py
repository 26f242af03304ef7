"""envelopes.csv: `hour`, `name`, `p_min_mw`, `p_max_mw`. It is region.csv's box, a line for each site."""

import math
from collections.abc import Mapping
from fractions import Fraction

from tdverify.files.numbers import decimal_text
from tdverify.files.tables import format_csv
from tdverify.geometry import Polyhedron, Region
from tdverify.grid.variables import Kind, Variable, typed

COLUMNS = ("hour", "name", "p_min_mw", "p_max_mw")
_PLACES = 18

Envelopes = dict[Variable, tuple[Fraction, Fraction]]
"""The least and the most of each site's MW."""


def envelopes_of(region: Polyhedron) -> Envelopes | None:
    """None if it is empty. Raises ValueError unless it has just one bound on each side of each site's MW."""
    if region.is_plainly_empty:
        return None
    ends: dict[tuple[str, bool], Fraction] = {}
    for row in region.rows:
        for name, value in row.coefficients.items():
            for upper in (value > 0, *[value < 0] * (row.sense == "=")):
                if len(row.coefficients) > 1 or (name, upper) in ends:
                    raise ValueError("the region is no box")
                ends[name, upper] = row.rhs if value == 1 else row.rhs / value
    sites = [typed(name) for name in region.variables]
    if len(ends) < 2 * len(sites) or any(name.kind is not Kind.DER_MW for name in sites):
        raise ValueError("the region is no box in the sites' MW")
    return {name: (ends[name, False], ends[name, True]) for name in sites}


def lies_within(inner: Envelopes, outer: Envelopes | None) -> bool:
    return outer is not None and all(
        outer[x][0] <= low and high <= outer[x][1] for x, (low, high) in inner.items()
    )


def format_envelopes(region: Region, spellings: Mapping[str, str] = {}) -> str:
    """`spellings` are the names as the user wrote them. An hour that is empty has no lines."""
    lines = [
        (hour, spellings.get(str(site.element), site.element), _decimal(low, -1), _decimal(high, 1))
        for hour, polyhedron in sorted(region.items())
        for site, (low, high) in (envelopes_of(polyhedron) or {}).items()
    ]
    return format_csv([COLUMNS, *lines])


def _decimal(value: Fraction, outwards: int) -> str:
    """Rounded inwards, if it must be rounded."""
    units = outwards * math.floor(outwards * value * 10**_PLACES)
    return decimal_text(Fraction(units, 10**_PLACES), _PLACES)
