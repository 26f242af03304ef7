"""The checker of unbalanced networks rejects each way in which its files can be false."""

import ast
import copy
import gzip
import json
import re
import subprocess
import sys
from pathlib import Path

import mpmath
import numpy as np
import pytest

from tdverify.proof import phase_checker
from tdverify.proof.phase_checker import AcProofError, Network, Part, Piece
from tests.proof.phase_files import complaint, maple_study, phasors, proved


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return {view: proved(maple_study(tmp_path_factory.mktemp(view), view)) for view in ("offer", "envelopes")}


def hour(circuit):
    return circuit["hours"]["1"]


def scale_loads(circuit, factor):
    for leg in hour(circuit)["loads"]:
        leg["va"] = (factor * np.array(leg["va"])).tolist()


def scale_ratings(circuit, factor):
    for end in (end for ends in circuit["currents"].values() for end in ends):
        end[2] *= factor


CIRCUITS = {
    "limit of v_": lambda c: [
        each.__setitem__(1, 1.03) for k, each in hour(c)["limits"].items() if k[:2] == "v_"
    ],
    "limit of v_house": lambda c: hour(c)["limits"].update(
        {k: [1.04, None] for k in c["voltages"] if "house" in k}
    ),
    "limit of loading_": lambda c: scale_ratings(c, 0.7),
    "limit of pb_grid": lambda c: hour(c)["limits"].update(pb_grid=[-8, 2]),
    "limit of qb_grid": lambda c: hour(c)["limits"].update(qb_grid=[-0.1, 0.1]),
    "may break": lambda c: c["elements"]["vsource.source"].update(error=0.03),
    "no box|may break": lambda c: scale_loads(c, 30),
    "no box of": lambda c: hour(c)["models"][0].update(edges=[1.2, 1.3, 1.4]),
    "out of range": lambda c: hour(c)["models"][0].update(edges=[0.5, 1.05, 0.95]),
    "no path to the source": lambda c: hour(c)["loads"][0].update(across=["fork.1", "x"]),
    "node x has no path": lambda c: c["voltages"].update(v_x={"across": ["x", "0"], "base_v": 1}),
    "near singular": lambda c: c["elements"].update(
        tie={"nodes": ["mill.1", "x"], "siemens": [[1e19, 0], [-1e19, 0], [-1e19, 0], [1e19, 0]]}
    ),
    "not positive": lambda c: scale_ratings(c, -1),
    "on nothing": lambda c: hour(c)["limits"].update(v_nowhere=[0, 1]),
    "DERs are not": lambda c: hour(c)["ders"].pop("house"),
    "circuit's DERs": lambda c: hour(c)["ders"].update(house=[]),
    "unknown format": lambda c: c.update(uncertain={}),
    "format of circuit": lambda c: hour(c).update(widened={}),
    "hours differ": lambda c: c["hours"].update({"2": hour(c)}),
    "'NaN' is no": lambda c: hour(c)["limits"].update(pb_grid=[float("nan"), 8]),
    "malformed": lambda c: hour(c)["loads"][0].update(across=["fork.1"]),
}
CERTIFICATES = {
    "does not cover": lambda p: (p["points"].pop(), p["pieces"].pop()),
    "not cover the offer": lambda p: p["points"].insert(1, p["points"].pop(2)),
    "leaves the model": lambda p: p["points"][0].update(pg_solar="0"),
    "the band on the exchange": lambda p: p.update(above="0.01"),
    "band on the exchange": lambda p: p.update(below="0.01"),
    "malformed": lambda p: p["pieces"].pop(),
    "unknown parameter": lambda p: p["pieces"].__setitem__(
        0, {"split": {"x": 1}, "at": 0, "below": "0", "above": "0"}
    ),
    "KeyError('above')": lambda p: p["pieces"].__setitem__(
        0, {"split": {"source": 1}, "at": 0, "below": "0"}
    ),
    "not empty": lambda p: p.update(unproved="why"),
}


@pytest.mark.parametrize("view", ["offer", "envelopes"])
@pytest.mark.parametrize("fault", CIRCUITS)
def test_a_false_circuit(files, view, fault):
    model, circuit, certificate = copy.deepcopy(files[view])
    CIRCUITS[fault](circuit)
    assert re.search(fault, complaint(model, circuit, certificate) or "accepted")


@pytest.mark.parametrize("fault", CERTIFICATES)
def test_a_false_certificate(files, fault):
    model, circuit, certificate = copy.deepcopy(files["offer"])
    CERTIFICATES[fault](certificate)
    assert fault in complaint(model, circuit, certificate)


@pytest.mark.parametrize(
    ("view", "old", "new", "fault"),
    [
        ("envelopes", r"(row 1 pg_solar <=) \S+", r"\1 2.5", "may break"),
        ("envelopes", r"(row 1 qg_solar) =", r"\1 <=", "does not fix qg_solar"),
        ("envelopes", r"(row 1 qg_solar =) \S+", r"\1 2", "may break"),
        ("offer", r"row .* the proved offer's lower.*\n", "", "does not cover"),
        ("offer", r"keep .*", "keep pb_grid qb_grid", "neither an offer nor envelopes"),
    ],
)
def test_a_wider_model(files, view, old, new, fault):
    model, *rest = files[view]
    assert fault in complaint(re.sub(old, new, model), *rest)


@pytest.mark.parametrize("view", ["offer", "envelopes"])
def test_it_runs_alone(files, view, tmp_path):
    model, circuit, certificate = files[view]
    (tmp_path / "private").mkdir()
    proof = json.dumps({"format": "tdverify-phase-proof", "format_version": 1, "hours": {"1": certificate}})
    contents = model.encode(), json.dumps(circuit).encode(), gzip.compress(proof.encode())
    for name, content in zip(phase_checker.FILES.values(), contents, strict=True):
        (tmp_path / name).write_bytes(content)
    (tmp_path / "copy.py").write_text(source := Path(phase_checker.__file__).read_text())
    command = [sys.executable, "-I", tmp_path / "copy.py", tmp_path]
    assert subprocess.run(command, capture_output=True, text=True).stdout.startswith("proved")
    (tmp_path / "private/ac_proof.json.gz").write_bytes(contents[2][:-9])
    assert subprocess.run(command, capture_output=True, text=True).stderr.startswith("NOT proved")
    imports = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom))
    names = {(getattr(node, "module", None) or node.names[0].name).split(".")[0] for node in imports}
    assert names - sys.stdlib_module_names == {"numpy"}


def test_the_doubt_covers_the_rounding_behind_a_switch_of_a_nano_ohm(files):
    """Against the same equations in 60 digits."""
    circuit = copy.deepcopy(files["offer"][1])
    circuit["elements"]["switch"] = {
        "nodes": ["mill.1", "x"],
        "siemens": [[1e9, 0], [-1e9, 0], [-1e9, 0], [1e9, 0]],
    }
    network, elements = Network(circuit, "1", "0"), circuit["elements"].values()
    index = {node: k for k, node in enumerate({node for each in elements for node in each["nodes"]} - {"0"})}
    with mpmath.workdps(60):
        matrix, given = mpmath.zeros(len(index)), mpmath.zeros(len(index), 1)
        for each in elements:
            own = phasors(each["siemens"]).reshape(len(each["nodes"]), -1).tolist()
            live = [(k, index[node]) for k, node in enumerate(each["nodes"]) if node != "0"]
            for a, row in live:
                given[row] += complex(*each["amps"][a]) if "amps" in each else 0
                for b, column in live:
                    matrix[row, column] += own[a][b]
        solved = mpmath.lu_solve(matrix, given)
        volts = {"0": 0} | {node: solved[k] for node, k in index.items()}
        true = [
            complex((volts[v["across"][0]] - volts[v["across"][1]]) / v["base_v"])
            for v in circuit["voltages"].values()
        ]
    rows = network.count + np.arange(len(true))
    errors = np.abs(network.rows[rows, network.count] - true)
    assert errors.max() > 1e-11 and np.all(
        errors <= network.doubt[rows] * network.weights[network.count] + 1e-15
    )


def test_no_box_is_found_beyond_the_nose():
    """One ohm from 1 kV carries at most a quarter of a MW."""
    source = {"nodes": ["a"], "siemens": [[1, 0]], "amps": [[1000, 0]], "error": 0}
    leg = {"across": ["a", "0"], "base_v": 1000}
    own = {"models": [], "loads": [], "ders": {"d": [leg]}, "limits": {}, "settings": {"0": {}}}
    circuit = {
        "tie": "a",
        "voltages": {"v": leg},
        "currents": {},
        "elements": {"s": source},
        "hours": {"1": own},
    }
    network = Network(circuit, "1", "0")
    low, high = Piece(network, Part({"d": ([-0.159, -0.16], "path")})).ranges(
        *np.outer([1, -1], [np.inf] * 3)
    )
    assert 0.7999 < low[0] <= 0.8 and 0.5 + (0.25 - 0.159) ** 0.5 <= high[0] < 0.8018
    with pytest.raises(AcProofError, match="no box"):
        Piece(network, Part({"d": ([-0.24, -0.2501], "path")}))
    own["ders"] = {}  # and then there is no leg at all
    ranges = Piece(Network(circuit, "1", "0"), Part({})).ranges(*np.outer([1, -1], [np.inf] * 3))
    assert ranges == pytest.approx(np.array([[1, 0, 0, 0]] * 2), abs=1e-7)
