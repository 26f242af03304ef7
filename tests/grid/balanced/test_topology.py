import pandapower as pp
import pytest

from tests.files.samples import LIMITS, ac_flow, add_line, boundary, linear_flow, refusal, small_net, study_of


def branch_names(study):
    return [branch.name for branch in study.feeder.branches]


def add_three_winding(net, low):
    ratings = (110, 20, 20, 10, 5, 5, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0)
    pp.create_transformer3w_from_parameters(net, 0, 1, low, *ratings, name="T3")


def test_an_island_with_load_is_refused_by_name(tmp_path):
    net = small_net()
    pp.create_switch(net, 2, 0, "l", closed=False)
    message = refusal(study_of, net, tmp_path)
    assert "island of bus 2, 3: has no path to a boundary bus, but holds load 0 ('Mill'), load 1" in message


def test_dead_parts_are_left_out_with_a_note(tmp_path):
    net = small_net()
    pp.create_bus(net, 20)
    net.bus.loc[3, "in_service"] = False
    study = study_of(net, tmp_path)
    assert [bus.number for bus in study.feeder.buses] == [0, 1, 2]
    assert {"Not supplied, and left out: bus 4.", "At a bus that is out of service: load 1."} <= set(
        study.notes
    )


def test_the_study_closes_a_line_with_its_switches_and_opens_another(tmp_path):
    net = small_net()
    pp.create_switch(net, 3, add_line(net, 1, 3, in_service=False), "l", closed=False)
    study = study_of(net, tmp_path, keys="close_lines = [[3, 1]]\nopen_lines = [[2, 3]]")
    assert branch_names(study) == ["line0", "line2", "trafo0"]
    assert list(study.network.net.line.in_service) == [True, False, True]
    assert study.network.net.switch.closed.all()


def test_the_grid_above_the_boundary_is_cut_off(tmp_path):
    net = small_net()
    add_three_winding(net, pp.create_bus(net, 20))
    study = study_of(net, tmp_path, tables=LIMITS + boundary(1, "v_pu = 1.02"))
    assert branch_names(study) == ["line0", "line1"]
    linear = linear_flow(study.feeder)
    assert study.power_flow().run(1, linear).values["v_3"] == pytest.approx(linear["v_3"], abs=5e-5)


def test_an_external_grid_inside_the_feeder_is_refused(tmp_path):
    net = small_net()
    pp.create_ext_grid(net, 3)
    assert "ext_grid 1: feeds load or generation from bus 3" in refusal(study_of, net, tmp_path)


def test_a_loop_of_couplers_leaves_no_flow_undetermined(tmp_path):
    net = small_net()
    pp.create_buses(net, 2, 20)
    for ends in ((3, 4), (4, 5), (5, 3)):
        pp.create_switch(net, *ends, "b")
    pp.create_load(net, 5, 0.5)
    assert linear_flow(study_of(net, tmp_path).feeder)["p_switch0"] == pytest.approx(0.5)
    net.switch.loc[0, "in_ka"] = 0.4
    assert "switch 0: has a limit, but its flow is undetermined" in refusal(study_of, net, tmp_path)


def test_two_boundaries_on_one_busbar_are_refused(tmp_path):
    net = small_net()
    pp.create_switch(net, 0, pp.create_bus(net, 110), "b")
    message = refusal(study_of, net, tmp_path, tables=LIMITS + boundary(0) + boundary(4))
    assert "bus 0: no impedance separates it from boundary bus 4" in message


def test_a_line_without_impedance_still_has_an_ac_flow(tmp_path):
    net = small_net()
    net.line.loc[1, "length_km"] = 0
    study = study_of(net, tmp_path)
    assert study.feeder.branches[1].x_pu == 0
    assert study.power_flow().run(1, linear_flow(study.feeder)).values["p_line1"] == pytest.approx(0.06)


def test_all_that_cannot_be_modelled_is_refused_by_name_at_once(tmp_path):
    net = small_net()
    add_three_winding(net, 2)
    pp.create_dcline(net, 1, 3, 1, 0, 0, 1, 1)
    pp.create_asymmetric_load(net, 2, 0.1)
    pp.create_svc(net, 2, 1, -10, 1, 130, in_service=False)
    pp.create_gen(net, 3, 0.1)
    pp.create_impedance(net, 1, 3, 0.1, 0.1, 1, rtf_pu=0.2)
    pp.control.TapDependentImpedance(net, 0, 0)
    add_line(net, 0, 1)
    net.line.loc[0, "r_ohm_per_km"] = float("nan")
    net.trafo["vkr_percent"], net.trafo["tap_dependency_table"] = 13.0, True
    message = refusal(study_of, net, tmp_path)
    for part in (
        "trafo3w 0 ('T3'): cannot be modelled",
        "dcline 0: cannot be modelled",
        "asymmetric_load 0: cannot be modelled",
        "controller 0: is a 'TapDependentImpedance', which cannot be modelled",
        "gen 0: holds its bus's voltage",
        "impedance 0: differs by direction",
        "line 2: joins buses of 110 kV and 20 kV",
        "line 0: r_ohm_per_km is missing",
        "trafo 0: vk_percent must not be 0 or below vkr_percent",
        "trafo 0: takes its ratio or impedance from a characteristic table",
    ):
        assert part in message
    assert "svc" not in message


def test_a_three_winding_transformer_with_one_dead_bus_is_still_refused(tmp_path):
    net = small_net()
    add_three_winding(net, pp.create_bus(net, 20, in_service=False))
    assert "trafo3w 0 ('T3'): cannot be modelled" in refusal(study_of, net, tmp_path)


def test_a_tap_without_a_type_is_ignored_as_by_pandapower_with_a_note(tmp_path):
    net = small_net()
    net.trafo = net.trafo.assign(tap_side="hv", tap_neutral=0, tap_pos=2, tap_step_percent=2.5)
    study = study_of(net, tmp_path)
    assert linear_flow(study.feeder)["v_1"] == pytest.approx(ac_flow(net)["v_1"], abs=1e-5)
    assert any(note.startswith("tap_pos is ignored") for note in study.notes)
