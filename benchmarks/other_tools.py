"""Audits the real output of `polytope`, `pypoman` and pycddlib's float mode on small cases.

    python -m benchmarks.other_tools PYTHON

PYTHON is the interpreter of an environment that has those three packages.
"""

import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.ine import format_ine, read_ine
from tdverify.geometry.reduction import Reduction
from tdverify.grid import Study
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.support.errors import InputError
from tdverify.workflows.audit import audit

FIXTURES = Path(__file__).resolve().parent.parent / "fixtures"
TOOLS = ("polytope", "pypoman", "cdd")
FEEDERS = (
    ("one-tie", 2),
    ("one-tie", 3),
    ("one-tie", 4),
    ("two-ties", 2),
    ("two-ties", 3),
)  # with so many DERs
RANDOM_CASES = 10

Case = tuple[str, Polyhedron, Sequence[str]]


def cases() -> Iterator[Case]:
    for path in sorted((FIXTURES / "polyhedra").glob("*.ine")):
        ine = read_ine(path)
        yield path.stem, ine.polyhedron, ine.keep
    yield from map(random_case, range(RANDOM_CASES))
    for name, ders in FEEDERS:
        yield feeder_case(name, ders)


def random_case(seed: int) -> Case:
    """A box in five variables, cut by eight rows of small whole numbers, onto three variables."""
    draw, names = random.Random(seed), ("x1", "x2", "x3", "x4", "x5")
    box = [Row({name: Fraction(side)}, "<=", Fraction(5)) for name in names for side in (1, -1)]
    cuts = [
        Row({name: Fraction(draw.randint(-5, 5)) for name in names}, "<=", Fraction(draw.randint(1, 9)))
        for _ in range(8)
    ]
    return f"random-{seed}", Polyhedron(names, (*box, *cuts)), names[:3]


def feeder_case(name: str, ders: int) -> Case:
    """The tools get a head start: the equalities are substituted away exactly, and the rest is rounded."""
    feeder = load_study(FIXTURES / "cases" / name / "study.toml").feeder
    feeder = replace(feeder, ders=feeder.ders[1 : ders + 1])
    model, market = build_model(Study(feeder)).polyhedra[1], build_model(Study(feeder)).kept
    reduction = Reduction(model, market)
    free = tuple(model.variables[column] for column in reduction.free)
    rows = []
    for whole in reduction.rows.values():
        *terms, rhs = (Fraction(repr(entry / max(map(abs, whole[:-1])))) for entry in whole)
        rows.append(Row(dict(zip(free, terms, strict=True)), "<=", rhs))
    return f"{name}-{ders}-ders", Polyhedron(free, tuple(rows)), [each for each in free if each in market]


def write_input(folder: Path, polyhedron: Polyhedron, keep: Sequence[str]) -> None:
    def floats(rows: Sequence[Row]) -> np.ndarray:
        table = [[*(row.coefficients.get(name, 0) for name in polyhedron.variables), row.rhs] for row in rows]
        return np.array(table, dtype=float).reshape(len(rows), len(polyhedron.variables) + 1)

    folder.mkdir()
    (folder / "input.ine").write_text(format_ine(polyhedron, keep))
    less, equal = floats(polyhedron.inequalities), floats(polyhedron.equalities)
    columns = [polyhedron.variables.index(name) for name in keep]
    np.savez(
        folder / "input.npz", A=less[:, :-1], b=less[:, -1], Aeq=equal[:, :-1], beq=equal[:, -1], keep=columns
    )


def outcome(folder: Path, tool: str) -> str:
    if (note := folder / f"{tool}.txt").exists():
        return note.read_text()
    try:
        report = audit(folder / "input.ine", folder / f"{tool}.npz", folder / tool, jobs=1)
    except InputError as error:
        return f"unreadable: {error.problems[0].cause}"
    faults = [
        f"not {name} ({report.checks[name].figures['fault_mw'] or float('inf'):.3g})"
        for name in ("safe", "complete")
        if report.checks[name].status != "pass"
    ]
    return ", ".join(faults) or "pass"


def main(python: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        names = []
        for name, polyhedron, keep in cases():
            write_input(Path(scratch, name), polyhedron, keep)
            names.append(name)
        for tool in TOOLS:
            child = [python, "-P", Path(__file__).with_name("other_tools_child.py"), tool, scratch]
            subprocess.run(list(map(str, child)), check=True, capture_output=True)
        print("case", *TOOLS, sep=" | ")
        for name in names:
            print(name, *(outcome(Path(scratch, name), tool) for tool in TOOLS), sep=" | ", flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
