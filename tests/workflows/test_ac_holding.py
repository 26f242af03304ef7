"""A bus whose voltage limits are equal, under model = "ac"."""

from dataclasses import replace
from fractions import Fraction as F

import pytest

import tdverify
from tdverify.checks.ac.check import check_ac
from tdverify.geometry.engine import project
from tdverify.geometry.lp.exact import maximize
from tdverify.grid import Branch, Bus
from tdverify.grid.balanced.holding import holders
from tdverify.grid.load import load_study
from tdverify.model.ac.stored_circuit import stored_circuit
from tdverify.model.formats.dispatch import format_dispatch
from tdverify.model.recovery.recoverer import Recoverer
from tests.grid.balanced.feeders import one_line, two_ended
from tests.proof.ac_files import ac_model, complaint, copied, files_of
from tests.report.support import write_study

pytestmark = pytest.mark.usefixtures("oracle_in_process")

HELD = Bus(0), Bus(1, F(1), F(1))


def region_of(model):
    return {1: project(model.polyhedra[1], model.kept).region}


def reach(model, sign):
    return sign * maximize(model.polyhedra[1], {"pg_g": F(sign)}).value


def test_the_region_ends_where_the_holders_mvar_does():
    """With r = x and equal voltages, (P + Q) + 0.02 (P^2 + Q^2) = 0 for the line's flow toward the tie."""
    model = ac_model(one_line(buses=HELD))
    assert complaint(files_of(model)) is None and check_ac(model, region_of(model)).status == "pass"
    assert [float(reach(model, sign)) for sign in (-1, 1)] == pytest.approx([0.5098, 1.5102], abs=0.002)
    refused = Recoverer(model.hours[1]).recover({"pg_g": 1.7, "pb_0": -0.69})
    assert not refused.feasible and "DER g, which holds bus 1, reaches -0.6" in str(refused.breaches[0])


@pytest.mark.parametrize("change", [{"q_min_mvar": "-0.49"}, {"q_max_mvar": "0.49"}, {"v_pu": "1.0001"}])
def test_the_proof_is_not_one_for_another_hold(change):
    model = ac_model(one_line(buses=HELD))
    circuit = copied(stored_circuit(model.study, [1]))
    circuit["ders"][0]["holds"] |= change
    assert complaint(files_of(model, circuit))


def test_the_witness_fails_if_the_holder_passes_its_mvar_limit():
    model = ac_model(one_line(buses=HELD))
    feeder = replace(model.feeder, ders=(replace(model.feeder.ders[0], q_max_mvar=F("0.49")),))
    result = check_ac(replace(model, study=replace(model.study, feeder=feeder)), region_of(model))
    assert result.status == "fail" and "DER g reaches" in result.findings[0]


@pytest.mark.parametrize("commitment", [False, True])
def test_the_nearest_der_holds_and_stays_on(commitment):
    feeder = two_ended(commitment=commitment)
    feeder = replace(feeder, buses=(*feeder.buses[:2], Bus(2, F(1), F(1)), feeder.buses[3]))
    model = ac_model(feeder)
    assert [der.name for der in holders(feeder)] == ["b"]
    assert complaint(files_of(model)) is None and check_ac(model, region_of(model)).status == "pass"
    assert not commitment or maximize(model.polyhedra[1], {"on_b": F(-1)}).value == -1


def test_without_a_der_to_hold_it_the_hour_is_unproved():
    feeder = one_line(buses=HELD)
    fixed = replace(feeder.ders[0], q_min_mvar=F(0), q_max_mvar=F(0))
    for ders in ((fixed,), (replace(feeder.ders[0], bus=0), replace(fixed, name="h"))):
        cause = ac_model(replace(feeder, ders=ders)).certificates[1]["unproved"]
        assert cause == "bus 1 has equal lower and upper limits, and no DER's Mvar can hold it"


def test_two_ders_behind_both_buses_cannot_hold_them_apart():
    lines = tuple(Branch(f"line{k}", k, k + 1, F("0.25"), F("0.25")) for k in range(2))
    feeder = one_line(buses=(*HELD, Bus(2, F(1), F(1))), branches=lines)
    first = replace(feeder.ders[0], bus=2)
    cause = ac_model(replace(feeder, ders=(first, replace(first, name="h")))).certificates[1]["unproved"]
    assert "the Mvar of g, h cannot hold each bus" in cause
    assert not holders(feeder)  # one DER for two buses


@pytest.mark.parametrize("view", ["ders", "offer", "pq"])
def test_recover_gives_the_mvar_that_holds_the_bus(tmp_path, view):
    study, out = write_study(tmp_path, extra=f'model = "ac"\nview = "{view}"'), tmp_path / "out"
    study.write_text(study.read_text().replace("v_min_pu = 0.96\nv_max_pu = 1.04\n", ""))
    limits = {"1": "0.9,1.1", "70701": "1,1", "70702": "0.96,1.04", "70703": "0.96,1.04"}
    rows = "".join(f"{bus},12.66,{each}\n" for bus, each in limits.items())
    (study.parent / "grid" / "buses.csv").write_text("bus,vn_kv,v_min_pu,v_max_pu\n" + rows)
    assert tdverify.certify(study, out, jobs=1).verdict == "pass"
    assert tdverify.check(out, study=study).verdict == "pass"
    corner = maximize(tdverify.read_region(out / "region.csv")[1], {"pb_1": F(-1)}).point
    (tmp_path / "dispatch.csv").write_text(format_dispatch({1: corner}))
    values = tdverify.recover(study, tmp_path / "dispatch.csv", results=out).hours[1].values
    state = load_study(study).power_flow().run(1, values)
    assert not state.breaches and state.values["v_70701"] == pytest.approx(1, abs=1e-9)
