import ast
import gzip
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction as F
from functools import cache
from pathlib import Path

import pytest

from tdverify.geometry.lp.exact import maximize
from tdverify.grid import Branch, Bus, Study
from tdverify.grid.balanced.circuit import Circuit, Demand, PiBranch, Terminal
from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.model import Model
from tdverify.model.ac.formulation import hour_model
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.views import apply_view
from tdverify.proof import ac_checker
from tests.grid.balanced.feeders import one_line, two_ended
from tests.proof.ac_files import ac_model, complaint, copied, files_of


@cache
def rated():
    """A rated line with a tap and charging, to a load that depends on its voltage."""
    ends = Terminal(0, F("0.001"), F("0.02"), F(2)), Terminal(1, F(0), F("0.02"), F(2))
    line = PiBranch("line0", *ends, F("0.02"), F("0.02"), F("1.01"))
    demand = Demand((F("0.5"), F("0.3"), F("0.2")), (F("0.1"), F("0.1"), F("-0.05")))
    return ac_model(
        Study(one_line(), network=BalancedNetwork(None, {}, {}, equations=Circuit((line,), {1: {1: demand}})))
    )


@cache
def meshed():
    return ac_model(two_ended())


@cache
def strained():
    """A line so weak that its proof needs a tilt and several pieces."""
    line = Branch("line0", 0, 1, F("0.15"), F("0.15"))
    return ac_model(one_line(buses=(Bus(0), Bus(1)), branches=(line,)))


def altered(model, change):
    """The files of the model that an altered certificate gives, so that both agree."""
    certificate = copied(model.certificates[1])
    change(certificate)
    hour = hour_model(model.study, model.feeder.hours[0], certificate)
    return files_of(apply_view(Model(model.study, {1: hour})))


def with_certificate(model, change):
    """The model's own rows, with an altered certificate."""
    certificate = copied(model.certificates[1])
    change(certificate)
    return files_of(replace(model, hours={1: replace(model.hours[1], certificate=certificate)}))


@pytest.mark.parametrize("model", [rated, meshed, strained])
def test_a_proof_is_accepted(model):
    assert "unproved" not in model().certificates[1]
    assert complaint(files_of(model())) is None


def loosen(certificate, by=F(1, 100)):
    for row in certificate["rows"]:
        if len(row["limit"].split()) == 3:
            row["terms"][""] = str(F(row["terms"].get("", 0)) - by)


def steps_of(certificate):
    return next(steps for name, steps in certificate["steps"] if name != "bounds" and len(steps) > 1)


def box_of(certificate):
    return certificate["existence"][1]["remainders"]


FAULTS = {
    "every row is looser": (loosen, "do not clash|leaves its box"),
    "no limit has steps": (lambda c: c.update(steps=[]), "not shown to hold"),
    "the steps stop early": (lambda c: steps_of(c).pop(), "without a contradiction"),
    "a multiplier is negative": (lambda c: steps_of(c)[-1][1].update(broken=-1), "negative"),
    "a multiplier is no number": (lambda c: steps_of(c)[-1][1].update(broken=float("nan")), "negative"),
    "a limit is its own fact": (lambda c: steps_of(c)[-1][1].update({c["steps"][-1][0]: 1}), "malformed"),
    "a step is unknown": (lambda c: steps_of(c).insert(0, ["trust", {}]), "unknown step"),
    "the remainders' box is a point": (
        lambda c: [each.__setitem__(1, each[0]) for each in box_of(c)],
        "leaves",
    ),
    "the remainders' box is empty": (lambda c: box_of(c)[0].reverse(), "is empty"),
    "the remainders' box is vast": (lambda c: box_of(c)[-1].__setitem__(1, 1e9), "too large"),
    "no piece has a box": (lambda c: c.update(existence=["sum", {"0": 1}]), "do not clash"),
    "an equation is left out": (lambda c: c["order"].pop(), "every equation"),
    "a band is too narrow": (lambda c: c["exchanges"]["pb 0"].update(above="0"), "above pb 0"),
}


@pytest.mark.parametrize("model", [rated, meshed])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_certificate_is_rejected(model, fault):
    change, expected = FAULTS[fault]
    files = altered(model(), change)
    with pytest.raises(ac_checker.AcProofError, match=expected):
        ac_checker.check_files(*files)


def test_a_split_needs_both_of_its_cases():
    def split(second):
        def change(certificate):
            steps = steps_of(certificate)
            steps[:] = [["split", ["case", {"pg_g": 1, "": -3}, list(steps), second(list(steps))]]]

        return complaint(altered(rated(), change))

    assert split(lambda steps: steps) is None
    assert "do not clash" in split(lambda _: [["sum", {"case": 1}]])


def test_each_piece_needs_a_box_of_its_own():
    def swapped(certificate):
        kind, cases = certificate["existence"]
        assert kind == "split"
        cases[2:] = cases[:1:-1]

    def halved(certificate):
        certificate["existence"][1][3] = ["sum", {"piece 0": 1}]

    assert complaint(altered(strained(), swapped))
    assert "do not clash" in complaint(altered(strained(), halved))


def test_a_piece_is_cut_along_the_dispatch_alone():
    """Or Brouwer's box would be cut too."""

    def cut(variable):
        def change(certificate):
            certificate["existence"] = ["split", ["cut", {variable: 1}, *[certificate["existence"]] * 2]]

        return complaint(altered(rated(), change))

    assert cut("pg_g") is None
    assert "more than the dispatch" in cut("l line0")


def test_a_box_holds_only_for_its_own_tilts():
    def steeper(certificate):
        certificate["tilts"]["l line0"][0] *= 3

    assert "leaves its box" in complaint(altered(strained(), steeper))
    assert "malformed" in complaint(altered(strained(), lambda c: c["tilts"].update({"l' line0": [1, 1, 1]})))


@pytest.mark.parametrize(
    "corners", [[[1, 0.1], [-1, 0], [0, -1]], [[0.7, 0.7], [0.7, -0.7], [-0.7, -0.7], [-0.7, 0.7]], [[1, 0]]]
)
def test_a_polygon_must_go_round_inside_its_circle(corners):
    change = lambda certificate: certificate["polygons"].update({"end line0": corners})  # noqa: E731
    assert "polygon" in complaint(altered(rated(), change))


def test_the_certificate_must_be_about_the_models_own_rows_and_estimates():
    assert "a row that the model lacks" in complaint(with_certificate(meshed(), lambda c: loosen(c, -1)))
    change = lambda certificate: certificate["exchanges"]["pb 0"]["terms"].update({"": "7"})  # noqa: E731
    assert "another estimate" in complaint(with_certificate(meshed(), change))
    assert "has no proof" in complaint(with_certificate(meshed(), lambda c: c.update(unproved="x")))


def test_a_row_on_one_angle_alone_is_no_fact():
    row = {"limit": "upper theta_3", "terms": {"theta_3": "1", "": "-0.001"}}
    assert "differences of angles" in complaint(altered(meshed(), lambda c: c["rows"].append(row)))


@pytest.mark.parametrize(
    "change",
    [
        lambda c: c["branches"][0].update(r_pu="0.04"),
        lambda c: c["branches"][0].update(ratio="0.96"),
        lambda c: c["branches"][0]["start"].update(max_current_pu="1.9"),
        lambda c: c["branches"][0]["end"].update(shunt_mvar="0.9"),
        lambda c: c["branches"][0].update(limit_mw="1"),
        lambda c: c["buses"].update({"1": ["0.95", "1.02"]}),
        lambda c: c["buses"].update({"0": ["0.95", "0.99"]}),
        lambda c: c["ties"][0].update(p_max_mw="1"),
        lambda c: c["ties"][0].update(q_max_mvar="0.1"),
        lambda c: c["demand"]["1"]["1"][0].__setitem__(1, "0.1"),
    ],
)
def test_the_proof_is_not_one_for_another_network(change):
    circuit = copied(stored_circuit(rated().study, [1]))
    change(circuit)
    assert complaint(files_of(rated(), circuit))


def test_a_tie_may_stand_exactly_at_its_voltage_limit():
    model = ac_model(one_line(buses=(Bus(0, F(1), F(1)), Bus(1, F("0.95"), F("1.05")))))
    assert "unproved" not in model.certificates[1] and complaint(files_of(model)) is None


def test_past_voltage_collapse_the_range_shrinks_to_where_a_solution_exists():
    """With r = x = 0.2 and no limits, the line can bring at most 1.036 MW."""
    feeder = one_line(
        load_mw="0", buses=(Bus(0), Bus(1)), branches=(Branch("line0", 0, 1, F("0.2"), F("0.2")),)
    )
    battery = replace(feeder.ders[0], p_min_mw=F(-2), p_max_mw=F(2), q_min_mvar=F(0), q_max_mvar=F(0))
    model = ac_model(replace(feeder, ders=(battery,)))
    least = -maximize(model.polyhedra[1], {"pg_g": F(-1)}).value
    assert complaint(files_of(model)) is None and -1.036 < least < -0.85


@pytest.mark.parametrize(("load_mw", "proved"), [("1", True), ("1.04", False)])
def test_a_feeder_without_ders_is_proved_near_its_collapse_and_not_past_it(load_mw, proved):
    line = Branch("line0", 0, 1, F("0.2"), F("0.2"))
    model = ac_model(one_line(load_mw=load_mw, buses=(Bus(0), Bus(1)), branches=(line,), ders=()))
    assert ("unproved" not in model.certificates[1]) is proved and complaint(files_of(model)) is None


@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize("content", [b"", b"[]", gzip.compress(b"{}", mtime=0), b"\xff"])
def test_a_broken_file_is_a_complaint(index, content):
    files = list(files_of(rated()))
    files[index] = content
    assert complaint(files)


def test_it_runs_alone_on_the_standard_library(tmp_path):
    source = Path(ac_checker.__file__).read_text()
    imports = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = {(getattr(node, "module", None) or node.names[0].name).split(".")[0] for node in imports}
    assert modules <= sys.stdlib_module_names
    (tmp_path / "private").mkdir()
    (tmp_path / "alone.py").write_text(source)
    for files, status in ((files_of(rated()), 0), (altered(rated(), loosen), 1)):
        for name, content in zip(ac_checker.FILES.values(), files, strict=True):
            (tmp_path / name).write_bytes(content)
        run = subprocess.run(
            [sys.executable, "-I", "-S", tmp_path / "alone.py", tmp_path], capture_output=True
        )
        assert run.returncode == status
