"""What only the private report shows: voltages, and the physical limits behind the region."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from tdverify.checks.result import CheckResult
from tdverify.files.text import listing
from tdverify.grid.flow import weight
from tdverify.model.projected import ProjectedModel
from tdverify.report.charts import plot_profiles, plot_voltage_by_bus, plot_voltage_pairs
from tdverify.report.content import Block, Bullets, Section, Table, Text
from tdverify.support.wording import label_and_unit, name_hours

_MOST_ROWS = 200
_MOST_EXISTING = 25
_MOST_NAMED = 8
_MOST_CLASHES = 24
_MOST_DER_LIMITS = 100


def voltage_section(checks: Mapping[str, CheckResult]) -> Iterator[Section]:
    details = checks["ac"].details if "ac" in checks else {}
    pairs, buses = details.get("voltage_pairs"), details.get("voltage_by_bus", [])
    if phases := details.get("by_phase"):
        profiles = plot_profiles(buses, [each["phase"] for each in phases])
        table = _table_of(phases, "Under OpenDSS, by phase")
        errors = [plot_voltage_pairs(pairs, buses)] if pairs else []
        yield Section("Voltages by phase", [table, *profiles, *errors], private=True)
    elif buses and ("ac_proof" in checks or "aimed_limits" in checks["ac"].figures):  # no linear voltages
        yield Section("Voltages under AC", [plot_voltage_by_bus(buses, linear=False)], private=True)
    elif pairs and buses:
        plots = [plot_voltage_pairs(pairs, buses), plot_voltage_by_bus(buses)]
        yield Section("Linear against AC voltages", plots, private=True)


def margins_section(checks: Mapping[str, CheckResult]) -> Iterator[Section]:
    details = checks["ac_safe"].details if "ac_safe" in checks else {}
    if details.get("margins"):
        guide = (
            "The search gave each of these limits one or more rows, which stand inside it by the margin. "
            "Give this folder to tdverify recover --results, so that its Mvar set points keep them. The cost "
            "is against the paper's model, or on a three-phase feeder against the DERs' own ranges."
        )
        tables = (("margins", "Margins"), ("cost", "What the rows cost"))
        blocks = [_table_of(details[key], caption) for key, caption in tables if details.get(key)]
        yield Section("The search under AC", [Text(guide), *blocks], private=True, appendix=True)


def existing_limits(projected: ProjectedModel) -> list[dict[str, Any]]:
    """The limits that the idle feeder breaks or comes near, worst first."""
    existing = sorted(
        projected.study.existing if projected.study else (),
        key=lambda each: (
            -abs(each.idle - float(each.limit.bound)) / weight(each.limit.variable) * each.broken
        ),
    )
    return [
        {
            "limit": each.limit.label,
            "hour": each.hour,
            "bound": float(each.limit.bound),
            "idle": each.idle,
            "held_to": float(each.widened),
            "unit": each.limit.unit,
        }
        for each in existing
    ]


def existing_section(existing: list[dict[str, Any]]) -> Iterator[Section]:
    """`existing` is the result of `existing_limits`."""
    by_limit: dict[str, dict[str, Any]] = {}
    if worst := [each for each in existing if by_limit.setdefault(each["limit"], each) is each]:
        guide = (
            "Each limit's worst value with every DER idle, over the states in which the controls can rest. "
            "details.existing in the private report.json lists every limit and hour."
        )
        table = _table_of(worst, "In its worst hour").first(_MOST_EXISTING)
        yield Section("Limits that the idle feeder breaks or comes near", [Text(guide), table], private=True)


def notes_section(projected: ProjectedModel) -> Iterator[Section]:
    if projected.study and projected.study.notes:
        yield Section("How the network was modelled", [Bullets(projected.study.notes)], private=True)


def row_limits(projected: ProjectedModel) -> list[dict[str, Any]]:
    """For each inequality of region.csv, the limits that add up to it. Rows count from 1 in each hour."""
    return [
        {"hour": hour, "row": number, "limits": _condensed(projected.labels(hour, multipliers))}
        for hour in projected.region
        for number, multipliers in enumerate(projected.projections[hour].multipliers, start=1)
        if multipliers
    ]


def _condensed(labels: list[str]) -> list[str]:
    """Several rows of a model may stand for one limit, and a row of an offer may rest on every DER."""
    labels = list(dict.fromkeys(labels))
    network = [label for label in labels if not label.startswith("DER ")]
    return (
        labels
        if len(labels) - len(network) <= _MOST_DER_LIMITS
        else [*network, "DER limits, too many to list"]
    )


def limits_section(projected: ProjectedModel, origins: list[dict[str, Any]]) -> Iterator[Section]:
    """`origins` are the result of `row_limits`."""
    if not origins:
        return
    uses = Counter(label for origin in origins for label in origin["limits"])
    hours = defaultdict(set)
    for origin in origins:
        for label in origin["limits"]:
            hours[label].add(origin["hour"])
    network_first = sorted(uses, key=lambda label: (label.startswith("DER "), -uses[label]))
    by_limit = [(label, uses[label], name_hours(hours[label])) for label in network_first]
    hour = projected.shown_hour
    by_row = [(origin["row"], _listed(origin["limits"])) for origin in origins if origin["hour"] == hour]
    guide = (
        "Each inequality of the region is a weighted sum of the model's limits. A limit that is not listed "
        "makes no row. Rows count from 1 within their hour of region.csv; details.row_limits in the "
        "private report.json lists every hour."
    )
    blocks: list[Block] = [
        Text(guide),
        Table(("Limit", "Rows", "When"), by_limit, "By limit").first(_MOST_ROWS),
        Table(("Row", "Limits"), by_row, f"By row, in hour {hour}").first(_MOST_ROWS),
    ]
    yield Section("Which limits make each row", blocks, private=True, appendix=True)


def clashes(projected: ProjectedModel) -> dict[int, list[str]]:
    """For each empty hour, the limits that cannot all hold."""
    return {hour: projected.labels(hour, projected.projections[hour].clash) for hour in projected.empty_hours}


def clash_findings(projected: ProjectedModel) -> list[str]:
    hours = defaultdict(list)
    for hour, labels in clashes(projected).items():
        hours["; ".join(labels)].append(hour)
    given = ", given the loads and the boundary voltages" if projected.study else ""
    findings = [f"In {name_hours(when)} these limits clash{given}: {text}." for text, when in hours.items()]
    if len(findings) > _MOST_CLASHES:
        findings[_MOST_CLASHES:] = ["The other hours are under details.clashes in private/report.json."]
    if hours and (
        broken := [
            each for each in existing_limits(projected) if each["idle"] != each["held_to"] == each["bound"]
        ]
    ):
        named = (f"{each['limit']} ({each['idle']:.4g} {each['unit']})" for each in broken)
        findings.append(f"Broken with every DER idle: {listing(dict.fromkeys(named), most=3)}.")
    return findings


def acting_findings(checks: Mapping[str, CheckResult]) -> list[str]:
    """The first limit that broke when held controls were let act, which the public warning cannot name."""
    found = (each for each in (checks["ac"].findings if "ac" in checks else ()) if "controls acting" in each)
    return [f"In {each}." for each in found][:1]


def _table_of(records: list[dict[str, Any]], caption: str) -> Table:
    columns = [f"{label} ({unit})" if unit else label for label, unit in map(label_and_unit, records[0])]
    return Table(columns, [list(record.values()) for record in records], caption)


def _listed(labels: list[str]) -> str:
    """Limits of one kind stand together: `upper voltage: bus 16, bus 17`."""
    elements = defaultdict(list)
    for label in labels:
        parts = re.fullmatch(r"(.+) ((?:upper|lower) .+) limit", label)
        elements[f"{parts[2]}: " if parts else ""].append(parts[1] if parts else label)
    return "; ".join(kind + listing(named, most=_MOST_NAMED) for kind, named in elements.items())
