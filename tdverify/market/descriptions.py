"""A feeder as the Full, Proposed or Simplified Model has it: a polyhedron for every hour."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from tdverify.geometry import Point, Polyhedron, Region, Row
from tdverify.grid import Hour
from tdverify.grid.costs import cost_rows
from tdverify.grid.limits import limits
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.market.scaling import ScaledPolyhedron
from tdverify.market.settings import Form, ModelName
from tdverify.market.system import Attachment, Market
from tdverify.model import Model

Descriptions: TypeAlias = Mapping[str, Region]
"""What the market is told of each feeder, by the feeder's name."""


def describe(market: Market, model: ModelName) -> Descriptions:
    """Every feeder as the Full, Proposed or Simplified Model has it."""
    made: dict[tuple[int, int], Region] = {}
    for attachment in market.feeders:
        if (key := (id(attachment.model), id(attachment.region))) not in made:
            made[key] = _description(attachment, model)
    return {each.name: made[id(each.model), id(each.region)] for each in market.feeders}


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


def scale_descriptions(market: Market, descriptions: Descriptions) -> dict[str, dict[int, ScaledPolyhedron]]:
    """The market's hours in the solver's units. Feeders with the same polyhedron share the work."""
    done: dict[tuple[int, tuple[str, ...]], ScaledPolyhedron] = {}

    def scaled(polyhedron: Polyhedron, shared: tuple[str, ...]) -> ScaledPolyhedron:
        if (key := (id(polyhedron), shared)) not in done:
            done[key] = ScaledPolyhedron.of(polyhedron, shared)
        return done[key]

    return {
        a.name: {hour: scaled(descriptions[a.name][hour], a.variables) for hour in market.hours}
        for a in market.feeders
    }


def full(model: Model) -> Region:
    """The whole model. Its cost comes from the DERs' own prices, so a view's mistake would show."""
    if COST not in model.kept:
        return model.polyhedra
    bills = cost_rows(model.feeder)
    return {
        hour: replace(
            each,
            rows=(
                *(row for row in each.rows if not of_kind(row.coefficients, Kind.COST, Kind.DER_COST)),
                *bills,
            ),
        )
        for hour, each in model.polyhedra.items()
    }


def simplified(model: Model) -> Region:
    """(22), (24) or (31), and (38): the DERs bid at the boundary as if there were no network."""
    return {
        hour.number: _simplified_hour(model, hour)
        for hour in model.feeder.hours
        if hour.number in model.hours
    }


def _description(attachment: Attachment, model: ModelName) -> Region:
    if model == "proposed" and attachment.region is not None:
        return attachment.region
    if model == "proposed" or attachment.model is None:
        raise ValueError(f"feeder {attachment.name} has no {model} model")
    return full(attachment.model) if model == "full" else simplified(attachment.model)


def _simplified_hour(model: Model, hour: Hour) -> Polyhedron:
    own, feeder = model.hours[hour.number], model.feeder
    kinds = {Kind.TIE_MW, Kind.DER_MW, Kind.DER_COST, *(variable.kind for variable in own.kept)} - {
        Kind.ANGLE
    }
    supplies: Point = dict.fromkeys(of_kind(own.variables, Kind.TIE_MW, Kind.DER_MW), Fraction(1))
    demand = sum((*hour.load_mw.values(), *(bus.shunt_mw for bus in feeder.buses)), Fraction(0))
    rows = (
        *(limit.row for limit in limits(feeder, hour) if limit.kind in kinds),
        *(row for row in own.constraints if of_kind(row.coefficients, Kind.AGGREGATION_MW)),
        *(cost_rows(feeder) if COST in own.kept else ()),
        Row(supplies, "=", demand),
    )
    return Polyhedron(tuple(of_kind(own.polyhedron.variables, *kinds)), rows)
