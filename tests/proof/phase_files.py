"""Stored files of the unbalanced proof, and a plain dense power flow of such a circuit."""

import gzip
import json

import numpy as np

from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.model.formulations import circuit_of
from tdverify.proof import phase_checker
from tdverify.proof.store import model_file
from tests.grid.opendss.maple import changed

ERRORS = "[uncertainty]\nload_percent = 5\ngeneration_percent = 10\nvoltage_pu = 0.002\n"


def maple_study(folder, view="offer", keys="", tables=ERRORS, **changes):
    changed(folder, keys=f'model = "ac"\nview = "{view}"\n{keys}', tables=tables, **changes)
    study = folder / "study.toml"
    study.write_text(study.read_text().replace("[limits]", '[limits]\nexisting = "no-worse"'))
    return study


def proved(study):
    """The model's text, the circuit, and the first hour's certificate."""
    model = build_model(load_study(study))
    circuit = circuit_of(model.study, model.certificates)
    return model_file(model.polyhedra, model.kept).decode(), *json.loads(
        json.dumps([circuit, model.certificates[1]])
    )


def complaint(model, circuit, certificate):
    proof = {"format": "tdverify-phase-proof", "format_version": 1, "hours": {"1": certificate}}
    try:
        phase_checker.check_files(
            model.encode(), json.dumps(circuit).encode(), gzip.compress(json.dumps(proof).encode())
        )
    except phase_checker.AcProofError as error:
        return str(error)
    return None


def phasors(pairs):
    return np.array([complex(*pair) for pair in pairs])


def solve(circuit, setting, mva, error):
    """Every limited quantity, with each DER at its `mva`. `error` gives each error by name.

    None without convergence. If a load only flickers at a jump of its model, it is the state on one side.
    """
    hour = circuit["hours"]["1"]
    elements = {**circuit["elements"], **hour["settings"][setting]}
    index = {
        node: k
        for k, node in enumerate(dict.fromkeys(["0", *(n for e in elements.values() for n in e["nodes"])]))
    }
    matrix, given, parts = np.zeros((len(index),) * 2, complex), np.zeros(len(index), complex), {}
    for name, element in elements.items():
        at = [index[node] for node in element["nodes"]]
        own, amps = phasors(element["siemens"]).reshape(len(at), len(at)), np.zeros(len(at))
        if "amps" in element:
            amps = phasors(element["amps"]) * (1 + element["error"] * error("source"))
        np.add.at(matrix, np.ix_(at, at), own)
        np.add.at(given, at, amps)
        parts[name] = at, own, amps

    def across(each):
        return volts[index[each["across"][0]]] - volts[index[each["across"][1]]]

    def drawn(leg):
        model, size, share = (
            hour["models"][leg["model"]],
            abs(across(leg)) / leg["base_v"],
            error(leg["name"]),
        )
        va = phasors(leg["va"]) @ [(1 - share) / 2, (1 + share) / 2]
        zones[-1].append(sum(size > edge for edge in model["edges"][1:]))
        terms = model["zones"][zones[-1][-1]]
        return sum(complex(va.real * p, va.imag * q) * size**power for power, p, q in terms)

    inverse = np.linalg.inv(matrix[1:, 1:])
    volts = np.r_[0, inverse @ given[1:]]
    zones = []  # by step and leg
    for _ in range(200):
        zones.append([])
        powers = [(leg, drawn(leg)) for leg in hour["loads"]]
        powers += [(leg, -1e6 * mva[der] / len(legs)) for der, legs in hour["ders"].items() for leg in legs]
        left = given - matrix @ volts
        for leg, va in powers:
            left[[index[node] for node in leg["across"]]] -= np.conj(va / across(leg)) * np.array([1, -1])
        volts[1:] += (step := inverse @ left[1:])
        if np.abs(step).max() < 1e-4:
            break
    else:
        if all(each == zones[-1] for each in zones[-10:]):
            return None
    amps = {name: own @ volts[at] - fixed for name, (at, own, fixed) in parts.items()}
    tie = (
        -sum(volts[parts[name][0]] @ amps[name].conj() for name in elements if "amps" in elements[name]) / 1e6
    )
    return {
        **{name: abs(across(each)) / each["base_v"] for name, each in circuit["voltages"].items()},
        **{
            name: max(100 * abs(amps[e][k]) / a for e, k, a in ends)
            for name, ends in circuit["currents"].items()
        },
        f"pb_{circuit['tie']}": tie.real,
        f"qb_{circuit['tie']}": tie.imag,
    }
