"""The report's figures of the region are those of region.csv."""

from collections.abc import Iterator, Mapping
from math import isclose
from typing import Any

from tdverify.geometry import Polyhedron
from tdverify.grid.variables import Kind, of_kind
from tdverify.proof.checker import require
from tdverify.workflows.check.extent import extent
from tdverify.workflows.check.folder import Folder, unchecked

_ELSEWHERE = {"hour", "hours", "kind", "variables", "safe", "complete"}  # other links confirm these
LOSSES = {"export_lost_mw", "range_kept_percent"}  # and these, given the study


def confirm(folder: Folder) -> Iterator[str]:
    stated = folder.report["region"]
    require(len(stated["hours"]) == len(folder.region), "the report has an hour twice")
    left = set(stated)
    for hour in stated["hours"]:
        region = folder.region[hour["hour"]]
        require(stated["variables"] == list(region.variables), "the report's variables are not region.csv's")
        left |= require_figures(hour, _figures(region), "region.csv")
    yield "The report's row counts and exchange ranges are those of region.csv."
    if left := left - _ELSEWHERE - (LOSSES if folder.source and not folder.public else set()):
        yield unchecked(f"the report's {', '.join(sorted(left))}")


def require_figures(hour: Mapping[str, Any], figures: Mapping[str, float], source: str) -> set[str]:
    """An hour of the report must have these figures. Returns the names of its others."""
    for name, value in figures.items():
        stated = hour.get(name)
        require(
            stated is not None and isclose(stated, value, rel_tol=1e-9, abs_tol=1e-9),
            f"hour {hour['hour']}: the report's {name} is {stated}, but {source} gives {value}",
        )
    return hour.keys() - figures.keys()


def _figures(region: Polyhedron) -> dict[str, float]:
    figures: dict[str, float] = {
        "empty": region.is_plainly_empty,
        "inequalities": len(region.inequalities),
        "equalities": len(region.equalities),
    }
    if (ties := of_kind(region.variables, Kind.TIE_MW)) and not region.is_plainly_empty:
        figures["exchange_min_mw"], figures["exchange_max_mw"] = extent(region, ties)
    return figures
