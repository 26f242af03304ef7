"""The feeder's physical limits: the inequalities (20)-(25) and (31)-(32)."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from tdverify.geometry import Row
from tdverify.grid.components import Feeder, Hour
from tdverify.grid.inverters import mvar_at, mvar_per_mw, nearest_zero, ranges, side_degrees, sides
from tdverify.grid.variables import Kind, Variable


@dataclass(frozen=True)
class Affine:
    """`constant + sum(coefficients[name] * name)`"""

    coefficients: Mapping[str, Fraction] = field(hash=False)
    constant: Fraction

    def defining(self, variable: str, label: str = "") -> Row:
        """The equality that gives `variable` this value."""
        terms = {name: -value for name, value in self.coefficients.items()}
        return Row({variable: Fraction(1), **terms}, "=", self.constant, label)


@dataclass(frozen=True)
class Limit:
    """One side of one physical limit. With `switch`, the bound is multiplied by that on/off variable.

    With `estimate`, the bound holds for that function, which stands for a variable that the model need
    not have. One side of a limit may then have several.
    """

    element: str  # "bus 17", "line3 (3-4)", "DER pv9"
    variable: Variable
    upper: bool
    bound: Fraction
    switch: Variable | None = None
    estimate: Affine | None = None

    @property
    def kind(self) -> Kind:
        return self.variable.kind

    @property
    def unit(self) -> str:
        return self.variable.unit

    @property
    def label(self) -> str:
        """The same in every hour: "bus 17 upper voltage limit"."""
        return f"{self.element} {'upper' if self.upper else 'lower'} {self.kind.quantity} limit"

    @property
    def row(self) -> Row:
        sign = Fraction(1 if self.upper else -1)
        bound = self.bound if self.upper else -self.bound
        terms: dict[str, Fraction] = {self.variable: sign}
        if self.estimate is not None:
            terms = {name: sign * value for name, value in self.estimate.coefficients.items()}
        if self.switch is not None:
            terms[self.switch], bound = terms.get(self.switch, 0) - bound, Fraction(0)
        return Row(terms, "<=", bound - sign * self.estimate.constant if self.estimate else bound, self.label)


SOLUTION = Limit("the power flow's", Kind.OTHER.of("convergence"), True, Fraction(1))  # where it has none
PROVED_PATH = "the proved offer's"  # the element of the limits at which an offer's AC proof ends


@dataclass(frozen=True)
class SearchedRows:
    """What a search under AC puts in the place of an hour's limits on the network."""

    cuts: tuple[Limit, ...] = ()  # each with an estimate in the dispatch
    exchange: Mapping[Variable, Affine] = field(default_factory=dict)  # if the formulation gives none


def limits(feeder: Feeder, hour: Hour) -> tuple[Limit, ...]:
    """Every limit of one hour, in the order of the model's inequalities."""
    network = (*_flow_limits(feeder), *_voltage_limits(feeder), *tie_limits(feeder))
    return (*(with_margin(in_hour(limit, hour), feeder) for limit in network), *der_limits(feeder, hour))


def tie_variables(feeder: Feeder) -> tuple[Variable, ...]:
    """Every tie's MW, and then its Mvar."""
    return tuple(kind.of(tie.bus) for kind in (Kind.TIE_MW, Kind.TIE_MVAR) for tie in feeder.ties)


def der_variables(feeder: Feeder) -> tuple[Variable, ...]:
    """Every DER's MW, then its status if it has one, then its Mvar."""
    kinds = (Kind.DER_MW, *[Kind.STATUS] * feeder.commitment, Kind.DER_MVAR)
    return tuple(kind.of(der.name) for kind in kinds for der in feeder.ders)


def idle(feeder: Feeder, hour: Hour) -> dict[str, float]:
    """Every DER at the MW and Mvar nearest to zero that its inverter allows. One that may be off is off."""
    values: dict[str, float] = dict.fromkeys(der_variables(feeder), 0.0)
    for der in () if feeder.commitment else feeder.ders:
        box = ranges(der, hour)
        mw, mvar = nearest_zero(box.p_min_mw, box.p_max_mw), nearest_zero(box.q_min_mvar, box.q_max_mvar)
        mvar = nearest_zero(*mvar_at(der, mw)) if der.curve else mvar
        values[Kind.DER_MW.of(der.name)] = float(mw)
        values[Kind.DER_MVAR.of(der.name)] = float(
            mvar if der.power_factor is None else mw * mvar_per_mw(der.power_factor)
        )
    return values


def in_hour(limit: Limit, hour: Hour) -> Limit:
    """The limit, with the wider bound that this hour has for it, if any."""
    bound = hour.widened.get((limit.variable, limit.upper))
    return limit if bound is None else replace(limit, bound=bound)


def with_margin(limit: Limit, feeder: Feeder) -> Limit:
    """The limit, moved inwards by the margin that the feeder has for it, if any."""
    margin = feeder.margins.get((limit.variable, limit.upper))
    return replace(limit, bound=limit.bound + (-margin if limit.upper else margin)) if margin else limit


def _flow_limits(feeder: Feeder) -> Iterator[Limit]:
    """(20), or on a three-phase feeder the ratings."""
    for branch in feeder.branches:
        if branch.limit_mw is not None:
            element = f"{branch.name} ({branch.from_bus}-{branch.to_bus})"
            yield from _between(element, Kind.FLOW_MW.of(branch.name), -branch.limit_mw, branch.limit_mw)
    for conductor in feeder.conductors:
        yield Limit(conductor.name, Kind.LOADING.of(conductor.name), True, Fraction(100))


def _voltage_limits(feeder: Feeder) -> Iterator[Limit]:
    """(21), at every monitored bus."""
    for bus in feeder.buses:
        yield from _between(f"bus {bus.number}", Kind.VOLTAGE.of(bus.number), bus.v_min_pu, bus.v_max_pu)


def tie_limits(feeder: Feeder) -> Iterator[Limit]:
    """(22)-(23), and the range of the boundary angles."""
    widest = feeder.angle_limit_rad
    for tie in feeder.ties:
        element = f"boundary bus {tie.bus}"
        yield from _between(element, Kind.TIE_MW.of(tie.bus), -tie.p_max_mw, tie.p_max_mw)
        yield from _between(element, Kind.TIE_MVAR.of(tie.bus), -tie.q_max_mvar, tie.q_max_mvar)
        if widest is not None and len(feeder.ties) > 1:
            yield from _between(element, Kind.ANGLE.of(tie.bus), -widest, widest)


def der_limits(feeder: Feeder, hour: Hour) -> Iterator[Limit]:
    """(24)-(25), or (31)-(32) with commitment, and the sides of each inverter's circle and curve.

    Each MW and each Mvar has one bound on either side, as tight as its inverter makes it. Only the sides
    have an `estimate`. A power factor is an equality, which `inverter_rules` gives.
    """
    degrees = side_degrees(feeder)
    for der in feeder.ders:
        element, box = f"DER {der.label}", ranges(der, hour)
        mw, mvar = Kind.DER_MW.of(der.name), Kind.DER_MVAR.of(der.name)
        on = Kind.STATUS.of(der.name) if feeder.commitment else None
        yield from _between(element, mw, box.p_min_mw, box.p_max_mw, on)
        yield from _between(element, mvar, box.q_min_mvar, box.q_max_mvar, on)
        for a, b in sides(der, hour, degrees):
            side = Affine({mw: a, mvar: b}, Fraction(0))
            yield Limit(element, Kind.DER_MVA.of(der.name), True, der.s_max_mva or Fraction(0), on, side)
        for a, b, c in der.curve:
            side = Affine({mw: a, mvar: b}, Fraction(0))
            yield Limit(f"{element}, by its capability curve,", Kind.DER_MVA.of(der.name), True, c, on, side)
        if on is not None:
            yield from _between(element, on, Fraction(0), Fraction(1))


def _between(
    element: str,
    variable: Variable,
    low: Fraction | None,
    high: Fraction | None,
    on: Variable | None = None,
) -> Iterator[Limit]:
    if low is not None:
        yield Limit(element, variable, False, low, on)
    if high is not None:
        yield Limit(element, variable, True, high, on)
