"""pandapower on a user's own file, with its loads, generators and external grids edited to be off."""

import numpy as np
import pandapower as pp

from tdverify.support.logs import quietly
from tests.files.samples import open_net

POWERS = {"ward": ["ps_mw", "qs_mvar"], "motor": ["pn_mech_mw"]}


def table(load=5, generation=10, voltage=0.005):
    return (
        f"[uncertainty]\nload_percent = {load}\ngeneration_percent = {generation}\nvoltage_pu = {voltage}\n"
    )


class Misforecast:
    """`swings` has, by the name of each error, the cells that it moves and how far."""

    def __init__(self, file, der_buses, load=5, generation=10, voltage=0.005, *, apart=False):
        with quietly():
            self.net = net = open_net(file)
        self.swings, self._tolerance, net.sn_mva = {}, 2e-8 if apart else 1e-10, 1.0
        for name in ("load", "motor", "sgen", "storage", "ward"):
            columns = POWERS.get(name, ["p_mw", "q_mvar"])
            for index in net[name].index[net[name].in_service]:
                powers = net[name].loc[index, columns].to_numpy(dtype=float)
                drawing = name in ("load", "motor") or (name != "sgen" and powers[0] >= 0)
                percent = load if drawing else generation if name == "sgen" else -generation
                self.swings[f"error_{name}{index}"] = name, index, columns, powers, powers * percent / 100
        for index, grid in net.ext_grid.iterrows():
            self.swings[f"error_tie{grid.bus}"] = (
                "ext_grid",
                index,
                ["vm_pu"],
                [grid.vm_pu],
                np.array([voltage]),
            )
        self._ders = {
            name: pp.create_sgen(net, self._apart(bus) if apart else bus, 0.0)
            for name, bus in der_buses.items()
        }

    def _apart(self, bus):
        """A bus all but at this one. pandapower scales a DER with any voltage-dependent load at its own."""
        own = pp.create_bus(self.net, self.net.bus.vn_kv[bus])
        pp.create_impedance(self.net, bus, own, 0.0, 1e-6, 1.0)
        return own

    def solve(self, values):
        """The network with its results."""
        net = self.net
        for error, (name, index, columns, usual, swing) in self.swings.items():
            for column, cell in zip(columns, usual + values.get(error, 0.0) * swing, strict=True):
                net[name].at[index, column] = cell
        angles = np.degrees([values.get(f"theta_{bus}", 0.0) for bus in net.ext_grid.bus])
        net.ext_grid["va_degree"] = angles - angles[0]
        for name, index in self._ders.items():
            net.sgen.loc[index, ["p_mw", "q_mvar"]] = values[f"pg_{name}"], values[f"qg_{name}"]
        with quietly():
            pp.runpp(
                net,
                numba=False,
                calculate_voltage_angles=True,
                init="dc",
                max_iteration=50,
                tolerance_mva=self._tolerance,
            )
        return net


def add_every_kind(net):
    """To `small_net`, so that bus 2 has a voltage-dependent load and a generator that cancel."""
    net.load.loc[0, ["p_mw", "q_mvar", "const_z_p_percent", "const_i_q_percent"]] = 2.0, 0.5, 40, 70
    pp.create_sgen(net, 2, 2.0, 0.5)
    pp.create_load(net, 0, 0.3, 0.1, scaling=0.5)
    pp.create_load(net, 3, 9.0, in_service=False)
    pp.create_motor(net, 3, 0.5, 0.8, efficiency_percent=80, loading_percent=64, scaling=0.9)
    pp.create_storage(net, 1, 0.5, 1.0, q_mvar=0.1)
    pp.create_storage(net, 3, -0.3, 1.0, q_mvar=0.1)
    pp.create_ward(net, 1, 0.2, 0.1, 0.1, 0.05)
    return net
