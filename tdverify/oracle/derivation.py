"""The feeder's model, derived again with sympy from (13)-(25) and (31)-(32) as the paper writes them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import sympy

from tdverify.feeder import Branch, Feeder, Hour
from tdverify.polyhedra import Polyhedron, Row

Expression: TypeAlias = Any  # sympy carries no type information
Range: TypeAlias = tuple[Expression, Expression, Expression]
Flows: TypeAlias = Mapping[Branch, tuple[Expression, Expression]]


def line_flows(
    conductance: Expression, susceptance: Expression, voltage_drop: Expression, angle_drop: Expression
) -> tuple[Expression, Expression]:
    """(13) and (14): the MW and the Mvar on a line of series admittance G + jB."""
    return (
        conductance * voltage_drop - susceptance * angle_drop,
        -susceptance * voltage_drop - conductance * angle_drop,
    )


def region_variables(feeder: Feeder) -> tuple[str, ...]:
    """The variables that the projection keeps."""
    angles = [f"theta_{tie.bus}" for tie in feeder.ties] if len(feeder.ties) > 1 else []
    exchanges = [f"pb_{tie.bus}" for tie in feeder.ties]
    outputs = [f"pg_{der.name}" for der in feeder.ders]
    statuses = [f"on_{der.name}" for der in feeder.ders] if feeder.commitment else []
    return (*angles, *exchanges, *outputs, *statuses)


def derive_model(feeder: Feeder, hour: Hour) -> Polyhedron:
    """One hour's model. Flows are substituted, so only a branch of zero impedance has flow variables."""
    flows = {branch: _flows(branch) for branch in feeder.branches}
    rows = [_row(zero, "=") for zero in (*_balances(feeder, hour, flows), *_fixed_values(feeder))]
    for low, quantity, high in (*_network_ranges(feeder, flows), *_der_ranges(feeder, hour)):
        if low is not None:
            rows.append(_row(low - quantity, "<="))
        if high is not None:
            rows.append(_row(quantity - high, "<="))
    kept = region_variables(feeder)
    hidden = {name for row in rows for name in row.coefficients} - set(kept)
    # Gaussian elimination solves for the earlier variables. Leaving it the DERs' Mvar keeps numbers short.
    ordered = sorted(hidden, key=lambda name: (name.startswith("qg_"), name))
    return Polyhedron((*kept, *ordered), tuple(rows))


def _symbol(quantity: str, element: int | str) -> Expression:
    return sympy.Symbol(f"{quantity}_{element}")


def _drops(branch: Branch) -> tuple[Expression, Expression]:
    """The voltage and the angle across the series impedance, behind the ideal transformer."""
    return (
        _symbol("v", branch.from_bus) / branch.ratio - _symbol("v", branch.to_bus),
        _symbol("theta", branch.from_bus) - branch.shift_rad - _symbol("theta", branch.to_bus),
    )


def _has_impedance(branch: Branch) -> bool:
    return bool(branch.r_pu or branch.x_pu)


def _flows(branch: Branch) -> tuple[Expression, Expression]:
    if not _has_impedance(branch):
        return _symbol("p", branch.name), _symbol("q", branch.name)
    impedance = sympy.Rational(branch.r_pu) + sympy.I * sympy.Rational(branch.x_pu)
    conductance, susceptance = (1 / impedance).as_real_imag()
    return line_flows(conductance, susceptance, *_drops(branch))


def _balances(feeder: Feeder, hour: Hour, flows: Flows) -> Iterator[Expression]:
    """(15)-(18): at each bus, what arrives less what leaves."""
    active: defaultdict[int | str, Expression] = defaultdict(int)
    reactive: defaultdict[int | str, Expression] = defaultdict(int)
    arrivals = [(tie.bus, _symbol("pb", tie.bus), _symbol("qb", tie.bus)) for tie in feeder.ties]
    arrivals += [(der.bus, _symbol("pg", der.name), _symbol("qg", der.name)) for der in feeder.ders]
    for branch, (p, q) in flows.items():
        arrivals += [(branch.from_bus, -p, -q), (branch.to_bus, p, q)]
    for number, p, q in arrivals:
        active[number] += p
        reactive[number] += q
    for bus in feeder.buses:
        v = _symbol("v", bus.number)
        shunt_mvar = _tangent_at_one(bus.shunt_mvar * v**2, v)
        yield active[bus.number] - bus.shunt_mw - hour.load_mw.get(bus.number, 0)
        yield reactive[bus.number] + shunt_mvar - hour.load_mvar.get(bus.number, 0)


def _tangent_at_one(curve: Expression, v: Expression) -> Expression:
    return curve.subs(v, 1) + curve.diff(v).subs(v, 1) * (v - 1)


def _fixed_values(feeder: Feeder) -> Iterator[Expression]:
    """(19), a lone tie's angle, and no drop across a branch of zero impedance."""
    for tie in feeder.ties:
        yield _symbol("v", tie.bus) - tie.v_pu
    if len(feeder.ties) == 1:
        yield _symbol("theta", feeder.ties[0].bus)
    for branch in feeder.branches:
        if not _has_impedance(branch):
            yield from _drops(branch)


def _network_ranges(feeder: Feeder, flows: Flows) -> Iterator[Range]:
    """(20)-(23) and the boundary angles, as (low, quantity, high). None is no limit."""

    def narrowed(low: Expression, variable: Expression, high: Expression) -> Range:
        below, above = (feeder.margins.get((variable.name, upper), 0) for upper in (False, True))
        return None if low is None else low + below, variable, None if high is None else high - above

    for branch, (p, _) in flows.items():
        if branch.limit_mw is not None:
            low, _, high = narrowed(-branch.limit_mw, _symbol("p", branch.name), branch.limit_mw)
            yield low, p, high
    for bus in feeder.buses:
        yield narrowed(bus.v_min_pu, _symbol("v", bus.number), bus.v_max_pu)
    for tie in feeder.ties:
        yield narrowed(-tie.p_max_mw, _symbol("pb", tie.bus), tie.p_max_mw)
        yield narrowed(-tie.q_max_mvar, _symbol("qb", tie.bus), tie.q_max_mvar)
        if feeder.angle_limit_rad is not None and len(feeder.ties) > 1:
            yield -feeder.angle_limit_rad, _symbol("theta", tie.bus), feeder.angle_limit_rad


def _der_ranges(feeder: Feeder, hour: Hour) -> Iterator[Range]:
    """(31)-(32), which are (24)-(25) for a DER that is always on."""
    for der in feeder.ders:
        on = _symbol("on", der.name) if feeder.commitment else sympy.Integer(1)
        yield der.p_min_mw * on, _symbol("pg", der.name), hour.p_max_mw(der) * on
        yield der.q_min_mvar * on, _symbol("qg", der.name), der.q_max_mvar * on
        if feeder.commitment:
            yield 0, on, 1


def _row(linear: Expression, sense: Literal["<=", "="]) -> Row:
    """The row `linear sense 0`."""
    terms = {
        term: Fraction(int(factor.p), int(factor.q))
        for term, factor in sympy.sympify(linear).as_coefficients_dict().items()
    }
    constant = terms.pop(sympy.Integer(1), Fraction(0))
    return Row({symbol.name: factor for symbol, factor in terms.items()}, sense, -constant)
