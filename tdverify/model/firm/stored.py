"""A firm offer as it is stored: its tables in private/offer.json, and its figures in report.json."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from itertools import pairwise
from math import isfinite
from typing import Any

from tdverify.files.numbers import from_float
from tdverify.grid.study import OfferTerms
from tdverify.model.firm.offer import FirmHour, Solved, Table
from tdverify.model.formats.offer import OfferStep

FORMAT = "tdverify-offer-table", 1
_RANGE = ("least_mw", "most_mw", "spread_mw")


def format_tables(offers: Mapping[int, FirmHour]) -> str:
    """A line for each dispatch: its true export, its cost, the model's export, and any set points."""

    def hour(table: Table) -> str:
        own = ", ".join(f'"{key}": {json.dumps(getattr(table, key))}' for key in _RANGE)
        points = ",".join(f"\n   {json.dumps([*each[:3], *each.set_points])}" for each in table.points)
        return f'{{{own}, "points": [{points}]}}'

    hours = ",\n".join(f'  "{number}": {hour(each.table)}' for number, each in sorted(offers.items()))
    return f'{{"format": "{FORMAT[0]}", "format_version": {FORMAT[1]}, "hours": {{\n{hours}\n}}}}\n'


def read_tables(stored: Mapping[str, Any]) -> dict[str, Table]:
    """By the hour's text. Raises ValueError, or another error of a malformed value."""
    if (stored["format"], stored["format_version"]) != FORMAT:
        raise ValueError(f"it is not of format version {FORMAT[1]}")
    return {hour: _table(each) for hour, each in stored["hours"].items()}


def _table(stored: Mapping[str, Any]) -> Table:
    rows = [_numbers(each) for each in stored["points"]]
    points = tuple(Solved(mw, cost, model_mw, tuple(rest)) for mw, cost, model_mw, *rest in rows)
    least, most, spread = _numbers([stored[key] for key in _RANGE])
    if len(points) == 1 or any(below.mw >= above.mw for below, above in pairwise(points)):
        raise ValueError("its MW do not rise")
    if spread < 0 or not all(least <= each.mw <= most for each in points):
        raise ValueError("its range does not hold its points")
    return Table(points, least, most, spread)


def _numbers(values: Sequence[Any]) -> list[float]:
    if not all(isfinite(value) for value in values):
        raise ValueError("a number is not finite")
    return [float(value) for value in values]


def firm_figures(terms: OfferTerms, offers: Mapping[int, FirmHour]) -> dict[str, Any]:
    """`region.firm_offer` in report.json."""
    hours = [{"hour": hour, "steps": listed(each.steps), **each.figures()} for hour, each in offers.items()]
    grids = {"mw_step": float(terms.mw_step), "price_step": float(terms.price_step)}
    return {"max_steps": terms.max_steps, **grids, "hours": hours}


def listed(steps: Sequence[OfferStep]) -> list[list[float]]:
    return [[float(value) for value in astuple(step)] for step in steps]


def stated_terms(figures: Mapping[str, Any]) -> OfferTerms:
    """Those of `firm_figures`."""
    return OfferTerms(
        int(figures["max_steps"]), *(from_float(figures[key]) for key in ("mw_step", "price_step"))
    )


def stated_steps(figures: Mapping[str, Any]) -> dict[int, tuple[OfferStep, ...]]:
    """Those of `firm_figures`, by hour."""
    return {
        each["hour"]: tuple(OfferStep(*map(from_float, step)) for step in each["steps"])
        for each in figures["hours"]
    }
