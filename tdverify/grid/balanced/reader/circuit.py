"""The exact AC equations of the network that the power flow solves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from tdverify.grid import BusId, Feeder, Hour
from tdverify.grid.balanced.circuit import CONSTANT_POWER, Circuit, Demand, PiBranch, Shares, Terminal
from tdverify.grid.balanced.network import BalancedNetwork
from tdverify.grid.balanced.reader.branches import PiModel, pi_model
from tdverify.grid.balanced.reader.elements import ONE, ZERO, Element, Network
from tdverify.grid.balanced.reader.graph import loop_closers, reach
from tdverify.grid.balanced.reader.injections import fixed_shunts
from tdverify.grid.balanced.reader.topology import Extent
from tdverify.grid.rounding import precise


def build_circuit(network: Network, extent: Extent, feeder: Feeder, ac: BalancedNetwork) -> Circuit:
    """The circuit of a network that `prepare_ac_network` has made ready."""
    models = {link.element: pi_model(link.element, precise) for link in extent.links}
    fused = {e: e.buses for e, model in models.items() if not (model.branch.r_pu or model.branch.x_pu)}
    idle = set(loop_closers(fused))
    currents: dict[tuple[str, int], Fraction] = {}
    for rating in ac.ratings:
        for end, full in enumerate(rating.currents_pu):
            if full is not None:
                most = full * rating.max_percent / 100
                currents[rating.branch, end] = min(most, currents.get((rating.branch, end), most))
    limits_mw = {branch.name: branch.limit_mw for branch in feeder.branches} | dict(ac.limits_mw)
    branches = (
        _branch(e, model, currents, limits_mw.get(e.label)) for e, model in models.items() if e not in idle
    )
    shunts: dict[BusId, tuple[Fraction, Fraction]] = {}
    for shunt in fixed_shunts(network, extent.buses):
        mw, mvar = shunts.get(network.bus_id(shunt.bus), (ZERO, ZERO))
        shunts[network.bus_id(shunt.bus)] = mw + shunt.mw, mvar - shunt.mvar
    shares = _voltage_dependence(network, list(fused.values()), [ac.index(tie.bus) for tie in feeder.ties])
    return Circuit(
        tuple(branches), _HourlyDemand({h.number: h for h in feeder.hours}, shares, shunts), shares
    )


@dataclass(frozen=True)
class _HourlyDemand(Mapping[int, Mapping[BusId, Demand]]):
    """Works out an hour's demand only when it is asked for."""

    hours: Mapping[int, Hour]
    shares: Mapping[BusId, tuple[Shares, Shares]]  # of MW and of Mvar
    shunts: Mapping[BusId, tuple[Fraction, Fraction]]  # MW and Mvar drawn at 1 p.u.

    def __iter__(self) -> Iterator[int]:
        return iter(self.hours)

    def __len__(self) -> int:
        return len(self.hours)

    def __getitem__(self, number: int) -> dict[BusId, Demand]:
        hour, demand = self.hours[number], {}
        for bus in dict.fromkeys((*hour.load_mw, *hour.load_mvar, *self.shunts)):
            loads = hour.load_mw.get(bus, ZERO), hour.load_mvar.get(bus, ZERO)
            parts = zip(
                loads, self.shares.get(bus, CONSTANT_POWER), self.shunts.get(bus, (ZERO, ZERO)), strict=True
            )
            demand[bus] = Demand(
                *((load * p, load * i, load * z + shunt) for load, (p, i, z), shunt in parts)
            )
        return demand


def _branch(
    element: Element, model: PiModel, currents: Mapping[tuple[str, int], Fraction], limit_mw: Fraction | None
) -> PiBranch:
    branch, halves = model.branch, [(model.mw / 2, precise(model.mvar / 2))] * 2
    tee = element.table == "trafo" and element.network.net.user_pf_options.get("trafo_model") != "pi"
    if tee and (model.mw or model.mvar):
        series, *shunts = _tee_as_pi(element, model)
        branch = replace(branch, r_pu=precise(series.real), x_pu=precise(series.imag))
        halves = [(precise(shunt.real), precise(shunt.imag)) for shunt in shunts]
    start, end = (
        Terminal(element.network.bus_id(bus), mw / turns, mvar / turns, currents.get((branch.name, k)))
        for k, (bus, (mw, mvar), turns) in enumerate(
            zip(element.buses, halves, (branch.ratio**2, ONE), strict=True)
        )
    )
    return PiBranch(
        branch.name, start, end, branch.r_pu, branch.x_pu, branch.ratio, branch.shift_rad, limit_mw
    )


def _tee_as_pi(trafo: Element, model: PiModel) -> tuple[complex, complex, complex]:
    """pandapower puts the magnetising branch between the windings. Gives the impedance and both shunts."""
    columns = ("leakage_resistance_ratio_hv", "leakage_reactance_ratio_hv")
    r_share, x_share = (trafo.number(c) if c in trafo.values else Fraction(1, 2) for c in columns)
    whole = complex(model.branch.r_pu, model.branch.x_pu)
    high = complex(model.branch.r_pu * r_share, model.branch.x_pu * x_share)
    low, magnetising = whole - high, complex(model.mw, model.mvar)
    series = whole + high * low * magnetising
    return series, low * magnetising / series, high * magnetising / series


def _voltage_dependence(
    network: Network, fused: Sequence[tuple[int, ...]], ties: Sequence[int]
) -> dict[BusId, tuple[Shares, Shares]]:
    """As in pandapower, the plain mean of a bus's loads' shares scales all of that bus's fixed power.

    Buses that ideal switches join take the shares of the one that pandapower meets last. A tie has none.
    """
    loads: dict[int, list[Element]] = {}
    for load in network.active("load"):
        loads.setdefault(load.buses[0], []).append(load)
    if not any(load.voltage_dependent for each in loads.values() for load in each):
        return {}
    shares: dict[int, tuple[Shares, Shares]] = {}
    for bus in set(network.net.load.bus):  # in pandapower's order
        if bus in loads:
            mean = _mean_shares(loads[bus], "p"), _mean_shares(loads[bus], "q")
            shares |= dict.fromkeys(reach([bus], fused), mean)
    held = reach(ties, fused)
    return {network.bus_id(bus): each for bus, each in shares.items() if bus not in held}


def _mean_shares(loads: Sequence[Element], power: str) -> Shares:
    i, z = (
        sum((e.number(f"const_{k}_{power}_percent") for e in loads), ZERO) / 100 / len(loads) for k in "iz"
    )
    return 1 - i - z, i, z
