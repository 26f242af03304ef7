import pickle
from collections import defaultdict

import pandapower as pp
import pytest

from tdverify.grid.load import load_study
from tests.files.samples import DER_HEADER, LIMITS, add_line, add_transformer, boundary, small_net, study_of
from tests.grid.balanced.equations import assert_circuit_fits
from tests.paths import CASES


def net_with_everything():
    net = small_net()
    net.trafo = net.trafo.assign(pfe_kw=14.0, i0_percent=0.9, shift_degree=150.0, vn_hv_kv=115.0)
    net.trafo = net.trafo.assign(tap_side="lv", tap_neutral=0, tap_pos=2, tap_step_percent=1.5)
    net.trafo = net.trafo.assign(tap_step_degree=20.0, tap_changer_type="Ratio")
    add_transformer(net, 0, 1, pfe_kw=10, i0_percent=0.5, shift_degree=150, parallel=2, df=0.9)
    pp.create_switch(net, 1, 1, "t", closed=False)
    net.trafo["leakage_resistance_ratio_hv"], net.trafo["leakage_reactance_ratio_hv"] = 0.3, 0.8
    net.line = net.line.assign(c_nf_per_km=250.0, g_us_per_km=2.0, max_loading_percent=80.0)
    pp.create_buses(net, 4, 20)
    pp.create_switch(net, 3, add_line(net, 1, 3, c_nf_per_km=300), "l", closed=False)
    pp.create_switch(net, 2, 1, "l", in_ka=0.1)
    pp.create_switch(net, 3, 4, "b")
    pp.create_switch(net, 4, 5, "b", in_ka=0.3)
    add_line(net, 5, 6, length_km=1e-9)
    pp.create_impedance(net, 6, 7, 0.01, 0.02, 10, gf_pu=0.001, bf_pu=0.002)
    pp.create_load(net, 4, 0.9, 0.3, const_z_p_percent=60, const_i_q_percent=30)
    pp.create_load(net, 0, 0.5, 0.1, const_i_p_percent=50)
    pp.create_sgen(net, 3, 0.2, 0.1)
    pp.create_motor(net, 7, 0.7, 0.83)
    pp.create_ward(net, 6, 0.1, 0.2, 0.3, -0.1)
    pp.create_shunt(net, 2, -0.4, 0.01, vn_kv=21, step=2, max_step=2)
    for table in ("bus", "sgen", "ext_grid"):  # to which the power flow adds rows
        net[table]["surveyed"] = True
    return net


@pytest.mark.parametrize("limits", ["", "line_mw = 3\n"])
@pytest.mark.parametrize("model", ["t", "pi"])
def test_pandapowers_solution_meets_the_circuits_equations(limits, model, tmp_path):
    net = net_with_everything()
    pp.set_user_pf_options(net, trafo_model=model)
    study = study_of(
        net,
        tmp_path,
        tables=LIMITS + limits + boundary(0, "v_pu = 1.03"),
        ders=f"{DER_HEADER}\na,4,-5,5,-1,1\nb,0,-5,5,-1,1\n",
        profile="hour,load_scale\n1,1\n2,1.7\n",
    )
    assert_circuit_fits(pickle.loads(pickle.dumps(study)), {"pg_a": -3, "qg_a": 0.5, "pg_b": 1, "qg_b": 1}, 2)


def test_it_does_so_with_two_ties():
    study = load_study(CASES / "two-ties" / "study.toml")
    assert_circuit_fits(study, defaultdict(lambda: 0.1, theta_0=0.0, theta_32=0.02))
