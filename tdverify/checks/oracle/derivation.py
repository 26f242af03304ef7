"""The feeder's model, derived again from (13)-(25) and (31)-(32) as the paper writes them.

sympy derives the law of a branch and of a shunt once, in symbols. Each element then puts in its numbers.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import sympy

from tdverify.checks.oracle.inverters import inverter_rows
from tdverify.checks.oracle.linear_form import ZERO, LinearForm, Number, symbol
from tdverify.geometry import Row
from tdverify.grid import Branch, Feeder, Hour

Expression: TypeAlias = Any  # sympy carries no type information
Range: TypeAlias = tuple[LinearForm | Number | None, LinearForm, LinearForm | Number | None]


def line_flows(
    conductance: Expression, susceptance: Expression, voltage_drop: Expression, angle_drop: Expression
) -> tuple[Expression, Expression]:
    """(13) and (14): the MW and the Mvar on a line of series admittance G + jB."""
    return (
        conductance * voltage_drop - susceptance * angle_drop,
        -susceptance * voltage_drop - conductance * angle_drop,
    )


def _derive_laws() -> tuple[Any, Any]:
    """As functions: the drops that (13)-(14) need for given flows, and a shunt's Mvar near 1 p.u."""
    r, x, b, v, angle, p, q = sympy.symbols("r x b v angle p q", real=True)
    conductance, susceptance = (1 / (r + sympy.I * x)).as_real_imag()
    law = sympy.Matrix(line_flows(conductance, susceptance, v, angle)).jacobian([v, angle])
    inverse = (law.adjugate(method="laplace") / law.det(method="laplace")).applyfunc(sympy.cancel)
    shunt = b * v**2
    tangent = shunt.subs(v, 1) + shunt.diff(v).subs(v, 1) * (v - 1)
    drops = list(inverse * sympy.Matrix([p, q]))
    return sympy.lambdify((r, x, p, q), drops, "math"), sympy.lambdify((b, v), tangent, "math")


_drops_for, _shunt_tangent = _derive_laws()


class PaperModel:
    """A feeder's rows, hour by hour."""

    def __init__(self, feeder: Feeder) -> None:
        self._feeder = feeder
        self._arriving = _arriving(feeder)
        self._network = [zero.row("=") for zero in _laws(feeder)]
        self._ranges = list(_within(_network_ranges(feeder, {})))

    def rows(self, hour: Hour) -> list[Row]:
        balances = [
            (arriving - load.get(number, 0)).row("=")
            for number, pair in self._arriving.items()
            for arriving, load in zip(pair, (hour.load_mw, hour.load_mvar), strict=True)
        ]
        ders = (*_within(_der_ranges(self._feeder, hour)), *inverter_rows(self._feeder, hour))
        ranges = _within(_network_ranges(self._feeder, hour.widened)) if hour.widened else self._ranges
        return [*balances, *self._network, *ranges, *ders]


def _branch_laws(branch: Branch) -> Iterator[LinearForm]:
    """The voltage and the angle across the series impedance, behind the ideal transformer."""
    voltage, angle = _drops_for(branch.r_pu, branch.x_pu, symbol("p", branch.name), symbol("q", branch.name))
    yield symbol("v", branch.from_bus) / branch.ratio - symbol("v", branch.to_bus) - voltage
    yield symbol("theta", branch.from_bus) - branch.shift_rad - symbol("theta", branch.to_bus) - angle


def _arriving(feeder: Feeder) -> dict[Any, tuple[LinearForm, LinearForm]]:
    """(15)-(18): at each bus, the MW and the Mvar that are left for its load."""
    arrivals = [(tie.bus, symbol("pb", tie.bus), symbol("qb", tie.bus)) for tie in feeder.ties]
    arrivals += [(der.bus, symbol("pg", der.name), symbol("qg", der.name)) for der in feeder.ders]
    for branch in feeder.branches:
        p, q = symbol("p", branch.name), symbol("q", branch.name)
        arrivals += [(branch.from_bus, -p, -q), (branch.to_bus, p, q)]
    for bus in feeder.buses:
        shunt_mvar = _shunt_tangent(bus.shunt_mvar, symbol("v", bus.number))
        arrivals.append((bus.number, ZERO - bus.shunt_mw, shunt_mvar))
    sums: defaultdict[Any, tuple[LinearForm, LinearForm]] = defaultdict(lambda: (ZERO, ZERO))
    for number, p, q in arrivals:
        sums[number] = sums[number][0] + p, sums[number][1] + q
    return sums


def _laws(feeder: Feeder) -> Iterator[LinearForm]:
    """(19), a lone tie's angle, and (13)-(14)."""
    for tie in feeder.ties:
        yield symbol("v", tie.bus) - tie.v_pu
    if len(feeder.ties) == 1:
        yield symbol("theta", feeder.ties[0].bus)
    for branch in feeder.branches:
        yield from _branch_laws(branch)


def _network_ranges(feeder: Feeder, widened: Mapping[tuple[str, bool], Number]) -> Iterator[Range]:
    """(20)-(23) and the boundary angles, as (low, quantity, high). None is no limit."""

    def narrowed(low: Number | None, quantity: str, element: int | str, high: Number | None) -> Range:
        below, above = (feeder.margins.get((f"{quantity}_{element}", upper), 0) for upper in (False, True))
        variable, name = symbol(quantity, element), f"{quantity}_{element}"
        low, high = widened.get((name, False), low), widened.get((name, True), high)
        return None if low is None else low + below, variable, None if high is None else high - above

    for branch in feeder.branches:
        if branch.limit_mw is not None:
            yield narrowed(-branch.limit_mw, "p", branch.name, branch.limit_mw)
    for bus in feeder.buses:
        yield narrowed(bus.v_min_pu, "v", bus.number, bus.v_max_pu)
    for tie in feeder.ties:
        yield narrowed(-tie.p_max_mw, "pb", tie.bus, tie.p_max_mw)
        yield narrowed(-tie.q_max_mvar, "qb", tie.bus, tie.q_max_mvar)
        if feeder.angle_limit_rad is not None and len(feeder.ties) > 1:
            yield -feeder.angle_limit_rad, symbol("theta", tie.bus), feeder.angle_limit_rad


def _der_ranges(feeder: Feeder, hour: Hour) -> Iterator[Range]:
    """(31)-(32), which are (24)-(25) for a DER that is always on."""
    for der in feeder.ders:
        on = symbol("on", der.name) if feeder.commitment else ZERO + 1
        yield der.p_min_mw * on, symbol("pg", der.name), hour.p_max_mw(der) * on
        yield der.q_min_mvar * on, symbol("qg", der.name), der.q_max_mvar * on
        if feeder.commitment:
            yield 0, on, 1


def _within(ranges: Iterator[Range]) -> Iterator[Row]:
    for low, quantity, high in ranges:
        if low is not None:
            yield (-quantity + low).row("<=")
        if high is not None:
            yield (quantity - high).row("<=")
