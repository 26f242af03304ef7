"""CPU seconds and peak memory of audits.

python -m benchmarks.audit                  the two-ties claims, against the time to certify the study
python -m benchmarks.audit STUDY REGION     claims made from a region.csv of the study's first hour
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from decimal import Context
from fractions import Fraction
from pathlib import Path

from tdverify.geometry import Polyhedron, Row
from tdverify.grid.load import load_study
from tdverify.grid.units import row_scale
from tdverify.model.build import build_model
from tdverify.model.formats.region import format_region, read_region

CASE = Path(__file__).resolve().parent.parent / "fixtures" / "cases" / "two-ties"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
KILOWATT = Fraction(1, 1000)


def run(*words: str | Path) -> tuple[float, str]:
    """The CPU seconds of one command, and a line with its peak memory and its verdicts."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "tdverify", *words, "--out", out, "--jobs", "1"]
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(command, stdout=quiet, stderr=quiet, env=os.environ | ONE_THREAD)
        usage = os.wait4(process.pid, 0)[2]
        report = json.loads(Path(out, "report.json").read_bytes())
    line = f"{usage.ru_maxrss / 1e6:.2f} GB  {report['region']['kind']:5} region  {report['verdict']:9}"
    for name in (name for name in ("safe", "complete") if name in report["checks"]):
        check = report["checks"][name]
        size = next(value for key, value in check["figures"].items() if key.endswith("_mw"))
        line += f"  {name}: {check['status']} {'inf' if size is None else f'{size:.3g}':9}"
    return usage.ru_utime + usage.ru_stime, line


def rounded(row: Row) -> Row:
    """Rescaled, and to 12 digits."""

    def short(value: Fraction) -> Fraction:
        return Fraction(Context(prec=12).divide(7 * value.numerator, 3 * value.denominator))

    return Row({name: short(value) for name, value in row.coefficients.items()}, row.sense, short(row.rhs))


def claims(region: Polyhedron, model: Polyhedron) -> Iterator[tuple[str, list[Row]]]:
    yield "own", list(region.rows)
    own = [row for row in model.inequalities if row.coefficients.keys() <= set(region.variables)]
    yield "bare bounds", [*region.equalities, *own]
    yield "rounded", list(map(rounded, region.rows))
    widest = max(region.inequalities, key=lambda row: len(row.coefficients))
    for name, side in (("1 kW looser", 1), ("1 kW tighter", -1)):
        moved = replace(widest, rhs=widest.rhs + side * KILOWATT * row_scale(widest))
        yield name, [rounded(moved if row is widest else row) for row in region.rows]


def of_a_region(study: str, path: str) -> None:
    model, regions = build_model(load_study(study), 1), read_region(path)
    hour = min(regions)
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in claims(regions[hour], model.polyhedra[hour]):
            claim = Path(folder, "claim.csv")
            claim.write_text(format_region(regions | {hour: replace(regions[hour], rows=tuple(rows))}))
            seconds, line = run("audit", study, claim, "--cautious")
            print(f"{name:12} {seconds:5.1f} s  {line}", flush=True)


def of_two_ties() -> None:
    certifying, _ = run("certify", CASE / "study.toml")
    print(f"{'certify':12} {certifying:5.1f} s", flush=True)
    for claim in sorted((CASE / "claims").glob("*.csv")):
        seconds, line = run("audit", CASE / "study.toml", claim)
        print(f"{claim.stem:12} {seconds:5.1f} s  {seconds / certifying:.2f}x  {line}", flush=True)


if __name__ == "__main__":
    of_a_region(*sys.argv[1:]) if sys.argv[1:] else of_two_ties()
