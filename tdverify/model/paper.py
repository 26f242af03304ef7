"""The paper's lossless model, equations (13)-(25) and (31)-(32), in exact rationals."""

from collections.abc import Iterator
from fractions import Fraction

from tdverify.geometry import Point, Row
from tdverify.grid import Feeder, Hour, Study
from tdverify.grid.inverters import inverter_rules
from tdverify.grid.limits import der_variables, limits, tie_variables
from tdverify.grid.variables import Kind
from tdverify.model.linear import HourModel

ZERO = Fraction(0)
ONE = Fraction(1)


def formulate_hour(study: Study, hour: Hour) -> HourModel:
    """The paper's model of one hour of the study."""
    feeder = study.feeder
    variables = (
        *(kind.of(bus.number) for kind in (Kind.VOLTAGE, Kind.ANGLE) for bus in feeder.buses),
        *(kind.of(branch.name) for kind in (Kind.FLOW_MW, Kind.FLOW_MVAR) for branch in feeder.branches),
        *tie_variables(feeder),
        *der_variables(feeder),
    )
    equations = (
        *_boundary_conditions(feeder),
        *_balances(feeder, hour),
        *_branch_drops(feeder),
        *inverter_rules(feeder),
    )
    return HourModel(variables, limits(feeder, hour), equations)


def _branch_drops(feeder: Feeder) -> Iterator[Row]:
    """(13)-(14), solved for the drops so that numbers stay short and zero impedance is no special case."""
    for branch in feeder.branches:
        p, q = Kind.FLOW_MW.of(branch.name), Kind.FLOW_MVAR.of(branch.name)
        r, x = branch.r_pu, branch.x_pu
        start, end = branch.from_bus, branch.to_bus
        voltages: Point = {Kind.VOLTAGE.of(start): ONE / branch.ratio, Kind.VOLTAGE.of(end): -ONE}
        angles: Point = {Kind.ANGLE.of(start): ONE, Kind.ANGLE.of(end): -ONE}
        yield Row({**voltages, p: -r, q: -x}, "=", ZERO, f"{branch.name} voltage drop")
        yield Row({**angles, p: -x, q: r}, "=", branch.shift_rad, f"{branch.name} angle drop")


def _balances(feeder: Feeder, hour: Hour) -> Iterator[Row]:
    """(15)-(18). A shunt draws the MW that it would at 1 p.u., and injects b v^2 Mvar as b (2 v - 1)."""
    mw = _inflows(feeder, Kind.FLOW_MW, Kind.DER_MW, Kind.TIE_MW)
    mvar = _inflows(feeder, Kind.FLOW_MVAR, Kind.DER_MVAR, Kind.TIE_MVAR)
    for bus in feeder.buses:
        demand = hour.load_mw.get(bus.number, ZERO) + bus.shunt_mw
        yield Row(mw[bus.number], "=", demand, f"bus {bus.number} MW balance")
    for bus in feeder.buses:
        demand = hour.load_mvar.get(bus.number, ZERO) + bus.shunt_mvar
        terms = {Kind.VOLTAGE.of(bus.number): 2 * bus.shunt_mvar, **mvar[bus.number]}
        yield Row(terms, "=", demand, f"bus {bus.number} Mvar balance")


def _inflows(
    feeder: Feeder, flow: Kind, output: Kind, exchange: Kind
) -> dict[int | str, dict[str, Fraction]]:
    inflow: dict[int | str, dict[str, Fraction]] = {bus.number: {} for bus in feeder.buses}
    for branch in feeder.branches:
        inflow[branch.from_bus][flow.of(branch.name)] = -ONE
        inflow[branch.to_bus][flow.of(branch.name)] = ONE
    for der in feeder.ders:
        inflow[der.bus][output.of(der.name)] = ONE
    for tie in feeder.ties:
        inflow[tie.bus][exchange.of(tie.bus)] = ONE
    return inflow


def _boundary_conditions(feeder: Feeder) -> Iterator[Row]:
    """(19). A lone tie is also the feeder's own angle reference."""
    for tie in feeder.ties:
        yield Row({Kind.VOLTAGE.of(tie.bus): ONE}, "=", tie.v_pu, f"boundary bus {tie.bus} voltage")
    if len(feeder.ties) == 1:
        yield Row({Kind.ANGLE.of(feeder.ties[0].bus): ONE}, "=", ZERO, "angle reference")
