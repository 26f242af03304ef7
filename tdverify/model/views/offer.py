"""The offer curve: the ISO sees the ties, and what each exchange costs."""

from dataclasses import replace
from fractions import Fraction

from tdverify.geometry import Point, Row
from tdverify.grid import Feeder
from tdverify.grid.variables import COST, Kind
from tdverify.model import HourModel
from tdverify.model.views.ders import keep


def view(model: HourModel, feeder: Feeder) -> HourModel:
    """`cost` is at least what the DERs' MW cost, so the region's lower edge is the cheapest dispatch."""
    prices: Point = {Kind.DER_MW.of(der.name): der.price_per_mwh for der in feeder.ders}
    bill = Row({**prices, COST: Fraction(-1)}, "<=", Fraction(0), "the DERs' cost")
    priced = replace(model, variables=(COST, *model.variables), constraints=(*model.constraints, bill))
    return keep(priced, feeder, [COST])
