import pandapower as pp
import pytest

from tests.files.samples import (
    LIMITS,
    ac_flow,
    add_line,
    add_transformer,
    boundary,
    refusal,
    small_net,
    study_of,
)


def larger_net():
    """Beside the chain 1-2-3: feeder 4 from the same busbar, and feeder 5 behind a transformer of its own."""
    net = small_net()
    pp.create_buses(net, 2, 20)
    add_line(net, 1, 4)
    add_transformer(net, 0, 5)
    pp.create_loads(net, [4, 5], 3.0, 2.0)
    return net


@pytest.mark.parametrize(
    ("bus", "feeds", "buses"), [(1, "", [1, 2, 3, 4]), (1, "feeds = [2]", [1, 2, 3]), (2, "", [2, 3])]
)
def test_one_feeder_is_taken_out_at_the_voltages_that_it_has_in_the_whole(tmp_path, bus, feeds, buses):
    net = larger_net()
    study = study_of(net, tmp_path, tables=LIMITS + boundary(bus, feeds))
    found, whole = study.power_flow().run(1, {}).values, ac_flow(net)
    assert [each.number for each in study.feeder.buses] == buses
    assert [found[f"v_{k}"] for k in buses] == pytest.approx([whole[f"v_{k}"] for k in buses], abs=1e-6)
    assert "one part of a larger network" in study.notices[0]


def test_a_section_with_its_own_grid_or_behind_a_third_winding_is_left_out(tmp_path):
    net = small_net()
    apart, third, other = pp.create_buses(net, 3, 20)
    pp.create_ext_grid(net, apart)
    pp.create_transformer3w_from_parameters(
        net, 0, third, other, 110, 20, 20, 10, 5, 5, 10, 10, 10, 0.3, 0.3, 0.3, 0, 0
    )
    pp.create_loads(net, [apart, third], 1.0)
    study = study_of(net, tmp_path, tables=LIMITS + boundary(1))
    assert "Beyond the boundary, and left out: bus 0, bus 4, bus 5, bus 6." in study.notes


def test_a_further_tie_keeps_its_default_and_a_typed_voltage_needs_no_notice(tmp_path):
    net = small_net()
    net.ext_grid["vm_pu"] = 1.04
    ties = study_of(net, tmp_path, tables=LIMITS + boundary(1) + boundary(3)).feeder.ties
    assert [round(float(tie.v_pu), 2) for tie in ties] == [1.04, 1]
    assert not study_of(net, tmp_path, tables=LIMITS + boundary(1, "v_pu = 1")).notices


def test_a_boundary_whose_voltage_the_network_does_not_give_must_have_one(tmp_path):
    net = larger_net()
    net.load.loc[3, "p_mw"] = 900.0
    assert "boundary[1].v_pu: is needed" in refusal(study_of, net, tmp_path, tables=LIMITS + boundary(1))


@pytest.mark.parametrize(
    ("bus", "feeds", "message"),
    [
        (1, "feeds = [3]", "boundary bus 1: cannot feed bus 3"),
        (1, "feeds = [9]", "feeds: the network has no bus 9"),
        (1, "feeds = [2]", "reaches bus 2 by a branch that `feeds` leaves out"),
        (2, "", "ext_grid 0: feeds load or generation from bus 0"),
    ],
)
def test_a_boundary_that_a_loop_passes_by_is_refused(tmp_path, bus, feeds, message):
    net = larger_net()
    add_line(net, 3, 4)
    assert message in refusal(study_of, net, tmp_path, tables=LIMITS + boundary(bus, feeds))


def test_a_bus_of_a_pandapower_network_may_be_given_by_its_name_if_no_other_has_it(tmp_path):
    net = small_net()
    net.bus["name"] = ["Grid side", "Busbar", "Twin", "Twin"]
    assert study_of(net, tmp_path, tables=LIMITS + boundary('"grid side"')).feeder.ties[0].bus == 0
    assert "no bus Twin" in refusal(study_of, net, tmp_path, tables=LIMITS + boundary('"Twin"'))
