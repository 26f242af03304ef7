"""Aggregations: the ISO sees the ties, sums of DERs, and each DER that is in no sum."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from tdverify.geometry import Point, Row
from tdverify.grid import Der, Feeder
from tdverify.grid.variables import Kind, Variable
from tdverify.model import HourModel
from tdverify.model.views.ders import keep


def view(model: HourModel, feeder: Feeder) -> HourModel:
    members: dict[Variable, list[Der]] = {}
    for der in feeder.ders:
        if der.aggregation:
            members.setdefault(Kind.AGGREGATION_MW.of(der.aggregation), []).append(der)
    rows = [row for total, ders in members.items() for row in _definition(total, ders)]
    summed = replace(model, variables=(*members, *model.variables), constraints=(*model.constraints, *rows))
    alone = [Kind.DER_MW.of(der.name) for der in feeder.ders if not der.aggregation]
    return keep(summed, feeder, [*members, *alone])


def _definition(total: Variable, ders: Sequence[Der]) -> Iterator[Row]:
    """Each share, and the sum unless the shares make it up."""
    for der in ders:
        if der.share is not None:
            terms: Point = {Kind.DER_MW.of(der.name): Fraction(1), total: -der.share}
            yield Row(terms, "=", Fraction(0), f"DER {der.name} share of {total.element}")
    if free := [Kind.DER_MW.of(der.name) for der in ders if der.share is None]:
        left = 1 - Fraction(sum(der.share or 0 for der in ders))
        terms = {**dict.fromkeys(free, Fraction(1)), total: -left}
        yield Row(terms, "=", Fraction(0), f"aggregation {total.element} sum")
