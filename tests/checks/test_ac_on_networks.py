"""Networks on which a pass once stood over a breach, or the power flow gave up. pandapower is the judge."""

import json

import pandapower as pp
import pytest

from tdverify.checks.ac.check import check_ac
from tdverify.checks.result import Status
from tdverify.geometry.lp.exact import Program
from tdverify.grid.load import load_study
from tdverify.model.projected import extent
from tdverify.workflows.certify import certify
from tests.files.samples import (
    DER_HEADER,
    ac_flow,
    add_line,
    add_transformer,
    blank_net,
    boundary,
    small_net,
    study_of,
)
from tests.models import model_of, region_of, search

pytestmark = pytest.mark.usefixtures("oracle_in_process")

LIMITS = "[limits]\nv_min_pu = 0.95\nv_max_pu = 1.05\n"
AT_THE_GRID = LIMITS + boundary(0)
REGULATOR = """function mpc = regulator
mpc.version = '2';
mpc.baseMVA = 10;
mpc.bus = [1 3 0 0 0 0 1 1 0 4.16 1 1.1 0.9
2 1 0.5 0.1 0 0 1 1 0 4.16 1 1.1 0.9
3 1 0 0 0 0 1 1 0 4.16 1 1.1 0.9
4 1 0.5 0.1 0 0 1 1 0 4.16 1 1.1 0.9];
mpc.gen = [1 0 0 9 -9 1 10 1 9 -9];
mpc.branch = [1 2 0.2 0.3 0 0 0 0 0 0 1
2 3 SMALL SMALL 0 0 0 0 0.975 0 1
3 4 0.2 0.3 0 0 0 0 0 0 1];
"""


def substation(mw=1.0, mvar=0.2, **line):
    """110 kV at bus 0, a 150 degree transformer to bus 1, and a line to the load at bus 2."""
    net = small_net()
    net.bus, net.line, net.load, net.trafo = net.bus[:3].copy(), net.line[:0], net.load[:0], net.trafo[:0]
    add_transformer(net, 0, 1, sn_mva=40, vkr_percent=0.3, shift_degree=150)
    add_line(net, 1, 2, **{"length_km": 10, "r_ohm_per_km": 0.3, "x_ohm_per_km": 0.1, "max_i_ka": 1} | line)
    pp.create_load(net, 2, mw, mvar)
    return net


def with_der(net, folder, low=0, high=12, *, tables=AT_THE_GRID):
    return study_of(net, folder, ders=f"{DER_HEADER}\ng,2,{low},{high},0,0\n", tables=tables)


def der_range(region):
    return extent(Program(region[1]), {"pg_g": 1})


def safe_range(study):
    safe = search(study)
    assert safe.result.status is Status.PASS
    return der_range(safe.region)


def solved_with(net, mw):
    pp.create_sgen(net, 2, mw)
    ac_flow(net)
    return net


def test_a_rating_is_judged_by_its_current_and_the_headline_says_so(tmp_path):
    net = substation(4, 2.5, length_km=1, max_i_ka=0.15)
    study = with_der(net, tmp_path, -3, 3)
    report = certify(tmp_path / "study.toml", out=tmp_path / "out", jobs=1)
    figures = json.loads((tmp_path / "out" / "report.json").read_text())["checks"]["ac"]["figures"]
    assert report.verdict is Status.PASS
    assert report.summary.startswith(
        "This pass is for the linear model only. The region is not safe under AC"
    )
    assert figures["worst_loading_percent"] == pytest.approx(100 + figures["worst_flow_breach_percent"])
    assert figures["worst_loading_percent"] == pytest.approx(112.4, abs=0.6)
    low, _ = safe_range(study)
    assert -0.48 < low < -0.42
    assert 99 < solved_with(net, low).res_line.loading_percent[0] < 100


def test_an_export_is_cleared_on_its_own_side_by_the_transformers_rating(tmp_path):
    net = substation(0, 2, length_km=1)
    net.trafo["sn_mva"], net.trafo["max_loading_percent"] = 10.0, 50.0
    low, high = safe_range(with_der(net, tmp_path))
    assert low == 0
    assert 49 < solved_with(net, high).res_trafo.loading_percent[0] < 50


def test_line_mw_stays_a_limit_on_mw(tmp_path):
    tables = LIMITS + "line_mw = 6\n" + boundary(0)
    study = with_der(substation(4, 2.5, length_km=1, max_i_ka=0.15), tmp_path, -3, 3, tables=tables)
    assert safe_range(study)[0] == pytest.approx(-1.96, abs=0.01)
    assert any("in place of its own rating" in note for note in study.notes)


def test_an_overload_that_no_dispatch_mends_fails(tmp_path):
    study = with_der(substation(0, 2, length_km=1, max_i_ka=0.05), tmp_path, -1, 1)
    assert search(study).result.status is Status.FAIL


def test_a_boundary_below_the_transformer_takes_the_files_voltage(tmp_path):
    net = substation()
    net.trafo = net.trafo.assign(
        tap_side="hv", tap_neutral=0, tap_pos=-2, tap_step_percent=1.5, tap_changer_type="Ratio"
    )
    study = with_der(net, tmp_path, tables=LIMITS + boundary(1))
    assert float(study.feeder.ties[0].v_pu) == pytest.approx(ac_flow(net)["v_1"], abs=1e-5)
    assert 3.6 < der_range(region_of(study))[1] < 3.81
    report = certify(tmp_path / "study.toml", out=tmp_path / "out", jobs=1)
    assert any("held at 1.03026 p.u." in notice for notice in report.notices)


def test_a_second_tap_without_a_type_does_nothing(tmp_path):
    net = substation()
    plain = with_der(net, tmp_path).feeder
    net.trafo = net.trafo.assign(tap2_side="hv", tap2_neutral=0, tap2_pos=2, tap2_step_percent=1.5)
    study = with_der(net, tmp_path)
    assert study.feeder == plain
    assert der_range(region_of(study))[1] < 8.18


def test_a_voltage_dependent_load_does_not_scale_the_der_at_its_bus(tmp_path):
    net = substation(0.01, 0)
    net.load = net.load.assign(const_z_p_percent=100.0, const_z_q_percent=100.0)
    flow, values = with_der(net, tmp_path, -12, 12).power_flow(), {"pg_g": -6.59, "qg_g": 0}
    result = flow.run(1, values)
    assert result.values["v_2"] == pytest.approx(0.9464, abs=1e-4)
    assert result.breaches
    assert flow.screen(1, [values])[0] == pytest.approx(flow.solve(1, values), abs=1e-6)


@pytest.mark.parametrize("addition", ["column", "fuse"])
def test_a_users_column_or_a_fuse_changes_nothing(addition, tmp_path):
    from pandapower.protection.protection_devices.fuse import Fuse

    net, values = substation(), {"pg_g": 3, "qg_g": 0}
    plain = with_der(net, tmp_path).power_flow().run(1, values)
    if addition == "column":
        net.load["mv_bus"] = 1
    else:
        net.std_types = blank_net().std_types
        Fuse(net, pp.create_switch(net, 1, 0, "l"), fuse_type="HV 100A")
    assert with_der(net, tmp_path).power_flow().run(1, values) == plain


@pytest.mark.parametrize("small", ["1e-6", "1e-12"])
def test_an_ideal_regulator_is_solved(small, tmp_path):
    (tmp_path / "case.m").write_text(REGULATOR.replace("SMALL", small))
    (tmp_path / "study.toml").write_text(f'network = "case.m"\n{boundary(1)}')
    values = load_study(tmp_path).power_flow().run(1, {}).values
    assert min(values[f"v_{bus}"] for bus in range(1, 5)) == pytest.approx(0.9725, abs=1e-4)


def test_a_line_without_reactance_is_solved_behind_a_phase_shift(tmp_path):
    study = with_der(substation(x_ohm_per_km=0), tmp_path, 0, 3)
    result = check_ac(model_of(study), region_of(study))
    assert result.status is Status.PASS
    assert result.figures["worst_voltage_error_percent"] < 0.1
