"""Rows that keep each group of DERs at one share of their Mvar ranges. They only narrow a proved model."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from tdverify.geometry import Row
from tdverify.grid import Der
from tdverify.grid.limits import Affine, Limit
from tdverify.grid.variables import Kind, Variable

MOST_GROUPS = 6
ONE = Fraction(1)
Groups = Sequence[Sequence[Der]]


def share(number: int) -> Variable:
    """With commitment, a group's share has a variable, since any of its DERs may be off."""
    return Kind.OTHER.of(f"share{number + 1}")


def share_ranges() -> Iterator[Row]:
    for number in range(MOST_GROUPS):
        for sign in (1, -1):
            yield Row(
                {share(number): Fraction(sign)}, "<=", Fraction(sign > 0), f"Mvar group {number + 1}'s share"
            )


def same_share(groups: Groups) -> Iterator[Row]:
    for first, *others in groups:
        for der in others:
            ratio = _width(der) / _width(first)
            follows = Affine({Kind.DER_MVAR.of(first.name): ratio}, der.q_min_mvar - ratio * first.q_min_mvar)
            yield follows.defining(
                Kind.DER_MVAR.of(der.name), f"DER {der.label} follows DER {first.label} in Mvar"
            )


def same_share_if_on(groups: Groups) -> Iterator[Row]:
    """With the DERs' own limits, these make each Mvar its status times its value at the group's share."""
    for number, group in enumerate(groups):
        for der in group:
            for sign in (1, -1):
                bound = _bound(der, share(number), sign > 0)
                terms = {name: -sign * value for name, value in bound.coefficients.items()}
                label = f"DER {der.label} follows its group in Mvar"
                yield Row(
                    {Kind.DER_MVAR.of(der.name): Fraction(sign), **terms}, "<=", sign * bound.constant, label
                )


def in_shares(limit: Limit, groups: Groups) -> Limit:
    """A limit that implies this one, without the groups' Mvar, so that the projection need not pair those."""
    members: Mapping[str, tuple[Der, Variable]] = {
        Kind.DER_MVAR.of(der.name): (der, share(number))
        for number, group in enumerate(groups)
        for der in group
    }
    if limit.estimate is None or limit.variable in members or limit.kind is Kind.DER_MVA:
        return limit
    terms: dict[str, Fraction] = defaultdict(Fraction)
    constant = limit.estimate.constant
    for name, value in limit.estimate.coefficients.items():
        part = (
            _bound(*members[name], (value > 0) == limit.upper)
            if name in members
            else Affine({name: ONE}, 0 * ONE)
        )
        constant += value * part.constant
        for other, factor in part.coefficients.items():
            terms[other] += value * factor
    return replace(limit, estimate=Affine(dict(terms), constant))


def _bound(der: Der, group: Variable, upper: bool) -> Affine:
    """On a DER's Mvar, and exact while it is on."""
    status, width = Kind.STATUS.of(der.name), _width(der)
    if upper:
        return Affine({status: der.q_min_mvar, group: width}, Fraction(0))
    return Affine({status: der.q_max_mvar, group: width}, -width)


def _width(der: Der) -> Fraction:
    return der.q_max_mvar - der.q_min_mvar
