"""report.json. Its schema is `report.schema.json`, beside this file."""

import hashlib
import json
import math
import platform
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from numbers import Integral, Real
from typing import Any

from tdverify.checks.result import CheckResult
from tdverify.report.content import Report
from tdverify.version import __version__

FORMAT = "tdverify-report"
FORMAT_VERSION = 1

_LIBRARIES = (
    "dss-python",
    "highspy",
    "hypothesis",
    "numpy",
    "pandapower",
    "passagemath-cddlib",
    "pycddlib",
    "pyomo",
    "python-flint",
    "scipy",
    "sympy",
)


def format_json(report: Report, *, private: bool, page: str | None = None) -> str:
    """The report as JSON, which names the `page` beside it by its hash."""
    shown = report if private else report.public()
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "kind": shown.kind,
        "audience": "private" if private else "public",
        "title": shown.title,
        "verdict": shown.verdict,
        "summary": shown.summary,
        "notices": shown.notices,
        "warnings": shown.warnings,
        "checks": {name: _check(check, private) for name, check in shown.checks.items()},
        "promises": [{"basis": promise.basis, "text": promise.text} for promise in shown.promises],
        **({} if shown.region is None else {"region": shown.region}),
        **({} if shown.facts is None else {"facts": shown.facts}),
        "hashes": shown.hashes,
        **({} if page is None else {"page_sha256": hashlib.sha256(page.encode()).hexdigest()}),
        "seed": shown.seed,
        "versions": shown.versions or versions(),
        **({"findings": shown.findings, "details": shown.details} if private else {}),
    }
    return json.dumps(_plain(document), indent=1, allow_nan=False) + "\n"


@cache
def versions() -> Mapping[str, str]:
    """tdverify, Python and the installed libraries that can affect a result."""
    found = {"tdverify": __version__, "python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    return found


def _check(check: CheckResult, private: bool) -> dict[str, Any]:
    return {
        "status": check.status,
        "summary": check.summary,
        "figures": check.figures,
        "thresholds": check.thresholds,
        **({"findings": check.findings, "details": check.details} if private else {}),
    }


def _plain(value: Any) -> Any:
    """Strict JSON data: a number that is not finite becomes null."""
    if type(value) is float:  # most are, and the tests below are slow
        return value if math.isfinite(value) else None
    if isinstance(value, str):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Integral):
        return value if isinstance(value, bool) else int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    return value
