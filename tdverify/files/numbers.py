"""Exact numbers from text and from floats."""

import math
import re
import unicodedata
from decimal import Decimal
from fractions import Fraction

from tdverify.files.text import quote

MAX_DIGITS = 50_000  # of a numerator or a denominator: exact regions have thousands
MAX_EXPONENT = 400  # beyond every float
MAX_QUANTITY = 10**12
MAX_QUANTITY_DIGITS = 60

_DECIMAL = re.compile(r"[+-]?(?P<digits>[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?(?P<exponent>[0-9]+))?")
_FRACTION = re.compile(r"(?P<top>[+-]?[0-9]+) */ *(?P<bottom>[0-9]+)")
_MINUS_SIGNS = str.maketrans("\u2212\u2013", "--")


def parse_number(text: str) -> Fraction:
    """The exact value of a decimal (`-1.5e3`) or a fraction (`743/200`). ValueError gives the cause."""
    typed = plain_signs(text)
    if decimal := _DECIMAL.fullmatch(typed):
        exponent = (decimal["exponent"] or "").lstrip("0") or "0"
        if len(exponent) > len(str(MAX_EXPONENT)) or int(exponent) > MAX_EXPONENT:
            raise ValueError(f"{quote(typed)} has an exponent beyond the limit of {MAX_EXPONENT}")
        return _convert(typed)
    if fraction := _FRACTION.fullmatch(typed):
        top, bottom = _convert(fraction["top"]), _convert(fraction["bottom"])
        if not bottom:
            raise ValueError(f"{quote(typed)} divides by zero")
        return top / bottom
    raise ValueError(f"{quote(typed)} is not a number" if typed else "a number is missing")


def from_float(value: float) -> Fraction:
    """A float as its shortest decimal form: 0.1 is 1/10. ValueError if it is not finite."""
    if not math.isfinite(value):
        raise ValueError(f"{value} is not a finite number")
    return Fraction(repr(float(value)))


def check_quantity(value: Fraction) -> Fraction:
    """`value`, if its size and length suit a physical quantity or a price. ValueError otherwise."""
    if abs(value) > MAX_QUANTITY:
        raise ValueError(f"is larger than the limit of {MAX_QUANTITY:.0e}")
    if value.denominator > 10**MAX_QUANTITY_DIGITS:
        raise ValueError(f"has more than the limit of {MAX_QUANTITY_DIGITS} decimal places")
    return value


def plain_signs(text: str) -> str:
    """`text` trimmed, with typographic minus signs, spaces and full-width digits made plain."""
    if text.isascii():
        return text.strip()
    # Superscripts and vulgar fractions stay: made plain, they would join the digits before them.
    plain = (c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in text)
    return "".join(plain).translate(_MINUS_SIGNS).strip()


def _convert(typed: str) -> Fraction:
    if len(typed) > MAX_DIGITS:
        raise ValueError(f"{quote(typed)} has more than the limit of {MAX_DIGITS:,} digits")
    return Fraction(Decimal(typed))  # Decimal has no cap on digits, as int has


def exact_text(value: Fraction) -> str:
    """`743/200`, for numbers of any length: `str` refuses more than 4,300 digits."""
    try:
        return str(value)
    except ValueError:
        return f"{Decimal(value.numerator)}/{Decimal(value.denominator)}".removesuffix("/1")
