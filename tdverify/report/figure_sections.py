"""The public sections that need no linear program: tables and words, from the facts alone."""

from collections.abc import Mapping
from typing import Any

from tdverify.checks.verdict.facts import Facts
from tdverify.grid.variables import COST
from tdverify.model.formats.offer import is_curve
from tdverify.report.charts import plot_ranges
from tdverify.report.content import Block, Section, Table, Text
from tdverify.support.wording import count

_EDGE = "offer.csv holds its lower edge as steps of MW and price, to nine decimals."
_FIRM = "offer.csv is the firm offer: steps of true MW and price, on the ISO's grids."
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


def range_section(figures: Mapping[str, Any]) -> Section:
    """The table of hours. A certification's figures have `ends`, and it has a chart of several hours."""
    causes = {
        each["hour"]: {s: ", ".join(each[s]).replace("ders", "DERs") for s in ("export", "import")}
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


def files_section(facts: Facts) -> Section:
    lp_move = facts.figures["lp_largest_move_mw"]
    unit = (
        ""
        if facts.study is None
        else f" MW (0.01 rad{' or $100' * (COST in facts.variables)} counts as 1 MW)"
    )
    rounding = "The region is unbounded, so rounding may have moved a row by any distance"
    if lp_move is None and is_curve(facts.variables):
        rounding = "An offer's cost has no upper bound, so none is given for its rounding"
    elif lp_move is not None:
        rounding = f"Rounding moved no row by more than about {lp_move:.2g}{unit}"
    return Section(
        "Files",
        [
            Text(
                f"region.csv holds exact fractions, over {count(len(facts.variables), 'variable')}: "
                f"{', '.join(facts.variables) or 'none'}."
            ),
            Text(f"region.lp is the same in floats, for a solver. {rounding}."),
            *[Text(_FIRM if "firm_offer" in facts.figures else _EDGE)] * is_curve(facts.variables),
            Text("The proof is about region.csv. Given the private folder too, tdverify check confirms it."),
        ],
    )


def capacity_section(comparison: Mapping[str, Any]) -> Section:
    """`comparison` is one of `capacity.comparison.compare`'s."""
    reference, measures = comparison["reference"], comparison["measures"]
    columns = {
        "region": "This region",
        "reference": reference[0].upper() + reference[1:],
        "paper": "The paper's region",
    }
    shown = [key for key in columns if key in measures[0]]
    rows = [
        (
            each["measure"][0].upper() + each["measure"][1:],
            *(_span(*each[key]) for key in shown),
            each["kept_percent"],
        )
        for each in measures
    ]
    guide = (
        f"Each row is the least and the most in hour {comparison['hour']}. A price direction gives "
        "every DER a seeded margin of about 0.5 $/MWh, and its row is a mean over directions, in $/h."
    )
    if "unsettled_searches" in comparison:
        guide += (
            " A tie's MW in this region is what AC gives at the region's extreme. The optimal power "
            "flow is a local search, so AC may allow more."
        )
        guide += (
            f" It stopped short of an optimum {n} times." if (n := comparison["unsettled_searches"]) else ""
        )
    if "paper" in shown:
        guide += " The paper's region is lossless and not proved safe, so it may be wider than AC allows."
    table = Table(("Measure", *(columns[key] for key in shown), "Kept (%)"), rows)
    return Section(f"What the region gives up against {reference}", [Text(guide), table])


def _span(low: float, high: float) -> str:
    return f"{low:z.4g} to {high:z.4g}"
