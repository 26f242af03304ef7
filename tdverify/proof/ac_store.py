"""The circuit and the AC certificates as their checker reads them."""

import gzip
import json
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

from tdverify.proof import ac_checker
from tdverify.proof.store import COMPRESSION_LEVEL


def checker(*, by_phase: bool) -> ModuleType:
    """That of an unbalanced network loads NumPy."""
    return import_module("tdverify.proof.phase_checker") if by_phase else ac_checker


def is_by_phase(circuit: bytes) -> bool:
    """A wrong answer only makes the checker refuse the file."""
    return b'"tdverify-phase-circuit"' in circuit[:100]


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


def ac_proof_file(certificates: Mapping[int, Any], *, by_phase: bool = False) -> bytes:
    """The content of private/ac_proof.json.gz, from each hour's certificate."""
    name, version = checker(by_phase=by_phase).PROOF_FORMAT
    document = {"format": name, "format_version": version, "hours": dict(sorted(certificates.items()))}
    return gzip.compress(json.dumps(document, separators=(",", ":")).encode(), COMPRESSION_LEVEL, mtime=0)
