"""Each element's linear model against pandapower's AC power flow of the untouched network."""

import functools

import pandapower as pp
import pytest

from tests.files.samples import ac_flow, add_line, add_transformer, linear_flow, small_net, study_of

TAP = {"tap_neutral": 1, "tap_pos": 3, "tap_step_percent": 1.25, "tap_changer_type": "Ratio"}


def changed(table, **values):
    def change(net):
        for column, value in values.items():
            net[table][column] = value

    return change


def coupled(net, **options):
    bus = pp.create_bus(net, 20)
    pp.create_switch(net, 3, bus, "b", **options)
    pp.create_load(net, bus, 0.1, 0.05)


def open_cable(net):
    pp.create_switch(net, 1, add_line(net, 1, 3, c_nf_per_km=300), "l", closed=False)


def cable_to_dead_bus(net):
    add_line(net, 3, pp.create_bus(net, 20, in_service=False), c_nf_per_km=300)


def idle_transformer(net):
    pp.create_switch(net, 1, add_transformer(net, 0, 1, pfe_kw=20, i0_percent=0.5), "t", closed=False)


def low_voltage(net):
    bus = pp.create_bus(net, 0.4)
    add_transformer(
        net, 3, bus, sn_mva=0.63, vn_hv_kv=20, vn_lv_kv=0.4, vk_percent=4, vkr_percent=1, shift_degree=150
    )
    pp.create_load(net, bus, 0.05, 0.02)


def impedance(net):
    pp.create_impedance(net, 1, 3, 0.02, 0.05, 10, bf_pu=0.002, gf_pu=0.001)


CHANGES = {
    "parallel lines": changed("line", parallel=3),
    "parallel transformers": changed("trafo", parallel=2),
    "loop": lambda net: add_line(net, 3, 1, x_ohm_per_km=0.1),
    "charging": changed("line", c_nf_per_km=250.0, g_us_per_km=10.0),
    "charging at 60 Hz": lambda net: (net.update(f_hz=60), changed("line", c_nf_per_km=250.0)(net)),
    "line open at one end": open_cable,
    "line to a bus out of service": cable_to_dead_bus,
    "transformer open at one end": idle_transformer,
    "magnetising": changed("trafo", pfe_kw=30.0, i0_percent=0.6),
    "high-voltage tap": changed("trafo", tap_side="hv", **TAP),
    "low-voltage tap": changed("trafo", tap_side="lv", **TAP),
    "turning tap": changed("trafo", tap_side="lv", tap_step_degree=60.0, **TAP),
    "ideal phase shifter": changed("trafo", tap_side="hv", **TAP | {"tap_changer_type": "Ideal"}),
    "rated voltages": changed("trafo", vn_hv_kv=115.0, vn_lv_kv=20.5),
    "vector group": changed("trafo", shift_degree=330.0),
    "phase shift in a loop": lambda net: add_transformer(net, 0, 3, shift_degree=0.2),
    "third voltage level": low_voltage,
    "closed coupler": coupled,
    "coupler with impedance": lambda net: coupled(net, z_ohm=3),
    "impedance": impedance,
    "capacitor": lambda net: pp.create_shunt(net, 3, -0.05, 0.01, vn_kv=22, step=2, max_step=3),
    "scaling": changed("load", scaling=0.25),
    "load out of service": changed("load", in_service=[True, False]),
    "fixed generator": lambda net: pp.create_sgen(net, 3, 0.3, 0.1, scaling=0.5),
    "storage": lambda net: pp.create_storage(net, 3, 0.1, 1, q_mvar=0.04),
    "motor": lambda net: pp.create_motor(net, 3, 0.1, 0.8, efficiency_percent=80, loading_percent=70),
    "motor that generates": lambda net: pp.create_motor(net, 3, -0.1, 0.8),
    "ward": lambda net: pp.create_ward(net, 3, 0.05, 0.02, 0.03, -0.08),
    "boundary voltage": changed("ext_grid", vm_pu=1.03),
}


@functools.cache
def unchanged_flow():
    return ac_flow(small_net())


@pytest.mark.parametrize("change", CHANGES)
def test_the_linear_model_agrees_with_ac_at_light_load(tmp_path, change):
    net = small_net()
    CHANGES[change](net)
    linear = linear_flow(study_of(net, tmp_path).feeder)
    ac = ac_flow(net)
    # The last line makes sure that leaving the change out of the model would not pass.
    tolerance = {"v": 6e-5, "theta": 1.2e-4, "pb": 1e-3, "qb": 1e-3}
    allowed = {name: tolerance[name.split("_")[0]] for name in ac}
    assert {name: linear[name] for name in ac} == {
        name: pytest.approx(ac[name], abs=allowed[name]) for name in ac
    }
    assert any(abs(ac[name] - value) > 4 * allowed[name] for name, value in unchanged_flow().items())
