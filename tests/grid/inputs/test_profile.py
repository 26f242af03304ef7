from fractions import Fraction

import pandapower as pp
import pytest

from tests.files.samples import DER_HEADER, linear_flow, refusal, small_net, study_of


def test_each_kind_of_column(tmp_path):
    net = small_net()
    pp.create_sgen(net, 1, 0.5)
    profile = "Hour,load_scale,sgen_scale,MILL mw,load_1_scale,load_1_mvar,PV\n"
    profile += "2,1,1,0.04,1,0.03,1\n1,0.5,0.2,0.08,3,0.01,0.25\n"
    feeder = study_of(net, tmp_path, ders=f"{DER_HEADER}\npv,3,0,1,0,0\n", profile=profile).feeder
    first = feeder.hours[0]
    assert [hour.number for hour in feeder.hours] == [1, 2]
    assert first.load_mw == {1: Fraction("-0.1"), 2: Fraction("0.04"), 3: Fraction("0.09")}
    assert first.load_mvar == {1: 0, 2: Fraction("0.01"), 3: Fraction("0.015")}
    assert first.der_p_max_mw == {"pv": Fraction("0.25")}


def test_the_ac_network_follows_the_profile(tmp_path):
    net = small_net()
    net.load["scaling"] = 0.5
    pp.create_sgen(net, 3, 0.1, 0.02, scaling=0.7)
    pp.create_motor(net, 2, 0.05, 0.9)
    study = study_of(net, tmp_path, profile="hour,load_scale,sgen_0_mw\n1,2,0\n2,0.5,0.2\n")
    flow = study.power_flow()
    for position, hour in enumerate(study.feeder.hours):
        linear = linear_flow(study.feeder, position)
        ac = flow.run(hour.number, linear).values
        assert (ac["pb_0"], ac["qb_0"]) == pytest.approx((linear["pb_0"], linear["qb_0"]), abs=1e-3)


@pytest.mark.parametrize(
    ("profile", "message"),
    [
        ("hour,load_scal\n1,1\n", "did you mean 'load_scale'?"),
        ("hour,load_scale\n", "between 1 and 8,784 hours"),
        ("hour,load_scale\n-1,-1\n", "load_scale: must not be negative"),
        ("hour,load_scale\n1,\n", "a number is missing"),
        ("hour,load_0_mw\n1,1\n", "is ambiguous: load 0 ('Mill') or load 1 ('load_0')"),
    ],
)
def test_bad_profiles_are_refused(tmp_path, profile, message):
    net = small_net()
    net.load.loc[1, "name"] = "load_0"
    assert message in refusal(study_of, net, tmp_path, profile=profile)


def test_two_columns_for_one_value_are_refused(tmp_path):
    message = refusal(study_of, small_net(), tmp_path, profile="hour,Mill_mw,load_0_mw\n1,1,2\n")
    assert "load_0_mw: means the same as Mill_mw" in message
