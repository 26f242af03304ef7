"""The facts that the report states of its study fit the evidence, and with `--study` are that study's."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from tdverify.checks.verdict.facts import StudyFacts
from tdverify.files.text import read_text
from tdverify.grid import Formulation, View
from tdverify.grid.variables import Kind, of_kind
from tdverify.proof.checker import read_json, require
from tdverify.workflows.check.folder import Folder

if TYPE_CHECKING:
    from tdverify.model import Model


def confirm(folder: Folder) -> Iterable[str]:
    report, study = folder.report, folder.facts.study
    _require_plain_record(report)
    require((study is None) == ("study" not in report["hashes"]), "the report is of a study, and is not")
    if study is None:
        require(folder.checks.keys() <= {"proof", "safe", "complete"}, "a polyhedron has a feeder's checks")
        folder.confirmed.add("facts.study")
        return ()
    View(study.view)
    proved = Formulation[study.formulation.upper()].proved
    require(proved == ("ac_proof" in folder.checks), "the report's formulation does not fit its checks")
    covered = proved and folder.checks["ac_proof"].figures.get("covers_forecast_errors", False)
    if proved and folder.checks["ac_proof"].status != "fail":
        fits = covered == study.has_errors or (not covered and _nothing_need_err(folder, study))
        require(fits, "the report is wrong on whether its proof covers errors")
    require(
        proved or "ac_safe" in folder.checks or not study.has_errors, "nothing covers the report's errors"
    )
    if not folder.public:
        names = folder.read("model").split(b"\n", 2)[1].decode().split()
        hidden = {*of_kind(names, Kind.DER_MW)} - {*folder.facts.variables}
        require(study.hides_ders == bool(hidden), "the report is wrong on whether the region shows each DER")
    return ()


def _nothing_need_err(folder: Folder, study: StudyFacts) -> bool:
    """An unbalanced circuit shows errors only in its powers. An inverter's may stay at its rating, or off."""
    if Formulation[study.formulation.upper()] is not Formulation.PHASES or study.voltage_error_pu:
        return False
    percents = {"load": study.load_error_percent, "generator": study.generation_error_percent}
    hours = () if folder.public else read_json(folder.read("circuit"))["hours"].values()
    legs = (leg for hour in hours for leg in hour["loads"] if any(leg["va"][0]))
    return not any(percents.get(leg["name"].partition(".")[0]) for leg in legs)


def confirm_by_study(folder: Folder, model: "Model") -> Iterator[str]:
    """`model` is the study's, and has been found to be the stored one."""
    if (empty := folder.facts.empty_hours) and not folder.is_audit:
        from tdverify.grid.baseline import with_idle_breaches

        model = replace(model, study=with_idle_breaches(model.study, empty))
    require(folder.facts.study, f"{folder.source} is a study, and the report is of a bare polyhedron")
    folder.study_facts = StudyFacts.of(model)
    own, stated = asdict(folder.study_facts), asdict(folder.facts.study or StudyFacts())
    for key in own if folder.is_current else ("hides_ders", "active_controls"):
        complaint = (
            f"the report's facts.study.{key} is {stated[key]!r}, but {folder.source} gives {own[key]!r}"
        )
        require(own[key] == stated[key], complaint)
    if folder.is_current:
        folder.confirmed.add("facts.study")
        yield f"What the report says of the study, its notices too, is true of {folder.source}."
    name, title = model.feeder.name, folder.facts.title
    if title == name and not folder.is_audit:
        folder.confirmed.add("title")
    elif folder.source and model.study.input_hashes["study"] == folder.report["hashes"]["study"]:
        file = folder.source / "study.toml" if folder.source.is_dir() else folder.source
        named = "name" in tomllib.loads(read_text(file))  # else it takes its folder's or its file's
        fits = folder.is_audit and title.endswith(f" against {name}")
        require(fits or not named, f"the report's title is not the name that {folder.source} gives")


def _require_plain_record(report: Mapping[str, Any]) -> None:
    """The page shows these as they are, so they must not hold a sentence."""
    _require_all("hashes", report["hashes"], r"\w{1,30}", "[0-9a-f]{64}")
    _require_all("versions", report["versions"], r"[\w-]{1,30}", r"\d[\w.+!-]{0,60}")
    require(type(report["seed"]) in (int, type(None)), "the report's seed is no whole number")
    require(isinstance(report["title"], str), "the report's title is no text")


def _require_all(key: str, entries: Mapping[str, str], *patterns: str) -> None:
    for entry in entries.items():
        require(
            all(map(re.fullmatch, patterns, entry)), f"the report's {key} has an odd entry, {entry[0][:30]!r}"
        )
