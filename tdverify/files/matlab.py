"""Loading MATLAB's `.mat` files, within a limit on their unpacked size."""

import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any

from tdverify.files.text import MEGABYTE, read_unpacked
from tdverify.support.errors import InputError, Problem

MAX_MAT_BYTES = 50 * MEGABYTE  # unpacked

_HEADER_BYTES = 128
_COMPRESSED = 15


def load_mat(path: Path) -> dict[str, Any]:
    """The file's arrays by name. Raises InputError if it is damaged, too large, or in format 7.3."""
    import scipy.io

    data = read_unpacked(path, max_bytes=MAX_MAT_BYTES)
    cause = f"unpacks to more than the limit of {MAX_MAT_BYTES // MEGABYTE} MB"
    try:
        if data.startswith(b"MATLAB 7.3"):
            cause = "is in MATLAB's 7.3 format; save it with the -v7 option"
        elif 0 in data[:4] or _unpacked_size(data) <= MAX_MAT_BYTES:  # format 4 is never compressed
            with warnings.catch_warnings(action="ignore"):
                content = scipy.io.loadmat(io.BytesIO(data))
            return {name: array for name, array in content.items() if name[:2] != "__"}
    except Exception as error:  # scipy raises many kinds on a damaged file
        cause = f"is not a readable MATLAB file ({error}); save it with the -v7 option"
    raise InputError(Problem(str(path), "", cause))


def _unpacked_size(data: bytes) -> int:
    """The size of the compressed variables, counted no further than just past the limit."""
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    total, position = 0, _HEADER_BYTES
    while position + 8 <= len(data) and total <= MAX_MAT_BYTES:
        kind, size = struct.unpack_from(f"{order}II", data, position)
        position += 8 + size
        if kind == _COMPRESSED:
            total += len(zlib.decompressobj().decompress(data[position - size : position], MAX_MAT_BYTES + 1))
    return total
