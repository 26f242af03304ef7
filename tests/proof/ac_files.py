"""A model's AC files, and ways to alter them."""

import json
from dataclasses import replace

from tdverify.grid import Formulation, Study
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.build import build_model
from tdverify.proof.ac_checker import AcProofError, check_files
from tdverify.proof.ac_store import ac_proof_file, circuit_file
from tdverify.proof.store import model_file


def ac_model(given):
    study = given if isinstance(given, Study) else Study(given)
    return build_model(replace(study, formulation=Formulation.AC))


def copied(value):
    return json.loads(json.dumps(value))


def files_of(model, circuit=None):
    circuit = circuit or stored_circuit(model.study, model.hours)
    return model_file(model.polyhedra, model.kept), circuit_file(circuit), ac_proof_file(model.certificates)


def complaint(files):
    """Why the checker rejects the files, or None if it accepts them."""
    try:
        check_files(*files)
    except AcProofError as error:
        return str(error)
    return None
