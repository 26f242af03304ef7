"""The markets of the paper's Table I, with synthetic commitment data drawn from a seed.

docs/reference/paper.md states the rule in words.
"""

import random
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tdverify.geometry import Region
from tdverify.grid import Study
from tdverify.grid.balanced.formats.sources import load_pandapower
from tdverify.grid.balanced.reader.elements import Network
from tdverify.market.dc_flow import DcFlow
from tdverify.market.formats.networks import TransmissionNetwork, read_network
from tdverify.market.formats.units import dispatched
from tdverify.market.system import Attachment, CommitmentRules, Grid, Market, Unit, bids_of
from tdverify.model.build import build_model

SEED = 1888
WIDEST_TIE_ANGLE_RAD = 0.02  # between a feeder's two grid buses
WIDEST_BUS_ANGLE_RAD = 0.1  # of either, from the reference bus


@dataclass(frozen=True)
class System:
    """A transmission system, and the pairs of buses where feeders go."""

    market: Market
    sites: tuple[tuple[int, int], ...]

    def with_feeders(self, study: Study, region: Region, count: int) -> Market:
        """Copies of one feeder at the first `count` sites. A lone tie takes the first bus of its pair."""
        feeder, model = study.feeder, build_model(study)
        ties = [tie.bus for tie in feeder.ties]
        attachments = (
            Attachment(f"feeder{number}", dict(zip(ties, site, strict=False)), bids_of(model), model, region)
            for number, site in enumerate(self.sites[:count], start=1)
        )
        return replace(self.market, feeders=tuple(attachments))


def draw_system(case: str, load_scales: dict[int, float], sites: int) -> System:
    """The public network `case` with drawn unit data and feeder sites."""
    source, draws = f"pandapower:{case}", random.Random(SEED)
    net = load_pandapower(source, Path())
    network = read_network(net, source)
    units = tuple(
        _draw_unit(e.label, network.grid_bus[e.buses[0]], e.values["min_p_mw"], e.values["max_p_mw"], draws)
        for e in dispatched(Network(net, source))
        if e.values["max_p_mw"] > 0
    )
    demand = {hour: network.demand_mw(scale) for hour, scale in load_scales.items()}
    angles = _usual_angles(network, units)
    grid = replace(network.grid, reference=sorted(angles, key=angles.__getitem__)[len(angles) // 2])
    candidates = _sites(grid, network, angles, sites)
    return System(Market(case, grid, units, demand), tuple(draws.sample(candidates, sites)))


def _usual_angles(network: TransmissionNetwork, units: tuple[Unit, ...]) -> dict[int, float]:
    """By bus, the angle when every unit serves the case's own load at the same share of its capacity."""
    injections = {bus: -mw for bus, mw in network.demand_mw(1.0).items()}
    share = -sum(injections.values()) / sum(unit.p_max_mw for unit in units)
    for unit in units:
        injections[unit.bus] += share * unit.p_max_mw
    angles = DcFlow(network.grid).angles(np.array(list(injections.values()))[:, None])
    return dict(zip(injections, angles[:, 0].tolist(), strict=True))


def _sites(
    grid: Grid, network: TransmissionNetwork, angles: dict[int, float], fewest: int
) -> list[tuple[int, int]]:
    """The ends of short lines between two loads: a feeder bears only a small angle between its ties."""
    loaded = {bus for bus, mw in network.load_mw.items() if mw > 0}
    central = {bus for bus in loaded if abs(angles[bus] - angles[grid.reference]) <= WIDEST_BUS_ANGLE_RAD}
    spans = sorted(
        (line.limit_mw / line.mw_per_rad, (line.from_bus, line.to_bus))
        for line in grid.lines
        if line.limit_mw is not None and line.mw_per_rad > 0 and {line.from_bus, line.to_bus} <= central
    )
    short = sum(span <= WIDEST_TIE_ANGLE_RAD for span, _ in spans)
    return sorted({ends for _, ends in spans[: max(short, fewest)]})


def _draw_unit(name: str, bus: int, p_min_mw: float, p_max_mw: float, draws: random.Random) -> Unit:
    """Large units are cheap to run and slow to switch; small ones are dear and quick."""
    low, high = max(float(p_min_mw), 0.0), float(p_max_mw)
    prices, hours, ramp = (
        ((14, 26), 8, 0.3) if high >= 800 else ((22, 38), 4, 0.5) if high >= 200 else ((28, 55), 1, 1.0)
    )
    price = round(draws.uniform(*prices), 2)
    no_load, startup = round(high * draws.uniform(0.5, 1.5), 2), round(high * hours * draws.uniform(2, 6), 2)
    rules = CommitmentRules(no_load, startup, hours, hours, hours if high >= 800 else -hours)
    first = max(low, ramp * high)
    return Unit(name, bus, low, high, price, rules, ramp * high, ramp * high, first, first)
