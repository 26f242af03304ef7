"""The unbalanced AC proof: its remainders, its bounds against OpenDSS, and forged files."""

import copy
from fractions import Fraction
from itertools import pairwise, product

import mpmath
import numpy as np
import pytest
from hypothesis import assume, event, given
from hypothesis import strategies as st

import tdverify
from benchmarks.opendss_judge import Judge, UnsettledError
from properties.opendss_feeders import feeder_studies
from properties.support import fewer_examples
from tdverify.grid.load import load_study
from tdverify.model.phases.circuit import stored_circuit
from tdverify.model.phases.parts import furthest
from tdverify.proof.phase_checker import AcProofError, Network, Part, Piece, tangent
from tests.proof.phase_files import complaint, maple_study, proved, solve

SHARES = st.sampled_from([-1, 1]) | st.floats(-1, 1)
MODELS = [
    *(f"model={number}" for number in range(1, 8)),
    "model=4 cvrwatts=0.8 cvrvars=3",
    "model=8 zipv=[0.5 -0.2 0.7 2 -3 2 0.5]",
]
RANGES = ["", "vminpu=0.99 vmaxpu=1.01", "vminpu=0.7 vmaxpu=1.2", "vminpu=1.02 vlowpu=0.7"]
LOAD_ERROR, SOURCE_ERROR = 0.08, 0.004


@given(
    st.lists(st.tuples(st.complex_numbers(max_magnitude=1e3), st.floats(-10, 10)), min_size=1, max_size=3),
    st.floats(0.05, 2),
    st.tuples(st.floats(0, 0.9), st.floats(0, 1)),
    st.tuples(SHARES, SHARES),
)
def test_a_tangents_rest_holds_in_high_precision(terms, middle, sizes, shares):
    half, angle = sizes[0] * middle, sizes[1]
    coefficients, exponents = (np.array([each]) for each in zip(*terms, strict=True))
    found = tangent(coefficients, exponents, *np.array([[middle], [half], [angle]]))
    value, slope, rest = (each.item() for each in found)
    with mpmath.workdps(50):
        step, turn = mpmath.mpf(half) * shares[0], mpmath.mpf(angle) * shares[1]
        true = mpmath.expj(turn) * sum(c * (middle + step) ** power for c, power in terms)
        assert abs(true - (value + slope * step + 1j * value * turn)) <= rest + 1e-300


@fewer_examples(3)
@given(feeder_studies(), st.data())
def test_opendss_lands_within_the_bounds(tmp_path_factory, drawn, data):
    """For any box of dispatches, safe or not. The judge compiles the script itself, and edits its loads."""
    drawn.view, drawn.existing = "offer", "strict"
    drawn.script = [
        f"{line} {data.draw(st.sampled_from(MODELS))} {data.draw(st.sampled_from(RANGES))}"
        if "New Load" in line
        else line
        for line in drawn.script
        if "InvControl" not in line and "monitoredobj" not in line
    ]
    drawn.script.append(
        data.draw(st.sampled_from(["", "Vsource.source.Z1=[0.3 1] Z0=[1 2] Z2=[0.5 2]", "Set LoadMult=0.7"]))
    )
    folder = drawn.write(tmp_path_factory.mktemp("bounds"), "held")
    with (folder / "study.toml").open("a") as file:
        file.write(f"[uncertainty]\nload_percent = {100 * LOAD_ERROR}\nvoltage_pu = {SOURCE_ERROR}\n")
    try:
        study = load_study(folder)
        network = Network(stored_circuit(study, {1: {"positions": [{}]}}), "1", "0")
    except tdverify.InputError as error:
        assume("does not cover" in str(error) and "below the range" not in str(error))
        raise
    ders, together = {}, data.draw(st.booleans())
    for der in study.feeder.ders:
        start = float(der.p_max_mw) * complex(data.draw(st.floats(0, 0.5)), data.draw(st.floats(-0.1, 0.1)))
        ders[der.name] = (
            [start, start + float(der.p_max_mw) * data.draw(st.sampled_from([0.02, 0.2, 0.1j]))],
            "path" if together else der.name,
        )
    own = dict.fromkeys(each for _, each in ders.values())
    names = ["source", *dict.fromkeys(network.errors[:-1]), *own]
    part = Part(ders)
    for _ in range(data.draw(st.integers(0, 3))):  # each keeps the middle
        weights = data.draw(
            st.dictionaries(st.sampled_from(names), st.sampled_from([1, -1, 0.3, -2]), min_size=1)
        )
        part = part.halves(weights, data.draw(st.sampled_from([0, 0.4])))[0]
    try:
        with np.errstate(all="ignore"):
            low, high = Piece(network, part).ranges(*np.outer([1, -1], np.full(len(network.lowest), np.inf)))
    except AcProofError:
        return event("no box")

    judge = Judge(folder / "Master.dss", folder / "ders.csv")
    loads = [(load.Name, load.kW, load.kvar) for load in judge.circuit.Loads if load.Name[:4] != "der_"]
    judge.circuit.Vsources.Name = "source"
    pu, volts = judge.circuit.Vsources.pu, [network.names.index(f"v_{name}") for name in judge.voltage_names]
    elements = np.array([name.partition("_")[2].split(".")[:2] for name in network.names[network.voltages :]])
    owners = [
        np.flatnonzero((elements == name.split(".")).all(axis=1)) + network.voltages
        for name in judge.conductor_names
    ]
    most, least = ([ends[own].max() for own in owners] for ends in (high, low))
    lows, highs = (
        np.r_[low[volts], np.array(least) / 100, low[-3:-1]],
        np.r_[high[volts], np.array(most) / 100, high[-3:-1]],
    )
    same = np.equal.outer(judge.conductor_names, judge.conductor_names)

    def state(point):
        for name, kw, kvar in loads:
            error = 1 + LOAD_ERROR * point.get(f"error of load.{name}", 0)
            judge.command(f"Edit Load.{name} kW={kw * error} kvar={kvar * error}")
        judge.command(f"Vsource.source.pu={pu + SOURCE_ERROR * point.get('source', 0)}")
        values = {}
        for name, (ends, parameter) in ders.items():
            mva = np.interp(point.get(parameter, 0), [-1, 1], ends)
            values[f"pg_{name}"], values[f"qg_{name}"] = mva.real, mva.imag
        judge.solve(values)
        loadings = (same * judge.loadings()).max(axis=1, initial=0)
        return np.r_[judge.voltages(), loadings / 100, -judge.circuit.TotalPower / 1000]

    try:
        slopes = np.array([state({name: 1}) - state({name: -1}) for name in names]).T
        aims = slopes[np.unique(np.sign(slopes), axis=0, return_index=True)[1][:20]]
        aims /= np.abs(aims).max(axis=1, keepdims=True) + 1e-30
        found = np.array(
            [state(furthest(part, dict(zip(names, aim, strict=True)))) for aim in (*aims, *-aims)]
        )
    except UnsettledError:
        return event("a load flickers at its jump")
    assert np.all(lows - 1e-6 <= found) and np.all(found <= highs + 1e-6)
    return event(
        f"a voltage's bound is 1e{np.log10((highs - found.max(axis=0))[: len(volts)].max() + 1e-9):.0f} off"
    )


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return {view: proved(maple_study(tmp_path_factory.mktemp(view), view)) for view in ("offer", "envelopes")}


def numbers(tree):
    """Each float's holder and key."""
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        if isinstance(value, dict | list):
            yield from numbers(value)
        elif isinstance(value, float) and value:
            yield tree, key


@given(st.sampled_from(["envelopes", "offer"]), st.data())
def test_a_forgery_is_rejected_or_true(files, view, data):
    model, circuit, certificate = copy.deepcopy(files[view])
    hour, factor = (
        circuit["hours"]["1"],
        1 + data.draw(st.sampled_from([1e-3, 0.01, 0.1, 1])) * data.draw(st.sampled_from([1, -0.5])),
    )
    parts = [
        hour["loads"],
        hour["models"],
        circuit["currents"],
        circuit["voltages"],
        circuit["elements"]["vsource.source"],
    ]
    part = data.draw(st.sampled_from([*parts, circuit["elements"], hour["limits"], "model", "certificate"]))
    if part == "certificate" and view == "offer":
        holder = data.draw(st.sampled_from([certificate, *certificate["points"]]))
        key = data.draw(st.sampled_from([key for key in holder if isinstance(holder[key], str)]))
        holder[key] = str(Fraction(holder[key]) * Fraction(factor))
    elif isinstance(part, str):
        lines = [line.partition(" #")[0].split() for line in model.splitlines()]
        row = data.draw(st.sampled_from([line for line in lines if len(line) == 5 and line[0] == "row"]))
        row[4] = str(Fraction(row[4]) * Fraction(factor))
        model = "".join(" ".join(line) + "\n" for line in lines)
    else:
        holder, key = data.draw(st.sampled_from(list(numbers(part))))
        holder[key] *= factor
    if complaint(model, circuit, certificate):
        return event("rejected")
    assert_true(view, model, circuit, certificate)
    return event("accepted")


def test_a_load_that_is_forged_to_jump_flickers_within_the_limits(files):
    model, circuit, certificate = copy.deepcopy(files["envelopes"])
    circuit["hours"]["1"]["models"][0]["zones"][0][0][1] *= 2
    assert complaint(model, circuit, certificate) is None
    assert_true("envelopes", model, circuit, certificate)


def assert_true(view, model, circuit, certificate):
    hour = circuit["hours"]["1"]
    if view == "offer":
        points = [
            {name: float(Fraction(text)) for name, text in each.items()} for each in certificate["points"]
        ]
        points = [
            *points[:2],
            *({k: (a[k] + b[k]) / 2 for k in a} for a, b in list(pairwise(points))[::8]),
            points[-1],
        ]
    else:
        rows = [line.split() for line in model.splitlines() if line.startswith("row")]
        ends = [
            [(w[2], float(Fraction(w[4]) / Fraction(w[1]))) for w in rows if w[2][3:] == der]
            for der in hour["ders"]
        ]
        points = [dict([*each, *(own[2] for own in ends)]) for each in product(*(own[:2] for own in ends))]
    for point, heavy in product(points, (-1, 1)):
        mva = {der: complex(point[f"pg_{der}"], point[f"qg_{der}"]) for der in hour["ders"]}
        state = solve(circuit, "0", mva, lambda name, heavy=heavy: heavy if name[:4] == "load" else -heavy)
        for name, (low, high) in hour["limits"].items():
            assert (low is None or low <= state[name]) and (high is None or state[name] <= high)
        if view == "offer":
            assert (
                -float(Fraction(certificate["below"]))
                <= state["pb_grid"] - point["pb_grid"]
                <= Fraction(certificate["above"])
            )
