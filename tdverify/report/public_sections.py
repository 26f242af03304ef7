"""The sections that show the region. They draw on nothing that region.csv does not hold."""

from collections.abc import Iterator
from fractions import Fraction
from math import nan

from tdverify.geometry.lp.exact import Program
from tdverify.grid import Feeder
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model.formats.offer import is_curve
from tdverify.model.projected import ProjectedModel, extent
from tdverify.report.charts import plot_ranges
from tdverify.report.content import Block, Plot, Section, Table, Text
from tdverify.report.offer_section import offer_section
from tdverify.report.shadow import shortened
from tdverify.report.slices import areas, exchange_axis, region_slices
from tdverify.support.wording import count

_MOST_BARS = 12
_COLUMNS = {
    "hour": "Hour",
    "kind": "Region",
    "exchange_min_mw": "Least MW in",
    "exchange_max_mw": "Most MW in",
    "export_lost_mw": "Export lost (MW)",
    "range_kept_percent": "Range kept (%)",
    "inequalities": "Inequalities",
    "equalities": "Equalities",
}


def drawn_sections(projected: ProjectedModel) -> list[Section]:
    """The sections with plots. They need no check's result, so they can be drawn while the checks run."""
    plots = _region_sections(projected, projected.study.feeder) if projected.study else ()
    return [*plots, range_section(projected, plotted=True)]


def _region_sections(projected: ProjectedModel, feeder: Feeder) -> Iterator[Section]:
    """The drawings that suit the region's variables, in the hour that has the most rows."""
    hour, variables = projected.shown_hour, projected.variables
    if projected.region[hour].is_plainly_empty:
        return
    if COST in variables:
        yield offer_section(projected.region, hour)
    filled = [each for each in projected.hours if not each["empty"]]
    narrowest = min(filled, key=lambda each: each["exchange_max_mw"] - each["exchange_min_mw"])["hour"]
    both = {number: projected.region[number] for number in (hour, narrowest)}
    if plots := [*areas(both), *region_slices(feeder, hour, projected.region[hour])]:
        guide = [f"These show hour {hour}, which has the most rows."] * (len(projected.region) > 1)
        if len(variables) > 2:
            guide.append(
                f"The region has {len(variables)} variables, and each plot shows two. "
                "The shadow holds every pair of values that some dispatch allows."
            )
        if of_kind(variables, Kind.DER_MW, Kind.AGGREGATION_MW):
            guide.append(
                "The slice holds those allowed while the outputs not on an axis stay halfway between "
                "the region's centre and its greatest export."
            )
        if area := of_kind(variables, Kind.TIE_MVAR):
            guide.append(
                "In the model, the feeder can hold any such point. Negative values flow out to the grid."
            )
        yield Section("The P-Q area" if area else "Slices of the region", [Text(" ".join(guide)), *plots])


def range_section(projected: ProjectedModel, *, plotted: bool) -> Section:
    """The table of hours, after their charts if `plotted`."""
    columns = [key for key in _COLUMNS if any(key in hour for hour in projected.hours)]
    shown = [{"hour": hour["hour"], "kind": "empty"} if hour["empty"] else hour for hour in projected.hours]
    blocks: list[Block] = [
        *(_range_plots(projected) if plotted else ()),
        Table([_COLUMNS[key] for key in columns], [[hour.get(key, "") for key in columns] for hour in shown]),
    ]
    if projected.study is None:
        return Section("Size of the region", blocks)
    guide = Text("Exchange is the total MW into the feeder, over all ties; a negative value is export.")
    return Section("Exchange range by hour", [guide, *blocks])


def files_section(projected: ProjectedModel, lp_move: float | None) -> Section:
    unit = (
        ""
        if projected.study is None
        else f" MW (0.01 rad{' or $100' * (COST in projected.variables)} counts as 1 MW)"
    )
    rounding = "The region is unbounded, so rounding may have moved a row by any distance"
    if lp_move is not None:
        rounding = f"Rounding moved no row by more than about {lp_move:.2g}{unit}"
    return Section(
        "Files",
        [
            Text(
                f"region.csv holds exact fractions, over {count(len(projected.variables), 'variable')}: "
                f"{', '.join(projected.variables) or 'none'}."
            ),
            Text(f"region.lp is the same in floats, for a solver. {rounding}."),
            *[Text("offer.csv holds its lower edge as steps of MW and price, to nine decimals.")]
            * is_curve(projected.variables),
            Text("The proof is about region.csv. Given the private folder too, tdverify check confirms it."),
        ],
    )


def _range_plots(projected: ProjectedModel) -> Iterator[Plot]:
    if len(projected.empty_hours) == len(projected.hours):
        return
    by_hour = {
        str(hour["hour"]): (hour.get("exchange_min_mw", nan), hour.get("exchange_max_mw", nan))
        for hour in projected.hours
    }
    caption = "The total exchange that the region allows."
    yield plot_ranges(
        by_hour,
        across="hour",
        up=exchange_axis(projected.region[projected.shown_hour]).label,
        caption=caption,
    )
    hour = projected.shown_hour
    powers = of_kind(projected.variables, Kind.TIE_MW, Kind.AGGREGATION_MW, Kind.DER_MW)
    if len(powers) == 1:
        return
    program = Program(shortened(projected.region[hour]))
    ranges: dict[str, tuple[float, float]] = {
        name: extent(program, {name: Fraction(1)}) for name in powers[:_MOST_BARS]
    }
    which = "each power" if len(powers) <= _MOST_BARS else f"the first {_MOST_BARS} powers"
    caption = f"The range of {which} in hour {hour}. Each is taken on its own."
    yield plot_ranges(ranges, across="", up="MW", caption=caption)
