"""model = "ac" on a feeder that is at or beyond its limits with every DER idle."""

import json
from dataclasses import replace
from fractions import Fraction as F

import pytest

import tdverify
from tdverify.checks.ac_proof import check_ac_proof
from tdverify.grid.baseline import no_worse
from tdverify.grid.load import load_study
from tdverify.grid.study import Allowance
from tdverify.model.ac import prover
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.ac.widening import foreign_limit
from tdverify.model.build import build_model
from tdverify.model.capacity.comparison import against_ac
from tdverify.proof.ac_checker import FILES
from tests.paths import FIXTURES
from tests.proof.ac_files import complaint, copied, files_of
from tests.proof.strained import NO_WORSE, Strained, idle_distance

pytestmark = pytest.mark.usefixtures("oracle_in_process")

STORED = FIXTURES / "circuit-2"
DAY = Strained(scales=(0.3, 1.0))
NO_ALLOWANCE = f"{NO_WORSE}\nallowance_pu = 0\nallowance_percent = 0"


def model_of(case, folder):
    return build_model(load_study(case.write(folder)))


def with_allowance(study, pu, percent=2):
    hours = tuple(replace(hour, widened={}) for hour in study.feeder.hours)
    allowance = Allowance(F(pu), F(percent))
    return no_worse(replace(study, feeder=replace(study.feeder, hours=hours), allowance=allowance), allowance)


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    folder = tmp_path_factory.mktemp("day")
    return folder, model_of(DAY, folder)


def test_each_hour_is_proved_against_its_own_limits(day):
    folder, model = day
    circuit = stored_circuit(model.study, [1, 2])
    assert circuit["format_version"] == 2 and list(circuit["widened"]) == ["2"]
    assert stored_circuit(model.study, [1])["format_version"] == 1
    assert complaint(files_of(model)) is None and idle_distance(model, with_mvar=True) == 0
    assert -0.1 < DAY.worst_excess(folder, model, 0.005, 2) < 0 < DAY.worst_excess(folder, model, 0.002, 1)


def test_the_region_is_compared_with_ac_under_the_same_limits(day):
    model = day[1]
    comparison = against_ac(model.study, model.feeder.hours[1], model.hours[2])
    assert all(95 < each["kept_percent"] < 100 for each in comparison["measures"])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda c: c.update(format_version=1), "unknown format of circuit"),
        (lambda c: c.update(format_version=3), "unknown format of circuit"),
        (lambda c: c.update(other={}), "unknown format of circuit"),
        (lambda c: c.update(widened={"1": c["widened"]["2"]}), "hour 2"),
        (lambda c: c["widened"]["2"].pop("lower v 4"), "lower v 4"),
        (lambda c: c["widened"]["2"].pop("current end trafo0"), "end trafo0"),
        (lambda c: c["widened"]["2"].update({"upper start line0": "9"}), "that the circuit lacks"),
    ],
)
def test_the_checker_uses_just_the_limits_that_are_stored(day, change, expected):
    circuit = copied(stored_circuit(day[1].study, [1, 2]))
    change(circuit)
    assert expected in complaint(files_of(day[1], circuit))


def test_a_limit_on_mw_is_widened_in_one_direction(tmp_path):
    model = model_of(Strained(f"{NO_WORSE}\nline_mw = 2", km=3.0, ders=("1,-1,8,0,0",)), tmp_path)
    names = {name for name in stored_circuit(model.study, [1])["widened"]["1"] if "line" in name}
    assert names == {"upper start line0", "lower end line0"} and complaint(files_of(model)) is None
    least, most = against_ac(model.study, model.feeder.hours[0], model.hours[1])["measures"][0]["region"]
    assert least == pytest.approx(-0.04, abs=0.005) and most == pytest.approx(2.14 + 2, abs=0.02)


def test_a_study_goes_through_certify_check_and_recover(day, tmp_path):
    study, out = day[0] / "study.toml", tmp_path / "out"
    assert tdverify.certify(study, out, jobs=1).verdict == "pass"
    assert tdverify.check(out, study=study).verdict == "pass"
    (balance,) = (
        row.coefficients | {"": row.rhs} for row in tdverify.read_region(out / "region.csv")[2].equalities
    )
    (tmp_path / "idle.csv").write_text(
        f"hour,pb_0,pg_d0,pg_d1\n2,{float(balance[''] / balance['pb_0'])},0,0\n"
    )
    recovered = tdverify.recover(study, tmp_path / "idle.csv", results=out)
    assert recovered.feasible and recovered.hours[2].values["v_4"] < 0.95


@pytest.mark.parametrize(
    ("pu", "percent", "name"), [("0.00501", 2, "lower v"), ("0.005", "2.001", "current")]
)
def test_a_sound_proof_of_wider_limits_is_not_the_studys(day, tmp_path, monkeypatch, pu, percent, name):
    study = day[0] / "study.toml"
    monkeypatch.setattr(
        "tdverify.grid.load.load_study", lambda path: with_allowance(load_study(path), pu, percent)
    )
    tdverify.project(study, tmp_path, jobs=1)
    monkeypatch.undo()
    assert tdverify.check(tmp_path).verdict == "pass"
    forged = tdverify.check(tmp_path, study=study)
    assert forged.verdict == "fail" and f"differs in the widened limit '{name}" in forged.findings[0]
    with pytest.raises(tdverify.InputError, match="widened limit"):
        tdverify.recover(study, tmp_path / "none.csv", results=tmp_path)


def test_only_an_idle_state_on_the_edge_of_a_digit_may_round_either_way(day):
    study = day[1].study
    low = next(each for each in study.existing if each.limit.variable == "v_4")
    edge = F(low.idle) - low.widened + F(1, 10**5)  # the allowance at which the next digit begins
    here, there, beyond = (with_allowance(study, edge + F(k, 10**9)) for k in (-1, 1, -500))
    stored = stored_circuit(there, [1, 2])["widened"]
    assert stored != stored_circuit(here, [1, 2])["widened"]
    assert foreign_limit(here, stored) == "" and foreign_limit(beyond, stored)
    assert foreign_limit(there, stored_circuit(here, [1, 2])["widened"]) == ""
    assert foreign_limit(load_study(FIXTURES / "cases" / "one-tie"), stored)  # strict


def test_the_stored_sample_of_version_2_still_checks():
    assert json.loads((STORED / "results" / FILES["circuit"]).read_text())["format_version"] == 2
    assert tdverify.check(STORED / "results", study=STORED / "study.toml").verdict == "pass"


def test_under_strict_limits_a_line_at_its_rating_does_not_shut_out_idle(tmp_path):
    case = Strained(
        "", km=3.0, service_mw=0.02, loadings=((0, 99.9), (2, 99.9)), ders=("2,-1,4,0,0", "1,-1,2,0,0")
    )
    model = model_of(case, tmp_path)
    assert complaint(files_of(model)) is None and idle_distance(model) == 0
    assert case.worst_excess(tmp_path, model, 0, 0) < 0


@pytest.mark.parametrize("percent", [99.9, 129.99999])
def test_a_limit_that_no_der_moves_needs_no_row_and_no_allowance(tmp_path, percent):
    model = model_of(Strained(NO_ALLOWANCE, km=3.0, service_mw=0.02, loadings=((3, percent),)), tmp_path)
    assert complaint(files_of(model)) is None and idle_distance(model) == 0
    assert not [row for row in model.certificates[1]["rows"] if "line3" in row["limit"]]


def test_mvar_groups_give_way_to_the_idle_point(tmp_path, monkeypatch):
    """One DER idles at the top of its range, and the other at the bottom of its own."""
    monkeypatch.setattr(prover, "choose_groups", lambda _rows, _box, _directions, free, _ranges: [free])
    model = model_of(Strained(loadings=((3, 130),), ders=("3,0,1,-1,0", "5,0,1,0,2")), tmp_path)
    assert complaint(files_of(model)) is None and idle_distance(model, with_mvar=True) == 0
    assert model.certificates[1]["mvar_groups"] == [["qg_d0"], ["qg_d1"]]


def test_an_idle_point_that_cannot_be_proved_is_reported(tmp_path):
    case = Strained(NO_ALLOWANCE, loadings=((0, 129.99999),), ders=("3,-1,4,0,0", "1,-1,2,0,0"))
    model = model_of(case, tmp_path)
    result = check_ac_proof(dict(zip(FILES, files_of(model), strict=True)))
    assert idle_distance(model) > 0 and result.figures["hours_without_idle"] == 1
    assert result.status == "pass" and "so the region lacks that point" in result.summary
