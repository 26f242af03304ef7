"""What an interrupted fleet leaves for the next run, as JSON. Nothing is reused without being verified."""

import gzip
import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path
from typing import Any

from tdverify.checks.ac_proof import check_ac_proof
from tdverify.checks.result import Status
from tdverify.files.atomic import write_atomically
from tdverify.files.numbers import exact_text
from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.engine import Projection
from tdverify.grid import Study
from tdverify.model import HourModel, Model
from tdverify.model.ac.formulation import hour_model
from tdverify.model.formulations import formulate
from tdverify.model.projected import ProjectedModel
from tdverify.model.views import apply_view
from tdverify.proof.ac_checker import AcProofError
from tdverify.report.document import versions
from tdverify.report.store import REPORT_FILES
from tdverify.workflows.layout import EXPORT_PATHS, PATHS
from tdverify.workflows.options import Options
from tdverify.workflows.results import check_proof_files, proof_files, sha256

FORMAT_VERSION = 1
RECEIPT = "private/receipt.json"

_UNUSABLE = (
    OSError,
    EOFError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    ArithmeticError,
    zlib.error,
    StopIteration,
    AcProofError,
)


def run_key(study: Study, options: Options) -> str:
    """A hash of all that a feeder's results depend on."""
    facts = {
        "inputs": dict(study.input_hashes),
        "title": study.feeder.name,
        "settings": asdict(study.settings),
        "budget": [options.max_rows, float(options.max_seconds), options.safe_fallback],
        "checks": [options.ac_safe, sorted(set(options.skip))],
        "versions": dict(versions()),
    }
    return sha256(json.dumps(facts, sort_keys=True).encode())


def write_receipt(folder: Path, key: str) -> None:
    """Record that the files now in `folder` are the finished results for `key`."""
    write_atomically(folder / RECEIPT, json.dumps(_receipt(folder, key), indent=1) + "\n")


def is_finished(folder: Path, key: str) -> bool:
    """Whether the folder was finished for `key`, and none of its files has changed or gone since."""
    try:
        return bool(json.loads((folder / RECEIPT).read_bytes()) == _receipt(folder, key))
    except _UNUSABLE:
        return False


def _receipt(folder: Path, key: str) -> dict[str, Any]:
    paths = {name: folder / name for name in (*PATHS.values(), *EXPORT_PATHS.values(), *REPORT_FILES)}
    hashes = {name: sha256(path.read_bytes()) for name, path in paths.items() if path.exists()}
    return {"format_version": FORMAT_VERSION, "key": key, "hashes": hashes}


def hour_path(folder: Path, hour: int) -> Path:
    return folder / "private" / f"hour-{hour}.json.gz"


def format_hour(model: HourModel, projection: Projection, key: str) -> bytes:
    record = {
        "format_version": FORMAT_VERSION,
        "key": key,
        "rows": [
            (_texts(row.coefficients), row.sense, exact_text(row.rhs)) for row in projection.region.rows
        ],
        "multipliers": [_texts(weights) for weights in projection.multipliers],
        "clash": projection.clash,
        "exact": projection.exact,
        "proof": projection.proof,
        "certificate": model.certificate,
    }
    return gzip.compress(json.dumps(record).encode(), 1)


def proved_hour(saved: bytes, key: str, study: Study) -> tuple[HourModel, Projection] | None:
    """The saved work on a study of one hour, if it was made for `key` and the checkers accept its proofs."""
    (hour,) = study.feeder.hours
    try:
        record = json.loads(gzip.decompress(saved))
        if (record["format_version"], record["key"]) != (FORMAT_VERSION, key):
            return None
        rows = tuple(
            Row({name: Fraction(value) for name, value in terms.items()}, sense, Fraction(rhs))
            for terms, sense, rhs in record["rows"]
        )
        multipliers = tuple(
            {int(row): Fraction(w) for row, w in some.items()} for some in record["multipliers"]
        )
        model = apply_view(
            Model(study, {hour.number: hour_model(study, hour, record["certificate"])})
            if study.formulation.proved
            else formulate(study)
        )
        projection = Projection(
            Polyhedron(model.kept, rows),
            record["proof"],
            multipliers,
            tuple(record["clash"]),
            record["exact"],
        )
        projected = ProjectedModel.of(model, {hour.number: projection})
        files = proof_files(projected)
        proved = check_proof_files(files, projected, jobs=1).status is Status.PASS and (
            not study.formulation.proved or check_ac_proof(files).status is Status.PASS
        )
    except _UNUSABLE:
        return None
    return (model.hours[hour.number], projection) if proved else None


def _texts(values: Mapping[Any, Fraction]) -> dict[str, str]:
    return {str(name): exact_text(value) for name, value in values.items()}
