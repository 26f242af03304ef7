"""The offer curve: the ISO sees the ties, and what each exchange costs."""

from dataclasses import replace

from tdverify.grid import Feeder
from tdverify.grid.costs import cost_rows
from tdverify.grid.variables import COST, Kind
from tdverify.model import HourModel
from tdverify.model.views.ders import keep


def view(model: HourModel, feeder: Feeder) -> HourModel:
    """`cost` is at least what the DERs' MW cost, so the region's lower edge is the cheapest dispatch."""
    own = [Kind.DER_COST.of(der.name) for der in feeder.ders if der.steps]
    variables, constraints = (COST, *own, *model.variables), (*model.constraints, *cost_rows(feeder))
    priced = replace(model, variables=variables, constraints=constraints)
    return keep(priced, feeder, [COST])
