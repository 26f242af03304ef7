"""Reading a user's file: its size, its encoding and its line ends."""

import codecs
import difflib
import gzip
import io
import os
import re
import stat
import zlib
from collections.abc import Iterable
from pathlib import Path

from tdverify.support.errors import InputError, Problem

MEGABYTE = 1_000_000
MAX_BYTES = 200 * MEGABYTE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_LATIN_CODE_PAGES = ("cp1252", "cp1250", "cp1254", "cp1257")


def read_bytes(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> bytes:
    """The file's content, or an InputError if it is missing, unreadable or too large."""
    file = Path(path)
    try:
        if stat.S_ISDIR(file.stat().st_mode):
            raise InputError(Problem(str(file), "", "is a folder, not a file"))
        with file.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(Problem(str(file), "", "no such file")) from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(Problem(str(file), "", f"cannot be read: {cause}")) from None
    if len(data) > max_bytes:
        raise InputError(Problem(str(file), "", f"is larger than the limit of {max_bytes / MEGABYTE:g} MB"))
    return data


def read_unpacked(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> bytes:
    """As `read_bytes`, but a gzip file gives what it holds, which must be within the limit too."""
    data = read_bytes(path, max_bytes=max_bytes)
    if not data.startswith(b"\x1f\x8b"):
        return data
    cause = f"unpacks to more than the limit of {max_bytes / MEGABYTE:g} MB"
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            if len(content := stream.read(max_bytes + 1)) <= max_bytes:
                return content
    except (OSError, EOFError, zlib.error) as error:
        cause = f"is a damaged gzip file ({error})"
    raise InputError(Problem(os.fspath(path), "", cause))


def ending(path: str | os.PathLike[str]) -> str:
    """The suffix that names a file's format: `.mps` for `a.MPS` and for `a.mps.gz`."""
    return Path(Path(path).name.lower().removesuffix(".gz")).suffix


def read_text(path: str | os.PathLike[str], *, max_bytes: int = MAX_BYTES) -> str:
    """The file's text with `\\n` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return decode(read_unpacked(path, max_bytes=max_bytes), os.fspath(path))[0]


def decode(data: bytes, file: str, *, nuls: bool = False) -> tuple[str, bool]:
    """The text, and whether its encoding is a guess: an unmarked file that is not Unicode.

    With `nuls`, a NUL is left to the caller.
    """
    declared = _unicode_encoding(data)
    try:
        text, guessed = data.decode(declared or "utf-8"), False
    except UnicodeDecodeError as error:
        if declared:
            cause = f"is not valid {declared.upper()}; save it again as UTF-8"
            raise InputError(Problem(file, f"byte {error.start}", cause)) from None
        text, guessed = data.decode("cp1252", errors="replace"), True
    if "\0" in text and not nuls:
        raise InputError(Problem(file, "", "is not a text file"))
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return lines.lstrip("\ufeff").removesuffix("\x1a"), guessed


def depends_on_code_page(text: str) -> bool:
    """Whether text that was read as Windows-1252 could well have meant something else."""
    if re.search(r"\ufffd|[^\x00-\x7f]{3}", text):  # a run like this is Cyrillic, Greek or East Asian
        return True
    if not text.isascii() and not re.search("[A-Za-z]", text):
        return True
    data = text.encode("cp1252", errors="replace")
    return any(data.decode(page, errors="replace") != text for page in _LATIN_CODE_PAGES)


def quote(text: str) -> str:
    """A user's text for a message: quoted, on one line, and cut if long."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else the choices."""
    by_lower = {name.lower(): name for name in known}
    nearest = difflib.get_close_matches(word.lower()[:100], by_lower, n=1, cutoff=0.5)
    if nearest:
        return f"; did you mean {by_lower[nearest[0]]!r}?"
    return f"; expected one of {', '.join(by_lower.values())}" if 0 < len(by_lower) <= 20 else ""


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 of mostly Latin text has a zero in every other byte.
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return None


def listing(items: Iterable[object], *, most: int = 12) -> str:
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
