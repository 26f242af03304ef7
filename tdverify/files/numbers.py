"""Exact numbers from floats and from text, whichever marks it has for decimals and thousands."""

import math
import re
import unicodedata
from collections.abc import Iterable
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
_ONE_MARK = re.compile(r"[+-]?[0-9]*([.,])[0-9]+(?:[eE][+-]?[0-9]+)?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234 or 1.234
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '\u2019])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]+)?")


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


def decimal_text(value: Fraction, places: int = 9) -> str:
    """Rounded to so many decimals, without trailing zeros."""
    whole, part = divmod(abs(units := round(value * 10**places)), 10**places)
    return f"{'-' * (units < 0)}{whole}.{part:0{places}}".rstrip("0").rstrip(".")


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The mark that the table's unambiguous numbers use; None if they leave it open."""
    if not delimiter:  # a workbook stores numbers with a point, whatever it shows
        return "."
    numbers = (_ONE_MARK.fullmatch(cell) for cell in cells if "," in cell or "." in cell)
    marks = {number[1] for number in numbers if number and not _EITHER.fullmatch(number[0])}
    if not marks:
        return None if delimiter == ";" else "."
    return marks.pop() if len(marks) == 1 else None


def with_decimal_point(cell: str, mark: str | None) -> str:
    """The cell with a decimal point and no thousands separator. ValueError if it reads two ways."""
    text = plain_signs(cell)
    if (either := _EITHER.fullmatch(text)) and either[1] != mark:
        whole = text.replace(either[1], "")
        raise ValueError(
            f"{quote(text)} is ambiguous: {either[1]!r} may mark decimals or thousands; "
            f"write {text}0 or {whole}"
        )
    if _ONE_MARK.fullmatch(text):
        return text.replace(",", ".")
    if grouped := _GROUPED.fullmatch(text):
        return text.replace(grouped[1], "").replace(",", ".")
    return text
