"""What only the private report shows: voltages, and the physical limits behind the region."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from tdverify.checks.result import CheckResult
from tdverify.files.text import listing
from tdverify.model.projected import ProjectedModel
from tdverify.report.charts import plot_profiles, plot_voltage_by_bus, plot_voltage_pairs
from tdverify.report.content import Block, Bullets, Section, Table, Text
from tdverify.support.wording import label_and_unit, name_hours

_MOST_ROWS = 200
_MOST_NAMED = 8
_MOST_CLASHES = 24
_MOST_DER_LIMITS = 100


def voltage_section(checks: Mapping[str, CheckResult]) -> Iterator[Section]:
    details = checks["ac"].details if "ac" in checks else {}
    pairs, buses = details.get("voltage_pairs"), details.get("voltage_by_bus", [])
    if pairs and (phases := details.get("by_phase")):
        profiles = plot_profiles(buses, [each["phase"] for each in phases])
        table = _table_of(phases, "Under OpenDSS, by phase")
        yield Section("Voltages by phase", [table, *profiles, plot_voltage_pairs(pairs, buses)], private=True)
    elif buses and "ac_proof" in checks:  # that model has no linear voltages: `recover` gives the AC state
        yield Section("Voltages under AC", [plot_voltage_by_bus(buses, linear=False)], private=True)
    elif pairs and buses:
        plots = [plot_voltage_pairs(pairs, buses), plot_voltage_by_bus(buses)]
        yield Section("Linear against AC voltages", plots, private=True)


def margins_section(checks: Mapping[str, CheckResult]) -> Iterator[Section]:
    details = checks["ac_safe"].details if "ac_safe" in checks else {}
    if details.get("margins"):
        guide = (
            "Each limit was tightened by its margin, in its own unit. The margins were searched, not proved. "
            "Give this folder to tdverify recover --results, so that its Mvar set points keep them."
        )
        tables = (("margins", "Margins"), ("cost", "What the margins cost"))
        blocks = [_table_of(details[key], caption) for key, caption in tables if details.get(key)]
        yield Section("Margins for AC", [Text(guide), *blocks], private=True)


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
        Table(("Limit", "Rows", "When"), by_limit[:_MOST_ROWS], _caption("By limit", len(by_limit))),
        Table(("Row", "Limits"), by_row[:_MOST_ROWS], _caption(f"By row, in hour {hour}", len(by_row))),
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
    return findings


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


def _caption(title: str, rows: int) -> str:
    return f"{title}: the first {_MOST_ROWS} of {rows:,}" if rows > _MOST_ROWS else title
