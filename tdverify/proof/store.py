"""The model and the proof as the checker reads them."""

import gzip
from collections.abc import Mapping, Sequence

from tdverify.files.numbers import exact_text
from tdverify.geometry import Polyhedron, Row
from tdverify.proof.checker import MODEL_HEADER, PROOF_HEADERS

COMPRESSION_LEVEL = 1  # the digits are random, so higher levels cost time and save little


def model_file(models: Mapping[int, Polyhedron], keep: Sequence[str]) -> bytes:
    """The content of private/model.txt. All hours have the same variables."""
    variables = next(iter(models.values())).variables
    if unfit := [name for name in variables if name.split() != [name] or name.startswith("#")]:
        raise ValueError(f"a stored variable's name is one word, not {unfit[0]!r}")
    lines = [MODEL_HEADER, " ".join(["variables", *variables]), " ".join(["keep", *keep])]
    for hour, model in sorted(models.items()):
        lines += [f"hour {hour}", *map(row_line, model.rows)]
    return "\n".join([*lines, ""]).encode()


def proof_file(proofs: Mapping[int, str]) -> bytes:
    """The content of private/proof.txt.gz."""
    hours = [f"hour {hour}\n{steps}end\n" for hour, steps in sorted(proofs.items())]
    return gzip.compress("".join([PROOF_HEADERS[-1], "\n", *hours]).encode(), COMPRESSION_LEVEL, mtime=0)


def row_line(row: Row) -> str:
    terms = [f"{exact_text(value)} {name}" for name, value in row.coefficients.items()]
    comment = ["#", *row.label.split()] if row.label else []
    return " ".join(["row", *terms, row.sense, exact_text(row.rhs), *comment])
