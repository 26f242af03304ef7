"""The circuit and the AC certificates as their checker reads them."""

import gzip
import json
from collections.abc import Mapping
from typing import Any

from tdverify.proof.ac_checker import PROOF_FORMAT
from tdverify.proof.store import COMPRESSION_LEVEL


def circuit_file(circuit: Mapping[str, Any]) -> bytes:
    """The content of private/circuit.json: a line for each element, and for each hour's demand."""

    def lines(value: Any) -> str:
        if isinstance(value, dict):
            return (
                "{\n" + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in value.items()) + "\n }"
            )
        if isinstance(value, list):
            return "[\n" + ",\n".join(f"  {json.dumps(item)}" for item in value) + "\n ]"
        return json.dumps(value)

    return (
        "{\n" + ",\n".join(f' "{key}": {lines(value)}' for key, value in circuit.items()) + "\n}\n"
    ).encode()


def ac_proof_file(certificates: Mapping[int, Any]) -> bytes:
    """The content of private/ac_proof.json.gz, from each hour's certificate."""
    document = {
        "format": PROOF_FORMAT[0],
        "format_version": PROOF_FORMAT[1],
        "hours": dict(sorted(certificates.items())),
    }
    return gzip.compress(json.dumps(document, separators=(",", ":")).encode(), COMPRESSION_LEVEL, mtime=0)
