"""The section on what a region gives up."""

from collections.abc import Mapping
from typing import Any

from tdverify.report.content import Section, Table, Text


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
