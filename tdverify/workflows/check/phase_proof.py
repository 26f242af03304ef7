"""The stored circuit of an unbalanced network is the one that OpenDSS makes of the study's script."""

from dataclasses import replace
from typing import Any

import numpy as np

from tdverify.grid import Study
from tdverify.grid.variables import COST, Kind
from tdverify.model import HourModel, Model
from tdverify.model.phases.circuit import stored_circuit
from tdverify.model.phases.hour import with_certificate
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.proof.ac_store import circuit_file
from tdverify.proof.checker import ProofError, read_json, require
from tdverify.proof.phase_checker import AcProofError, check_files, read_proof
from tdverify.workflows.check.folder import Folder

_SAME = 1e-7  # of the largest number of an element, a leg or a limit
_COST_NOISE = 1e-5  # of $1, and of the cost


def stored_certificates(folder: Folder, study: Study) -> dict[str, Any]:
    """Another machine may give other last digits. The proof must then hold for this machine's too."""
    require("ac_proof" in folder.roles, f'{folder.source} has model = "ac", but the folder has no AC proof')
    complaint = f"the stored circuit is not that of {folder.source}"
    try:
        certificates = read_proof(folder.read("ac_proof"))
        hours = {hour.number: certificates[str(hour.number)] for hour in study.feeder.hours}
        _require_positions(study, hours)
        own = circuit_file(stored_circuit(study, hours))
        if own != folder.read("circuit"):
            place = _difference(read_json(own), read_json(folder.read("circuit")))
            require(place is None, f"{complaint}: it differs in{place}")
            check_files(folder.read("model"), own, folder.read("ac_proof"))
    except (AcProofError, OSError, EOFError) as error:
        raise ProofError(f"{complaint} ({error})") from None
    return certificates


def with_paths(folder: Folder, model: Model) -> Model:
    """The searched model with its certificates. Each path must cost no more than the region says."""
    certificates = stored_certificates(folder, model.study)
    try:
        hours = {h: with_certificate(each, certificates[str(h)]) for h, each in model.hours.items()}
    except AcProofError as error:
        raise ProofError(f"the AC proof is malformed ({error})") from None
    for number, hour in hours.items():
        require(_is_cheapest(hour), f"in hour {number}, the proved dispatches cost more than the offer asks")
    return replace(model, hours=hours)


def _require_positions(study: Study, certificates: dict[int, Any]) -> None:
    controls = study.plant().controls
    steps = {Kind.POSITION.of(each.name): range(each.lowest, each.highest + 1) for each in controls}
    for positions in (each for hour in certificates.values() for each in hour.get("positions", ())):
        fits = positions.keys() == steps.keys() and all(positions[name] in steps[name] for name in steps)
        require(fits, "the AC proof has a tap or a capacitor's step that the study lacks")


def _is_cheapest(model: HourModel) -> bool:
    """The least cost is convex, so a piece that has it at its ends and its middle has it all along."""
    if (path := model.path) is None:
        return True
    recoverer, ends = Recoverer(replace(model, path=None)), path.points[path.tie]
    for mw in (*ends, *(ends[1:] + ends[:-1]) / 2):
        least = recoverer.recover({path.tie: mw}).values.get(COST, -np.inf)
        if not path.at(mw)[COST] <= least + _COST_NOISE * (1 + abs(least)):
            return False
    return True


def _difference(own: Any, stored: Any) -> str | None:
    """Where they differ by more than rounding."""
    if isinstance(own, dict):
        if not isinstance(stored, dict) or own.keys() != stored.keys():
            return f" {min(own.keys() ^ set(stored), key=str)}"
        found = ((key, _difference(own[key], stored[key])) for key in own)
        return next((f" {own.get('name', key)}{place}" for key, place in found if place is not None), None)
    if own == stored:
        return None
    try:
        ours, theirs = (np.nan_to_num(np.array(each, dtype=float)) for each in (own, stored))
    except (TypeError, ValueError):
        if not (isinstance(own, list) and isinstance(stored, list) and len(own) == len(stored)):
            return ""
        return next((place for place in map(_difference, own, stored) if place is not None), None)
    close = ours.shape == theirs.shape and np.abs(ours - theirs).max() <= _SAME * np.abs(ours).max()
    return None if close else ""
