"""The comparisons that a report shows, for the hour that it plots."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cache
from math import inf
from typing import Any

from tdverify.grid import Hour, Study
from tdverify.grid.variables import Kind, of_kind, typed
from tdverify.model import HourModel, paper
from tdverify.model.capacity.measure import (
    LinearOptimiser,
    Span,
    Values,
    directions,
    furthest_beyond,
    kept_percent,
    spans,
)
from tdverify.model.projected import ProjectedModel
from tdverify.support.errors import UndecidedError

_FROM_VIEWS = (Kind.COST, Kind.AGGREGATION_MW)


def compare(projected: ProjectedModel, *, with_ac: bool) -> list[dict[str, Any]]:
    """What a safe fallback and, `with_ac`, an AC proof or a search cost, as report.json has it.

    It decides nothing, so a comparison that cannot be made is left out.
    """
    found: list[dict[str, Any]] = []
    try:
        found.extend(_comparisons(projected, with_ac))
    except (UndecidedError, RuntimeError, ValueError):
        logging.getLogger(__name__).debug("what the region gives up could not be measured", exc_info=True)
    return found


def _comparisons(projected: ProjectedModel, with_ac: bool) -> Iterator[dict[str, Any]]:
    if (model := projected.model) is None or projected.empty_hours or projected.of_envelopes:
        return
    study, number = model.study, projected.shown_hour
    hour = model.feeder.hour(number)
    if with_ac and (model.certificates or model.rows) and study.network.circuit(study.feeder):
        yield against_ac(study, hour, model.hours[number])
    if projected.safe_hours:
        number = number if number in projected.safe_hours else projected.safe_hours[0]
        region, whole = projected.region[number], LinearOptimiser(model.hours[number])
        measures = directions(model.kept, study.settings.seed)
        columns = {"region": spans(LinearOptimiser(region), measures), "reference": spans(whole, measures)}
        record = _record(number, "the exact region", columns)
        with suppress(UndecidedError):  # an open angle may have no furthest point
            record["furthest_beyond_mw"] = round(furthest_beyond(region, whole), 6)
        yield record


def against_ac(study: Study, hour: Hour, model: HourModel) -> dict[str, Any]:
    """The model's optima, with the ties' MW that AC gives there, against AC optimal power flow."""
    from tdverify.model.capacity.optimal_flow import OptimalFlow

    study = replace(study, feeder=replace(study.feeder, margins={}))
    flow, linear = OptimalFlow(study, hour), LinearOptimiser(_without_view(model))
    measures = directions(of_kind(model.variables, Kind.DER_MW, Kind.TIE_MW), study.settings.seed)

    optimum = cache(lambda weights: linear(dict(weights)))

    def own(weights: Values) -> Values:
        values = optimum(tuple(weights.items()))
        return flow.at(values) or values

    def best(weights: Values) -> Values:
        """Mvar can raise a tie's MW through the losses at either end of its range, so both are tried."""
        start, mvar = optimum(tuple(weights.items())), of_kind(model.variables, Kind.DER_MVAR)
        ends = (-inf, inf) if of_kind(weights, Kind.TIE_MW) else ()
        return (
            flow.maximise(weights, [start, *({**start, **{str(q): end for q in mvar}} for end in ends)])
            or start
        )

    columns = {"region": spans(own, measures), "reference": spans(best, measures)}
    with suppress(UndecidedError):  # the paper's region may be empty
        columns["paper"] = spans(LinearOptimiser(paper.formulate_hour(study, hour)), measures)
    return _record(hour.number, "AC optimal power flow", columns) | {"unsettled_searches": flow.unsettled}


def _record(hour: int, reference: str, columns: Mapping[str, Mapping[str, Span]]) -> dict[str, Any]:
    measures = [
        {
            "measure": name,
            **{key: [round(each[name].low, 6), round(each[name].high, 6)] for key, each in columns.items()},
            "kept_percent": round(kept_percent(own, columns["reference"][name]), 2),
        }
        for name, own in columns["region"].items()
    ]
    return {"hour": hour, "reference": reference, "measures": measures}


def _without_view(model: HourModel) -> HourModel:
    """Fixed shares are the DSO's own choice, and no cost of a proof."""
    rows = (
        row for row in model.constraints if all(typed(n).kind not in _FROM_VIEWS for n in row.coefficients)
    )
    return replace(model, constraints=tuple(rows))
