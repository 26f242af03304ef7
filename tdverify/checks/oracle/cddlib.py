"""cddlib's exact double description, through pycddlib or through the executable `cddexec_gmp`."""

import shutil
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from importlib import import_module, metadata
from pathlib import Path

from tdverify.support.errors import UndecidedError

Matrix = Sequence[Sequence[int]]
Rays = list[list[Fraction]]

_LONGEST_WORD = 1023  # cddexec_gmp reads each number into a fixed buffer


@dataclass(frozen=True)
class Cddlib:
    """One way to reach cddlib. `generators(rows, k)` takes its rows, the first k being equalities."""

    name: str
    generators: Callable[[Matrix, int], Rays]

    def extreme_rays(self, equalities: Matrix) -> Rays:
        """The extreme rays of the cone `{w >= 0 : equalities w = 0}`."""
        size = len(equalities[0])
        signs = [[int(row == column) for column in range(size)] for row in range(size)]
        found = self.generators([[0, *row] for row in (*equalities, *signs)], len(equalities))
        return [ray[1:] for ray in found if any(ray[1:])]


def find_cddlib(*, prefer_executable: bool = False) -> Cddlib:
    """pycddlib if it loads, otherwise the executable. Only the executable cannot abort the caller."""
    for find in (_executable, _pycddlib) if prefer_executable else (_pycddlib, _executable):
        if found := find():
            return found
    raise UndecidedError("cddlib was not found: install passagemath-cddlib or pycddlib")


def _pycddlib() -> Cddlib | None:
    try:
        import_module("cdd.gmp")
        return Cddlib(f"pycddlib {metadata.version('pycddlib')} (cdd.gmp)", _call_pycddlib)
    except ImportError:
        return None


def _executable() -> Cddlib | None:
    try:
        wheel = metadata.distribution("passagemath-cddlib")
    except metadata.PackageNotFoundError:
        pass
    else:
        bundled = Path(str(wheel.locate_file("sage_wheels/bin/cddexec_gmp")))
        if bundled.is_file():
            name = f"cddexec_gmp (passagemath-cddlib {wheel.version})"
            return Cddlib(name, partial(_call_executable, str(bundled)))
    on_path = shutil.which("cddexec_gmp")
    return Cddlib("cddexec_gmp", partial(_call_executable, on_path)) if on_path else None


def _call_pycddlib(rows: Matrix, equality_count: int) -> Rays:
    import cdd
    import cdd.gmp

    matrix = cdd.gmp.matrix_from_array(rows, lin_set=range(equality_count), rep_type=cdd.RepType.INEQUALITY)
    return [list(ray) for ray in cdd.gmp.copy_generators(cdd.gmp.polyhedron_from_matrix(matrix)).array]


def _call_executable(program: str, rows: Matrix, equality_count: int) -> Rays:
    if any(abs(entry) >= 10 ** (_LONGEST_WORD - 1) for row in rows for entry in row):
        raise UndecidedError("the model's numbers are too long for cddexec_gmp: install pycddlib")
    lines = [
        "H-representation",
        *[" ".join(map(str, ["linearity", equality_count, *range(1, equality_count + 1)]))][:equality_count],
        "begin",
        f"{len(rows)} {len(rows[0])} rational",
        *(" ".join(map(str, row)) for row in rows),
        "end\n",
    ]
    run = subprocess.run([program, "--rep"], input="\n".join(lines), capture_output=True, text=True)
    words = run.stdout.split()
    if run.returncode or "begin" not in words or "end" not in words:
        raise UndecidedError(f"cddexec_gmp gave no answer (exit status {run.returncode})")
    count, width, _, *entries = words[words.index("begin") + 1 : words.index("end")]
    numbers = map(Fraction, entries)
    return [[next(numbers) for _ in range(int(width))] for _ in range(int(count))]
