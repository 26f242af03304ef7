"""`--study`: the kinds of limit that set each end, and the DERs' own ranges, are the model's."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

from tdverify.geometry import Polyhedron, Row
from tdverify.geometry.lp.exact import Optimal, Program, maximize
from tdverify.grid import Hour
from tdverify.model import Model
from tdverify.model.projected import extent, shown_hour, total_exchange
from tdverify.proof.checker import require
from tdverify.report.ends import (
    LEAST_MW,
    OWN_RANGES,
    SIDES,
    cause,
    der_ranges,
    seen_ranges,
    without_spare_ends,
)
from tdverify.workflows.check.folder import Folder


def require_ends(folder: Folder, model: Model) -> None:
    """`model` has the very rows that are stored. Where several answers are right, any of them passes."""
    model = replace(model, hours={number: without_spare_ends(each) for number, each in model.hours.items()})
    stated, shown = folder.report["region"], shown_hour(folder.region)
    filled = {hour["hour"]: hour for hour in stated["hours"] if not hour["empty"]}
    ends = {each["hour"]: each for each in stated["ends"]}
    whole = [each["hour"] for each in stated["ends"]] == list(filled) and ("own_ranges" in stated) == (
        shown in filled
    )
    require(
        whole and all(each.keys() == {"hour", *SIDES} for each in ends.values()),
        "the report's ends are not whole",
    )
    for hour in (hour for hour in model.feeder.hours if hour.number in filled):
        program, tops = Program(model.hours[hour.number].polyhedron, model.kept), {}
        for side, sign in SIDES.items():
            aim = {name: Fraction(sign) for name in total_exchange(folder.region[hour.number])}
            found, causes = program.maximize(aim), ends[hour.number][side]
            assert isinstance(found, Optimal)  # the hour is not empty, and a study bounds its exchange
            short = (
                found.value - sign * filled[hour.number]["exchange_max_mw" if sign > 0 else "exchange_min_mw"]
            )
            fits = causes == ["budget"] if short > LEAST_MW else _set_by(causes, model, hour, aim, found)
            require(fits, f"hour {hour.number}: the most {side} is not set by {causes}, as the report says")
            tops[side] = None if causes == [OWN_RANGES] else Row(aim, "=", found.value)
        if hour.number == shown:
            _require_own_ranges(stated["own_ranges"], model, hour, tops)
    folder.confirmed |= {"region.ends", "region.own_ranges"}


def _set_by(
    causes: Sequence[str], model: Model, hour: Hour, aim: Mapping[str, Fraction], top: Optimal
) -> bool:
    """Whether a limit of each kind is reached at the `top`, and those kinds alone would stop it there."""
    own, rows = der_ranges(model.feeder, hour), model.hours[hour.number]
    kinds = [cause(limit, own) for limit in rows.limits]
    used = {kinds[k] for k, weight in top.multipliers.items() if weight > 0 and k < len(kinds)}
    if causes == (sorted(used - {OWN_RANGES}) or [OWN_RANGES]):
        return True
    limits = list(zip(kinds, (limit.row for limit in rows.limits), strict=True))
    reached = {kind for kind, row in limits if kind in causes and not row.excess(top.point)}
    if causes != (sorted(reached - {OWN_RANGES}) or [OWN_RANGES]):
        return False
    kept = (*(row for kind, row in limits if kind in (*causes, OWN_RANGES)), *rows.constraints)
    loose = maximize(Polyhedron(rows.polyhedron.variables, kept), aim)
    return isinstance(loose, Optimal) and loose.value == top.value


def _require_own_ranges(
    stated: Mapping[str, Any], model: Model, hour: Hour, tops: Mapping[str, Row | None]
) -> None:
    """`tops` hold the exchange at each end that the network sets."""
    seen, (least, most) = seen_ranges(model.kept, model.feeder, hour)
    true = {"hour": hour.number, "width_mw": float(most - least)}
    true |= json.loads(json.dumps({"variables": seen}, default=float))
    unused = {f"unused_{side}_mw": side for side in SIDES}
    fixed = {key: value for key, value in stated.items() if key not in unused}
    require(fixed == true, "the report's own_ranges are not the study's")
    whole, total = (
        model.hours[hour.number].polyhedron,
        dict.fromkeys(der_ranges(model.feeder, hour), Fraction(1)),
    )
    for key, side in unused.items():
        gaps = [0.0]
        if top := tops[side]:
            outputs = extent(Program(Polyhedron(whole.variables, (*whole.rows, top)), model.kept), total)
            gaps = [abs(float(most if side == "export" else least) - mw) for mw in outputs]
        require(
            min(gaps) - LEAST_MW <= stated[key] <= max(gaps) + LEAST_MW,
            f"the report's {key} is not the model's",
        )
