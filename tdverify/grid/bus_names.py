"""Buses as users type them: a whole number, or a name that can be part of a variable's name."""

import re
import unicodedata
from contextlib import suppress
from typing import Any

from tdverify.files.numbers import with_decimal_point
from tdverify.files.tables import Record
from tdverify.files.text import quote
from tdverify.files.toml import as_integer
from tdverify.grid import BusId

MAX_NAME_LENGTH = 60

_LETTERS_AND_DIGITS = ("Lu", "Ll", "Lt", "Lm", "Lo", "Mn", "Mc", "Nd")
_NOT_PLAIN = re.compile(r"[^A-Za-z0-9.]")
_NO_NUMBER = re.compile(r"[A-DF-Za-df-z]")


def plain_name(text: str) -> str:
    """`text` with an underscore for each character but letters, digits and points."""
    if text.isascii():
        return _NOT_PLAIN.sub("_", text.strip())
    text = unicodedata.normalize("NFC", text.strip())
    return "".join(c if c == "." or unicodedata.category(c) in _LETTERS_AND_DIGITS else "_" for c in text)


def as_bus(value: Any) -> BusId:
    """The bus that a TOML value or a cell's text stands for. ValueError gives the cause if there is none."""
    if not isinstance(value, str):
        return as_integer(value)
    if not _NO_NUMBER.search(value):  # failing is slow, and a feeder has thousands of names
        with suppress(ValueError):
            return as_integer(value)
    if not 0 < len(value.strip()) <= MAX_NAME_LENGTH:
        raise ValueError(
            f"{quote(value)} is neither a bus's number nor a name of 1 to {MAX_NAME_LENGTH} characters"
        )
    return plain_name(value)


def read_bus(record: Record, column: str) -> BusId:
    """The bus in a cell. As `Record`'s own getters, it notes a bad cell and returns a stand-in."""
    text = record.text(column)
    with suppress(ValueError):  # such as 3,0
        return as_integer(with_decimal_point(text, record.table.decimal_mark))
    try:
        return as_bus(text)
    except ValueError as error:
        record.reject(column, str(error))
        return 0
