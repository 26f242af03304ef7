"""The choices that `project`, `certify` and `fleet` share."""

import math
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from tdverify.support.errors import InputError, Problem

AUDIT_TOLERANCE_MW = 1e-5
CHECKS = ("proof", "oracle", "lift", "objective", "ac")
DEMO_FOLDER = "tdverify-demo"
MAX_ROWS = 20_000
MAX_SECONDS = 300.0


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each is named after its flag. A `seed` or `oracle_seconds` of None leaves the study's own."""

    jobs: int | None = None
    max_rows: int = MAX_ROWS
    max_seconds: float = MAX_SECONDS
    safe_fallback: bool = False
    seed: int | None = None
    oracle_seconds: float | None = None
    market: str | os.PathLike[str] | None = None
    ac_safe: bool = False
    skip: Collection[str] = ()

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The options among a command's arguments."""
        return cls(**{field.name: arguments[field.name] for field in fields(cls) if field.name in arguments})

    def __post_init__(self) -> None:
        if problems := [Problem("", f"--{flag}", cause) for flag, cause in self._faults()]:
            raise InputError(*problems)

    def _faults(self) -> Iterator[tuple[str, str]]:
        for name in ("jobs", "max_rows", "max_seconds", "oracle_seconds"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                yield name.replace("_", "-"), f"must be a finite number above 0, not {value}"
        if self.seed is not None and not 0 <= self.seed < 2**32:
            yield "seed", f"must lie between 0 and {2**32 - 1}"
        for name in [self.skip] if isinstance(self.skip, str) else self.skip:
            if name not in CHECKS or isinstance(self.skip, str):
                yield "skip", f"takes a list of checks from {', '.join(CHECKS)}, not {name!r}"
