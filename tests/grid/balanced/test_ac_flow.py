import math
from dataclasses import replace
from fractions import Fraction as F

import numpy as np
import pandapower
import pandapower.networks
import pytest

from tdverify.grid import Branch, Bus, Hour, Study, Tie
from tdverify.grid.balanced.admittance import Admittance
from tdverify.grid.flow import PowerFlow
from tdverify.grid.load import load_study
from tdverify.model.recovery.recoverer import Recoverer
from tdverify.model.sampling.sampler import Sampler
from tests.files.samples import ac_flow, add_line, linear_flow, small_net, study_of
from tests.grid.balanced.feeders import case, one_line
from tests.models import model_of, region_of
from tests.proof.strained import Strained


def recovered(feeder, hour=0, **dispatch):
    return Recoverer(model_of(feeder).hours[feeder.hours[hour].number]).recover(dispatch).values


def vertices(feeder, region, count):
    hour = feeder.hours[0]
    sampler, recoverer = (
        Sampler(region[1], model_of(feeder).hours[hour.number], (2,)),
        Recoverer(model_of(feeder).hours[hour.number]),
    )
    points = (sampler.vertex(sampler.random_direction()) for _ in range(count))
    return [recoverer.recover(sampler.dispatch(point)).values for point in points]


def assert_screening_agrees(study, states):
    flow = study.power_flow()
    solved = [study.power_flow().solve(1, values) for values in states]  # each from a cold start
    np.testing.assert_allclose(solved, flow.screen(1, states), rtol=0, atol=1e-6)


def test_one_line_matches_the_closed_form_and_breaks_the_limit_that_the_linear_model_keeps():
    feeder = one_line(load_mw="3")
    values = recovered(feeder, pb_0=3, pg_g=0, theta_0=0.3)
    result = Study(feeder).power_flow().run(1, values)
    half, current = (1 - 2 * 0.02 * (3 - 0.5)) / 2, 3**2 + 0.5**2
    square = half + math.sqrt(half**2 - 2 * 0.02**2 * current)
    assert values["v_1"] == pytest.approx(0.95)
    assert result.values["v_1"] == pytest.approx(math.sqrt(square))
    assert result.values["pb_0"] == result.values["p_line0"] == pytest.approx(3 + 0.02 * current / square)
    assert result.values["theta_0"] == pytest.approx(0.3)
    assert [str(breach) for breach in result.breaches] == ["bus 1 reaches 0.9443 p.u., limit 0.95"]


def test_an_exported_flow_is_measured_where_it_is_heavier():
    result = Study(one_line()).power_flow().run(1, recovered(one_line(), pb_0=-2, pg_g=3))
    assert result.values["p_line0"] == pytest.approx(-2)
    assert result.values["pb_0"] > -1.95


def test_two_ties_match_a_power_flow_set_up_from_scratch():
    study, region = case("two-ties")
    flow = study.power_flow()
    for values in vertices(study.feeder, region, 3):
        result = flow.run(1, values)  # recycled after the first
    net = pandapower.networks.case33bw()
    net.line.loc[[32, 36], "in_service"] = True
    pandapower.create_ext_grid(net, 32, va_degree=math.degrees(values["theta_32"] - values["theta_0"]))
    for der in study.feeder.ders:
        pandapower.create_sgen(net, der.bus, values[f"pg_{der.name}"], values[f"qg_{der.name}"])
    pandapower.runpp(net, numba=False)
    assert [result.values[f"v_{bus}"] for bus in range(33)] == pytest.approx(list(net.res_bus.vm_pu))
    assert [result.values["pb_0"], result.values["pb_32"]] == pytest.approx(list(net.res_ext_grid.p_mw))
    assert len(study.network.net.sgen) == 0


def test_screening_and_the_built_network_agree_with_pandapower_on_the_users_network():
    study, region = case("two-ties")
    states = vertices(study.feeder, region, 4)
    assert_screening_agrees(study, states)
    built = Study(study.feeder).power_flow().run(1, states[0]).values
    assert built == pytest.approx(study.power_flow().run(1, states[0]).values, abs=1e-7)


def test_a_built_network_has_taps_shifts_shunts_and_zero_impedance():
    feeder = one_line(
        buses=(Bus(0), Bus(1), Bus(2, shunt_mw=F("0.01"), shunt_mvar=F("0.05")), Bus(3)),
        branches=(
            Branch("trafo0", 0, 2, F("0.002"), F("0.02"), ratio=F("0.99"), shift_rad=F("2.618")),
            Branch("switch0", 2, 3, F(0), F(0)),
            Branch("line0", 1, 3, F("0.01"), F(0)),
        ),
    )
    values = recovered(feeder, pb_0=0.11, pg_g=0.9)
    result = Study(feeder).power_flow().run(1, values)
    assert result.values == pytest.approx({name: values[name] for name in result.values}, abs=5e-4)
    assert_screening_agrees(Study(feeder), vertices(feeder, region_of(feeder), 3))


@pytest.mark.parametrize("const_z_percent", [0, 10])
def test_rated_switches_and_a_line_after_an_idle_one_are_measured(const_z_percent, tmp_path):
    net = small_net()
    far, end = pandapower.create_buses(net, 2, 20.0)
    pandapower.create_switch(net, 3, far, "b", in_ka=0.02)
    add_line(net, far, end, in_service=False)
    pandapower.create_switch(net, far, add_line(net, far, end), "l", in_ka=0.025)
    pandapower.create_switch(net, 0, 0, "t", in_ka=0.1)
    pandapower.create_load(net, end, 0.5, 0.75, const_z_p_percent=const_z_percent)
    study = study_of(net, tmp_path)
    values = linear_flow(study.feeder)
    result = study.power_flow().run(1, values)
    ac_flow(net)
    assert result.values["p_line3"] == pytest.approx(net.res_line.p_from_mw[3], abs=1e-5)
    for switch in (1, 2):
        expected = net.res_switch.loading_percent[switch]
        assert result.values[f"loading_switch{switch}"] == pytest.approx(expected, abs=1e-3)
    labels = [breach.limit.label for breach in result.breaches]
    assert labels == ["switch0 (3-4) upper loading limit", "switch1 (4-5) upper loading limit"]
    assert_screening_agrees(study, [values, values])


def test_matrices_that_do_not_give_pandapowers_own_tables_are_not_used(monkeypatch):
    study, values = Study(one_line()), {"pg_g": 2, "qg_g": 0}
    honest, flows = study.power_flow().solve(1, values), Admittance.flows
    monkeypatch.setattr(
        Admittance, "flows", lambda *given: flows(*given)._replace(sent_mw=np.zeros((1, 1)) + 9)
    )
    assert study.power_flow().screen(1, [values])[0] == pytest.approx(honest)


def test_each_hour_has_its_own_load_and_one_that_diverges_spoils_no_other():
    hours = tuple(Hour(number, {1: F(load)}, {}) for number, load in ((1, 1), (2, 30), (3, 2)))
    feeder = replace(one_line(hours=hours), buses=(Bus(0), Bus(1)))
    flow = Study(feeder).power_flow()
    results = [flow.run(k + 1, recovered(feeder, k, pb_0=load, pg_g=0)) for k, load in enumerate((1, 30, 2))]
    assert [result.converged for result in results] == [True, False, True]
    assert [round(result.values.get("pb_0", -1)) for result in results] == [1, -1, 2]


def test_the_angle_between_two_ties_counts_when_there_is_no_other_bus():
    feeder = one_line(load_mw="0", ties=(Tie(0, F(9), F(9)), Tie(1, F(9), F(9))))
    values = Study(feeder).power_flow().run(1, {"theta_0": 0.02, "theta_1": 0, "pg_g": 0, "qg_g": 0}).values
    sent = np.exp(0.02j) * np.conj((np.exp(0.02j) - 1) / (0.02 + 0.02j))
    assert (values["pb_0"], values["qb_0"]) == pytest.approx((sent.real, sent.imag), abs=1e-6)


def test_slopes_from_the_transposed_equations_are_those_by_differences(tmp_path):
    flow = load_study(Strained(ders=("3,-1,4,-1,1", "0,0,1,0,0", "4,0,0.1,0,0")).write(tmp_path)).plant()
    values = dict(zip(flow.inputs, (3, 0.5, 0.05, -0.5, 0, 0), strict=True))
    places = np.array([k for k, name in enumerate(flow.quantities) if not name.startswith("theta")])
    few, every = flow.input_slopes(1, values, places), PowerFlow.input_slopes(flow, 1, values, places)
    assert (few != every).any() and few == pytest.approx(every, rel=1e-3, abs=1e-4)
