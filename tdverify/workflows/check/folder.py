"""A results folder as the links of `check` read it."""

import csv
import hashlib
import io
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tdverify.files.text import ending
from tdverify.geometry import Polyhedron, Row
from tdverify.proof.checker import FILES, ProofError, hour_number, number, read_json, require
from tdverify.support.errors import InputError, Problem
from tdverify.workflows.layout import ALL_PATHS, AUDIT_PATHS

if TYPE_CHECKING:
    from tdverify.grid import Study

NOT_CHECKED = "Not checked: "


def unchecked(what: str) -> str:
    """The finding that says what a link had to leave."""
    return f"{NOT_CHECKED}{what}."


def require_hash(name: str, content: bytes, digest: str) -> None:
    require(hashlib.sha256(content).hexdigest() == digest, f"{name} is not the file that the report names")


def read_report(name: str, content: bytes) -> dict[str, Any]:
    try:
        report: dict[str, Any] = read_json(content)
        known = (report["format"], report["format_version"]) == ("tdverify-report", 1)
    except ProofError:
        raise ProofError(f"{name} gives a key twice") from None
    except (ValueError, LookupError, TypeError, RecursionError):
        known = False
    require(known, f"{name} is not a tdverify report of format version 1")
    return report


class Folder:
    """`source` is the input given as `--study`. With `public`, nothing in private/ is read."""

    def __init__(self, path: Path, source: Path | None, public: bool, signers: Path | None = None) -> None:
        self.path, self.source, self.public, self.signers = path, source, public, signers
        for name in filter(self.may_read, ("report.json", FILES["region"], *FILES.values())):
            if not (path / name).is_file():
                cause = "no such file; give the whole folder that project, certify or audit wrote"
                advice = ", or use --public" if name.startswith("private/") else ""
                raise InputError(Problem(str(path / name), "", cause + advice))
        self.report_bytes = (path / "report.json").read_bytes()  # read once: these are the bytes to sign
        self.report = read_report("report.json", self.report_bytes)
        self.roles = [role for role in ALL_PATHS if role in self.report["hashes"]]
        self._files: dict[str, bytes] = {}

    def may_read(self, name: str) -> bool:
        return not (self.public and name.startswith("private/"))

    def has(self, name: str) -> bool:
        return self.may_read(name) and (self.path / name).is_file()

    def read(self, role: str) -> bytes:
        """The file of this role, which must have the hash that the report gives it."""
        if role not in self._files:
            name = ALL_PATHS[role]
            require(role in self.roles, f"the report gives no hash for {name}")
            require(self.has(name), f"{name} is named in the report, but is missing")
            content = (self.path / name).read_bytes()
            require_hash(name, content, self.report["hashes"][role])
            self._files[role] = content
        return self._files[role]

    @property
    def is_audit(self) -> bool:
        """By the files, whatever the report calls itself."""
        return any(role in AUDIT_PATHS for role in self.roles)

    @cached_property
    def region(self) -> dict[int, Polyhedron]:
        """region.csv, in the report's hours: an hour with no constraint has no line."""
        rows: dict[int, list[Row]] = {hour["hour"]: [] for hour in self.report["region"]["hours"]}
        require(rows, "the report has no hour")
        try:
            header, *lines = csv.reader(io.StringIO(self.read("region").decode(), newline=""), strict=True)
            variables = tuple(header[1:-2])
            require(header == ["hour", *variables, "sense", "rhs"], "region.csv has the wrong columns")
            for hour, *cells, sense, rhs in lines:
                require(hour_number(hour) in rows, f"region.csv has hour {hour}, and the report does not")
                terms = {x: number(cell) for x, cell in zip(variables, cells, strict=True) if cell != "0"}
                rows[int(hour)].append(Row(terms, sense, number(rhs)))  # type: ignore[arg-type]
        except (ValueError, csv.Error) as error:
            raise ProofError(f"region.csv is malformed ({str(error)[:100]})") from None
        return {hour: Polyhedron(variables, tuple(held)) for hour, held in rows.items()}

    @cached_property
    def study(self) -> "Study | None":
        """The study that was given, with any stored margins that may be read. None for an `.ine` file."""
        if self.source is None or ending(self.source) == ".ine":
            return None
        from tdverify.grid.load import load_study
        from tdverify.model.formats.margins import apply_margins

        study = load_study(self.source)
        if "margins" in self.roles and not self.public:
            return apply_margins(study, self.path / ALL_PATHS["margins"])
        return study
