"""`tdverify check`: re-checking a results folder, with no solver and none of the engine."""

import json
import os
from dataclasses import dataclass
from fractions import Fraction
from itertools import starmap
from pathlib import Path
from typing import Any, Literal

from tdverify.errors import InputError, Problem
from tdverify.files.lp_export import format_lp
from tdverify.polyhedra import Polyhedron, Row
from tdverify.proof import checker
from tdverify.proof.audit_checker import check_audit

_PROVED = {
    "exact": "The region is exactly the projection of the stored model.",
    "safe": "The region lies inside the projection of the stored model. It may be smaller.",
}


@dataclass(frozen=True)
class Recheck:
    """Whether the folder proves what it says. The sampled checks of its report are not run again."""

    verdict: Literal["pass", "fail"]
    findings: tuple[str, ...]


def check(directory: str | os.PathLike[str], *, study: str | os.PathLike[str] | None = None) -> Recheck:
    """Check the stored proof, or an audit's evidence, against the stored files and the report's hashes.

    With `study`, a study or an `.ine` file, also confirm that the stored model is that input's.
    """
    folder = Path(directory)
    for name in ("report.json", *checker.FILES.values()):
        if not (folder / name).is_file():
            cause = "no such file; give the whole folder that project, certify or audit wrote"
            raise InputError(Problem(str(folder / name), "", cause))
    report = _read_report(folder)
    try:
        findings = _check_folder(folder, report)
        if study is not None:
            findings += _check_input(folder, Path(study), tightened="margins" in report["hashes"])
    except checker.ProofError as error:
        return Recheck("fail", (str(error),))
    except FileNotFoundError as error:
        return Recheck("fail", (f"{error.filename} is named in the report, but is missing",))
    if study is None:
        findings.append("Not checked: that the stored model is your study's. Give the study for that.")
    return Recheck("pass", tuple(findings))


def _read_report(folder: Path) -> dict[str, Any]:
    """A malformed report is left for the checker to refuse."""
    try:
        report = json.loads((folder / "report.json").read_bytes())
    except (ValueError, RecursionError):
        return {}
    return report if isinstance(report, dict) else {}


def _check_folder(folder: Path, report: dict[str, Any]) -> list[str]:
    if report.get("kind") == "audit":
        findings = [check_audit(folder)]
    else:
        findings = [_PROVED[checker.check_directory(folder)]]
    _, kept, hours = checker.read_model((folder / checker.FILES["model"]).read_bytes())
    region = checker.read_region((folder / checker.FILES["region"]).read_bytes(), kept, hours)
    empty = [str(hour) for hour, rows in region.items() if any(checker.truth(*row) is False for row in rows)]
    if empty:
        findings.append(f"The region is EMPTY in hour {', '.join(empty)}.")
    if "region_lp" in report["hashes"]:
        _require_same_rounding((folder / checker.OPTIONAL_FILES["region_lp"]).read_bytes(), region, kept)
    return [*findings, "The files are those that report.json names by SHA-256."]


def _require_same_rounding(
    lp_file: bytes, region: dict[int, list[checker.Constraint]], kept: dict[str, int]
) -> None:
    """The ISO's solver loads region.lp, so it must be the proved region's own."""

    def named(row: checker.Row, equality: bool) -> Row:
        terms = {name: Fraction(row.get(number, 0)) for name, number in kept.items()}
        return Row(terms, "=" if equality else "<=", Fraction(row.get(checker.RHS, 0)))

    proved = {hour: Polyhedron(tuple(kept), tuple(starmap(named, rows))) for hour, rows in region.items()}
    checker.require(lp_file == format_lp(proved).encode(), "region.lp is not the rounding of region.csv")


def _check_input(folder: Path, source: Path, *, tightened: bool) -> list[str]:
    from tdverify.files.ine import read_ine
    from tdverify.files.margins import apply_margins
    from tdverify.files.study import load_study
    from tdverify.proof.store import model_file
    from tdverify.views import build_model

    if source.suffix.lower() == ".ine":
        ine = read_ine(source)
        expected = model_file({1: ine.polyhedron}, ine.keep)
    else:
        study = load_study(source)
        if tightened:
            study = apply_margins(study, folder / checker.OPTIONAL_FILES["margins"])
        model = build_model(study)
        expected = model_file(model.polyhedra, model.kept)
    _require_same_model((folder / checker.FILES["model"]).read_bytes(), expected, source)
    return [f"The stored model is that of {source}{', with the stored margins' if tightened else ''}."]


def _require_same_model(stored: bytes, expected: bytes, source: Path) -> None:
    """The same rows by the variables' names, in any order and at any scale."""
    (stored_kept, stored_rows), (kept, rows) = _named_rows(stored), _named_rows(expected)
    complaint = f"the stored model is not that of {source}"
    checker.require(stored_kept == kept, f"{complaint}: it keeps other variables")
    checker.require(stored_rows.keys() == rows.keys(), f"{complaint}: it has other hours")
    for hour in rows:
        differing = sorted({name for row in rows[hour] ^ stored_rows[hour] for name, _ in row if name})
        checker.require(
            rows[hour] == stored_rows[hour], f"{complaint}: hour {hour} differs in {', '.join(differing[:5])}"
        )


def _named_rows(model: bytes) -> tuple[set[str], dict[int, set[frozenset[tuple[str, int]]]]]:
    variables, kept, hours = checker.read_model(model)
    names = {number: name for name, number in variables.items()} | {checker.RHS: ""}
    rows = {
        hour: {frozenset((names[v], value) for v, value in half) for half in checker.half_spaces(constraints)}
        for hour, constraints in hours.items()
    }
    return set(kept), rows
