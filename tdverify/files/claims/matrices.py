"""MATLAB `.mat` and NumPy `.npz`: `A x <= b`, `Aeq x = beq`, `lb <= x <= ub`. Nothing is unpickled."""

import io
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from tdverify.errors import InputError, Problem
from tdverify.files.claims.raw import NO_BOUND, Entry, RawClaim, rows_between
from tdverify.files.matlab import load_mat
from tdverify.files.text import MAX_BYTES, listing, read_bytes
from tdverify.polyhedra import Row

MAX_CELLS = 5_000_000

_ROLES = {
    **{name: name for name in ("A", "b", "Aeq", "beq", "lb", "ub")},
    **{"A_ub": "A", "b_ub": "b", "Aineq": "A", "bineq": "b", "A_eq": "Aeq", "b_eq": "beq"},
}
_NAMES = "variables"
_HOURLY = re.compile(r"(.+)_h([0-9]{1,9})")

Arrays = Mapping[str, tuple[str, Any]]  # role -> the array's own name, and the array


def read_mat(path: Path) -> RawClaim:
    return _raw(load_mat(path), path)


def read_npz(path: Path) -> RawClaim:
    data = io.BytesIO(read_bytes(path))
    if not zipfile.is_zipfile(data):
        _fail(path, "", "is not a NumPy .npz file; write it with numpy.savez")
    name = ""
    try:
        if sum(member.file_size for member in zipfile.ZipFile(data).infolist()) > MAX_BYTES:
            raise ValueError("it is too large when unpacked")
        data.seek(0)
        stored, arrays = np.load(data, allow_pickle=False), {}
        for name in stored.files:
            arrays[name] = np.asarray(stored[name])
    except Exception as error:  # numpy raises many kinds on a damaged file
        pickled = "holds Python objects, which are never unpickled; save plain numbers or strings"
        _fail(path, name, pickled if "allow_pickle" in str(error) else f"cannot be read: {error}")
    return _raw(arrays, path)


def _fail(path: Path, place: str, cause: str) -> NoReturn:
    raise InputError(Problem(str(path), place, cause))


def _raw(stored: Mapping[str, Any], path: Path) -> RawClaim:
    """An array such as `b_h3` is for hour 3 alone. One without an hour is shared by all hours."""
    groups: dict[int | None, dict[str, tuple[str, Any]]] = {}
    unread = []
    for key, array in stored.items():
        hourly = _HOURLY.fullmatch(key)
        stem, hour = (hourly[1], int(hourly[2])) if hourly else (key, None)
        if stem not in _ROLES:
            unread += [] if key == _NAMES else [key]
        elif (other := groups.setdefault(hour, {}).setdefault(_ROLES[stem], (key, array))[0]) != key:
            _fail(path, key, f"means the same as {other}; keep one")
    if not groups:
        _fail(path, "", f"holds none of A, b, Aeq, beq, lb and ub, but only: {listing(unread) or 'nothing'}")
    shared = groups.pop(None, {})
    hours = {hour: shared | own for hour, own in groups.items()} or {None: shared}
    named = _NAMES in stored
    names = _names(stored[_NAMES], path) if named else [f"x{k + 1}" for k in range(_width(hours.values()))]
    entries = [
        Entry(row, hour) for hour, arrays in hours.items() for row in _Matrices(arrays, names, path).rows()
    ]
    notes = [f"These arrays of the file were not read: {listing(unread)}."] if unread else []
    return RawClaim(names, entries, positional=not named, notes=notes)


def _names(array: Any, path: Path) -> list[str]:
    """A list of strings, a MATLAB char matrix or a cell array of char."""
    items = [np.asarray(item).ravel() for item in np.asarray(array).ravel()]
    if not all(item.size == 1 and item.dtype.kind in "US" for item in items):
        _fail(path, _NAMES, "must be a list of names; in MATLAB, use cellstr")
    texts = (item[0].decode(errors="replace") if item.dtype.kind == "S" else str(item[0]) for item in items)
    names = [text.strip() for text in texts]
    if len(set(names)) != len(names):
        _fail(path, _NAMES, "has a name twice")
    return names


def _width(groups: Iterable[Arrays]) -> int:
    for arrays in groups:
        for role in ("A", "Aeq", "lb", "ub"):
            shape: tuple[int, ...] = arrays[role][1].shape if role in arrays else ()
            if len(shape) == 2 and role[0] == "A" and shape[1]:
                return min(shape[1], MAX_CELLS)
            if shape and (size := math.prod(shape)):
                return min(size, MAX_CELLS)
    return 0


class _Matrices:
    """One hour's arrays."""

    def __init__(self, arrays: Arrays, names: list[str], path: Path) -> None:
        self._arrays, self._names, self._path = arrays, names, path

    def rows(self) -> Iterator[Row]:
        for left, right in (("A", "b"), ("Aeq", "beq")):
            matrix = self._matrix(left)
            for k, side in enumerate(self._vector(right, len(matrix), f"rows of {self._key(left)}")):
                if left == "A" and side == math.inf:
                    continue
                terms = {x: self._exact(left, value) for x, value in zip(self._names, matrix[k], strict=True)}
                label = f"row {k + 1} of {self._key(left)}"
                yield Row(terms, "<=" if left == "A" else "=", self._exact(right, side), label)
        for name, low, high in zip(self._names, self._bounds("lb", -1), self._bounds("ub", 1), strict=True):
            yield from rows_between(low, {name: Fraction(1)}, high, f"lb and ub of {name}")

    def _refuse(self, role: str, cause: str) -> NoReturn:
        _fail(self._path, self._key(role), cause)

    def _key(self, role: str) -> str:
        return self._arrays[role][0] if role in self._arrays else role

    def _numbers(self, role: str) -> Any:
        if role not in self._arrays:
            return np.zeros(0)
        array = self._arrays[role][1]
        if math.prod(array.shape) > MAX_CELLS:
            self._refuse(role, f"has more than the limit of {MAX_CELLS:,} entries")
        if array.dtype.kind not in "iuf":
            self._refuse(role, "must hold real numbers; for several hours, write b_h1, b_h2, ...")
        return array.toarray() if hasattr(array, "toarray") else array

    def _matrix(self, role: str) -> Any:
        array, width = self._numbers(role), len(self._names)
        if not array.size:
            return np.zeros((0, width))
        matrix = np.atleast_2d(array)
        if matrix.shape[1:] != (width,):
            self._refuse(role, f"has the shape {array.shape}, but needs rows of {width} numbers")
        return matrix

    def _vector(self, role: str, count: int, of: str) -> Any:
        array = self._numbers(role)
        if array.size != count or (count and max(array.shape, default=1) != count):
            found = f"has the shape {array.shape}" if role in self._arrays else "is missing"
            self._refuse(role, f"{found}, but there are {count} {of}")
        return array.ravel()

    def _bounds(self, role: str, side: int) -> list[Fraction | None]:
        if not self._numbers(role).size:
            return [None] * len(self._names)
        values = self._vector(role, len(self._names), "variables")
        return [None if side * float(value) >= NO_BOUND else self._exact(role, value) for value in values]

    def _exact(self, role: str, value: Any) -> Fraction:
        """A float means its shortest decimal form, in its own precision."""
        if not np.isfinite(value):
            self._refuse(role, f"holds {value}, where it needs a finite number")
        return Fraction(str(value))
