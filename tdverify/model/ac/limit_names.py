"""The physical limit behind each name in an AC certificate."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import combinations
from typing import Any

from tdverify.grid.limits import Affine, Limit
from tdverify.grid.variables import Kind, typed
from tdverify.proof.ac_checker import exact

ZERO = Fraction(0)
GAIN = "upper gain"  # no limit of the network's: the proof's own, in percent
Circuit = Mapping[str, Any]  # of one hour
Labels = Mapping[str, str]  # by DER


def estimated_limit(name: str, excess: Affine, circuit: Circuit, labels: Labels) -> Limit:
    """`excess` is by how much the limit may be passed, in its own unit."""
    limit = _physical(name, circuit, labels)
    sign = 1 if limit.upper else -1
    if limit.variable in excess.coefficients or limit.kind is Kind.DER_MVA:  # an end of the box, or a side
        limit = replace(limit, bound=-sign * excess.constant)
    terms = {variable: sign * value for variable, value in excess.coefficients.items()}
    return replace(limit, estimate=Affine(terms, limit.bound + sign * excess.constant))


def clash(names: Iterable[str], circuit: Circuit, labels: Labels) -> str:
    """Why no dispatch keeps all these limits."""
    limits = [_physical(name, circuit, labels) for name in names]
    for one, other in combinations(limits, 2):
        if (one.variable, one.bound) == (other.variable, other.bound) and one.upper != other.upper:
            lacking = "no DER's Mvar can hold it" if one.kind is Kind.VOLTAGE else "a proof needs room"
            return f"{one.element} has equal lower and upper limits, and {lacking}"
    listed = "; ".join(dict.fromkeys(each.label for each in limits))
    errors = "with the forecast off by as much as [uncertainty] allows, " * ("uncertain" in circuit)
    return f"{errors}no dispatch was found that surely keeps all of: {listed}"


def _physical(name: str, circuit: Circuit, labels: Labels) -> Limit:
    """The limit behind a name of the checker's, such as `upper v 17`, or a range, as `upper pg_pv`."""
    side, quantity, element = (*name.split(" ", 2), "")[:3]
    upper, sign = side != "lower", -1 if side == "lower" else 1
    if name == GAIN:
        return Limit("the feeder, as proved,", Kind.LOADING.of("feeder"), True, Fraction(100))
    if not element:
        variable = typed(quantity)
        if variable.kind is Kind.ANGLE:
            return Limit(f"boundary bus {variable.element}, from the first,", variable, upper, ZERO)
        return Limit(f"DER {labels[str(variable.element)]}, as proved,", variable, upper, ZERO)
    (widened,) = circuit.get("widened", {"": {}}).values()
    if quantity == "v":
        bound = exact(widened.get(name, circuit["buses"][element][upper]))
        return Limit(f"bus {element}", Kind.VOLTAGE.of(element), upper, bound)
    if quantity == "qg":
        hold = next(der["holds"] for der in circuit["ders"] if der["name"] == element)
        bound = exact(hold["q_max_mvar" if upper else "q_min_mvar"])
        return Limit(
            f"DER {labels[element]}, which holds bus {hold['bus']},", Kind.DER_MVAR.of(element), upper, bound
        )
    if quantity in ("pb", "qb"):
        tie = next(tie for tie in circuit["ties"] if tie["bus"] == element)
        most = exact(tie["p_max_mw" if quantity == "pb" else "q_max_mvar"])
        return Limit(f"boundary bus {element}", typed(f"{quantity}_{element}"), upper, sign * most)
    branch = next(branch for branch in circuit["branches"] if branch["name"] == element)
    place = f"{element} ({branch['start']['bus']}-{branch['end']['bus']})"
    if side.isdecimal():
        return Limit(place, Kind.LOADING.of(element), True, Fraction(100))
    sign *= 1 if quantity == "start" else -1
    return Limit(
        place, Kind.FLOW_MW.of(element), sign > 0, sign * exact(widened.get(name, branch["limit_mw"]))
    )
