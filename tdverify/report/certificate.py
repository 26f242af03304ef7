"""The report of a certification or a projection."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from tdverify.checks.verdict.decision import Checks
from tdverify.checks.verdict.statement import Statement
from tdverify.model.projected import ProjectedModel
from tdverify.report import private_sections, public_sections
from tdverify.report.content import Report, Section, Table, Text
from tdverify.report.ends import find_ends, public_figures
from tdverify.report.feeder_section import end_details, feeder_section


@dataclass(frozen=True)
class Drawn:
    """What only a certification's report has: a projection stays quick."""

    sections: Sequence[Section] = ()
    figures: Mapping[str, Any] = field(default_factory=dict)  # more of report.json's `region`
    details: Mapping[str, Any] = field(default_factory=dict)


def drawn_sections(projected: ProjectedModel) -> Drawn:
    """These need no check's result, so they can be drawn while the checks run."""
    if (model := projected.model) is None:
        return Drawn()
    ends = find_ends(projected, model)
    figures = public_figures(projected, model.feeder, ends)
    plots = list(public_sections.region_sections(projected.region, {"hours": projected.hours, **figures}))
    sections = [*plots[:1], feeder_section(projected, model, ends), *plots[1:]]
    return Drawn(sections, figures, {"ends": end_details(ends)})


def region_report(
    kind: Literal["certification", "projection"],
    projected: ProjectedModel,
    checks: Checks,
    statement: Statement,
    *,
    hashes: Mapping[str, str],
    lp_move: float | None,
    drawn: Drawn | None = None,
) -> Report:
    drawn = drawn or Drawn()
    study = projected.study if kind == "certification" else None
    row_limits, existing = private_sections.row_limits(projected), private_sections.existing_limits(projected)
    region = {
        "kind": projected.kind,
        "variables": projected.variables,
        "lp_largest_move_mw": lp_move,
        "hours": projected.hours,
        **drawn.figures,
        **({"capacity": projected.capacity} if projected.capacity else {}),
    }
    return Report(
        kind=kind,
        title=projected.title,
        verdict=statement.verdict,
        summary=statement.summary,
        checks=checks,
        promises=statement.promises,
        notices=statement.notices,
        hashes={**projected.input_hashes, **hashes},
        seed=study.settings.seed if study else None,
        region=region,
        sections=(
            *drawn.sections,
            *private_sections.existing_section(existing),
            *map(_capacity_section, projected.capacity),
            public_sections.range_section(region),
            public_sections.files_section(projected, lp_move),
            *private_sections.voltage_section(checks),
            *private_sections.margins_section(checks),
            *private_sections.notes_section(projected),
            *private_sections.limits_section(projected, row_limits),
        ),
        findings=[*private_sections.clash_findings(projected), *private_sections.acting_findings(checks)],
        details={
            "clashes": private_sections.clashes(projected),
            "row_limits": row_limits,
            **({"existing": existing} if existing else {}),
            **drawn.details,
            "notes": projected.study.notes if projected.study else (),
        },
    )


def _capacity_section(comparison: Mapping[str, Any]) -> Section:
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
