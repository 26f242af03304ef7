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

from tdverify.auditing.claims.mapping import ARRAY_ROLES
from tdverify.auditing.claims.raw import NO_BOUND, Entry, RawClaim, rows_between, too_many_rows
from tdverify.files.matlab import load_mat
from tdverify.files.text import MAX_BYTES, ending, listing, read_unpacked
from tdverify.geometry import Row
from tdverify.geometry.ine import MAX_VARIABLES
from tdverify.support.errors import InputError, Problem

MAX_CELLS = 5_000_000  # of one array
MAX_CELLS_IN_ALL = 20_000_000  # a shared array counts once for each hour

_SPELLINGS = {  # by role, as MATLAB, SciPy and MPT name them
    "A": "A_ub Aineq",
    "b": "b_ub bineq",
    "Aeq": "A_eq Ae",
    "beq": "b_eq be",
    "lb": "",
    "ub": "",
    "bounds": "",
    "variables": "names var_names varnames",
    "skip": "c f cost obj objective x0 solver options",  # these cannot change the set
}
_ROLES = {name: role for role, others in _SPELLINGS.items() for name in (role, *others.split())}
_HOURLY = re.compile(r"(.+)_h([0-9]{1,9})")

Arrays = Mapping[str, tuple[str, Any]]  # role -> the array's own name, and the array


def read_arrays(path: Path, roles: Mapping[str, str], max_rows: int) -> RawClaim:
    """The claim in a `.mat` or `.npz` file. `roles` are a mapping file's, for arrays of other names.

    An array such as `b_h3` is for hour 3 alone. One without an hour is shared by all hours.
    """
    stored = load_mat(path) if ending(path) == ".mat" else _load_npz(path)
    groups, skipped = _by_hour_and_role(stored, _ROLES | dict(roles), path)
    shared = groups.pop(None, {})
    hours = {hour: shared | own for hour, own in groups.items()} or {None: shared}
    cells = sum(math.prod(array.shape) for each in hours.values() for _, array in each.values())
    if cells > MAX_CELLS_IN_ALL:
        _fail(path, "", f"has more than the limit of {MAX_CELLS_IN_ALL:,} entries over all hours")
    named = "variables" in shared
    names = (
        _names(*shared["variables"], path) if named else [f"x{k + 1}" for k in range(_width(hours.values()))]
    )
    entries = [
        Entry(row, hour)
        for hour, each in hours.items()
        for row in _Matrices(each, names, path).rows(max_rows)
    ]
    notes = [f"These arrays of the file were not read: {listing(skipped)}."] if skipped else []
    if "A_ub" in stored and not any(each.keys() & {"lb", "bounds"} for each in hours.values()):
        notes.append("The file gives no bounds, so its variables are free. SciPy would keep them at least 0.")
    return RawClaim(names, entries, positional=not named, notes=notes)


def _load_npz(path: Path) -> dict[str, Any]:
    data = io.BytesIO(read_unpacked(path))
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
    return arrays


def _fail(path: Path, place: str, cause: str) -> NoReturn:
    raise InputError(Problem(str(path), place, cause))


def _by_hour_and_role(
    stored: Mapping[str, Any], roles: Mapping[str, str], path: Path
) -> tuple[dict[int | None, dict[str, tuple[str, Any]]], list[str]]:
    """Also the arrays that were skipped. One that has no role is refused: it may be a constraint."""
    groups: dict[int | None, dict[str, tuple[str, Any]]] = {}
    skipped, unknown = [], []
    for key, array in stored.items():
        hourly = _HOURLY.fullmatch(key)
        stem, hour = (hourly[1], int(hourly[2])) if hourly else (key, None)
        role = roles.get(key, roles.get(stem))
        if role is None or (role == "variables" and hourly):
            unknown.append(key)
        elif role == "skip":
            skipped.append(key)
        elif (other := groups.setdefault(hour, {}).setdefault(role, (key, array))[0]) != key:
            _fail(path, key, f"means the same as {other}; keep one")
    if unknown:
        advice = f"under [arrays] in a mapping file (--mapping), give each one of {', '.join(ARRAY_ROLES)}"
        _fail(path, listing(unknown), f"is of unknown meaning and may change the set; {advice}")
    if not any(each.keys() - {"variables"} for each in groups.values()):
        _fail(path, "", f"holds none of A, b, Aeq, beq, lb and ub, but only: {listing(stored) or 'nothing'}")
    return groups, skipped


def _names(key: str, array: Any, path: Path) -> list[str]:
    """A list of strings, a MATLAB char matrix or a cell array of char."""
    if math.prod(array.shape) > MAX_VARIABLES:
        _fail(path, key, f"has more than the limit of {MAX_VARIABLES:,} names")
    items = [np.asarray(item).ravel() for item in np.asarray(array).ravel()]
    if not all(item.size == 1 and item.dtype.kind in "US" for item in items):
        _fail(path, key, "must be a list of names; in MATLAB, use cellstr")
    texts = (item[0].decode(errors="replace") if item.dtype.kind == "S" else str(item[0]) for item in items)
    names = [text.strip() for text in texts]
    if len(set(names)) != len(names):
        _fail(path, key, "has a name twice")
    return names


def _width(groups: Iterable[Arrays]) -> int:
    for arrays in groups:
        for role in ("A", "Aeq", "lb", "ub", "bounds"):
            shape: tuple[int, ...] = arrays[role][1].shape if role in arrays else ()
            if len(shape) == 2 and role[0] == "A" and shape[1]:
                return min(shape[1], MAX_VARIABLES)
            if shape and (size := math.prod(shape)):
                return min(size // 2 if role == "bounds" else size, MAX_VARIABLES)
    return 0


class _Matrices:
    """One hour's arrays."""

    def __init__(self, arrays: Arrays, names: list[str], path: Path) -> None:
        self._arrays, self._names, self._path = arrays, names, path

    def rows(self, max_rows: int) -> Iterator[Row]:
        for left, right in (("A", "b"), ("Aeq", "beq")):
            matrix = self._matrix(left)
            if len(matrix) > max_rows:
                self._refuse(left, too_many_rows(len(matrix), max_rows))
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
        if "bounds" in self._arrays:
            role, values = "bounds", self._pairs()[:, int(side > 0)]
            values = np.where(np.isnan(values), side * math.inf, values)  # how NumPy stores SciPy's None
        elif self._numbers(role).size:
            values = self._vector(role, len(self._names), "variables")
        else:
            return [None] * len(self._names)
        return [None if side * float(value) >= NO_BOUND else self._exact(role, value) for value in values]

    def _pairs(self) -> Any:
        """SciPy's `bounds`: a lower and an upper bound for each variable, or one pair for all."""
        pairs, shape = self._numbers("bounds"), (len(self._names), 2)
        if self._arrays.keys() & {"lb", "ub"}:
            self._refuse("bounds", "means the same as lb and ub; keep one")
        if pairs.shape not in (shape, (1, 2), (2,)):
            self._refuse("bounds", f"has the shape {pairs.shape}, but needs {shape}")
        return np.broadcast_to(pairs, shape)

    def _exact(self, role: str, value: Any) -> Fraction:
        """A float means its shortest decimal form, in its own precision."""
        if not np.isfinite(value):
            self._refuse(role, f"holds {value}, where it needs a finite number")
        return Fraction(str(value))
