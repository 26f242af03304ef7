"""A feeder as the Full, Proposed or Simplified Model has it: a polyhedron for every hour."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import TypeAlias

from tdverify.feeder import Hour
from tdverify.formulations import Model
from tdverify.market.settings import Form, ModelName
from tdverify.market.system import Attachment, Market
from tdverify.polyhedra import Point, Polyhedron, Region, Row
from tdverify.variables import Kind, of_kind

Descriptions: TypeAlias = Mapping[str, Region]
"""What the market is told of each feeder, by the feeder's name."""


def describe(market: Market, model: ModelName) -> Descriptions:
    """Every feeder as the Full, Proposed or Simplified Model has it."""
    return {attachment.name: _description(attachment, model) for attachment in market.feeders}


def refusals(market: Market, model: ModelName, form: Form) -> Iterator[tuple[str, str]]:
    """The feeders that rule out this model or form, each with the reason."""
    for attachment in market.feeders:
        if model != "proposed" and attachment.model is None:
            yield attachment.name, f"the {model} model needs the feeder's study, and only its region is given"
        if form == "shift-factor" and len(attachment.grid_buses) > 1:
            yield (
                attachment.name,
                f"it has {len(attachment.grid_buses)} ties, whose power divides by their angles; "
                "the shift-factor form has no angles, so use the angle form",
            )


def simplified(model: Model) -> Region:
    """(22), (24) or (31), and (38): the DERs bid at the boundary as if there were no network."""
    return {hour.number: _simplified_hour(model, hour) for hour in model.feeder.hours}


def _description(attachment: Attachment, model: ModelName) -> Region:
    if model == "proposed" and attachment.region is not None:
        return attachment.region
    if model == "proposed" or attachment.model is None:
        raise ValueError(f"feeder {attachment.name} has no {model} model")
    return attachment.model.polyhedra if model == "full" else simplified(attachment.model)


def _simplified_hour(model: Model, hour: Hour) -> Polyhedron:
    own, kinds = model.hours[hour.number], (Kind.TIE_MW, Kind.DER_MW, Kind.STATUS)
    supplies: Point = dict.fromkeys(of_kind(own.variables, Kind.TIE_MW, Kind.DER_MW), Fraction(1))
    demand = sum((*hour.load_mw.values(), *(bus.shunt_mw for bus in model.feeder.buses)), Fraction(0))
    bounds = (limit.row for limit in own.limits if limit.kind in kinds)
    return Polyhedron(tuple(of_kind(own.variables, *kinds)), (*bounds, Row(supplies, "=", demand)))
