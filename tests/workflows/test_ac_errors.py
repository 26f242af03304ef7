"""model = "ac" with a forecast that may be off."""

import re
from dataclasses import replace
from fractions import Fraction as F
from itertools import product

import numpy as np
import pytest

import tdverify
from tdverify.grid.components import Uncertainty
from tdverify.grid.inputs.spec import read_spec
from tdverify.grid.load import load_study
from tdverify.model.ac.equations import FloatEquations
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.build import build_model
from tdverify.model.capacity.comparison import against_ac
from tdverify.model.capacity.measure import LinearOptimiser
from tdverify.proof.ac_checker import UNIT, Equations, hint, reach
from tests.files.samples import DER_HEADER, boundary, refusal, small_net, study_of
from tests.grid.balanced.feeders import one_line, two_ended
from tests.grid.balanced.misforecast import Misforecast, add_every_kind, table
from tests.proof.ac_files import ac_model, complaint, copied, files_of
from tests.proof.strained import Strained, idle_distance

pytestmark = pytest.mark.usefixtures("oracle_in_process")

DERS = f"{DER_HEADER},s_max_mva\npv,3,-9,9,-0.5,0.5,9\n"
MODEST = Uncertainty(F(1, 20), F(1, 20), F(1, 200))


def write(folder, bounds=None, limits=(0.96, 1.06), keys=""):
    tables = "[limits]\nv_min_pu = {}\nv_max_pu = {}\n".format(*limits) + boundary(0)
    tables += table() if bounds is None else bounds
    return study_of(
        add_every_kind(small_net()), folder, keys=f'model = "ac"\n{keys}', tables=tables, ders=DERS
    )


@pytest.fixture(scope="module")
def proved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("errors")
    return folder, build_model(write(folder))


def test_the_equations_are_pandapower_s_at_any_errors(proved):
    folder, model = proved
    system = FloatEquations(Equations(stored_circuit(model.study, [1]), 1))
    judge = Misforecast(folder / "net.json", {"pv": 3})
    errors = dict(zip(judge.swings, np.random.default_rng(1).uniform(-1, 1, len(judge.swings)), strict=True))
    net = judge.solve({"pg_pv": 2, "qg_pv": 0.4, **errors})
    own = {f"error of {name[6:]}": value for name, value in errors.items()}
    own["error at 0"] = net.res_bus.vm_pu[0] ** 2 - 1
    given = np.array([[own[name] for name in system.exact.errors]])
    found = dict(
        zip(system.names, system.solve(np.array([[2, 0.4]]), 1e-12, errors=given)[0][0], strict=True)
    )
    assert {"u load0", "w load0", "u sgen0"} <= found.keys()
    assert [found[f"v {bus}"] ** 0.5 for bus in range(4)] == pytest.approx(list(net.res_bus.vm_pu), abs=1e-9)
    assert [found["pb 0"], found["qb 0"]] == pytest.approx(list(net.res_ext_grid.iloc[0]), abs=1e-8)


def test_the_region_reaches_the_limits_at_the_worst_errors_and_no_further(proved):
    folder, model = proved
    assert complaint(files_of(model)) is None
    judge, hour = Misforecast(folder / "net.json", {"pv": 3}), model.hours[1]
    flow = model.study.plant()
    least, most = (LinearOptimiser(hour)({"pg_pv": sign}) for sign in (-1, 1))
    heavy = dict(zip(flow.errors, flow.heavy, strict=True))
    assert 0.96 < judge.solve({**least, **heavy}).res_bus.vm_pu.min() < 0.9605
    corner = {**{name: -sign for name, sign in heavy.items()}, "error_tie0": -1}
    net = judge.solve({**most, **corner})
    assert 99 < net.res_line.loading_percent.max() < 100
    assert most["pb_0"] - hour.bands["pb_0"][0] < net.res_ext_grid.p_mw[0] < most["pb_0"] - 0.3


def test_the_reference_is_what_ac_allows_under_the_same_errors():
    """One load and one tie: the corners can be listed."""
    model = ac_model(one_line(uncertainty=MODEST))
    total = against_ac(model.study, model.feeder.hours[0], model.hours[1])["measures"][0]
    flow, values = model.study.plant(), {"pg_g": total["reference"][1], "qg_g": -0.5}
    corners = (
        dict(zip(flow.errors, each, strict=True)) for each in product((-1, 1), repeat=len(flow.errors))
    )
    assert max(flow.run(1, values | each).values["v_1"] for each in corners) == pytest.approx(1.05, abs=2e-5)
    assert 98 < total["kept_percent"] < 100


def doubled(errors, name):
    errors["demand"][name][1:] = [
        [str(2 * F(text)) for text in power] for power in errors["demand"][name][1:]
    ]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda c, e: e["ties"].update({"0": "0.006"}), "hour 1"),
        (lambda c, e: doubled(e, "load0"), "hour 1"),
        (lambda c, e: doubled(e, "motor0"), "hour 1"),
        (lambda c, e: e["demand"].update(more=["3", ["0.1", "0", "0"], ["0", "0", "0"]]), "hour 1"),
        (lambda c, e: e["ties"].update({"0": "-0.005"}), "negative or absurd"),
        (lambda c, e: e["ties"].update({"0": "2"}), "negative or absurd"),
        (lambda c, e: e["ties"].update({"2": "0.1"}), "an error is of nothing"),
        (lambda c, e: e.update(lines={}), "an error is of nothing"),
        (lambda c, e: c.update(uncertain={}), "the errors' hours"),
        (lambda c, e: c.update(format_version=1), "unknown format"),
        (lambda c, e: c["ders"][0].update(holds={}), "Mvar follows the errors"),
    ],
)
def test_the_checker_rejects_a_forged_box(proved, change, expected):
    circuit = copied(stored_circuit(proved[1].study, [1]))
    change(circuit, circuit["uncertain"]["1"])
    assert expected in complaint(files_of(proved[1], circuit))


def test_a_proof_for_an_exact_forecast_does_not_pass_for_one_that_is_off():
    exact = ac_model(one_line())
    assert "uncertain" not in stored_circuit(exact.study, [1])
    for bounds in (Uncertainty(load=F(1, 20)), Uncertainty(voltage_pu=F(1, 200))):
        circuit = stored_circuit(replace(exact.study, feeder=one_line(uncertainty=bounds)), [1])
        assert complaint(files_of(exact, circuit))


@pytest.mark.parametrize(("kind", "power"), [("u", 0.5), ("w", 1)])
def test_the_checker_s_bound_on_an_error_s_remainder_is_its_greatest_value(kind, power):
    k, v = np.meshgrid(np.linspace(-1, 0.8, 7), np.linspace(0.7, 1.3, 2001))
    box = [(hint(each.min()), hint(each.max())) for each in (k, v)]
    for weight, a, b in np.random.default_rng(0).uniform(-1, 1, (200, 3)):
        found = reach(kind, hint(weight), [hint(a), hint(b / 2)], box) / UNIT
        assert -1e-14 < found - (weight * k * v**power - a * k - b / 2 * v).max() < 1e-7


@pytest.mark.parametrize("keys", ['view = "offer"', 'view = "pq"', "commitment = true"])
def test_a_study_goes_through_certify_and_check(tmp_path, keys):
    write(tmp_path, keys=keys)
    report = tdverify.certify(tmp_path, tmp_path / "out", jobs=1)
    assert report.verdict == "pass" and "forecast off in any way" in report.checks["ac_proof"].summary
    assert tdverify.check(tmp_path / "out", study=tmp_path / "study.toml").verdict == "pass"


@pytest.mark.parametrize("narrower", [Uncertainty(F(1, 20), F(1, 10), F(1, 250)), MODEST, None])
def test_a_sound_proof_of_a_narrower_box_is_not_the_study_s(proved, tmp_path, monkeypatch, narrower):
    study = proved[0] / "study.toml"
    monkeypatch.setattr(
        "tdverify.grid.load.read_spec", lambda top: replace(read_spec(top), uncertainty=narrower)
    )
    tdverify.project(study, tmp_path, jobs=1)
    monkeypatch.undo()
    assert tdverify.check(tmp_path).verdict == "pass"
    forged = tdverify.check(tmp_path, study=study)
    assert forged.verdict == "fail" and "differs in uncertain" in forged.findings[0]


def test_commitment_and_two_ties_are_proved():
    model = ac_model(two_ended(uncertainty=Uncertainty(F(1, 20), F(0), F(1, 1000)), commitment=True))
    assert "rows" in model.certificates[1] and complaint(files_of(model)) is None


def test_no_worse_keeps_the_idle_point_at_every_error(tmp_path):
    study = Strained(scales=(1.0,)).write(tmp_path)
    (tmp_path / "study.toml").write_text((tmp_path / "study.toml").read_text() + table())
    model = build_model(load_study(study))
    assert model.feeder.hours[0].widened and model.feeder.uncertainty
    assert complaint(files_of(model)) is None and idle_distance(model, with_mvar=True) == 0


@pytest.mark.parametrize(
    ("bounds", "limits", "named"),
    [
        (table(voltage=0.045), (0.96, 1.06), "bus 1 lower voltage"),
        (table(90, 100, 0), (0.985, 1.005), "bus [123]"),
    ],
    ids=["tie", "loads"],
)
def test_bounds_that_leave_no_dispatch_name_the_limit(tmp_path, bounds, limits, named):
    assert "rows" in build_model(write(tmp_path, "", limits)).certificates[1]
    cause = build_model(write(tmp_path, bounds, limits)).certificates[1]["unproved"]
    assert "[uncertainty]" in cause and re.search(named, cause)


def test_a_held_bus_is_refused(tmp_path):
    net = small_net()
    net.bus["min_vm_pu"], net.bus["max_vm_pu"] = [0.9, 0.9, 1, 0.9], [1.1, 1.1, 1, 1.1]
    message = refusal(study_of, net, tmp_path, keys='model = "ac"', tables=boundary(0) + table(), ders=DERS)
    assert "uncertainty: bus 2 has equal voltage limits" in message
