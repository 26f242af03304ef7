"""Hypothesis strategies for small synthetic feeders.

The network comes first. Its limits are then set a little beyond one operating point of each hour, so no
hour's region is empty, and the limits are close enough to bind.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

from hypothesis import strategies as st

from tdverify.geometry import Point, Polyhedron, Row
from tdverify.geometry.interior import interior_point
from tdverify.grid import Branch, Bus, Der, Feeder, Hour, Study, Tie
from tdverify.grid.variables import Kind
from tdverify.model import paper
from tdverify.model.build import build_model
from tdverify.testing.case import Case


def _decimals(*choices: str) -> st.SearchStrategy[Fraction]:
    return st.sampled_from([Fraction(choice) for choice in choices])


_IMPEDANCES_PU = _decimals("0.01", "0.005", "0.012", "0.0073", "0.02")
_LOADS = _decimals("0", "0.1", "0.06", "0.25", "0.135")
_POWER_MARGINS = _decimals("1", "0.4", "0.15", "0.05")
_VOLTAGE_MARGINS_PU = _decimals("0.02", "0.005", "0.002")
_GRID = 1000  # limits are whole thousandths


@st.composite
def feeders(
    draw: st.DrawFn,
    *,
    max_buses: int = 6,
    max_ders: int = 3,
    max_hours: int = 2,
    min_buses: int = 2,
    min_ders: int = 1,
    max_ties: int = 2,
) -> Feeder:
    """A feeder with one or two ties, radial or looped, whose region is not empty in any hour.

    It may have taps, phase shifts, shunts, branches of zero impedance, storage and unit commitment.
    """
    numbers = range(draw(st.integers(min_buses, max_buses)))
    tie_buses = [0, *draw(st.lists(st.sampled_from(numbers[1:]), max_size=min(max_ties - 1, 1)))]
    v_pu = draw(_decimals("1", "1.02"))
    ders = tuple(draw(_ders(f"der{k}", numbers)) for k in range(draw(st.integers(min_ders, max_ders))))
    unlimited = Feeder(
        name="synthetic",
        buses=tuple(draw(_buses(number)) for number in numbers),
        branches=draw(_branches(numbers)),
        ders=ders,
        ties=tuple(Tie(bus, Fraction(0), Fraction(0), v_pu) for bus in tie_buses),
        hours=tuple(draw(_hours(k + 1, numbers, ders)) for k in range(draw(st.integers(1, max_hours)))),
        commitment=draw(st.booleans()),
        angle_limit_rad=draw(st.none() | _decimals("0.61", "0.05")),
    )
    return _with_limits(draw, unlimited)


@st.composite
def feeder_cases(draw: st.DrawFn) -> Case:
    """The whole linear model of a small feeder, to be projected onto what the ISO sees."""
    feeder = draw(feeders(max_buses=4, max_ders=2, max_hours=1))
    model = build_model(Study(feeder))
    return Case(model.polyhedra[1], model.kept).numbered()


@st.composite
def _buses(draw: st.DrawFn, number: int) -> Bus:
    shunt_mw, shunt_mvar = draw(_decimals("0", "0", "0.01")), draw(_decimals("0", "0", "0.05", "-0.02"))
    return Bus(number, shunt_mw=shunt_mw, shunt_mvar=shunt_mvar)


@st.composite
def _branches(draw: st.DrawFn, numbers: range) -> tuple[Branch, ...]:
    """A tree, and perhaps one more branch, which closes a loop or doubles a line."""
    ends = [(draw(st.sampled_from(numbers[:bus])), bus) for bus in numbers[1:]]
    if draw(st.booleans()):
        first, second, *_ = draw(st.permutations(numbers))
        ends.append((first, second))
    branches = []
    length = Fraction(
        1, math.ceil(len(numbers) / 6)
    )  # so that the voltage drops no further in a large feeder
    for index, pair in enumerate(ends):
        start, end = draw(st.permutations(pair))
        kind = draw(st.sampled_from(["line", "line", "line", "trafo", "switch"]))
        branch = Branch(
            f"{kind}{index}", start, end, length * draw(_IMPEDANCES_PU), length * draw(_IMPEDANCES_PU)
        )
        if kind == "trafo":
            ratio, shift = draw(_decimals("1.005", "0.99")), draw(_decimals("0", "0.002", "-0.005"))
            branch = replace(branch, ratio=ratio, shift_rad=shift)
        elif kind == "switch":
            branch = replace(branch, r_pu=Fraction(0), x_pu=Fraction(0))
        branches.append(branch)
    return tuple(branches)


@st.composite
def _ders(draw: st.DrawFn, name: str, numbers: range) -> Der:
    return Der(
        name,
        bus=draw(st.sampled_from(numbers[::-1])),
        p_min_mw=draw(_decimals("0", "0.1", "-0.2")),
        p_max_mw=draw(_decimals("1", "0.5", "1.5")),
        q_min_mvar=draw(_decimals("-0.3", "-0.1", "0")),
        q_max_mvar=draw(_decimals("0.3", "0.1", "0")),
        price_per_mwh=draw(_decimals("5", "1", "18")),
        no_load_cost=draw(_decimals("0", "2")),
        startup_cost=draw(_decimals("0", "5")),
    )


@st.composite
def _hours(draw: st.DrawFn, number: int, numbers: range, ders: tuple[Der, ...]) -> Hour:
    """A DER may be held at its least output, or at zero, as solar is at night."""
    return Hour(
        number,
        load_mw={bus: draw(_LOADS) for bus in numbers},
        load_mvar={bus: draw(_LOADS) / 2 for bus in numbers},
        der_p_max_mw={
            der.name: max(der.p_min_mw, draw(_decimals("0.8", "0.3", "0")))
            for der in ders
            if draw(st.booleans())
        },
    )


def _with_limits(draw: st.DrawFn, feeder: Feeder) -> Feeder:
    points = [_operating_point(feeder, hour) for hour in feeder.hours]

    def beyond(name: str, measure: Callable[[Fraction], Fraction], margin: Fraction) -> Fraction:
        return Fraction(math.ceil(max(measure(point[name]) for point in points) * _GRID), _GRID) + margin

    def limited_bus(bus: Bus) -> Bus:
        low = -beyond(Kind.VOLTAGE.of(bus.number), lambda v: -v, draw(_VOLTAGE_MARGINS_PU))
        high = beyond(Kind.VOLTAGE.of(bus.number), lambda v: v, draw(_VOLTAGE_MARGINS_PU))
        return (
            bus if draw(st.booleans()) and draw(st.booleans()) else replace(bus, v_min_pu=low, v_max_pu=high)
        )

    def limited_branch(branch: Branch) -> Branch:
        limit = beyond(Kind.FLOW_MW.of(branch.name), abs, draw(_POWER_MARGINS))
        return branch if draw(st.booleans()) else replace(branch, limit_mw=limit)

    def limited_tie(tie: Tie) -> Tie:
        p_max = beyond(Kind.TIE_MW.of(tie.bus), abs, draw(_decimals("3", "1")))
        return replace(
            tie, p_max_mw=p_max, q_max_mvar=beyond(Kind.TIE_MVAR.of(tie.bus), abs, draw(_POWER_MARGINS))
        )

    return replace(
        feeder,
        buses=tuple(map(limited_bus, feeder.buses)),
        branches=tuple(map(limited_branch, feeder.branches)),
        ties=tuple(map(limited_tie, feeder.ties)),
    )


def _operating_point(feeder: Feeder, hour: Hour) -> Point:
    """The state with every DER at its least MW and no Mvar, and every tie at angle zero."""
    settings = {Kind.ANGLE.of(tie.bus): Fraction(0) for tie in feeder.ties}
    for der in feeder.ders:
        settings |= {Kind.DER_MW.of(der.name): der.p_min_mw, Kind.DER_MVAR.of(der.name): Fraction(0)}
    model = paper.formulate_hour(Study(feeder), hour).polyhedron
    fixed = (Row({name: Fraction(1)}, "=", value) for name, value in settings.items())
    point = interior_point(Polyhedron(model.variables, (*model.equalities, *fixed)))
    if point is None:
        raise RuntimeError("a synthetic feeder has no operating point")
    return point
