"""Numbers, keys and lists as a person reads them."""

from collections.abc import Iterable, Mapping
from decimal import Context
from fractions import Fraction
from itertools import groupby

_UNITS = {
    "_mw": "MW",
    "_mib": "MiB",
    "_mvar": "Mvar",
    "_pu": "p.u.",
    "_rad": "rad",
    "_percent": "%",
    "_seconds": "s",
    "_usd": "$",
}
_CAPITALS = {"ac": "AC", "der": "DER", "ders": "DERs", "lp": "LP", "lps": "LPs", "mip": "MIP", "mw": "MW"}


class Remark(str):
    """A notice that only informs. Any other notice is a warning."""


def warnings_first(notices: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(notices, key=lambda notice: isinstance(notice, Remark)))


def format_value(value: object) -> str:
    """A number to five significant digits, a large one to the cent."""
    match value:
        case None:
            return "none"
        case bool():
            return "yes" if value else "no"
        case Fraction() if abs(value) > 1e300:
            return f"{Context(prec=5).divide(value.numerator, value.denominator):g}"
        case float() | Fraction():
            number = float(value) + 0.0  # no negative zero
            return f"{number:,.2f}".removesuffix(".00") if 1e3 <= abs(number) < 1e12 else f"{number:.5g}"
        case Mapping():
            return ", ".join(f"{key}: {format_value(item)}" for key, item in value.items())
        case list() | tuple():
            return ", ".join(map(format_value, value)) or "none"
    return str(value)


def label_and_unit(key: str) -> tuple[str, str]:
    """`worst_ac_error_percent` is ("Worst AC error", "%")."""
    suffix = next((suffix for suffix in _UNITS if key.endswith(suffix)), "")
    label = " ".join(_CAPITALS.get(word, word) for word in key.removesuffix(suffix).split("_"))
    return label[:1].upper() + label[1:], _UNITS.get(suffix, "")


def count(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"


def name_hours(hours: Iterable[int]) -> str:
    """Such as `hour 3` or `hours 1-4, 7`."""
    ordered = sorted(hours)
    runs = [[hour for _, hour in run] for _, run in groupby(enumerate(ordered), lambda at: at[1] - at[0])]
    spans = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"{'hour' if len(ordered) == 1 else 'hours'} {spans}"
