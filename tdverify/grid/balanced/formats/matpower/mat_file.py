"""MATPOWER cases in MATLAB's `.mat` format."""

import math
from pathlib import Path
from typing import Any

from tdverify.files.matlab import load_mat
from tdverify.files.numbers import from_float
from tdverify.grid.balanced.formats.matpower.expressions import Value
from tdverify.support.errors import InputError, Problem


def read_mat(path: Path) -> dict[str, Value]:
    """The fields of the one case in the file: a struct, or separate variables."""
    variables = {name: value for name, value in load_mat(path).items() if hasattr(value, "dtype")}
    cases = [value for value in variables.values() if "bus" in (value.dtype.names or ())]
    if sum(case.size for case in cases) > 1:
        raise InputError(Problem(str(path), "", "holds more than one case; keep one"))
    if cases and cases[0].size:
        variables = {name: cases[0].flat[0][name] for name in cases[0].dtype.names}
    return {name: _value(value) for name, value in variables.items()}


def _value(array: Any) -> Value:
    if array.dtype.kind not in "fiub" or hasattr(array, "nnz") or array.ndim != 2:
        return "not a matrix of real numbers" if array.size else []
    rows = array.tolist() if array.size else []
    return [[from_float(cell) if math.isfinite(cell) else cell for cell in row] for row in rows]
