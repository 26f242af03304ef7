"""The network's own generators: as DERs, or as fixed injections."""

from collections.abc import Collection
from dataclasses import replace
from fractions import Fraction

from tdverify.grid import Der
from tdverify.grid.balanced.reader.elements import ZERO, Element, Network
from tdverify.grid.balanced.reader.topology import is_slack
from tdverify.grid.inverters import ranges, rating_around

_COSTS = ("cp1_eur_per_mw", "cp0_eur", "startup_eur")  # the last is from MATPOWER


def generators_as_ders(network: Network, buses: Collection[int]) -> list[Der]:
    """A DER for every generator and storage unit in service, which it replaces."""
    units = _units(network, buses, "gen", "sgen", "storage")
    costs = {(cost.text("et"), cost.values["element"]): cost for cost in network.table("poly_cost").values()}
    ders = [_der(unit, costs.get((unit.table, unit.index))) for unit in units]
    for unit in units:
        unit.set("in_service", False)
    network.note("Turned into DERs, priced at the linear term of their cost", units)
    return ders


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
    network.reload("sgen")
    network.note("Fixed injections without voltage control, in the AC power flow too", generators)


def _units(network: Network, buses: Collection[int], *tables: str) -> list[Element]:
    return [unit for unit in network.active(*tables) if unit.buses[0] in buses and not is_slack(unit)]


def _der(unit: Element, cost: Element | None) -> Der:
    scaling = unit.number("scaling")
    mw, mvar = unit.number("p_mw") * scaling, (unit.optional("q_mvar") or ZERO) * scaling
    p_range = _range(unit, "min_p_mw", "max_p_mw", min(mw, ZERO), max(mw, ZERO))
    q_range = _range(unit, "min_q_mvar", "max_q_mvar", mvar, mvar)
    price, no_load, startup = (cost.optional(column) or ZERO if cost else ZERO for column in _COSTS)
    if unit.table == "storage":  # pandapower counts charging as positive
        p_range, q_range, price = (-p_range[1], -p_range[0]), (-q_range[1], -q_range[0]), -price
    der = Der(unit.label, unit.network.bus_id(unit.buses[0]), *p_range, *q_range, price, no_load, startup)
    return _rated(replace(der, replaces=f"{unit.table} {unit.index}"), unit, mw, mvar)


def _rated(der: Der, unit: Element, mw: Fraction, mvar: Fraction) -> Der:
    """`sn_mva` is the inverter's circle, unless the file itself runs the unit outside it."""
    stated = unit.optional("sn_mva")
    if stated is None or stated <= 0:
        return der
    rated = replace(der, s_max_mva=rating_around(stated, mw, mvar))
    if rated.s_max_mva is None:
        cause = f"its set point lies beyond its sn_mva, {float(stated):g}, so that is not taken for a limit"
        unit.network.notes.append(f"{unit}: {cause}.")
    elif (box := ranges(rated)).p_min_mw > box.p_max_mw or box.q_min_mvar > box.q_max_mvar:
        unit.reject(f"sn_mva, {float(stated):g}, leaves no output within its limits on MW and Mvar")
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
