"""A results folder as the links of `check` read it."""

import csv
import hashlib
import io
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import cached_property
from itertools import starmap
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tdverify.checks.result import CheckResult, Status
from tdverify.checks.verdict.facts import Facts, StudyFacts
from tdverify.files.text import ending
from tdverify.geometry import Polyhedron, Row
from tdverify.grid.variables import Kind, of_kind
from tdverify.proof import checker
from tdverify.proof.checker import FILES, ProofError, hour_number, number, read_json, require
from tdverify.support.errors import InputError, Problem
from tdverify.version import __version__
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


def version_number(text: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall("[0-9]+", text)[:3]))


def model_polyhedra(model: bytes) -> dict[int, Polyhedron]:
    """Each hour's rows, in whole numbers with no common divisor."""
    variables, _, hours = checker.read_model(model)
    names = list(variables)

    def named(row: Mapping[int, int], equality: bool) -> Row:
        terms = {names[column]: Fraction(value) for column, value in row.items() if column != checker.RHS}
        return Row(terms, "=" if equality else "<=", Fraction(row.get(checker.RHS, 0)))

    return {hour: Polyhedron(tuple(names), tuple(starmap(named, rows))) for hour, rows in hours.items()}


def _implied_study(report: Mapping[str, Any]) -> dict[str, Any] | None:
    if "study" not in report["hashes"]:
        return None
    tangent = any(each["text"].endswith("about one solution.") for each in report["promises"])
    totals = of_kind(report["region"]["variables"], Kind.AGGREGATION_MW, Kind.COST, Kind.TIE_MVAR)
    formulation = "ac" if "ac_proof" in report["checks"] else "tangent" if tangent else "paper"
    return {"formulation": formulation, "hides_ders": bool(totals)}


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
        # What the links have found so far.
        self.confirmed: set[str] = set()  # parts of report.json, such as "region.hours"
        self.ac_summary = ""
        self.study_facts: StudyFacts | None = None
        self.study_checks: dict[str, CheckResult] = {}  # these two stand in for another version's own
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
    def version(self) -> tuple[int, ...]:
        """Of the tdverify that the report says made it."""
        return version_number(self.report["versions"]["tdverify"])

    @property
    def is_current(self) -> bool:
        return bool(self.report["versions"]["tdverify"] == __version__)

    @property
    def is_later(self) -> bool:
        return self.version > version_number(__version__)

    @cached_property
    def checks(self) -> dict[str, CheckResult]:
        """As the report states them."""
        return {
            name: CheckResult(
                Status(check["status"]), check["summary"], check["figures"], check["thresholds"]
            )
            for name, check in self.report["checks"].items()
        }

    @cached_property
    def facts(self) -> Facts:
        """As the report states them. Before 0.3.0 it stated none, and they are read off the rest."""
        report = self.report
        require(
            ("facts" in report) == (self.version >= (0, 3, 0)),
            "the report is not of the version that it names",
        )
        stored = report["facts"]["study"] if "facts" in report else _implied_study(report)
        study = None if stored is None else StudyFacts.read(stored)
        return Facts(report["title"], self.region, report["region"], study)

    @cached_property
    def model(self) -> dict[int, Polyhedron]:
        """private/model.txt as its checker reads it."""
        return model_polyhedra(self.read("model"))

    @cached_property
    def region(self) -> dict[int, Polyhedron]:
        return self.polyhedra("region")

    def polyhedra(self, role: str) -> dict[int, Polyhedron]:
        """region.csv or claim.csv, in the report's hours: an hour with no constraint has no line."""
        name = ALL_PATHS[role]
        rows: dict[int, list[Row]] = {hour["hour"]: [] for hour in self.report["region"]["hours"]}
        require(rows, "the report has no hour")
        try:
            lines = csv.reader(
                io.TextIOWrapper(io.BytesIO(self.read(role)), "utf-8", newline=""), strict=True
            )
            header = next(lines, [])
            variables = tuple(header[1:-2])
            require(header == ["hour", *variables, "sense", "rhs"], f"{name} has the wrong columns")
            for hour, *cells, sense, rhs in lines:
                require(hour_number(hour) in rows, f"{name} has hour {hour}, and the report does not")
                terms = {x: number(cell) for x, cell in zip(variables, cells, strict=True) if cell != "0"}
                rows[int(hour)].append(Row(terms, sense, number(rhs)))  # type: ignore[arg-type]
        except (ValueError, csv.Error) as error:
            raise ProofError(f"{name} is malformed ({str(error)[:100]})") from None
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
