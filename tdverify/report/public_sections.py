"""The sections that show the region. They draw on nothing but region.csv and report.json's `region`."""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import Any

from tdverify.geometry import Region
from tdverify.grid.variables import COST, Kind, of_kind
from tdverify.model.formats.offer import is_curve
from tdverify.model.projected import ProjectedModel
from tdverify.report.charts import plot_ranges
from tdverify.report.content import Block, Section, Table, Text
from tdverify.report.ends import SIDES
from tdverify.report.offer_section import offer_blocks
from tdverify.report.opening import cut_blocks, deepest_cut, end_sentences, own_ranges
from tdverify.report.shadow import shortened
from tdverify.report.slices import areas, tie_slices
from tdverify.support.wording import count

_COLUMNS = {
    "hour": "Hour",
    "kind": "Region",
    "exchange_min_mw": "Least MW in",
    "export": "Set by",
    "exchange_max_mw": "Most MW in",
    "import": "Set by",
    "export_lost_mw": "Export lost (MW)",
    "range_kept_percent": "Range kept (%)",
    "inequalities": "Inequalities",
    "equalities": "Equalities",
}


def region_sections(region: Region, figures: Mapping[str, Any]) -> Iterator[Section]:
    """The drawings that suit the region's variables, in the hour that has the most rows."""
    if "own_ranges" not in figures:
        return
    hour, own = figures["own_ranges"]["hour"], own_ranges(figures)
    shown, variables = shortened(region[hour]), region[hour].variables
    blocks: list[Block] = [Text(f"In hour {hour}, which has the most rows:")] if len(region) > 1 else []
    blocks.append(end_sentences(figures))
    title, held = "Where the network cuts into the DERs' ranges", dict[str, Fraction]()
    if COST in variables:
        unused = figures["own_ranges"]["unused_import_mw"], figures["own_ranges"]["unused_export_mw"]
        title, blocks = "The offer curve", [*blocks, *offer_blocks(region, hour, unused)]
    elif of_kind(variables, Kind.TIE_MVAR):
        filled = [each for each in figures["hours"] if not each["empty"]]
        narrowest = min(filled, key=lambda each: each["exchange_max_mw"] - each["exchange_min_mw"])["hour"]
        guide = "In the model, the feeder can hold any such point. Negative values flow out to the grid."
        title = "The P-Q area"
        blocks += [*areas({number: region[number] for number in (hour, narrowest)}), Text(guide)]
    elif own and (deepest := deepest_cut(shown, own)):
        blocks += cut_blocks(shown, own, deepest)
        held = deepest.on_the_way(Fraction(1, 2))
    yield Section(title, blocks)
    if plots := list(tie_slices(shown, held)):
        guide = "Each plot shows the pairs of values that some dispatch allows."
        guide += " Held, the DERs stay halfway between two opposite ends of the region." * bool(held)
        yield Section("The ties", [Text(guide), *plots])


def range_section(figures: Mapping[str, Any]) -> Section:
    """The table of hours. A certification's figures have `ends`, and it has a chart of several hours."""
    causes = {
        each["hour"]: {s: ", ".join(each[s]).replace("ders", "DERs") for s in SIDES}
        for each in figures.get("ends", ())
    }
    hours = [hour | causes.get(hour["hour"], {}) for hour in figures["hours"]]
    columns = [key for key in _COLUMNS if any(key in hour for hour in hours)]
    shown = [{"hour": hour["hour"], "kind": "empty"} if hour["empty"] else hour for hour in hours]
    table = Table(
        [_COLUMNS[key] for key in columns], [[hour.get(key, "") for key in columns] for hour in shown]
    )
    if "exchange_min_mw" not in columns:
        return Section("Size of the region", [table])
    blocks: list[Block] = [
        Text("Exchange is the total MW into the feeder, over all ties; a negative value is export.")
    ]
    if causes and len(hours) > 1:
        ranges = {
            str(hour["hour"]): None if hour["empty"] else (hour["exchange_min_mw"], hour["exchange_max_mw"])
            for hour in hours
        }
        caption = "The total exchange that the region allows."
        blocks.append(plot_ranges(ranges, across="hour", up="MW into the feeder", caption=caption))
    return Section("Exchange range by hour", [*blocks, table])


def files_section(projected: ProjectedModel, lp_move: float | None) -> Section:
    unit = (
        ""
        if projected.study is None
        else f" MW (0.01 rad{' or $100' * (COST in projected.variables)} counts as 1 MW)"
    )
    rounding = "The region is unbounded, so rounding may have moved a row by any distance"
    if lp_move is None and is_curve(projected.variables):
        rounding = "An offer's cost has no upper bound, so none is given for its rounding"
    elif lp_move is not None:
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
