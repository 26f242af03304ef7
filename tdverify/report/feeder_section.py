"""The private section on where the limits bind: the feeder, and the names of what stops each end."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from tdverify.files.text import listing
from tdverify.grid.limits import Limit
from tdverify.model import Model
from tdverify.model.projected import ProjectedModel
from tdverify.report.charts import plot_ranges
from tdverify.report.content import Block, Bullets, Plot, Section, Table
from tdverify.report.ends import LEAST_MW, End, der_ranges
from tdverify.report.feeder_plot import plot_feeder
from tdverify.report.opening import name_end, stopped_by
from tdverify.support.wording import name_hours

_MOST_NAMED = 6
_MOST_BARS = 12
_MOST_ROWS = 48


def feeder_section(projected: ProjectedModel, model: Model, ends: Sequence[End]) -> Section:
    number = projected.shown_hour
    shown = [end for end in ends if end.hour == number]
    figures = next(hour for hour in projected.hours if hour["hour"] == number)
    when = f" in hour {number}" * (len(projected.hours) > 1)
    blocks: list[Block] = [
        *[Bullets([f"{name_end(end.side, figures)}{when}: {_named(end)}." for end in shown])] * bool(shown),
        plot_feeder(
            model.study,
            stopping=[limit for end in (*shown, *ends) for limit in end.limits],
            binding=_binding(projected, model),
            broken=[each.limit for each in model.study.existing if each.broken],
            empty=len(projected.empty_hours) == len(projected.hours),
        ),
        *(_held_back(model, shown) if model.hours[number].merit_order else ()),
    ]
    if ends and len(projected.hours) > 1:
        hours = defaultdict(list)
        for end in sorted(ends, key=lambda end: end.side):
            hours[f"most {end.side}", _named(end)].append(end.hour)
        rows = [(side, name_hours(each), named) for (side, named), each in hours.items()]
        blocks.append(Table(("End", "When", "Set by"), rows, "In every hour").first(_MOST_ROWS))
    return Section("The feeder, and the limits that bind", blocks, private=True)


def end_details(ends: Sequence[End]) -> list[dict[str, Any]]:
    return [
        {"hour": end.hour, "end": end.side, "limits": [each.label for each in end.limits]} for end in ends
    ]


def _named(end: End) -> str:
    return listing((limit.label for limit in end.limits), most=_MOST_NAMED) or stopped_by(end.causes)


def _binding(projected: ProjectedModel, model: Model) -> Iterator[Limit]:
    """The limits behind any hour's rows, or that clash in an empty hour."""
    for number, projection in projected.projections.items():
        limits = model.hours[number].limits
        used = set(projection.clash).union(*projection.multipliers)
        yield from (limits[index] for index in sorted(used) if index < len(limits))


def _held_back(model: Model, ends: Sequence[End]) -> Iterator[Plot]:
    """Where the view hides the DERs: which of them an end leaves short of their own ranges."""
    for end in ends:
        own = der_ranges(model.feeder, model.feeder.hour(end.hour))
        short = {name: abs(own[name][end.side == "export"] - mw) for name, mw in end.outputs.items()}
        labels = dict(zip(own, (der.label for der in model.feeder.ders), strict=True))
        if end.limits and sum(short.values()) > LEAST_MW:
            names = sorted(own, key=lambda name: -short[name])[:_MOST_BARS]
            which = "Each DER" if len(own) <= _MOST_BARS else f"The {_MOST_BARS} DERs held back most,"
            yield plot_ranges(
                {labels[name]: (0.0, float(end.outputs[name])) for name in names},
                caption=f"{which} at the most {end.side}. Other dispatches may get there too.",
                label="dispatched",
                own=[(float(own[name][0]), float(own[name][1])) for name in names],
            )
