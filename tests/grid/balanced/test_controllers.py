"""Tap and shunt controllers on synthetic networks, judged by pandapower's run_control on the saved file."""

import json
import shutil
from itertools import product

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, ContinuousTapControl, DiscreteShuntController, DiscreteTapControl
from pandapower.io_utils import to_dict_of_dfs
from pandapower.timeseries import DFData
from scipy.optimize import linprog

from tdverify.grid.balanced.admittance import Admittance
from tdverify.grid.load import load_study
from tdverify.model.build import build_model
from tdverify.support.logs import quietly
from tests.files.samples import LIMITS, add_transformer, boundary, refusal, small_net, study_of
from tests.paths import FIXTURES

ACTIVE = 'controls = "active"'
DERS = "name,bus,p_min_mw,p_max_mw,q_min_mvar,q_max_mvar\npv,3,0,6,-3,3\n"
TAP = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5, "tap_pos": 0}
TAP["tap_changer_type"] = "Ratio"


def tapped(**changes):
    net = small_net()
    net.trafo = net.trafo.iloc[:0]
    add_transformer(net, 0, 1, pfe_kw=14, i0_percent=0.3, shift_degree=150, **TAP | changes)
    net.load.loc[0, ["p_mw", "q_mvar"]] = 3.0, 1.0
    return net


def discrete(**changes):
    net = tapped(**changes)
    DiscreteTapControl(net, 0, 1.015, 1.035, hunting_limit=4)
    return net


def continuous():
    net = tapped()
    ContinuousTapControl(net, 0, 1.03, tol=2e-3)
    return net


def by_set_point():
    net = tapped()
    DiscreteTapControl.from_tap_step_percent(net, 0, 1.03, tol=3e-3)
    return net


def parallel():
    net = tapped()
    add_transformer(net, 0, 1, shift_degree=150, **TAP | {"tap_side": "lv", "tap_pos": 1})
    DiscreteTapControl(net, [0, 1], 1.015, 1.035)
    return net


def high_side():
    """A second transformer, whose controller goes by the winding that faces the feeder."""
    net = discrete()
    low = pp.create_bus(net, 10)
    add_transformer(net, 3, low, vn_hv_kv=20, vn_lv_kv=10, **TAP | {"tap_min": -2, "tap_max": 2})
    DiscreteTapControl(net, 1, 1.01, 1.03, side="hv", level=1)
    return net


def shunt(mvar=-0.5):
    net = tapped()
    pp.create_shunt(net, 3, mvar, p_mw=0.01, step=0, max_step=4, vn_kv=21)
    DiscreteShuntController(net, 0, 1.0, bus_index=2, tol=0.008)
    return net


NETWORKS = {
    "discrete": discrete,
    "low-voltage tap": lambda: discrete(tap_side="lv", tap_neutral=2, tap_pos=2),
    "negative step": lambda: discrete(tap_step_percent=-1.5),
    "turning step": lambda: discrete(tap_side="lv", tap_step_degree=150),
    "last tap": lambda: discrete(tap_min=-1),
    "continuous": continuous,
    "set point": by_set_point,
    "parallel": parallel,
    "high side": high_side,
    "capacitor": shunt,
    "reactor": lambda: shunt(0.5),
}


class Judge:
    """pandapower on the user's file. Its controllers start where the last dispatch left them."""

    def __init__(self, folder, bus=3):
        with quietly():
            self.net = pp.from_json(str(folder / "net.json"))
        self.der = pp.create_sgen(self.net, bus, 0.0)

    def voltages(self, mw=0.0, mvar=0.0):
        self.net.sgen.loc[self.der, ["p_mw", "q_mvar"]] = mw, mvar
        with quietly():
            pp.control.run_control(self.net, numba=False, calculate_voltage_angles=True, init="dc")
        return self.net.res_bus.vm_pu


def voltages(flow, state):
    return [state[flow.places[f"v_{bus.number}"]] for bus in flow.feeder.buses]


def extremes(model, directions, hour=1):
    """The model's dispatches of `pv` that lie furthest in these directions of MW and Mvar."""
    polyhedron = model.polyhedra[hour]
    rows = np.array(
        [[float(r.coefficients.get(n, 0)) for n in polyhedron.variables] for r in polyhedron.rows]
    )
    sides = np.array([float(row.rhs) for row in polyhedron.rows])
    equal = np.array([row.sense == "=" for row in polyhedron.rows])
    kept = np.array([[name == own for name in polyhedron.variables] for own in ("pg_pv", "qg_pv")])
    system = rows[~equal], sides[~equal], rows[equal], sides[equal]
    return [kept @ linprog(-np.array(each) @ kept, *system, bounds=(None, None)).x for each in directions]


@pytest.mark.parametrize("name", NETWORKS)
def test_controllers_rest_where_pandapower_leaves_them(tmp_path, name, monkeypatch):
    flow = study_of(NETWORKS[name](), tmp_path, keys=ACTIVE, ders=DERS).plant()
    judge, positions, seen = Judge(tmp_path), {}, set()
    names = [f"position_{control.name}" for control in flow.controls]
    for mw, mvar in ((0, 0), (6, 3), (0, -3)):
        state = flow.settle(1, {"pg_pv": mw, "qg_pv": mvar, **positions})
        assert voltages(flow, state) == pytest.approx(list(judge.voltages(mw, mvar)), abs=2e-7)
        assert state[flow.places["loading_trafo0"]] == pytest.approx(judge.net.res_trafo.loading_percent[0])
        positions = {each: state[flow.places[each]] for each in names}
        seen.add(tuple(positions.values()))
        for control, position in zip(flow.controls, positions.values(), strict=True):
            reading = state[flow.places[f"reading_{control.name}"]]
            assert abs(reading) < 1 or position == (control.lowest if reading > 0 else control.highest)
    assert len(seen) > 1
    # Only the changed matrices can answer now.
    monkeypatch.setattr(pp, "runpp", None)
    assert flow.solve(1, {"pg_pv": 0, "qg_pv": -3, **positions}) == pytest.approx(state, nan_ok=True)


def test_changed_matrices_that_pandapower_contradicts_are_not_used(tmp_path, monkeypatch):
    flow = study_of(discrete(), tmp_path, keys=ACTIVE, ders=DERS).plant()
    monkeypatch.setattr(Admittance, "moved", lambda self, *_: self)
    state = flow.settle(1, {"pg_pv": 0, "qg_pv": 0, "position_trafo0": 4})
    judge = Judge(tmp_path)
    judge.net.trafo["tap_pos"] = -4.0
    assert voltages(flow, state) == pytest.approx(list(judge.voltages()))


def test_slopes_are_taken_at_the_given_tap(tmp_path):
    flow = study_of(discrete(), tmp_path, keys=ACTIVE, ders=DERS).plant()
    at = {"pg_pv": 2, "qg_pv": 0, "position_trafo0": -5.5}
    change = (flow.solve(1, at | {"qg_pv": 0.01}) - flow.solve(1, at | {"qg_pv": -0.01})) / 0.02
    for place in (flow.places["v_3"], flow.places["reading_trafo0"]):
        assert flow.slopes(1, at).gradient(place)[1] == pytest.approx(change[place], rel=1e-4)


def worst_voltage(folder, dispatches):
    """From the lowest tap and the highest, through the dispatches in both orders."""
    judge, found = Judge(folder, 2), []
    for tap, order in product((-5.0, 1.0), (1, -1)):
        judge.net.trafo["tap_pos"] = tap
        found += [judge.voltages(*each).max() for each in dispatches[::order]]
    return max(found)


def test_the_region_is_safe_wherever_the_tap_rests(tmp_path):
    shutil.copytree(FIXTURES / "faults" / "networks" / "tap-controller", tmp_path, dirs_exist_ok=True)
    file, directions = tmp_path / "study.toml", [(1, 0), (1, 1), (0.1, 1), (-1, -0.1)]
    held = extremes(build_model(load_study(file)), directions[:1])
    assert worst_voltage(tmp_path, held) > 1.055
    file.write_text(f"{ACTIVE}\n{file.read_text()}")
    active = extremes(build_model(load_study(file)), directions)
    assert worst_voltage(tmp_path, active) <= 1.05
    # With the busbar at the top of the band, the most MW comes within 0.002 p.u. of the limit.
    judge = Judge(tmp_path, 2)
    judge.net.controller["in_service"] = False
    ContinuousTapControl(judge.net, 0, 1.035, tol=1e-5)
    assert judge.voltages(*active[0])[2] > 1.048


def test_held_taps_stand_where_the_idle_feeder_puts_them(tmp_path):
    study = study_of(discrete(), tmp_path, ders=DERS)
    flow, judge = study.power_flow(), Judge(tmp_path)
    assert voltages(flow, flow.solve(1, {"pg_pv": 0, "qg_pv": 0})) == pytest.approx(list(judge.voltages()))
    assert judge.net.trafo.tap_pos[0] == -2
    assert float(study.network.equations.branches[-1].ratio) == 0.97
    assert study.network.has_controls
    assert not flow.controls
    assert "are held where the feeder's controllers put them" in study.notices[0]
    assert "Held in the model: trafo 0 at tap_pos -2." in study.notes


def test_hours_with_other_taps_are_named(tmp_path):
    study = study_of(discrete(), tmp_path, ders=DERS, profile="hour,load_scale\n1,1\n2,0.98\n3,2.5\n")
    assert (
        "that of hour 1. With every DER idle, the controllers would move them in hour 3," in study.notices[1]
    )


def test_separate_controllers_in_a_loop_get_a_warning(tmp_path):
    net = discrete()
    DiscreteTapControl(net, add_transformer(net, 0, 3, shift_degree=150, **TAP), 1.015, 1.035)
    assert "stand in a loop" in study_of(net, tmp_path, keys=ACTIVE).notices[0]
    net.line.loc[1, "in_service"] = False
    assert not study_of(net, tmp_path, keys=ACTIVE).notices


def test_a_controller_that_hunts_is_held_or_refused(tmp_path):
    net = tapped()
    DiscreteTapControl(net, 0, 1.02, 1.022)
    assert "come to no rest in hour 1" in study_of(net, tmp_path).notices[0]
    assert "controller 0: can hunt" in refusal(study_of, net, tmp_path, keys=ACTIVE)
    net = shunt(-2)
    net.controller.object[0].tol = 1e-4
    assert "does not converge in hour 1" in refusal(study_of, net, tmp_path, keys=ACTIVE)


def test_no_worse_allows_for_the_worst_idle_tap(tmp_path):
    net = tapped()
    DiscreteTapControl(net, 0, 1.0, 1.07)
    limits = '[limits]\nv_min_pu = 0.9\nv_max_pu = 1.05\nexisting = "no-worse"\n'
    study = study_of(net, tmp_path, keys=ACTIVE, ders=DERS, tables=limits + boundary(0))
    judge = Judge(tmp_path)
    judge.net.trafo["tap_pos"] = -9.0
    worst = {each.limit.variable: each.idle for each in study.existing}
    assert worst["v_1"] == pytest.approx(judge.voltages()[1])
    assert worst["v_1"] > 1.055


@pytest.mark.parametrize("windings", [2, 3])
def test_a_controller_above_the_boundary_leaves_it_anywhere_in_its_band(tmp_path, windings):
    net = discrete()
    if windings == 3:
        net.trafo["in_service"] = False
        ratings = (110, 20, 10, 10, 10, 5, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0)
        pp.create_transformer3w_from_parameters(net, 0, 1, pp.create_bus(net, 10), *ratings, **TAP)
        DiscreteTapControl(net, 0, 1.015, 1.035, side="mv", element="trafo3w")
    study = study_of(net, tmp_path, keys=ACTIVE, ders=DERS, tables=LIMITS + boundary(1))
    assert float(study.feeder.ties[0].v_pu) == pytest.approx(Judge(tmp_path).voltages()[1], abs=1e-5)
    assert "It may lie from 1.015 to 1.035 p.u." in study.notices[0]
    flow = study.plant()
    states = [flow.settle(1, {"pg_pv": 6, "qg_pv": 0, "position_tie1": end}) for end in (0, 1)]
    assert [state[flow.places["v_1"]] for state in states] == pytest.approx([1.015, 1.035])
    fixed = study_of(net, tmp_path, keys=ACTIVE, tables=LIMITS + boundary(1, "v_pu = 1.02"))
    assert not fixed.network.has_controls
    assert "whatever the tap controller above it does" in fixed.notices[0]


def test_controllers_that_change_nothing_are_noted(tmp_path):
    net = discrete(tap_changer_type=None)
    ConstControl(net, "load", "p_mw", 0)
    DiscreteTapControl(net, 0, 1.015, 1.035, side="hv")  # at the external grid
    ContinuousTapControl(net, 0, 1.03, in_service=False)
    study = study_of(net, tmp_path, keys=ACTIVE)
    assert not study.network.has_controls
    assert "Controllers that change nothing: controller 1, controller 2." in study.notes
    assert any("for want of a tap_changer_type: controller 0" in note for note in study.notes)


def test_controllers_that_cannot_be_followed_are_refused_by_name(tmp_path):
    net = discrete()
    add_transformer(net, 0, 1, shift_degree=150, **TAP)
    DiscreteTapControl(net, 1, 1.0, 1.03)
    DiscreteTapControl(net, 0, 1.0, 1.03)
    ConstControl(net, "load", "p_mw", 0, "a", DFData(pd.DataFrame({"a": [1.0]})))
    ContinuousTapControl(net, 0, 103, check_tap_bounds=False)
    for changes in ({"tap_changer_type": "Ideal"}, {"tap_pos": 0.5}, {"tap_pos": 11}):
        DiscreteTapControl(net, add_transformer(net, 0, 1, **TAP | changes), 1.015, 1.035)
    message = refusal(study_of, net, tmp_path, keys=ACTIVE)
    for part in (
        "controller 1: goes by the same bus as controller 0",
        "controller 2: moves trafo 0, as controller 0 does",
        "controller 3: follows a time series",
        "controller 4: vm_set_pu is in p.u.",
        "controller 4: has no last step",
        "controller 5: needs a tap_changer_type",
        "controller 6: moves in whole steps",
        "controller 7: tap_pos of trafo 4 must lie between",
    ):
        assert part in message


def edited(folder, edit):
    """The study of `discrete`, after `edit` has changed the saved controller."""
    study_of(discrete(), folder)
    content = json.loads((folder / "net.json").read_text())
    frame = content["_object"]["controller"]
    table = json.loads(frame["_object"])
    edit(table["data"][0][table["columns"].index("object")])
    frame["_object"] = json.dumps(table)
    (folder / "net.json").write_text(json.dumps(content))
    return load_study(folder)


def test_a_class_of_the_user_s_own_is_refused_whatever_its_name(tmp_path):
    message = refusal(edited, tmp_path, lambda saved: saved.update(_module="ours"))
    assert "controller 0: is a 'ours.DiscreteTapControl', which cannot be modelled; take it out" in message


def test_the_keys_of_pandapower_2_are_read(tmp_path):
    def edit(saved):
        own = {"tid": 0, "trafotable": "trafo", "side": "lv", "vm_lower_pu": 1.04, "vm_upper_pu": 1.06}
        saved["_object"] = json.dumps(own)

    assert "Held in the model: trafo 0 at tap_pos -4." in edited(tmp_path, edit).notes


def test_a_workbook_has_the_same_controllers(tmp_path):
    study = study_of(parallel(), tmp_path)
    with pd.ExcelWriter(tmp_path / "net.xlsx", engine="openpyxl") as writer:  # as to_excel does
        for name, table in to_dict_of_dfs(parallel(), include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=name)
    (tmp_path / "study.toml").write_text(f'network = "net.xlsx"\n{LIMITS}{boundary(0)}')
    assert load_study(tmp_path).network.groups == study.network.groups != ()
