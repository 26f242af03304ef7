"""A synthetic feeder that is strained with every DER idle, and pandapower's own view of its file."""

from dataclasses import dataclass, replace

import numpy as np
import pandapower as pp

from tdverify.grid.limits import idle
from tdverify.model.capacity.measure import LinearOptimiser
from tdverify.model.recovery.recoverer import Recoverer
from tests.files.samples import DER_HEADER, add_line, add_transformer, blank_net, boundary, open_net

NO_WORSE = 'existing = "no-worse"'


@dataclass(frozen=True)
class Strained:
    """The chain 0-1-2-3 at 20 kV, a service transformer from 2 to 4, and a line from the tie to 5."""

    limits: str = NO_WORSE
    km: float = 12.0
    service_mw: float = 0.13  # on 0.1 MVA
    loadings: tuple = ()  # pairs of a line and its percent with every DER idle
    ders: tuple = ("3,-1,4,-1,1", "1,-1,2,0,0")
    scales: tuple = (1.0,)
    ties: tuple = (0,)

    def write(self, folder):
        net = blank_net()
        pp.create_buses(net, 6, [20, 20, 20, 20, 0.4, 20])
        for start, end in ((0, 1), (1, 2), (2, 3), (0, 5)):
            add_line(net, start, end, length_km=self.km)
        add_transformer(net, 2, 4, sn_mva=0.1, vn_hv_kv=20, vn_lv_kv=0.4, vkr_percent=1, vk_percent=4)
        mw = np.array([0.5, 0.6, 0.9, self.service_mw, 0.4])
        pp.create_loads(net, range(1, 6), mw, 0.3 * mw)
        for bus in self.ties:
            pp.create_ext_grid(net, bus)
        for line, percent in self.loadings:
            pp.runpp(net, numba=False)
            net.line.loc[line, "max_i_ka"] = net.res_line.i_ka[line] * 100 / percent
        pp.to_json(net, folder / "net.json")
        (folder / "ders.csv").write_text(
            DER_HEADER + "".join(f"\nd{k},{der}" for k, der in enumerate(self.ders))
        )
        hours = "".join(f"\n{hour},{scale}" for hour, scale in enumerate(self.scales, 1))
        (folder / "profile.csv").write_text(f"hour,load_scale{hours}\n")
        (folder / "study.toml").write_text(
            'model = "ac"\nnetwork = "net.json"\nders = "ders.csv"\nprofile = "profile.csv"\n'
            f"[limits]\nv_min_pu = 0.95\nv_max_pu = 1.05\n{self.limits}\n{''.join(map(boundary, self.ties))}"
        )
        return folder / "study.toml"

    def worst_excess(self, folder, model, allowance_pu, allowance_percent):
        """How far pandapower passes the widened limits at the model's corners, in % of p.u. or rating."""
        net, worst = open_net(folder / "net.json"), -np.inf
        pp.create_sgens(net, [int(der.split(",")[0]) for der in self.ders], 0.0)

        def solved(values):
            for column, prefix in (("p_mw", "pg"), ("q_mvar", "qg")):
                net.sgen[column] = [values.get(f"{prefix}_d{k}", 0.0) for k in range(len(self.ders))]
            net.ext_grid.va_degree = np.degrees([values.get(f"theta_{bus}", 0.0) for bus in self.ties])
            pp.runpp(net, numba=False, tolerance_mva=1e-10)
            volts = 100 * net.res_bus.vm_pu.to_numpy()
            return np.r_[volts, -volts, net.res_line.loading_percent, net.res_trafo.loading_percent]

        for hour, scale in enumerate(self.scales, 1):
            net.load.scaling, optimum = scale, LinearOptimiser(model.hours[hour])
            room = np.repeat([100 * allowance_pu, allowance_percent], [12, 5])
            bounds = np.maximum(np.repeat([105, -95, 100], [6, 6, 5]), solved({}) + room)
            names = [name for name in model.hours[hour].variables if name.startswith(("pg_", "qg_", "pb_"))]
            for weights in np.random.default_rng(hour).standard_normal((3, len(names))):
                for sign in (1, -1):
                    worst = max(
                        worst, (solved(optimum(dict(zip(names, sign * weights, strict=True)))) - bounds).max()
                    )
        return worst


def idle_distance(model, *, with_mvar=False):
    """The most, in any hour, by which the idle point lies outside the model."""
    distances = []
    for hour in model.feeder.hours:
        own = model.hours[hour.number]
        values = idle(model.feeder, hour) | {f"theta_{tie.bus}": 0.0 for tie in model.feeder.ties}
        kept = tuple(name for name in own.variables if name in values and (with_mvar or name[:2] != "qg"))
        distances.append(Recoverer(replace(own, kept=kept)).distance_mw(values))
    return max(distances)
