"""`--study`: the stored model and the thresholds are those of the given input."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

from tdverify.files.text import listing, read_bytes
from tdverify.geometry import Polyhedron, Region, Row
from tdverify.geometry.ine import read_ine
from tdverify.grid import Formulation, View
from tdverify.proof.checker import require
from tdverify.workflows.check import ac_proof, envelopes, facts, searched
from tdverify.workflows.check.folder import Folder, model_polyhedra, unchecked

if TYPE_CHECKING:
    from tdverify.grid import Study
    from tdverify.model import Model


def confirm(folder: Folder) -> Iterator[str]:
    if folder.source is None:
        yield unchecked("that the model and the thresholds are your study's. Give --study for that")
        return
    if study := folder.study:
        yield from _thresholds(folder, study)
    if folder.public:
        yield unchecked(f"that the stored model is that of {folder.source}. That needs private/")
    elif study:
        model, finding = bound_model(folder, study)
        yield finding
        yield from facts.confirm_by_study(folder, model)
        yield from searched.run_again(folder, model)
        from tdverify.workflows.check import firm_table

        yield from firm_table.run_again(folder, firm_table.with_stored_offer(folder, model))
        rounded = study.formulation is Formulation.TANGENT and not model.rows
        if (
            folder.is_current
            and folder.report["kind"] == "certification"
            and not (rounded or folder.facts.of_envelopes)
        ):
            from tdverify.workflows.check.ends import require_ends

            require_ends(folder, model)
    else:
        require(folder.facts.study is None, f"the report is of a study, and {folder.source} is none")
        ine = read_ine(folder.source)
        require_rows(folder, {1: ine.polyhedron}, ine.keep)
        yield f"The stored model is that of {folder.source}."
    if folder.is_current and not folder.is_audit:
        _require_rounding(folder)
    ours = study.input_hashes if study else {"input": hashlib.sha256(read_bytes(folder.source)).hexdigest()}
    theirs = folder.report["hashes"]
    folder.confirmed |= {f"hashes.{role}" for role in ours if ours[role] == theirs.get(role)}
    if other := [role for role in ours if ours[role] != theirs.get(role)]:
        yield unchecked(f"what else differs in your {listing(other)}: the report gives another hash")


def bound_model(folder: Folder, study: "Study") -> tuple["Model", str]:
    """The study's model that the folder stores, and what was confirmed of it. Raises ProofError."""
    require(
        study.formulation.proved or "ac_proof" not in folder.roles,
        f'the stored model has an AC proof, so is not that of {folder.source}, which lacks model = "ac"',
    )
    require(not study.searched or study.rows is not None, f"{folder.source} needs a search, and had none")
    if study.view is View.ENVELOPES:
        model = envelopes.stored_model(folder, study)
        require_rows(folder, model.polyhedra, model.kept)
        return (
            model,
            f"The envelopes hold the idle point, and lie within the sites' ranges, of {folder.source}.",
        )
    if study.rows is not None:
        model = searched.stored_model(folder, study)
        require_rows(folder, model.polyhedra, model.kept)
        return model, f"The stored model is that of {folder.source}, with the stored rows of its search."
    return BINDINGS[study.formulation](folder, study)


def same_circuit(folder: Folder, study: "Study") -> tuple["Model", str]:
    """The binding of the AC-proved formulation, whose rows its certificate vouches for."""
    model = ac_proof.stored_model(folder, study)
    require_rows(folder, model.polyhedra, model.kept)
    return (
        model,
        f"The stored circuit, and the stored model's DERs, ties and view, are those of {folder.source}.",
    )


def same_model(folder: Folder, study: "Study") -> tuple["Model", str]:
    """The binding of a formulation in exact arithmetic: the study gives the very rows that are stored."""
    from tdverify.model.formulations import formulate
    from tdverify.model.views import apply_view

    model = apply_view(formulate(study))
    require_rows(folder, model.polyhedra, model.kept)
    margins = ", with the stored margins" if "margins" in folder.roles else ""
    return model, f"The stored model is that of {folder.source}{margins}."


def same_to_rounding(folder: Folder, study: "Study") -> tuple["Model", str]:
    """The binding of the three-phase formulation, whose last digits can differ between machines."""
    from tdverify.model.formulations import formulate
    from tdverify.model.views import apply_view
    from tdverify.workflows.check import rounded_model

    model = apply_view(formulate(study))
    stored = _stored_like(folder, model.polyhedra, model.kept)
    for hour, own in model.hours.items():
        fault = rounded_model.difference(stored[hour], own)
        require(not fault, f"the stored model is not that of {folder.source}: in hour {hour} {fault}")
    return model, f"The stored model is that of {folder.source}, to within {rounded_model.WITHIN}."


# Each raises ProofError, or says what it confirmed.
BINDINGS: dict[Formulation, Callable[[Folder, "Study"], tuple["Model", str]]] = {
    Formulation.PAPER: same_model,
    Formulation.AC: same_circuit,
    Formulation.TANGENT: same_to_rounding,
}


def require_rows(folder: Folder, polyhedra: Region, kept: Sequence[str]) -> None:
    """The stored model must keep these variables and have these rows, in any order and at any scale."""
    from tdverify.proof.store import model_file

    complaint = f"the stored model is not that of {folder.source}"
    stored, expected = _stored_like(folder, polyhedra, kept), model_polyhedra(model_file(polyhedra, kept))
    for hour in stored:
        differing = _halves(stored[hour]) ^ _halves(expected[hour])
        names = sorted({name for row in differing for name in row.coefficients})
        require(not differing, f"{complaint}: hour {hour} differs in {listing(names, most=5)}")


def _stored_like(folder: Folder, polyhedra: Region, kept: Sequence[str]) -> dict[int, Polyhedron]:
    complaint, stored = f"the stored model is not that of {folder.source}", folder.model
    require(set(folder.report["region"]["variables"]) == set(kept), f"{complaint}: it keeps other variables")
    require(stored.keys() == polyhedra.keys(), f"{complaint}: it has other hours")
    return stored


def _halves(polyhedron: Polyhedron) -> set[Row]:
    rows = (half for row in polyhedron.rows for half in row.half_spaces())
    return {row for row in rows if row.coefficients or row.rhs < 0}


def _thresholds(folder: Folder, study: "Study") -> Iterator[str]:
    """The seed and the oracle's time are left out: flags may override them."""
    check = folder.report["checks"].get("ac")
    strictest = check and check["thresholds"].get("breaching_points") == 0
    if check and not strictest and (check["thresholds"] or check["status"] == "pass"):
        for setting, ours in asdict(study.settings).items():
            theirs = check["thresholds"].get(setting.removeprefix("ac_"))
            complaint = f"the report's {setting} is {theirs}, but that of {folder.source} is {ours}"
            require(theirs == ours or not setting.startswith("ac_max_"), complaint)
        yield f"The thresholds of `ac` are those of {folder.source}."


def _require_rounding(folder: Folder) -> None:
    from tdverify.model.formats.lp_rounding import largest_move_mw

    stated, move = folder.report["region"]["lp_largest_move_mw"], largest_move_mw(folder.region)
    require(stated == move, f"the report's lp_largest_move_mw is {stated}, but region.csv gives {move}")
    folder.confirmed.add("region.lp_largest_move_mw")
