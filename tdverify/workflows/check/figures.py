"""The report's figures of the region are those of region.csv, and of the stored model."""

import re
from collections.abc import Iterator, Mapping
from math import isclose
from typing import Any

from tdverify.geometry import Polyhedron
from tdverify.grid.variables import Kind, of_kind
from tdverify.proof.audit_checker import QUESTIONS
from tdverify.proof.checker import require
from tdverify.workflows.check.extent import extent
from tdverify.workflows.check.folder import Folder, unchecked

# What `region` may hold beside its kind, variables and hours, by the kind of report.
FURTHER = {
    "audit": set(),
    "projection": {"lp_largest_move_mw", "capacity"},
    "certification": {"lp_largest_move_mw", "capacity", "ends", "own_ranges", "error_cost"},
}
_LOSSES = ("export_lost_mw", "range_kept_percent")
_REFERENCES = ("AC optimal power flow", "the exact region", "the model without margins")
_MEASURES = r"range of total DER MW|range of MW at boundary bus \S+|value over price directions"


def confirm(folder: Folder) -> Iterator[str]:
    stated, of_study = folder.report["region"], folder.facts.study is not None
    further = FURTHER[folder.report["kind"]]
    if folder.facts.of_envelopes:  # which show no exchange
        of_study, further = False, {"lp_largest_move_mw", "held_back"}
    require(len(stated["hours"]) == len(folder.region), "the report has an hour twice")
    require(
        stated["variables"] == list(folder.facts.variables), "the report's variables are not region.csv's"
    )
    odd, lossy = stated.keys() - {"kind", "variables", "hours", "firm_offer"} - further, []
    for hour in stated["hours"]:
        figures = _figures(folder.region[hour["hour"]], of_study)
        require_figures(hour, figures, "region.csv")
        if loses := hour["kind"] == "safe" and "exchange_min_mw" in figures:
            lossy.append(hour)
        odd |= hour.keys() - {"hour", "kind", *figures, *_LOSSES * loses, *QUESTIONS * folder.is_audit}
    require(
        folder.is_later or not odd, f"the report's region has `{min(odd, default='')[:40]}`, which it cannot"
    )
    yield "The report's row counts and exchange ranges are those of region.csv."
    if lossy and folder.public:
        yield unchecked(f"the report's {' and '.join(_LOSSES)}. That needs private/")
    elif lossy:
        _require_losses(folder, lossy)
    for comparison in stated.get("capacity", ()):
        _require_comparison(comparison, folder)
    folder.confirmed |= {"region.variables"} | (
        set() if folder.public or odd else {"region.kind", "region.hours"}
    )


def require_figures(hour: Mapping[str, Any], figures: Mapping[str, float], source: str) -> None:
    """An hour of the report must have these figures."""
    for name, value in figures.items():
        stated = hour.get(name)
        require(
            stated is not None and isclose(stated, value, rel_tol=1e-9, abs_tol=1e-9),
            f"hour {hour['hour']}: the report's {name} is {stated}, but {source} gives {value}",
        )


def _figures(region: Polyhedron, of_study: bool) -> dict[str, float]:
    figures: dict[str, float] = {
        "empty": region.is_plainly_empty,
        "inequalities": len(region.inequalities),
        "equalities": len(region.equalities),
    }
    if of_study and not region.is_plainly_empty:
        ties = of_kind(region.variables, Kind.TIE_MW)
        figures["exchange_min_mw"], figures["exchange_max_mw"] = extent(region, ties)
    return figures


def _require_losses(folder: Folder, hours: list[Mapping[str, Any]]) -> None:
    """What a safe hour loses of the model's exchange range. The model is too large for `extent`."""
    from tdverify.geometry.lp.exact import Program
    from tdverify.model import projected

    for hour in hours:
        program = Program(folder.model[hour["hour"]], folder.facts.variables)
        least, most = projected.extent(program, projected.total_exchange(folder.region[hour["hour"]]))
        low, high = hour["exchange_min_mw"], hour["exchange_max_mw"]
        kept = (high - low) / (most - least) if most > least else 1.0
        require_figures(hour, {"export_lost_mw": low - least, "range_kept_percent": 100 * kept}, "the model")


def _require_comparison(comparison: Mapping[str, Any], folder: Folder) -> None:
    """Its ranges are not measured again, but each share must follow from them. They have six decimals."""
    known = comparison["reference"] in _REFERENCES and comparison["hour"] in folder.region
    known &= all(re.fullmatch(_MEASURES, each["measure"]) for each in comparison["measures"])
    require(known or folder.is_later, "the report's capacity has an unknown hour, reference or measure")
    for each in comparison["measures"]:
        own, whole = (each[key][1] - each[key][0] for key in ("region", "reference"))
        off = abs(each["kept_percent"] * whole - 100 * own)
        fits = off <= 0.01 * abs(whole) + 2e-6 * (100 + abs(each["kept_percent"]))
        require(
            fits or whole < 1e-6, f"the report's kept_percent of the {each['measure']} is not its ranges'"
        )
