"""The network's own generators and dispatchable loads: as DERs, or as fixed injections."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from tdverify.grid import Der, View
from tdverify.grid.balanced.reader.costs import CONSUMERS, Costs, spread
from tdverify.grid.balanced.reader.curves import with_curve
from tdverify.grid.balanced.reader.elements import MVAR_PER_MW, ZERO, Element, Network, Origin
from tdverify.grid.balanced.reader.topology import is_slack
from tdverify.grid.inputs.profile import Period
from tdverify.grid.inverters import UNBOUNDED, ranges, rating_around

CHORDS = 8  # of a square cost

FROZEN = (
    "A generator that holds a voltage in the network's file is frozen at a fixed Mvar here. "
    "If it regulates in service, the region may not be safe."
)
DISPATCHED = "A generator that holds a voltage in the network's file is a DER here, and must follow its Mvar."
NOT_CONVEX = "A DER's cost is not convex, so it is bid at a convex cost that is nowhere lower."


def generators_as_ders(network: Network, buses: Collection[int]) -> list[Der]:
    """A DER for every generator, storage unit and controllable load in service, which it replaces."""
    units = _units(network, buses, "gen", "sgen", "storage")
    units += (load for load in _units(network, buses, "load") if load.flag("controllable", default=False))
    ders = [_der(unit) for unit in units]
    for der, unit in zip(ders, units, strict=True):
        unit.set("in_service", False)
        network.origins[der.name] = Origin(unit, own_mvar=False, own_price=False)
    network.note("Turned into DERs", units)
    return ders


def following_sgen_scale(network: Network) -> dict[str, Fraction | None]:
    """The DERs that were made from an `sgen`, each with the most MW that the file allows it."""
    made = {name: each.unit for name, each in network.origins.items() if not each.own_mvar}
    return {name: unit.optional("max_p_mw") for name, unit in made.items() if unit.table == "sgen"}


def with_curves_and_costs(
    network: Network, ders: Sequence[Der], periods: Sequence[Period], view: View
) -> Iterator[Der]:
    """Each DER with what the unit that it stands for has of these, over the MW of all its hours."""
    costs = Costs(network)
    for der in ders:
        if (origin := network.origins.get(der.name)) is None:
            yield der
            continue
        unit, most = (
            origin.unit,
            max([der.p_max_mw, *(p.der_p_max_mw.get(der.name, der.p_max_mw) for p in periods)]),
        )
        limited = with_curve(der, unit, most, own_mvar=origin.own_mvar)
        if (box := ranges(limited)).p_min_mw > box.p_max_mw or box.q_min_mvar > box.q_max_mvar:
            unit.reject(
                "its sn_mva or its capability curve leaves no output within its limits on MW and Mvar"
            )
        if unit.table == "gen":
            network.notices.append(DISPATCHED)
        yield limited if origin.own_price else _priced(limited, unit, costs, most, view)


def release_voltage_control(network: Network, buses: Collection[int]) -> None:
    """Turn every voltage-controlling generator into an sgen of the same MW, and its Mvar if it has any."""
    import pandapower

    generators = _units(network, buses, "gen")
    for generator in generators:
        pandapower.create_sgen(
            network.net,
            generator.buses[0],
            p_mw=float(generator.number("p_mw")),
            q_mvar=float(generator.optional("q_mvar") or ZERO),
            scaling=float(generator.number("scaling")),
            name=f"gen {generator.index}",
        )
        generator.set("in_service", False)
        network.notices.append(FROZEN)
    network.reload("sgen")
    network.note("Fixed injections without voltage control, in the AC power flow too", generators)


def _units(network: Network, buses: Collection[int], *tables: str) -> list[Element]:
    return [unit for unit in network.active(*tables) if unit.buses[0] in buses and not is_slack(unit)]


def _der(unit: Element) -> Der:
    scaling = unit.number("scaling")
    mw, mvar = unit.number("p_mw") * scaling, (unit.optional("q_mvar") or ZERO) * scaling
    p_range = _range(unit, "min_p_mw", "max_p_mw", min(mw, ZERO), max(mw, ZERO))
    q_range = _range(unit, "min_q_mvar", "max_q_mvar", mvar, mvar)
    if unit.table in CONSUMERS:
        p_range, q_range = (-p_range[1], -p_range[0]), (-q_range[1], -q_range[0])
    if unit.voltage_dependent:
        unit.reject("is controllable and depends on the voltage, which no DER does; choose one")
    name = f"{unit.table} {unit.index}"
    der = Der(unit.label, unit.network.bus_id(unit.buses[0]), *p_range, *q_range, replaces=name)
    return der if unit.table == "load" else _rated(_at_its_power_factor(der, unit), unit, mw, mvar)


def _at_its_power_factor(der: Der, unit: Element) -> Der:
    ratios: Mapping[tuple[str, int], Fraction | None] = unit.network.net.get(MVAR_PER_MW, {})
    if (ratio := ratios.get((unit.table, unit.index), ZERO)) is None:
        unit.reject("is a dispatchable load, so PMIN must be finite, and QMIN or QMAX 0")
    if not ratio:
        return der
    square = 1 / (1 + ratio**2)
    size = Fraction(math.isqrt(math.floor(square * 10**30)), 10**15) or Fraction(1, 10**15)
    return replace(
        der, power_factor=size if ratio > 0 else -size, q_min_mvar=-UNBOUNDED, q_max_mvar=UNBOUNDED
    )


def _priced(der: Der, unit: Element, costs: Costs, most_mw: Fraction, view: View) -> Der:
    on_mvar = costs.on_mvar(unit) if der.q_min_mvar or der.q_max_mvar else []
    for row in on_mvar if view is View.OFFER else ():
        row.reject(f"prices the Mvar of {unit}, which an offer cannot hold; remove that cost")
    unit.network.note(f"The Mvar of {unit} is not bid, though it has a cost", on_mvar)
    if (cost := costs.of(unit, sorted({ZERO, *spread(der.p_min_mw, most_mw, CHORDS)}))) is None:
        return der
    if not cost.convex:
        unit.network.note("Bid at a convex cost above its own", [unit])
        unit.network.notices.append(NOT_CONVEX)
    return replace(
        der,
        price_per_mwh=cost.price_per_mwh,
        steps=cost.steps,
        no_load_cost=der.no_load_cost or cost.no_load,
        startup_cost=der.startup_cost or cost.startup,
    )


def _rated(der: Der, unit: Element, mw: Fraction, mvar: Fraction) -> Der:
    """`sn_mva` is the inverter's circle, unless the file itself runs the unit outside it."""
    stated = unit.optional("sn_mva")
    if stated is None or stated <= 0:
        return der
    rated = replace(der, s_max_mva=rating_around(stated, mw, mvar))
    if rated.s_max_mva is None:
        cause = f"its set point lies beyond its sn_mva, {float(stated):g}, so that is not taken for a limit"
        unit.network.notes.append(f"{unit}: {cause}.")
    return rated


def _range(
    unit: Element, low_column: str, high_column: str, low: Fraction, high: Fraction
) -> tuple[Fraction, Fraction]:
    """The unit's own limits; `low` and `high` stand for those that it lacks."""
    own_low, own_high = unit.optional(low_column), unit.optional(high_column)
    low, high = low if own_low is None else own_low, high if own_high is None else own_high
    if low > high:
        unit.reject(f"{low_column}, {float(low):g}, is above {high_column}, {float(high):g}")
    return low, high
