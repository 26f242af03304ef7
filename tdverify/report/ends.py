"""Which limits set each end of the total exchange, and what that leaves unused of the DERs' ranges."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from tdverify.geometry.lp.exact import Optimal, Program
from tdverify.grid import Der, Feeder, Hour
from tdverify.grid.inverters import ranges
from tdverify.grid.limits import PROVED_PATH, Limit
from tdverify.grid.variables import Kind, of_kind
from tdverify.model import HourModel, Model
from tdverify.model.projected import ProjectedModel, total_exchange
from tdverify.report.shadow import Span

SIDES = {"export": -1, "import": 1}  # the sign of the MW into the feeder
LEAST_MW = 1e-6
OWN_RANGES = "ders"

_CAUSES = {  # by the name of a variable's kind
    "VOLTAGE": "voltage",
    "FLOW_MW": "rating",
    "FLOW_MVAR": "rating",
    "LOADING": "rating",
    "PICKUP": "protection",
    "TIE_MW": "tie",
    "TIE_MVAR": "tie",
    "ANGLE": "tie",
    "OTHER": "convergence",
}


@dataclass(frozen=True)
class End:
    """The most export or import in one hour."""

    hour: int
    side: str
    causes: tuple[str, ...]  # the kinds of limit that stop it; public
    limits: tuple[Limit, ...]  # those of them that are not the DERs' own ranges, the weightiest first
    outputs: Mapping[str, Fraction]  # each DER's MW in one dispatch that gets there; only in the shown hour


def find_ends(projected: ProjectedModel, model: Model) -> list[End]:
    """A limit stops an end if it has a weight in the sum of limits that bounds it."""
    return [
        end
        for hour, figures in zip(
            sorted(model.feeder.hours, key=lambda h: h.number), projected.hours, strict=True
        )
        if not figures["empty"]
        for end in _ends_of(projected, model, hour, figures)
    ]


def _ends_of(
    projected: ProjectedModel, model: Model, hour: Hour, figures: Mapping[str, Any]
) -> Iterator[End]:
    projection, rows = projected.projections[hour.number], without_spare_ends(model.hours[hour.number])
    shown, limits = hour.number == projected.shown_hour, rows.limits
    whole = shown or rows.path is not None or not projection.exact  # else the region tells, and quicker
    program = Program(rows.polyhedron, projected.variables) if whole else Program(projection.region)
    own = der_ranges(model.feeder, hour)
    for side, sign in SIDES.items():
        found = program.maximize({name: Fraction(sign) for name in total_exchange(projection.region)})
        if not isinstance(found, Optimal):
            raise ValueError("the exchange has no finite range")
        weights: defaultdict[int, Fraction] = defaultdict(Fraction)
        for row, weight in found.multipliers.items():
            for index, share in ({row: Fraction(1)} if whole else projection.multipliers[row]).items():
                weights[index] += weight * share
        used = sorted(
            (index for index, weight in weights.items() if weight > 0 and index < len(limits)),
            key=lambda index: (-weights[index] / limits[index].kind.mw_per_unit, index),
        )
        stopping = {limits[k].label: limits[k] for k in used if cause(limits[k], own) != OWN_RANGES}
        causes = sorted({cause(limit, own) for limit in stopping.values()}) or [OWN_RANGES]
        if found.value - sign * figures["exchange_max_mw" if sign > 0 else "exchange_min_mw"] > LEAST_MW:
            causes, stopping = ["budget"], {}
        outputs = {name: found.point[name] for name in own if shown}
        yield End(hour.number, side, tuple(causes), tuple(stopping.values()), outputs)


def without_spare_ends(model: HourModel) -> HourModel:
    """An end of the proved path that cuts nothing off would hide the real limit which stands there too."""
    if model.path is None:
        return model
    rest = replace(model, limits=tuple(limit for limit in model.limits if limit.element != PROVED_PATH))
    program = Program(rest.polyhedron, rest.kept)

    def cuts(limit: Limit) -> bool:
        found = program.maximize(limit.row.coefficients)
        return not isinstance(found, Optimal) or found.value > limit.row.rhs

    return replace(
        model, limits=tuple(each for each in model.limits if each.element != PROVED_PATH or cuts(each))
    )


def cause(limit: Limit, own: Mapping[str, Span]) -> str:
    """The kind of a limit, which says nothing of where it is."""
    if limit.element == PROVED_PATH:
        return "proof"
    if limit.element.endswith("as proved,"):
        span = own.get(limit.variable)
        narrowed = span and abs(limit.bound - span[limit.upper]) > LEAST_MW
        return "proof" if narrowed or limit.kind is Kind.LOADING else OWN_RANGES
    if limit.kind is Kind.DER_MVAR and ", which holds bus " in limit.element:
        return "voltage"
    return _CAUSES.get(limit.kind.name, OWN_RANGES)


def der_ranges(feeder: Feeder, hour: Hour) -> dict[str, Span]:
    """The MW that each DER could give on any network. One that may be off can give none."""
    spans: dict[str, Span] = {}
    for der in feeder.ders:
        box = ranges(der, hour)
        ends = [box.p_min_mw, box.p_max_mw, *[Fraction(0)] * feeder.commitment]
        spans[Kind.DER_MW.of(der.name)] = min(ends), max(ends)
    return spans


def public_figures(projected: ProjectedModel, feeder: Feeder, ends: Sequence[End]) -> dict[str, Any]:
    """`ends` and `own_ranges` of report.json's region. A DER that the view hides counts only in totals."""
    by_hour: defaultdict[int, dict[str, Any]] = defaultdict(dict)
    for end in ends:
        by_hour[end.hour] |= {"hour": end.hour, end.side: list(end.causes)}
    figures: dict[str, Any] = {"ends": list(by_hour.values())}
    if (number := projected.shown_hour) not in by_hour:
        return figures
    hour = feeder.hour(number)
    seen, (least, most) = seen_ranges(projected.variables, feeder, hour)
    unused = dict.fromkeys(SIDES, 0.0)
    for end in (end for end in ends if end.hour == number and end.causes != (OWN_RANGES,)):
        unused[end.side] = abs(float((most if end.side == "export" else least) - sum(end.outputs.values())))
    figures["own_ranges"] = {
        "hour": number,
        "width_mw": float(most - least),
        **{f"unused_{side}_mw": mw for side, mw in unused.items()},
        "variables": {name: [float(low), float(high)] for name, (low, high) in seen.items()},
    }
    return figures


def seen_ranges(variables: Sequence[str], feeder: Feeder, hour: Hour) -> tuple[dict[str, Span], Span]:
    """The own range of each output among the `variables`, and that of the DERs' total."""
    own = der_ranges(feeder, hour)
    seen: dict[str, Span] = {
        name: own.get(name) or _summed([der for der in feeder.ders if der.aggregation == name.element], own)
        for name in of_kind(variables, Kind.AGGREGATION_MW, Kind.DER_MW)
    }
    least, most = (Fraction(sum(span[k] for span in (seen or own).values())) for k in (0, 1))
    return seen, (least, most)


def _summed(members: Sequence[Der], own: Mapping[str, Span]) -> Span:
    """An aggregation's range: each fixed share must fit its DER, and what is left the others."""
    parts = [([der], der.share) for der in members if der.share is not None]
    if free := [der for der in members if der.share is None]:
        parts.append((free, 1 - Fraction(sum(share for _, share in parts))))
    lows, highs = (
        [sum(own[Kind.DER_MW.of(der.name)][k] for der in ders) / share for ders, share in parts if share]
        for k in (0, 1)
    )
    return max(lows), min(highs)
