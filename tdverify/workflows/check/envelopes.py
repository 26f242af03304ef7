"""Envelopes: region.csv is a box, envelopes.csv repeats it, and with `--study` it fits the study's sites."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from tdverify.grid.bus_names import plain_name
from tdverify.model.formats.envelopes import envelopes_of, format_envelopes
from tdverify.proof.checker import ProofError, require
from tdverify.workflows.check import ac_proof, searched
from tdverify.workflows.check.folder import Folder

if TYPE_CHECKING:
    from tdverify.grid import Study
    from tdverify.model import Model


def confirm(folder: Folder) -> Iterator[str]:
    stated = folder.facts.of_envelopes
    require(
        (stated and not folder.is_audit) == ("envelopes" in folder.roles),
        "the report must be of envelopes and name envelopes.csv, or neither",
    )
    if not stated:
        return
    from tdverify.report.envelope_sections import CAUSES, SIDES

    require(folder.checks.keys() & {"ac_proof", "ac_safe"}, "the envelopes were neither proved nor searched")
    require(
        all(each["kind"] == "safe" for each in folder.report["region"]["hours"]), "envelopes are never exact"
    )
    if folder.is_audit:
        return
    counts = (
        item for each in folder.report["region"]["held_back"] for side in SIDES for item in each[side].items()
    )
    require(
        all(kind in CAUSES and type(n) is int for kind, n in counts), "the report's held_back is malformed"
    )
    try:
        stored = folder.read("envelopes").decode()
        names = dict.fromkeys(line[1] for line in list(csv.reader(io.StringIO(stored)))[1:])
        spellings = {plain_name(name): name for name in names}
        if folder.study:
            spellings = {der.name: der.label for der in folder.study.feeder.ders}
        expected = format_envelopes(folder.region, spellings)
    except (ValueError, IndexError, csv.Error) as error:
        raise ProofError(f"envelopes.csv cannot be made from region.csv: {error}") from None
    require(stored == expected, "envelopes.csv is not the one that region.csv gives")
    yield "envelopes.csv is the one that region.csv gives."


def stored_model(folder: Folder, study: "Study") -> "Model":
    """The study's model of region.csv's box. Raises ProofError unless that fits the study's sites."""
    from tdverify.model import Model
    from tdverify.model.envelopes.hour import box_model
    from tdverify.model.envelopes.sites import Sites

    complaint, hours = f"the stored model is not that of {folder.source}", {}
    require(folder.facts.of_envelopes, f"{complaint}: it has no envelopes")
    require(
        folder.region.keys() == {hour.number for hour in study.feeder.hours},
        f"{complaint}: it has other hours",
    )
    if study.rows is not None:
        searched.require_same_inputs(folder, study)
    certificates = ac_proof.stored_certificates(folder, study) if study.formulation.proved else {}
    for hour in study.feeder.hours:
        sites, envelopes = Sites(study.feeder, hour), envelopes_of(folder.region[hour.number])
        require(list(folder.facts.variables) == sites.names, f"{complaint}: it has other sites")
        if misfits := sites.misfits(envelopes) if envelopes else []:
            raise ProofError(
                f"{complaint}: in hour {hour.number}, {misfits[0]} leaves its range or cannot be idle"
            )
        certificate = certificates[str(hour.number)] if certificates else None
        model = box_model(study, hour, envelopes or "there are no envelopes", certificate)
        hours[hour.number] = replace(model, rows=study.rows[hour.number] if study.rows else None)
    return Model(study, hours)
